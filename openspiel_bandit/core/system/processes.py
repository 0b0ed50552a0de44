"""Calls in processes of their own, so that a crash costs one call and no more.

A library's pool does not serve. One crash breaks all of a ProcessPoolExecutor, and multiprocessing
cannot start a child in a Dask worker, which is a daemon.
"""

import contextlib
import faulthandler
import functools
import os
import signal
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from multiprocessing import connection
from typing import Any, TypeVar

from openspiel_bandit.core import progress
from openspiel_bandit.core.errors import Error, GameWarning, TransientError
from openspiel_bandit.core.source import describe_failure, is_ours
from openspiel_bandit.core.system.workers import Status, flush_output, work

Key = TypeVar("Key")
Value = TypeVar("Value")

CAN_FORK = hasattr(os, "fork")

_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")
_REPORTS_UNTIL_STALLED = 6
_REPORTS_UNTIL_WARNING = 60
_STALLED = (
    "A worker process has stopped using the processor. A player or a solver that relies on "
    "threads waits for ever there, because a worker has none of its parent's threads."
)
_ALONE = "The work failed or stalled in a worker process, so this process goes on with it alone."
_SHARED_CHANNEL = (
    "A worker process wrote to a pipe or a socket of the main process, as a bot with an engine "
    "does. Workers that shared it would read each other's answers."
)


class UnforkableError(Error):
    """A call needs the threads, the pipes or the sockets of the main process."""


def attempt(call: Callable[[], Value]) -> Value | Error:
    """Returns a call's result, or its failure as an Error that pickles."""
    try:
        return call()
    except Error as error:
        kind = next(base for base in type(error).__mro__ if is_ours(base))
        return kind(str(error))
    except Exception as error:
        return (TransientError if isinstance(error, MemoryError) else Error)(
            describe_failure(error)
        )


def in_child(call: Callable[[], Value]) -> Value:
    """Returns the result of a call that might abort its process, or raises an Error."""
    ((_, outcome),) = forked([(None, call)], 1) if CAN_FORK else [(None, attempt(call))]
    if isinstance(outcome, Error):
        raise outcome
    return outcome


def crash_of(trial: Callable[[], object]) -> str | None:
    """Returns how a call would kill this process, or None if it would only return or raise."""

    def quietly() -> None:
        silence()
        with contextlib.suppress(Exception):
            trial()

    if not CAN_FORK:
        return None
    try:
        ((_, outcome),) = forked([(None, quietly)], 1, is_patient=False)
    except (UnforkableError, OSError):
        return None
    return str(outcome) if isinstance(outcome, Error) else None


def forked(
    calls: Iterable[tuple[Key, Callable[[], Value]]], jobs: int, *, is_patient: bool = True
) -> Generator[tuple[Key, Value | Error], None, None]:
    """Yields each call's outcome as it ends. A fork inherits the games and the user's code.

    A child that seems to hang gets a warning. Unless `is_patient`, that raises UnforkableError
    instead, and so does a child that uses its parent's pipes or sockets.
    """
    waiting = list(calls)[::-1]
    running: dict[Any, tuple[Key, int]] = {}
    try:
        with progress.working("") as task:
            while waiting or running:
                while waiting and len(running) < jobs:
                    key, call = waiting.pop()
                    reader, pid = _start(call, is_cut_off=not is_patient)
                    running[reader] = key, pid
                ready: list[Any] = connection.wait(list(running))
                for reader in ready:
                    message = _receive(reader)
                    if isinstance(message, Status):
                        task.what = message.doing
                        _check_status(message, is_patient)
                        continue
                    key, pid = running.pop(reader)
                    reader.close()
                    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                    yield key, _death(status) if message is None else message.outcome
    finally:
        for _, pid in running.values():
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def silence() -> None:
    """Discards what a child prints, since OpenSpiel prints each of its errors."""
    if CAN_FORK:
        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _check_status(status: Status, is_patient: bool) -> None:
    if status.uses_channel:
        raise UnforkableError(_SHARED_CHANNEL)
    if not is_patient and status.stuck_reports >= _REPORTS_UNTIL_STALLED:
        raise UnforkableError(_STALLED)
    if status.stuck_reports == _REPORTS_UNTIL_WARNING:
        warnings.warn(f"{_STALLED} If so, start the threads later.", GameWarning, stacklevel=2)


def _receive(reader: connection.Connection) -> Any:
    """Returns a child's next message, or None if it has died."""
    try:
        return reader.recv()
    except (EOFError, OSError):
        return None


def _death(status: int) -> Error:
    name = signal.Signals(-status).name if status < 0 else f"exit status {status}"
    if name in _FROM_OUTSIDE:
        return TransientError(f"Its process was killed ({name}), perhaps for lack of memory.")
    return Error(f"Its process crashed ({name}).")


def _start(call: Callable[[], object], is_cut_off: bool) -> tuple[connection.Connection, int]:
    reader, writer = connection.Pipe(duplex=False)
    parent = os.getpid()
    flush_output()  # Otherwise the child would print our buffered output again.
    with warnings.catch_warnings(action="ignore"):  # `forked` watches for the hang itself.
        pid = os.fork()
    if not pid:
        work(functools.partial(attempt, call), writer, parent, is_cut_off)
    writer.close()
    return reader, pid


def in_order(calls: Sequence[Callable[[], Value]], jobs: int) -> Iterator[Value]:
    """Yields the calls' results in order, from up to so many processes.

    This process makes the first call, so that the others inherit its compiled code. Once a call
    fails in a fork, it makes all the rest too: they may work here, or raise the user's own error.
    """
    yield from (call() for call in calls[:1])
    done = 1
    early: dict[int, Value] = {}
    if jobs > 1 and CAN_FORK:
        outcomes = forked(list(enumerate(calls))[1:], jobs, is_patient=False)
        with contextlib.suppress(UnforkableError), contextlib.closing(outcomes):
            for number, outcome in outcomes:
                if isinstance(outcome, Error):
                    break
                early[number] = outcome
                while done in early:
                    yield early.pop(done)
                    done += 1
        if done < len(calls):
            warnings.warn(_ALONE, GameWarning, stacklevel=2)
    yield from (call() for call in calls[done:])
