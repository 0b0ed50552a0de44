"""One command at a time in a folder of results."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import try_lock

_LOCK = ".lock"


@contextlib.contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Keeps other commands out of a folder. The system frees the hold if the process is killed.

    Raises:
        FileError: Another command holds the folder, or it cannot be written.
    """
    made = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    descriptor = _lock(folder)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            (folder / _LOCK).unlink()
            for path in made:  # A command that wrote nothing leaves nothing.
                path.rmdir()
        os.close(descriptor)


def _lock(folder: Path) -> int:
    """Tries again if the last holder removed the file meanwhile."""
    while True:
        descriptor = _open(folder)
        if not try_lock(descriptor):
            os.close(descriptor)
            raise FileError(
                f"Another command is writing to {folder}. Wait until it ends, or choose another "
                "folder."
            )
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), (folder / _LOCK).stat()):
                return descriptor
        os.close(descriptor)


def _open(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return os.open(folder / _LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except (FileExistsError, NotADirectoryError) as error:
        raise FileError(
            f"Cannot write to {folder}: a file stands in its way. Choose another folder."
        ) from error
    except OSError as error:
        raise FileError(f"Cannot write to {folder}: {error.strerror or error}.") from error
