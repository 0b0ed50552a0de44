"""What goes on inside a forked process: it makes one call, and reports to its parent meanwhile."""

import contextlib
import os
import select
import signal
import socket
import stat
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple, NoReturn

from openspiel_bandit.core import progress

_REPORT_SECONDS = 0.5
_IDLE_SHARE = 0.005  # A child that uses less of a processor than this is waiting for something.


class Status(NamedTuple):
    """A child's report while it works.

    Attributes:
        doing: Its tasks, in words.
        stuck_reports: For how many reports in a row it has waited on a thread that it lacks.
        uses_channel: Whether it has written to a pipe or a socket that it shares with its parent.
    """

    doing: str
    stuck_reports: int
    uses_channel: bool


class Finished(NamedTuple):
    """A child's last message."""

    outcome: object


def work(call: Callable[[], object], writer: Connection, parent: int, is_cut_off: bool) -> NoReturn:
    """Makes a call, sends its outcome, and ends the process.

    A child that `is_cut_off` cannot reach whatever its parent talks to through pipes and sockets.
    """
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        progress.TASKS.clear()
        traps = [_trap_channels(writer.fileno())] if is_cut_off else []
        lock = threading.Lock()
        threading.Thread(target=_report, args=(writer, lock, parent, traps), daemon=True).start()
        outcome = call()
        flush_output()
        with lock:
            writer.send(Status("", 0, _is_sprung(traps)))
            writer.send(Finished(outcome))
    finally:
        os._exit(0)


def flush_output() -> None:
    """Writes out what has been printed."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _trap_channels(kept: int) -> socket.socket:
    """Points every inherited pipe and socket at a new socket, and returns its other end.

    Children that shared a pipe to an engine would read each other's answers.
    """
    inherited = []
    for path in list(Path("/dev/fd").iterdir()):
        with contextlib.suppress(OSError):
            mode = os.fstat(descriptor := int(path.name)).st_mode
            is_channel = stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode)
            if is_channel and descriptor > 2 and descriptor != kept:
                inherited.append(descriptor)
    trap, bait = socket.socketpair()
    for descriptor in inherited:
        os.dup2(bait.fileno(), descriptor, inheritable=False)
    bait.detach()  # Closing it would make the trap readable.
    return trap


def _is_sprung(traps: list[socket.socket]) -> bool:
    poll = select.poll()
    for trap in traps:
        poll.register(trap, select.POLLIN)
    return bool(poll.poll(0))


def _report(
    writer: Connection, lock: threading.Lock, parent: int, traps: list[socket.socket]
) -> None:
    """Sends the child's progress, and ends the child if its parent has gone."""
    stuck_reports = 0
    with contextlib.suppress(OSError):
        while os.getppid() == parent:
            before = time.process_time()
            time.sleep(_REPORT_SECONDS)
            is_idle = time.process_time() - before < _IDLE_SHARE * _REPORT_SECONDS
            stuck_reports = stuck_reports + 1 if is_idle and _waits_for_nobody() else 0
            doing = "; ".join(str(task) for task in progress.TASKS if task.what)
            with lock:
                writer.send(Status(doing, stuck_reports, _is_sprung(traps)))
    os._exit(0)


def _waits_for_nobody() -> bool:
    """Whether the call waits on a lock that no thread is here to free. A sleep or a read ends."""
    if threading.active_count() > 2:
        return False
    with contextlib.suppress(OSError):
        if (place := Path("/proc/self/wchan").read_text()) != "0":
            return "futex" in place
    frame = sys._current_frames().get(threading.main_thread().ident or 0)  # noqa: SLF001
    return frame is not None and frame.f_code.co_filename == threading.__file__
