"""Calls on other threads, with Ctrl-C answered at once."""

import concurrent.futures
import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import threadpoolctl

Value = TypeVar("Value")

_POLL_SECONDS = 0.1
_DEEP_STACK = 2**27


def side_by_side(
    calls: Sequence[Callable[[], Value]],
    stop: Callable[[], object] = lambda: None,
    poll: Callable[[], object] = lambda: None,
) -> list[Value]:
    """Returns each call's result. If this thread is interrupted, `stop` must end them soon."""
    with concurrent.futures.ThreadPoolExecutor(len(calls)) as pool:
        try:
            futures = [pool.submit(call) for call in calls]
            while concurrent.futures.wait(futures, _POLL_SECONDS).not_done:
                poll()
        except BaseException:
            stop()
            raise
        return [future.result() for future in futures]


def on_deep_stack(call: Callable[[], Value]) -> Value:
    """Returns the result of a call into C++ that recurses deeply."""
    usual = threading.stack_size(_DEEP_STACK)
    try:
        return side_by_side([call])[0]
    finally:
        threading.stack_size(usual)


class _BlasThreads:
    """BLAS has one limit for the whole process, so the last of some users puts it back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = contextlib.ExitStack()

    @contextlib.contextmanager
    def __call__(self, count: int) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpoolctl.threadpool_limits(count))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


blas_threads = _BlasThreads()
