"""Bars for long work, by tqdm. They are drawn only inside `showing`, and after two seconds."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TypeVar

import tqdm

Item = TypeVar("Item")

THREAD = "progress bars"

_DELAY = 2.0
_TICK = 0.25
_LOG_INTERVAL = 5.0
_WITH_TOTAL = "{desc}: {percentage:.0f}% [{elapsed}, about {remaining} left]"
_WITHOUT_TOTAL = "{desc} [{elapsed}]"


class Task(tqdm.tqdm):
    """A piece of work. Whoever does it sets `n`, and may change `desc`. A thread draws it."""

    monitor_interval = 0
    is_showing = False
    under_way: list["Task"]

    @classmethod
    def forget_all(cls) -> None:
        """Starts afresh, as a forked child must: its parent's thread may have held the lock."""
        cls.set_lock(threading.RLock())
        cls.is_showing = False
        cls.under_way = []


Task.forget_all()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=Task.forget_all)


@contextlib.contextmanager
def working(what: str = "Working", total: float | None = None, unit: str = "") -> Iterator[Task]:
    """Yields a task for as long as it lasts. With no total, it shows its count of any `unit`."""
    in_terminal = Task.is_showing and sys.stderr.isatty()
    counting = f"{{desc}}: {{n:,}} {unit} [{{elapsed}}]" if unit else _WITHOUT_TOTAL
    task = Task(
        desc=what,
        total=total,
        bar_format=_WITH_TOTAL if total else counting,
        disable=not Task.is_showing,
        delay=_DELAY,
        mininterval=0 if in_terminal else _LOG_INTERVAL,
        position=None if in_terminal else 0,
        miniters=0,
        smoothing=0,
        leave=False,
    )
    Task.under_way.append(task)
    try:
        yield task
    finally:
        with Task.get_lock():
            Task.under_way = [other for other in Task.under_way if other is not task]
            task.close()


def counted(what: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """Yields the items, as a task."""
    with working(what, total) as task:
        for item in items:
            yield item
            task.n += 1


@contextlib.contextmanager
def showing() -> Iterator[None]:
    """Draws tasks on standard error meanwhile, also while they are inside one long call."""
    stop = threading.Event()

    def draw() -> None:
        while not stop.wait(_TICK):
            with Task.get_lock():
                for task in Task.under_way:
                    task.update(0)

    was_showing, Task.is_showing = Task.is_showing, True
    threading.Thread(target=draw, name=THREAD, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
        Task.is_showing = was_showing


def say(text: object, aside: bool = False) -> None:
    """Prints clear of the bars. An `aside` goes to standard error."""
    with Task.get_lock():
        for task in Task.under_way:
            if not task.disable and task.last_print_t > task.start_t:
                task.clear()
        print(text, file=sys.stderr if aside else sys.stdout, flush=True)
