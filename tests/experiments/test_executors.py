import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import openspiel_bandit as ob
from openspiel_bandit.core.errors import TransientError
from openspiel_bandit.experiments import processes

GRID = (
    "compare",
    "--game=kuhn_poker,matrix_pd",
    "--algorithms=local_omd,openspiel_os_mccfr",
    "--episodes=300",
    "--seeds=2",
)


def figures(folder):
    with Path(folder, "results.csv").open() as table:
        return [row | {"seconds": None} for row in csv.DictReader(table)]


@contextlib.contextmanager
def dask(*arguments):
    command = [
        sys.executable,
        "-m",
        "dask",
        *arguments,
        "--host=127.0.0.1",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
    ]
    with subprocess.Popen(
        [*command, "--scheduler-file=cluster.json"], stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    for _ in range(600):
        with contextlib.suppress(OSError, ValueError):
            if found := condition():
                return found
        time.sleep(0.1)
    pytest.fail("Nothing happened for a minute.")


def test_results_are_the_same_here_in_processes_and_on_dask(cli):
    cli(*GRID, "--out=here")
    cli(*GRID, "--out=jobs", "--jobs=2")
    assert figures("jobs") == figures("here")
    worker = ("worker", "--nthreads=1", "--no-nanny", "--local-directory=.")
    with dask("scheduler", "--port=0"), dask(*worker), dask(*worker) as doomed:
        address = wait_for(lambda: json.loads(Path("cluster.json").read_text()))["address"]
        command = [
            sys.executable,
            "-m",
            "openspiel_bandit",
            *GRID,
            "--out=dask",
            f"--scheduler={address}",
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as study:
            wait_for(lambda: list(Path("dask/runs").iterdir()))
            doomed.kill()
            assert study.wait(120) == 0
    assert figures("dask") == figures("here")


def test_a_killed_or_crashed_process_fails_only_its_own_call():
    calls = {
        "killed": lambda: signal.raise_signal(signal.SIGKILL),
        "crashed": lambda: os._exit(3),
        "after": os.getppid,
    }
    found = dict(processes.forked(calls.items(), 2))
    assert isinstance(found["killed"], TransientError)
    assert type(found["crashed"]) is ob.Error  # Running it again would not help.
    assert found["after"] == os.getpid()
