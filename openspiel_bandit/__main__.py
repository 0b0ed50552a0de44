"""The process behind `openspiel-bandit` and `python -m openspiel_bandit`."""

import atexit
import gc
import os
import sys

from openspiel_bandit.cli.main import main
from openspiel_bandit.core.system import imports


def run() -> int:
    """Runs the command. Searching Numba's many objects for garbage would double a short one."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    if imports.LOADED:  # OpenSpiel aborts as Python ends, if a game was registered as a function.
        atexit._run_exitfuncs()  # noqa: SLF001
        sys.stderr.flush()
        os._exit(status)
    return status


if __name__ == "__main__":
    sys.exit(run())
