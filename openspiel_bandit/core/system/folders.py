"""One command at a time in a folder of results."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

import filelock

from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import remove_leftovers

_LOCK = ".lock"


@contextlib.contextmanager
def holding(folder: Path, *inner: str) -> Iterator[None]:
    """Keeps other commands out of a folder, and clears what a killed one left there and `inner`.

    The system frees the hold if the process is killed.

    Raises:
        FileError: Another command holds the folder, or it cannot be written.
    """
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileError(
            f"Another command is writing to {folder}. Wait until it ends, or choose another folder."
        ) from None
    except (FileExistsError, NotADirectoryError) as error:
        raise FileError(
            f"Cannot write to {folder}: a file stands in its way. Choose another folder."
        ) from error
    except OSError as error:
        raise FileError(f"Cannot write to {folder}: {error.strerror or error}.") from error
    try:
        for name in ("", *inner):
            remove_leftovers(folder / name)
        yield
    finally:
        with contextlib.suppress(OSError):  # Windows removes the file as the lock is released.
            (folder / _LOCK).unlink()
        lock.release()
        with contextlib.suppress(OSError):
            for path in made:  # A command that wrote nothing leaves nothing.
                path.rmdir()
