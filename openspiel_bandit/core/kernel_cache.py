"""Compiled code on the disk. Whatever goes wrong there costs a compilation, and no more."""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import filelock
import numba
from numba.core import caching, serialize

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError

_PACKAGE = Path(__file__).parent.parent
_CONFIG_LOCK = threading.Lock()
_IMPORT = re.compile(rf"^from {_PACKAGE.name}([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# A file that has compiled code imports one of these.
_COMPILERS = {"core/jit.py", "algorithms/base/state.py"}
_KEPT_FOLDERS = 4
_WAIT_SECONDS = 60  # For another process, which may have been suspended.


def keep_on_disk(dispatcher: Any) -> None:
    """Lets a compiled function save its code and load it again, if some folder can be written."""
    root = cache_folder()
    if root is None:
        return
    # Numba reads this setting once, as it makes the cache. Other packages keep their own.
    with _CONFIG_LOCK, contextlib.suppress(RuntimeError, OSError):
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root)
        try:
            cache = _KernelCache(dispatcher.py_func)
            dispatcher._cache = cache  # noqa: SLF001  (It has no other way.)
            dispatcher.compile = cache.releasing(dispatcher.compile)
        finally:
            numba.config.CACHE_DIR = theirs


class _KernelCache(caching.FunctionCache):
    """Numba's cache of one function, with other files."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

    def releasing(self, compile_for: Callable[[object], object]) -> Callable[[object], object]:
        """Returns a dispatcher's `compile`, which now frees its hold on a file however it ends."""

        def compile_once(signature: object) -> object:
            with self._cache_file.holds:
                return compile_for(signature)

        return compile_once

    def load_overload(self, signature: object, context: object) -> object:
        with contextlib.suppress(Exception):  # Damage can raise anything.
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError, FileError):
            super().save_overload(signature, compiled)


class _Files:
    """One file for each signature and processor, named after both.

    Numba numbers its files in an index that has no lock. Two processes that compile at the same
    moment can then file one's code under the other's signature, or under another processor.
    """

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self.holds = contextlib.ExitStack()
        self._folder = folder
        self._name = f"{function.__module__.rpartition('.')[2]}-{function.__name__}"

    def load(self, key: object) -> object:
        path = self._path(key)
        if not path.exists():
            self._hold(path)
        content = path.read_bytes()
        digest = hashlib.sha256(content[32:]).digest()
        if digest != content[:32]:  # Damaged machine code could crash, or compute anything.
            return None
        stored_key, code = pickle.loads(content[32:])
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        content = serialize.dumps((key, code))
        with files.replacing(self._path(key)) as stream:
            stream.write(hashlib.sha256(content).digest() + content)

    def _hold(self, path: Path) -> None:
        """Waits while another process compiles this code, and then keeps others waiting."""
        with contextlib.suppress(filelock.Timeout):
            self.holds.enter_context(filelock.FileLock(path.with_suffix(".lock"), _WAIT_SECONDS))

    def _path(self, key: object) -> Path:
        described = repr((key, numba.__version__, sys.version))
        return self._folder / f"{self._name}-{hashlib.sha256(described.encode()).hexdigest()[:24]}"


def kernel_sources() -> dict[str, str]:
    """Returns, by path, the text of each file that has kernels, and of all that those import."""
    paths = {path.relative_to(_PACKAGE).as_posix(): path for path in _PACKAGE.rglob("*.py")}
    texts = {name: path.read_text(encoding="utf-8") for name, path in sorted(paths.items())}
    imports = {name: _imported_files(text) & texts.keys() for name, text in texts.items()}
    reached = [name for name in texts if imports[name] & _COMPILERS and name != "extend.py"]
    for name in reached:
        reached += sorted(imports[name].difference(reached))
    return {name: text for name, text in texts.items() if name in reached}


def _imported_files(text: str) -> set[str]:
    modules = set()
    for module, names in _IMPORT.findall(text):
        modules |= {
            module,
            *(f"{module}.{name}" for name in ("__init__", *re.findall(r"\w+", names))),
        }
    return {f"{module[1:].replace('.', '/')}.py" for module in modules}


@functools.cache
def cache_folder() -> Path | None:
    """Returns the first folder that can hold compiled code, or None to run uncached.

    Numba checks only a kernel's own file for edits, and misses edits to what the kernel calls. So
    the folder is named after a hash of every file that a kernel can reach.
    """
    digest = hashlib.sha256(repr(kernel_sources()).encode())
    for root in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", files.user_cache()):
        if not root:
            continue
        folder = Path(root) / _PACKAGE.name / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        _prune_beside(folder)
        return folder
    return None


def _prune_beside(folder: Path) -> None:
    """Removes the code of other sources, but for those that were used last."""
    with contextlib.suppress(OSError):
        os.utime(folder)
        folders = sorted(folder.parent.glob("[0-9a-f]" * 16), key=os.path.getmtime)
        for old in folders[:-_KEPT_FOLDERS]:
            shutil.rmtree(old, ignore_errors=True)
