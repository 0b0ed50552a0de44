"""Numba compilation, with a disk cache that never runs stale code.

Numba checks only a kernel's own file for edits, and misses edits to what the kernel calls. So the
cache folder is named after a hash of every file of the package.
"""

import functools
import hashlib
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import errors as numba_errors
from numba.extending import register_jitable

from openspiel_bandit.core.files import user_cache
from openspiel_bandit.core.numba_errors import explain
from openspiel_bandit.core.source import is_ours

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_CONFIG_LOCK = threading.Lock()
_CANNOT_COMPILE = (numba_errors.NumbaError, numba_errors.UnsupportedBytecodeError)

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Kernels never allocate, so Numba's reference counting is off: its atomic operations on every
# array of a state would cost more than the arithmetic.
OPTIONS = {"error_model": "numpy", "_nrt": False}
INLINE_OPTIONS = {**OPTIONS, "forceinline": True}
# Not all of fastmath: NaN and infinity must still be seen.
VECTOR_OPTIONS = {**OPTIONS, "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compiles a function that Python or another kernel calls, and that allocates nothing."""
    return _compile(function, "", OPTIONS)


def threaded_kernel(function: Function) -> Function:
    """Compiles a kernel that lets other threads run meanwhile."""
    return _compile(function, "", {**OPTIONS, "nogil": True})


def allocating_kernel(function: Function) -> Function:
    """Compiles a function that makes arrays of its own, and returns none of them."""
    return _compile(function, "", {**OPTIONS, "_nrt": True})


def inline(function: Function) -> Function:
    """Marks a helper, so that a state's compiled methods may call it.

    A helper that Numba cannot compile is reported when it is first used.

    Args:
        function: The helper. It may not allocate arrays.

    Returns:
        The same function.
    """
    return cast(Function, register_jitable(**INLINE_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Marks a helper that kernels call, and that is too long to copy into each of them."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def vector_kernel(function: Function) -> Function:
    """Compiles a kernel that may reorder its sums, so that they run on vector instructions."""
    return _compile(function, "", VECTOR_OPTIONS)


def vector_helper(function: Function) -> Function:
    """Marks a helper of a `vector_kernel`."""
    return cast(Function, register_jitable(**VECTOR_OPTIONS, forceinline=True)(function))


def view_helper(function: Function) -> Function:
    """Marks a helper that returns part of an array. Numba allows that only if it is pasted in."""
    return function if INTERPRETED else cast(Function, numba.njit(inline="always")(function))


@functools.cache
def specialize(function: Function, *state_types: type) -> Function:
    """Compiles a kernel that is generic in the learners' states, for these classes of state.

    Each combination has a cache folder of its own. In a shared one, two processes that compile
    different combinations at the same moment can file one's code under the other's name.
    """
    names = ",".join(kind.__qualname__ for kind in state_types)
    if all(map(is_ours, state_types)):
        return _compile(function, hashlib.sha256(names.encode()).hexdigest()[:12], OPTIONS)
    return cast(Function, _UsersKernel(_compile(function, None, OPTIONS), names))


class _UsersKernel:
    """A kernel that holds a user's methods. It is never cached, and explains its failures."""

    def __init__(self, dispatcher: Any, names: str) -> None:
        self._dispatcher = dispatcher
        self._names = names

    def __call__(self, *arguments: Any) -> Any:
        return self._explaining(self._dispatcher, *arguments)

    def compile(self, signature: Any) -> Any:
        return self._explaining(self._dispatcher.compile, signature)

    def _explaining(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except _CANNOT_COMPILE as error:
            raise explain(error, f"a method of {self._names}") from None


def pinned(function: Any, *examples: Any) -> Callable[..., Any]:
    """Returns a kernel's code for arguments that always have the types of these.

    Numba takes ten times as long to work out the type of a learner's state as to make a move.
    """
    if INTERPRETED:
        return function
    return function.compile(tuple(map(numba.typeof, examples)))


def _compile(function: Function, subfolder: str | None, options: dict[str, Any]) -> Function:
    if INTERPRETED:  # Hashes and random numbers overflow on purpose.
        return np.errstate(all="ignore")(function)
    root = _cache_folder()
    if root is None or subfolder is None:
        return cast(Function, numba.njit(**options)(function))
    # Numba reads this setting once, as it wraps the function. Other packages keep their own.
    with _CONFIG_LOCK:
        theirs = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / subfolder)
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        finally:
            numba.config.CACHE_DIR = theirs


@functools.cache
def _cache_folder() -> Path | None:
    """Returns the first folder that can hold compiled code, or None to run uncached."""
    digest = hashlib.sha256()
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    for root in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache()):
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
