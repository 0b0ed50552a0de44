"""Calls in forked processes, so that a crash costs one call and no more.

A library's pool does not serve. One crash breaks all of a ProcessPoolExecutor, and multiprocessing
cannot start a child in a Dask worker, which is a daemon. A fork has none of its parent's threads,
and shares its sockets, so a user's bot, network or solver must never be run in one.
"""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from multiprocessing import connection
from typing import Any, NoReturn, TypeVar

from openspiel_bandit.core.errors import Error, TransientError
from openspiel_bandit.core.source import describe_failure, is_ours

Key = TypeVar("Key")
Value = TypeVar("Value")

CAN_FORK = hasattr(os, "fork")
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")
_TRIAL_SECONDS = 60


def attempt(call: Callable[[], Value]) -> Value | Error:
    """Returns a call's result, or its failure as an Error that pickles."""
    try:
        return call()
    except Error as error:
        kind = next(base for base in type(error).__mro__ if is_ours(base))
        return kind(str(error))
    except Exception as error:
        kind = TransientError if isinstance(error, MemoryError) else Error
        return kind(describe_failure(error))


def in_child(call: Callable[[], Value]) -> Value:
    """Returns the result of a call that might abort its process, or raises an Error."""
    (outcome,) = in_order([call], jobs=1)
    return outcome


def crash_of(trial: Callable[[], object]) -> str | None:
    """Returns how a call would kill this process, or None if it is not seen to."""

    def quietly() -> None:
        silence()
        with contextlib.suppress(Exception):
            trial()

    with contextlib.suppress(OSError):  # A TimeoutError is one.
        for _, outcome in forked([(None, quietly)], 1, _TRIAL_SECONDS) if CAN_FORK else ():
            return str(outcome) if outcome else None
    return None


def in_order(calls: Sequence[Callable[[], Value]], jobs: int) -> Iterator[Value]:
    """Yields the results of calls that are made in up to so many children, or raises an Error."""
    early: dict[int, Value] = {}
    done = 0
    with contextlib.closing(forked(enumerate(calls), jobs)) as outcomes:
        for number, outcome in outcomes:
            if isinstance(outcome, Error):
                raise outcome
            early[number] = outcome
            while done in early:
                yield early.pop(done)
                done += 1


def forked(
    calls: Iterable[tuple[Key, Callable[[], Value]]], jobs: int, timeout: float | None = None
) -> Generator[tuple[Key, Value | Error], None, None]:
    """Yields each call's outcome as it ends. A system with no fork makes them in this process."""
    if not CAN_FORK:
        yield from ((key, attempt(call)) for key, call in calls)
        return
    waiting = list(calls)[::-1]
    running: dict[Any, tuple[Key, int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                key, call = waiting.pop()
                with _signals_put_off():
                    pipe, pid = _start(call)
                    running[pipe] = key, pid
            if not (ready := connection.wait(list(running), timeout)):
                raise TimeoutError
            for ended in ready:
                outcome = _outcome(ended, running[ended][1])
                yield running.pop(ended)[0], outcome
    finally:
        for _, pid in running.values():
            with contextlib.suppress(ProcessLookupError, ChildProcessError):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def silence() -> None:
    """Discards what a child prints, since OpenSpiel prints each of its errors."""
    if CAN_FORK:
        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


@contextlib.contextmanager
def _signals_put_off() -> Iterator[None]:
    """Python drops an exception that a signal raises in one of the hooks of `os.fork`."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    caught: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _start(call: Callable[[], object]) -> tuple[connection.Connection, int]:
    ours, theirs = connection.Pipe()
    _flush_output()  # Otherwise the child would print our buffered output again.
    with warnings.catch_warnings(action="ignore"):  # Python warns of any fork beside a thread.
        pid = os.fork()
    if not pid:
        ours.close()
        _serve(call, theirs)
    theirs.close()
    return ours, pid


def _serve(call: Callable[[], object], pipe: connection.Connection) -> NoReturn:
    """Makes the child's call, and sends its outcome."""

    def end_with_parent() -> None:
        pipe.poll(None)  # The parent sends nothing, so this returns when its end is closed.
        os._exit(0)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        threading.Thread(target=end_with_parent, daemon=True).start()
        outcome = attempt(call)
        _flush_output()
        pipe.send(outcome)
    finally:
        os._exit(0)


def _outcome(pipe: Any, pid: int) -> Any:
    """Returns what a child sent, or else how it died."""
    sent = []
    with pipe, contextlib.suppress(EOFError, OSError):
        sent.append(pipe.recv())
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    if sent:
        return sent[0]
    name = signal.Signals(-status).name if status < 0 else f"exit status {status}"
    if name in _FROM_OUTSIDE:
        return TransientError(f"Its process was killed ({name}), perhaps for lack of memory.")
    return Error(f"Its process crashed ({name}).")


def _flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
