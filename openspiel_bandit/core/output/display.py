"""Shows on standard error what work is under way, once it has taken two seconds."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

import tqdm
from numba.core import event

from openspiel_bandit.core import progress

_DELAY = 2.0
_TICK = 0.25
_LOG_INTERVAL = 5.0


class _Display(event.Listener):
    """One line that is rewritten in a terminal. Into a log file it writes seldom."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self._lock = threading.RLock()
        self._line: Any = None
        self._logged = -_LOG_INTERVAL
        self._compiling = 0

    def on_start(self, event: object) -> None:
        self._compiling += 1

    def on_end(self, event: Any) -> None:
        self._compiling -= 1

    def run(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # Standard error may have been closed.
            while not self.stop.wait(_TICK):
                self.show()

    def show(self) -> None:
        now = time.monotonic()
        tasks = list(progress.TASKS)
        with self._lock:
            if not tasks or now - tasks[0].start < _DELAY:
                self.clear()
                return
            parts = [str(task) for task in tasks if task.what]
            parts += ["compiling code, which is cached"] if self._compiling else []
            elapsed = tqdm.tqdm.format_interval(now - tasks[0].start)
            text = f"[{elapsed}] {'; '.join(parts) or 'Working'}"
            if sys.stderr.isatty():
                if self._line is None:
                    self._line = tqdm.tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
                self._line.set_description_str(text)
            elif now - self._logged >= _LOG_INTERVAL:
                self._logged = now
                print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        with self._lock:
            if self._line is not None:
                self._line.close()
                self._line = None

    def say(self, text: str, stream: Any) -> None:
        with self._lock:
            self.clear()
            print(text, file=stream, flush=True)


_ACTIVE: list[_Display] = []


@contextlib.contextmanager
def showing() -> Iterator[None]:
    """Shows the tasks of `progress` meanwhile."""
    if _ACTIVE:
        yield
        return
    display = _Display()
    thread = threading.Thread(target=display.run, daemon=True)
    _ACTIVE.append(display)
    thread.start()
    try:
        with event.install_listener("numba:compile", display):
            yield
    finally:
        display.stop.set()
        thread.join()
        display.clear()
        _ACTIVE.clear()


def say(text: object, aside: bool = False) -> None:
    """Prints clear of the line of progress. An `aside` goes to standard error."""
    (_ACTIVE[0] if _ACTIVE else _Display()).say(str(text), sys.stderr if aside else sys.stdout)
