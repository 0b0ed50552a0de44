"""Calls in processes of their own, so that a crash costs one call and no more.

A library's pool does not serve. One crash breaks all of a ProcessPoolExecutor, and multiprocessing
cannot start a child in a Dask worker, which is a daemon.
"""

import contextlib
import faulthandler
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable
from multiprocessing import connection
from typing import Any, TypeVar

from openspiel_bandit.core import progress
from openspiel_bandit.core.errors import Error, GameWarning, TransientError
from openspiel_bandit.core.source import describe_failure

Key = TypeVar("Key")
Value = TypeVar("Value")

CAN_FORK = hasattr(os, "fork")

_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP")
_REPORT_SECONDS = 0.5
_IDLE_SHARE = 0.005  # A child that uses less of a processor than this is waiting for something.
_REPORTS_UNTIL_STALLED = 6
_REPORTS_UNTIL_WARNING = 60
STALLED = (
    "A worker process has stopped using the processor. A player or a solver that relies on "
    "threads waits for ever there, because a worker has none of its parent's threads."
)


class StalledError(Error):
    """A child has waited so long that it is taken never to finish."""


def attempt(call: Callable[[], Value]) -> Value | Error:
    """Returns a call's result, or its failure as an Error that pickles."""
    try:
        return call()
    except Error as error:
        return (TransientError if isinstance(error, TransientError) else Error)(str(error))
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


def forked(
    calls: Iterable[tuple[Key, Callable[[], Value]]], jobs: int, *, is_patient: bool = True
) -> Generator[tuple[Key, Value | Error], None, None]:
    """Yields each call's outcome as it ends. A fork inherits the games and the user's code.

    A child that seems to hang gets a warning, or unless `is_patient`, raises StalledError.
    """
    waiting = list(calls)[::-1]
    running: dict[Any, tuple[Key, int]] = {}
    try:
        with progress.working("") as task:
            while waiting or running:
                while waiting and len(running) < jobs:
                    key, call = waiting.pop()
                    reader, pid = _start(call)
                    running[reader] = key, pid
                ready: list[Any] = connection.wait(list(running))
                for reader in ready:
                    finished, message = _receive(reader)
                    if not finished:
                        task.what, idle_reports = message
                        _check_stall(idle_reports, is_patient)
                        continue
                    key, pid = running.pop(reader)
                    reader.close()
                    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
                    yield key, _death(status) if message is None else message[0]
    finally:
        for _, pid in running.values():
            os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0)


def silence() -> None:
    """Discards what a child prints, since OpenSpiel prints each of its errors."""
    if CAN_FORK:
        faulthandler.disable()
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)


def _check_stall(idle_reports: int, is_patient: bool) -> None:
    if not is_patient and idle_reports >= _REPORTS_UNTIL_STALLED:
        raise StalledError(STALLED)
    if idle_reports == _REPORTS_UNTIL_WARNING:
        warnings.warn(f"{STALLED} If so, start the threads later.", GameWarning, stacklevel=2)


def _receive(reader: Any) -> tuple[bool, Any]:
    try:
        return reader.recv()
    except (EOFError, OSError):
        return True, None


def _death(status: int) -> Error:
    name = signal.Signals(-status).name if status < 0 else f"exit status {status}"
    if name in _FROM_OUTSIDE:
        return TransientError(f"Its process was killed ({name}), perhaps for lack of memory.")
    return Error(f"Its process crashed ({name}).")


def _start(call: Callable[[], Any]) -> tuple[Any, int]:
    reader, writer = connection.Pipe(duplex=False)
    parent = os.getpid()
    _flush()  # Otherwise the child would print our buffered output again.
    with warnings.catch_warnings(action="ignore"):  # `forked` watches for the hang itself.
        pid = os.fork()
    if pid:
        writer.close()
        return reader, pid
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        progress.TASKS.clear()
        progress.LISTENERS.clear()
        lock = threading.Lock()
        threading.Thread(target=_report, args=(writer, lock, parent), daemon=True).start()
        outcome = attempt(call)
        _flush()
        with lock:
            writer.send((True, (outcome,)))
    finally:
        os._exit(0)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _report(writer: Any, lock: threading.Lock, parent: int) -> None:
    """Sends the child's progress, and ends the child if its parent has gone."""
    idle_reports = 0
    with contextlib.suppress(OSError):
        while os.getppid() == parent:
            before = time.process_time()
            time.sleep(_REPORT_SECONDS)
            is_idle = time.process_time() - before < _IDLE_SHARE * _REPORT_SECONDS
            idle_reports = idle_reports + 1 if is_idle else 0
            doing = "; ".join(str(task) for task in progress.TASKS if task.what)
            with lock:
                writer.send((False, (doing, idle_reports)))
    os._exit(0)
