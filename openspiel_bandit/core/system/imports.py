"""Loading a user's modules, here and in a worker that shares no disk."""

import atexit
import hashlib
import importlib
import importlib.util
import linecache
import shutil
import sys
import tempfile
import types
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import Error, InputError
from openspiel_bandit.core.source import describe_failure, is_users_file, users_line

LOADED: list[str] = []  # The names of the modules that `load` has imported.

_INSTALLED: list[str] = []  # In a worker, the digest of the last Sources.


class Sources(NamedTuple):
    """Modules to import, and the text of the user's files that they may need."""

    names: list[str]
    texts: dict[str, bytes]  # By their paths below a folder on `sys.path`.


def load(item: str) -> None:
    """Imports a .py file or a module. Its own folder, or the present one, joins `sys.path`."""
    path = files.as_path(item).absolute()
    is_file = item.endswith(".py") or Path(item).name != item
    if is_file and not path.is_file():
        raise InputError(f"The file {item} does not exist. --imports takes FILE.py or a module.")
    if (folder := str(path.parent if is_file else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    importlib.invalidate_caches()
    try:
        name = _run_file(path) if is_file else importlib.import_module(item).__name__
    except (Exception, SystemExit) as error:
        if isinstance(error, Error) and not users_line(error):
            raise
        raise InputError(f"Cannot import {item}: {describe_failure(error)}") from error
    if name not in LOADED:
        LOADED.append(name)


def gather(more: Iterable[str]) -> Sources:
    """Returns the loaded modules and some more, with the user's modules that lie beside them."""
    paths = {
        name: Path(file)
        for name, module in list(sys.modules.items())
        if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
        if file.endswith(".py")
        and is_users_file(file)
        and not name.startswith("__")
        and Path(file).is_file()
    }
    names = list(dict.fromkeys([*LOADED, *(name for name in more if name in paths)]))
    roots = {_root(name, paths[name]) for name in names if name in paths}
    texts = {
        name.replace(".", "/")
        + ("/__init__.py" if path.stem == "__init__" else ".py"): path.read_bytes()
        for name, path in paths.items()
        if _root(name, path) in roots
    }
    return Sources(names, texts)


def install(sources: Sources) -> None:
    """Imports what `gather` gathered, in place of any other version of it."""
    digest = hashlib.sha256(repr(sources).encode()).hexdigest()
    if not sources.names or digest in _INSTALLED:
        return
    folder = scratch_folder()
    for place, text in sources.texts.items():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        (folder / place).write_bytes(text)
    shipped = [
        p.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for p in sources.texts
    ]
    for name in shipped:
        sys.modules.pop(name, None)
    sys.path.insert(0, str(folder))
    for name in sources.names:
        importlib.import_module(name)
    _INSTALLED[:] = [digest]


def scratch_folder() -> Path:
    """Returns a new folder that lasts as long as the process."""
    folder = tempfile.mkdtemp(prefix="openspiel_bandit-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _root(name: str, path: Path) -> Path:
    return path.parents[min(name.count(".") + (path.stem == "__init__"), len(path.parents) - 1)]


def _run_file(path: Path) -> str:
    name = "".join(c if c.isalnum() else "_" for c in path.stem)
    known = sys.modules.get(name)
    found = known.__spec__ if known else importlib.util.find_spec(name)
    if found and found.origin and Path(found.origin) == path:
        if known and name not in LOADED:  # Another of the user's files has imported it.
            return name
    elif known or found:
        name = f"imported_{name}"
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    module.__spec__ = importlib.util.spec_from_file_location(name, path)
    linecache.checkcache(str(path))
    # Python's loader caches bytecode, and would miss an edit made within the same second.
    exec(compile(path.read_bytes(), str(path), "exec", dont_inherit=True), vars(module))
    return name
