"""CSV whose text stays text in a spreadsheet, and CSV as spreadsheets save it."""

import csv
import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import PathLike

_WORDS = (
    "true|false|[ap]m| [ap]|[et](?=[-+\\d])|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
)
# A formula, what an importer trims, or what it reads as a number, a date, a time or a truth value.
_NOT_KEPT = re.compile(rf"[=+\-@'#\s].*|.*\s|(?:[\d\s.,:/%$€£()+-]|{_WORDS})++", re.I | re.DOTALL)
_NEEDS_ESCAPES = re.compile(r'^"|[\x00-\x08\x0b-\x1f\x7f\x85\u2028\u2029\ufeff]')
_MAX_CELL = 2**31 - 1
_MAX_ABOVE = 100


def protected(text: str) -> str:
    """Returns the cell for some text. An apostrophe leads one that a spreadsheet would change."""
    if _NEEDS_ESCAPES.search(text):
        return "'" + json.dumps(text)
    return f"'{text}" if not text or _NOT_KEPT.fullmatch(text) else text


def unprotected(cell: str) -> str:
    """Returns the text that `protected` was given."""
    if cell.startswith("'\""):
        try:
            return json.loads(cell[1:])
        except ValueError:
            pass
    return cell.removeprefix("'")


def write_csv(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes rows atomically, with their text protected."""
    with files.replacing(path) as stream:
        text = io.TextIOWrapper(stream, "utf-8", newline="")
        try:
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(columns)
            writer.writerows([protected(c) if type(c) is str else c for c in row] for row in rows)
        finally:
            text.detach()


def read_csv(path: PathLike, columns: Sequence[str]) -> Iterator[tuple[int, dict[str, str]]]:
    """Yields each row's line and its cells by name. The header must have these columns."""
    text = files.read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), _MAX_CELL)))
    above, delimiter = _find_header(text, columns, path)
    lines = itertools.islice(io.StringIO(text), above, None)
    blanks = itertools.chain(["\n"] * above, lines)  # So that the lines keep their numbers.
    reader = csv.reader(blanks, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        header = _column_names(next(filter(None, reader)))
        for cells in reader:
            if any(map(str.strip, cells[len(header) :])):
                raise FileError(
                    f"{path}, line {reader.line_num}: there are more cells than columns. Put text "
                    "or a number that has a comma in quotes."
                )
            if any(map(str.strip, cells)):
                padded = itertools.chain(cells, itertools.repeat(""))
                yield reader.line_num, dict(zip(header, padded, strict=False))
    except csv.Error as error:
        raise FileError(f"{path}, line {reader.line_num}: this is not CSV ({error}).") from error


def _find_header(text: str, columns: Sequence[str], path: PathLike) -> tuple[int, str]:
    """Returns how many lines stand above the header, such as a title, and what separates cells."""
    nearest: list[str] = []
    for above, line in enumerate(itertools.islice(io.StringIO(text), _MAX_ABOVE)):
        for delimiter in ",;\t|":
            names = _column_names(
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            )
            found = [name for name in columns if names.count(name) == 1]
            if len(found) == len(columns):
                return above, delimiter
            nearest = max(nearest, found, key=len)
    missing = next(name for name in columns if name not in nearest)
    raise FileError(
        f"{path} needs one column named {missing!r}. A line near its top must name the columns "
        f"{', '.join(columns)}."
    )


def _column_names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
