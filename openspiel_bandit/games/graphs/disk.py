"""The cache of graphs on disk, for games that their strings pin down."""

import contextlib
import functools
import hashlib
import os
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyspiel

from openspiel_bandit.core import VERSION, files
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.jit import INTERPRETED
from openspiel_bandit.games.graphs.graph import Facts, Tables
from openspiel_bandit.games.rules import Rules

VARIABLE = "OPENSPIEL_BANDIT_CACHE"

_FORMAT = files.Format("graph", 1)
_MAX_BYTES = 2**31


def read(rules: Rules) -> tuple[Json, Tables | None, Facts | None]:
    """Returns an entry's header and contents. A missing or damaged one has neither."""
    if (path := _path(rules)) is not None:
        with contextlib.suppress(FileError, OSError), files.parsing(path):
            header, arrays = files.read_archive(path, _FORMAT)
            if header["name"] == path.name and "refusal" in header:
                return header, None, None
            if header["name"] == path.name:
                with contextlib.suppress(OSError):
                    path.touch()
                return header, _nested(Tables, arrays, ""), Facts(**header["facts"])
    return {}, None, None


def write(rules: Rules, header: Json, tables: Tables | None = None) -> None:
    """Stores a graph, or why there is none. A cache that cannot be written is done without."""
    if (path := _path(rules)) is None:
        return
    with contextlib.suppress(FileError, OSError):
        header = _FORMAT.header() | header | {"name": path.name}
        files.write_archive(path, header, dict(_flat(tables or (), "")))
        total = 0
        for entry in sorted(path.parent.glob("graph-*.npz"), key=os.path.getmtime, reverse=True):
            total += entry.stat().st_size
            if total > _MAX_BYTES and entry != path:
                entry.unlink()


def _path(rules: Rules) -> Path | None:
    setting = os.environ.get(VARIABLE)
    if rules.origin.key is None or setting in ("off", "0", "") or INTERPRETED:
        return None
    folder = (
        files.as_path(setting) if setting else files.user_cache() / "openspiel_bandit" / "graphs"
    )
    name = hashlib.sha256(repr((rules.cache_key, _versions())).encode()).hexdigest()[:32]
    return folder / f"graph-{name}.npz"


@functools.cache
def _versions() -> tuple[str, ...]:
    code = hashlib.sha256(
        b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
    )
    return pyspiel.__version__, VERSION, code.hexdigest()


def _flat(value: object, name: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, tuple):
        for field, part in zip(getattr(value, "_fields", ()), value, strict=True):
            yield from _flat(part, f"{name}.{field}")
    else:
        yield name, value


def _nested(kind: Any, arrays: files.Arrays, name: str) -> Any:
    if name in arrays:
        return arrays[name]
    fields = typing.get_type_hints(kind)
    return kind(*(_nested(hint, arrays, f"{name}.{field}") for field, hint in fields.items()))
