"""Compiled code on the disk. Whatever goes wrong there costs a compilation, and no more."""

import contextlib
import functools
import hashlib
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError

_PACKAGE = Path(__file__).parent.parent
_CONFIG_LOCK = threading.Lock()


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
            dispatcher._cache = _KernelCache(dispatcher.py_func)  # noqa: SLF001  (Its only way.)
        finally:
            numba.config.CACHE_DIR = theirs


class _KernelCache(caching.FunctionCache):
    """Numba's cache of one function, with other files."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), function)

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
        self._folder = folder
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def load(self, key: object) -> object:
        content = self._path(key).read_bytes()
        digest = hashlib.sha256(content[32:]).digest()
        if digest != content[:32]:  # Damaged machine code could crash, or compute anything.
            return None
        stored_key, code = pickle.loads(content[32:])
        return code if stored_key == key else None

    def save(self, key: object, code: object) -> None:
        content = serialize.dumps((key, code))
        with files.replacing(self._path(key)) as stream:
            stream.write(hashlib.sha256(content).digest() + content)

    def _path(self, key: object) -> Path:
        described = repr((key, numba.__version__, sys.version))
        return self._folder / f"{self._name}-{hashlib.sha256(described.encode()).hexdigest()[:24]}"


@functools.cache
def cache_folder() -> Path | None:
    """Returns the first folder that can hold compiled code, or None to run uncached.

    Numba checks only a kernel's own file for edits, and misses edits to what the kernel calls. So
    the folder is named after a hash of every file of the package.
    """
    digest = hashlib.sha256()
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", files.user_cache()):
        if not root:
            continue
        folder = Path(root) / _PACKAGE.name / digest.hexdigest()[:16]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None
