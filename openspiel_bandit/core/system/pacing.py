"""Runs long work in chunks, so that Ctrl-C and progress bars answer at once."""

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

from numba.core import event

_CHUNK_SECONDS = 0.1
_LOCAL = threading.local()  # Signals reach the main thread alone, and each thread has its clock.


class Abandoned(KeyboardInterrupt):
    """A signal that `catching` collected has ended work that was `abandonable`."""


class Terminated(KeyboardInterrupt):
    """The process got SIGTERM, as from a cluster's time limit."""


class _CompilerClock(event.Listener):
    """Adds up, for each thread, the time for which it has been in Numba's compiler."""

    def on_start(self, event: object) -> None:
        _LOCAL.depth = getattr(_LOCAL, "depth", 0) + 1
        if _LOCAL.depth == 1:
            _LOCAL.since = time.perf_counter()

    def on_end(self, event: object) -> None:
        _LOCAL.depth -= 1
        if _LOCAL.depth == 0:
            _LOCAL.compiling = getattr(_LOCAL, "compiling", 0) + time.perf_counter() - _LOCAL.since


event.register("numba:compiler_lock", _CompilerClock())


def working_time() -> float:
    """Returns the seconds on a clock that stands still while this thread compiles code."""
    return time.perf_counter() - getattr(_LOCAL, "compiling", 0)


class Pacer:
    """Finds the number of episodes that takes about a tenth of a second.

    Attributes:
        seconds: How long the work has taken so far, without Numba's compiling and loading.
    """

    seconds = 0.0

    def __init__(self) -> None:
        self._chunk = 1

    def run(self, work: Callable[[int], int], limit: int, until: float = math.inf) -> None:
        """Calls `work(count)` once, with at most `limit`. It returns how much of that it did.

        The count is less if `seconds` would otherwise go far past `until`.
        """
        share = min((until - self.seconds) / _CHUNK_SECONDS, 1.0)
        count = min(max(int(share * self._chunk), 1), limit)
        start = working_time()
        try:
            done = work(count)
        finally:
            seconds = max(working_time() - start, 0.0)
            self.seconds += seconds
        if count < limit or seconds > _CHUNK_SECONDS:
            self._chunk = max(
                int(min(done * _CHUNK_SECONDS / (seconds + 1e-9), 8 * self._chunk)), 1
            )


@contextlib.contextmanager
def catching(*numbers: signal.Signals) -> Iterator[list[int]]:
    """Collects signals in a list and goes on, so that work can stop at a whole episode.

    A second Ctrl-C interrupts at once. Signals that the program handles itself, or ignores, are
    left alone, as are all signals outside the main thread.
    """
    caught: list[int] = []

    def note(number: int, frame: object) -> None:
        if number == signal.SIGINT and caught:
            raise KeyboardInterrupt
        caught.append(number)
        if getattr(_LOCAL, "abandonable", False):
            raise Abandoned

    usual = (signal.default_int_handler, signal.SIG_DFL, _terminate)
    in_main = threading.current_thread() is threading.main_thread()
    earlier = {
        n: signal.signal(n, note) for n in numbers if in_main and signal.getsignal(n) in usual
    }
    if earlier:
        _LOCAL.caught = caught
    try:
        yield caught
    finally:
        if earlier:
            _LOCAL.caught = []
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def abandonable() -> Iterator[None]:
    """Marks long work that changes nothing, and that a collected signal may end at once."""
    if getattr(_LOCAL, "caught", None):
        raise Abandoned
    _LOCAL.abandonable = True
    try:
        yield
    finally:
        _LOCAL.abandonable = False


@contextlib.contextmanager
def terminating_gently() -> Iterator[None]:
    """Makes SIGTERM act as Ctrl-C does, so that finished work is still saved."""
    in_main = threading.current_thread() is threading.main_thread()
    is_ours = in_main and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if is_ours:
        signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _terminate(number: int, frame: object) -> None:
    raise Terminated
