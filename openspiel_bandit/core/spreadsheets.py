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
    text = re.sub(r"\A\s*(sep=.\n)?", "", text)
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), _MAX_CELL)))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        header = [name.strip().lower() for name in next(reader, [])]
        for name in columns:
            if header.count(name) != 1:
                raise FileError(
                    f"{path} needs one column named {name!r}. Its first line must name the "
                    f"columns {', '.join(columns)}."
                )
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
