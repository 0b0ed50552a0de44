"""The decorators that compile our kernels and their helpers with Numba."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import errors as numba_errors
from numba.extending import register_jitable

from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.kernel_cache import keep_on_disk
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.source import is_ours

Function = TypeVar("Function", bound=Callable[..., object])

_CANNOT_COMPILE = (numba_errors.NumbaError, numba_errors.UnsupportedBytecodeError)

_ALLOWED = (
    "A state's methods may use numbers, `math`, loops, the state's own arrays, and helpers marked "
    "with extend.inline. They may not make lists, dicts, strings or arrays, or call other Python. "
    "In Python, Numba's own report stands above this one. Set NUMBA_DISABLE_JIT=1 to run the "
    "methods as plain Python."
)

INTERPRETED = bool(numba.config.DISABLE_JIT)

# Kernels never allocate, so Numba's reference counting is off: its atomic operations on every
# array of a state would cost more than the arithmetic. No C code calls them, and leaving out the
# wrapper for that shortens compiling.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINE_OPTIONS = {**OPTIONS, "forceinline": True}
# Not all of fastmath: NaN and infinity must still be seen.
VECTOR_OPTIONS = {**OPTIONS, "fastmath": {"reassoc", "contract", "nsz"}}


def kernel(function: Function) -> Function:
    """Compiles a function that Python or another kernel calls, and that allocates nothing."""
    return _compile(function, OPTIONS)


def threaded_kernel(function: Function) -> Function:
    """Compiles a kernel that lets other threads run meanwhile."""
    return _compile(function, {**OPTIONS, "nogil": True})


def allocating_kernel(function: Function) -> Function:
    """Compiles a function that makes arrays of its own, and returns none of them."""
    return _compile(function, {**OPTIONS, "_nrt": True})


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
    return _compile(function, VECTOR_OPTIONS)


def vector_helper(function: Function) -> Function:
    """Marks a helper of a `vector_kernel`."""
    return cast(Function, register_jitable(**VECTOR_OPTIONS, forceinline=True)(function))


def view_helper(function: Function) -> Function:
    """Marks a helper that returns part of an array. Numba allows that only if it is pasted in."""
    return function if INTERPRETED else cast(Function, numba.njit(inline="always")(function))


@functools.cache
def specialize(function: Function, *state_types: type) -> Function:
    """Compiles a kernel that is generic in the learners' states, for these classes of state."""
    if all(map(is_ours, state_types)):
        return _compile(function, OPTIONS)
    users = [kind for kind in dict.fromkeys(state_types) if not is_ours(kind)]
    return cast(Function, _UsersKernel(_compile(function, OPTIONS, is_cached=False), users))


class _UsersKernel:
    """A kernel that holds a user's methods. It is never cached, and explains its failures."""

    def __init__(self, dispatcher: Any, kinds: list[type]) -> None:
        self._dispatcher = dispatcher
        self._kinds = kinds

    def __call__(self, *arguments: object) -> Any:
        return self._explaining(self._dispatcher, *arguments)

    def compile(self, signature: object) -> Any:
        return self._explaining(self._dispatcher.compile, signature)

    def _explaining(self, call: Callable[..., object], *arguments: Any) -> object:
        try:
            return call(*arguments)
        except _CANNOT_COMPILE as error:
            # Numba's report quotes the first line of each function that it failed in.
            methods = [(kind, name) for kind in self._kinds for name in dir(kind)]
            named = [f"{k.__name__}.{name}" for k, name in methods if f"def {name}(" in str(error)]
            what = " or ".join(named or [f"a method of {kind.__name__}" for kind in self._kinds])
            raise InputError(f"Numba cannot compile {what}. {_ALLOWED}") from error


def pinned(function: Any, *examples: object) -> Callable[..., Any]:
    """Returns a kernel's code for arguments that always have the types of these.

    Numba takes ten times as long to work out the type of a learner's state as to make a move.
    """
    if INTERPRETED:
        return function
    with working("Compiling code"):
        return function.compile(tuple(map(numba.typeof, examples)))


def without_kernels(holder: object) -> dict[str, object]:
    """A `__getstate__` that leaves out functions and cached properties, which are made again."""
    kind = type(holder)
    return {
        name: value
        for name, value in vars(holder).items()
        if not callable(value) and not isinstance(getattr(kind, name, 0), functools.cached_property)
    }


def _compile(function: Function, options: Mapping[str, object], is_cached: bool = True) -> Function:
    if INTERPRETED:  # Hashes and random numbers overflow on purpose.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**options)(function)
    if is_cached:
        keep_on_disk(dispatcher)
    return cast(Function, dispatcher)
