"""Array types, and arrays that grow."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.jit import INTERPRETED, inline

Floats = NDArray[np.float64]
"""The type of an array of floats."""
Ints = NDArray[Any]
"""The type of an array of integers, of any width."""
Records = NDArray[Any]
"""The type of an array of rows from `record_type`. Kernels read their fields as attributes."""

# In a kernel, makes an unsigned field signed: Numba's `int` keeps it unsigned.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_GROWTH = 1.5


class Record(Protocol):
    """One row of a structured array."""

    def __getattr__(self, field: str) -> Any: ...

    def __setattr__(self, field: str, value: Any) -> None: ...


class _Row(np.void):  # type: ignore[misc]
    """Gives plain Python the attribute access that kernels have, even to a field called `mean`."""

    def __getattribute__(self, name: str) -> object:
        is_field = name in np.void.__getattribute__(self, "dtype").names
        return self[name] if is_field else np.void.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record_type(**fields: object) -> np.dtype:
    """Makes the type of a state's rows, whose fields compiled code reads as attributes.

    Args:
        **fields: The NumPy type of each field, by name.

    Returns:
        An aligned structured dtype.

    Raises:
        TypeError: A field's type is not one of NumPy's.

    Examples:
        >>> record_type(policy=np.float64, mass=np.float64).names
        ('policy', 'mass')
    """
    plain = np.dtype(list(fields.items()), align=True)
    return np.dtype((_Row, plain)) if INTERPRETED else plain


def with_room(array: NDArray[Any], length: int) -> NDArray[Any]:
    """Returns the array if it has `length` rows, and else a longer copy, padded with zeros."""
    if len(array) >= length:
        return array
    longer = np.zeros(max(length, int(len(array) * _GROWTH)), array.dtype)
    longer[: len(array)] = array
    return longer


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Returns a view that cannot be written through."""
    view = array.view()
    view.flags.writeable = False
    return view


@inline
def at(rows: Records, index: int) -> Record:
    """Returns a row. Unlike `rows[index]`, a kernel spends nothing on a negative index."""
    return rows[np.uint64(index)]


def dot(first: Floats, second: Floats) -> float:
    """Not `@`: BLAS would wake its threads, and the sum's order would depend on their number."""
    return float((first * second).sum())
