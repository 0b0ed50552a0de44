"""What long work is under way. The library only notes it; a command shows it."""

import contextlib
import dataclasses
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


@dataclasses.dataclass(eq=False)
class Task:
    """A piece of work. Whoever does it adds to `done`. If it `is_steady`, its end is foreseen."""

    what: str
    total: float | None
    is_steady: bool = False
    done: float = 0
    start: float = dataclasses.field(default_factory=time.monotonic)

    def __str__(self) -> str:
        if self.total and self.is_steady and 0 < self.done < self.total:
            left = (time.monotonic() - self.start) * (self.total / self.done - 1)
            minutes, seconds = divmod(round(left), 60)
            return f"{self.what}: {self.done / self.total:.0%}, about {minutes}:{seconds:02} left"
        if self.total:
            return f"{self.what}: {min(self.done / self.total, 1):.0%}"
        return f"{self.what}: {self.done:,.0f}" if self.done else self.what


TASKS: list[Task] = []  # The outermost comes first.


@contextlib.contextmanager
def working(what: str, total: float | None = None, is_steady: bool = False) -> Iterator[Task]:
    """Notes a task for as long as it lasts."""
    task = Task(what, total, is_steady)
    TASKS.append(task)
    try:
        yield task
    finally:
        TASKS.remove(task)


def counted(
    what: str, items: Iterable[Item], total: int, is_steady: bool = False
) -> Iterator[Item]:
    """Yields the items, as a task."""
    with working(what, total, is_steady) as task:
        for item in items:
            yield item
            task.done += 1
