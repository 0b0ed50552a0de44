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
_BLAS_LOCK = threading.RLock()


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


@contextlib.contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Limits BLAS meanwhile. It has one limit for the whole process, so threads take turns."""
    with _BLAS_LOCK, threadpoolctl.threadpool_limits(count):
        yield
