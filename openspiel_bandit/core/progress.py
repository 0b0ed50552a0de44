"""What long work is under way. The library only notes it; a command shows it."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


@dataclasses.dataclass(eq=False)
class Task:
    """A piece of work. Whoever does it adds to `done`."""

    what: str
    total: float | None
    done: float = 0
    start: float = dataclasses.field(default_factory=time.monotonic)

    def __str__(self) -> str:
        if self.total:
            return f"{self.what}: {min(self.done / self.total, 1):.0%}"
        return f"{self.what}: {self.done:,.0f}" if self.done else self.what


TASKS: list[Task] = []  # The outermost comes first.
LISTENERS: list[Callable[[Task], None]] = []


@contextlib.contextmanager
def working(what: str, total: float | None = None, *, blocks: bool = False) -> Iterator[Task]:
    """Notes a task. One that `blocks` keeps other threads from showing it, so it is shown now."""
    task = Task(what, total)
    TASKS.append(task)
    try:
        for listener in LISTENERS if blocks else ():
            listener(task)
        yield task
    finally:
        TASKS.remove(task)


def counted(what: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """Yields the items, as a task."""
    with working(what, total) as task:
        for item in items:
            yield item
            task.done += 1
