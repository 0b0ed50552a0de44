"""Versioned files, written atomically and read without pickle."""

import codecs
import contextlib
import json
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.errors import FileError, InputError

PathLike = str | os.PathLike[str]
Array = NDArray[Any]
Arrays = dict[str, Array]
Json = dict[str, Any]  # An object of a file, whose fields are checked as they are read.

_PREFIX = "openspiel_bandit."
# We never compress an archive. One that a user has compressed may unpack to the larger of these.
_MAX_UNPACKED = 2**28
_MAX_RATIO = 20


class Format(NamedTuple):
    """A kind of file, and the newest version of it."""

    kind: str
    version: int

    def header(self) -> Json:
        """Returns the fields that open every file of this kind."""
        return {"format": _PREFIX + self.kind, "version": self.version}

    def check(self, document: Any, path: PathLike) -> None:
        """Refuses a document of another kind, or from a newer release."""
        found = document.get("format") if isinstance(document, dict) else None
        if found != _PREFIX + self.kind:
            ours = isinstance(found, str) and found.startswith(_PREFIX)
            instead = f": it is a {str(found).removeprefix(_PREFIX)} file" if ours else ""
            raise FileError(f"{path} is not an openspiel_bandit {self.kind} file{instead}.")
        version = document.get("version")
        if type(version) is not int and re.fullmatch(r"\d{1,9}(\.0*)?", str(version).strip()):
            version = document["version"] = int(float(version))
        if type(version) is not int or version < 1:
            raise FileError(f"{path} is damaged: its version is {version!r}.")
        if version > self.version:
            raise FileError(
                f"{path} has {self.kind} format version {version}, and this release reads up to "
                f"{self.version}. Upgrade openspiel_bandit to open this newer file."
            )


def as_path(path: PathLike) -> Path:
    """Returns a user's path, in which `~` is the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A path is a string or a pathlib.Path; got {path!r:.80}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111  (Path's own raises on `~unknown`.)


def user_cache() -> Path:
    """Returns the folder under which a user's caches go."""
    return as_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """Opens a file that takes the place of `path` only once it is whole and on the disk."""
    target = Path(os.path.realpath(as_path(path)))
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("xb") as stream:
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    except (FileExistsError, NotADirectoryError) as error:
        raise FileError(
            f"Cannot write {path}: a file stands where its folder should be. Choose another path."
        ) from error
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Any earlier file there is unchanged."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def remove_leftovers(folder: Path) -> None:
    """Removes the temporary files of processes that were killed while `replacing` a file there."""
    for leftover in folder.glob(f".*.{'[0-9a-f]' * 8}.tmp"):
        leftover.unlink(missing_ok=True)


@contextlib.contextmanager
def parsing(path: PathLike) -> Iterator[None]:
    """Reports a missing or mistyped field as damage to the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, AttributeError, OverflowError, ValueError) as error:
        if type(error).__module__.startswith(_PREFIX):
            raise
        raise FileError(f"{path} is damaged ({type(error).__name__}: {error}).") from error


def write_text(path: PathLike, text: str) -> None:
    """Writes UTF-8 text atomically."""
    with replacing(path) as stream:
        stream.write(text.encode())


def write_json(path: PathLike, document: object) -> None:
    """Writes indented JSON atomically."""
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")


def read_bytes(path: PathLike, limit: int = -1) -> bytes:
    """Reads a file, or its first `limit` bytes."""
    try:
        with as_path(path).open("rb") as stream:
            return stream.read(limit)
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from error


def is_archive(path: PathLike) -> bool:
    """Whether a file begins as an .npz archive does."""
    return read_bytes(path, 4) == b"PK\x03\x04"


def holds(path: PathLike, name: str) -> bool:
    """Whether an archive that can be read has an array."""
    with contextlib.suppress(Exception), zipfile.ZipFile(as_path(path)) as archive:
        return f"{name}.npy" in archive.namelist()
    return False


def read_text(path: PathLike) -> str:
    """Reads UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    content = read_bytes(path)
    try:
        return codecs.decode(content, json.detect_encoding(content))
    except UnicodeDecodeError as error:
        raise FileError(f"{path} is not Unicode text. Save it as UTF-8.") from error


def read_json(path: PathLike) -> Any:
    """Reads JSON, in any encoding that `read_text` does."""
    if is_archive(path):
        raise FileError(f"{path} is not JSON: it is an archive, such as a checkpoint.")
    text = read_text(path)

    def refuse_repeats(pairs: list[tuple[str, object]]) -> Json:
        fields: Json = {}
        for key, value in pairs:
            if key in fields:
                raise FileError(f"{path} lists {key!r} twice in one object. Keep one of them.")
            fields[key] = value
        return fields

    try:
        return json.loads(text, object_pairs_hook=refuse_repeats)
    except FileError:
        raise
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is truncated or is not JSON: {error}.") from error


def write_archive(path: PathLike, header: Json, arrays: Arrays) -> None:
    """Writes a JSON header and named arrays as one .npz file, atomically."""
    members: Json = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    members |= arrays
    with replacing(path) as stream:
        np.savez(stream, **members)


def read_archive(path: PathLike, file_format: Format) -> tuple[Json, Arrays]:
    """Reads what `write_archive` wrote."""
    read_bytes(path, 0)  # This gives the right error if the file is missing.
    most = max(_MAX_UNPACKED, _MAX_RATIO * as_path(path).stat().st_size)
    try:
        with as_path(path).open("rb") as stream, np.load(stream) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > most:
                raise FileError(f"{path} unpacks to over {most:,} bytes. Save it uncompressed.")
            if damaged := archive.zip.testzip():
                raise ValueError(f"{damaged} fails its checksum.")
            arrays = {name: np.asarray(array) for name, array in archive.items()}
        header = json.loads(arrays.pop("header").tobytes())
    except FileError:
        raise
    except Exception as error:  # Damage can raise anything, in zipfile or in NumPy's parser.
        raise FileError(
            f"{path} is truncated, damaged, or not an openspiel_bandit {file_format.kind} file."
        ) from error
    file_format.check(header, path)
    return header, arrays
