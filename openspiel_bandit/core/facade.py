"""How a released class keeps its workings out of the API, yet offers them to this package."""

from typing import Generic, TypeVar

Inner = TypeVar("Inner")


class Facade(Generic[Inner]):
    """A released class whose work is done by an object that is free to change."""

    _inner: Inner


def unwrap(facade: Facade[Inner]) -> Inner:
    """Returns the object behind a released one."""
    return facade._inner  # noqa: SLF001


Outer = TypeVar("Outer", bound=Facade)


def wrap(kind: type[Outer], inner: object) -> Outer:
    """Returns a released object around one that exists already."""
    facade = kind.__new__(kind)
    facade._inner = inner  # noqa: SLF001
    return facade
