import contextlib
import csv
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.core.errors import TransientError
from openspiel_bandit.core.system import processes
from openspiel_bandit.experiments.runs import versions
from tests import support
from tests.python_games import Picks

GRID = (
    "compare",
    "--imports=mine/example_game.py,mine/example_algorithm.py",
    "--game=kuhn_poker,bluff,mine/matrix_2x3.nfg",
    "--algorithms=floored_mccfr,openspiel_os_mccfr",
    "--episodes=300",
    "--seeds=2",
)

THREADED = """
import concurrent.futures
from open_spiel.python.algorithms import cfr
from openspiel_bandit import extend

POOL = concurrent.futures.ThreadPoolExecutor(1)

class Threaded(cfr.CFRSolver):
    def iteration(self):
        POOL.submit(self.evaluate_and_update_policy).result()

extend.register_solver("threaded", Threaded, deterministic=True)
"""


def start(*arguments):
    command = [sys.executable, "-m", "openspiel_bandit", *arguments]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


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


def test_results_are_the_same_here_in_processes_and_on_dask(tmp_path, monkeypatch):
    """The workers cannot find the user's code, which must be sent to them."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(support.ROOT / "scripts", "mine")
    for more in (["--out=here"], ["--out=jobs", "--jobs=2"]):
        with start(*GRID, *more) as study:
            assert study.wait() == 0, study.stderr.read()
    assert figures("jobs") == figures("here")
    worker = ("worker", "--nthreads=1", "--no-nanny", "--local-directory=.")
    with dask("scheduler", "--port=0") as scheduler, dask(*worker), dask(*worker) as doomed:
        address = wait_for(lambda: json.loads(Path("cluster.json").read_text()))["address"]
        with start(*GRID, "--out=dask", f"--scheduler={address}") as study:
            wait_for(lambda: list(Path("dask/runs").iterdir()))
            doomed.kill()
            assert study.wait(120) == 0, study.stderr.read()
        endless = "--algorithms=mccfr(episodes=9),mccfr(seconds=900)", "--seeds=1"
        with start(
            "compare", "--game=kuhn_poker", *endless, "--out=lost", f"--scheduler={address}"
        ) as study:
            wait_for(Path("lost/settings.json").exists)
            scheduler.kill()
            printed = study.communicate(timeout=120)[1].splitlines()
            said = [line for line in printed if line.strip() and not line.strip().endswith("]")]
    assert figures("dask") == figures("here")
    assert len(said) == 1
    assert "scheduler" in said[0]


def test_a_game_and_its_file_travel_in_a_pickle(tmp_path):
    path = Path(shutil.copy(support.ROOT / "scripts" / "matrix_2x3.nfg", tmp_path))
    policy = support.trained(path, 50).average_policy()
    pickled = pickle.dumps(policy)
    path.unlink()
    assert pickle.loads(pickled).to_dict() == policy.to_dict()


def test_game_objects_run_in_processes(tmp_path):
    games = [Picks(prize=1), Picks(prize=2)]
    study = experiments.compare(games, ob.MCCFR(), out=tmp_path, episodes=50, seeds=1, jobs=2)
    found = {row["game"]: row["nash_conv"] for row in study.rows}
    assert list(found.values()) == [
        ob.nash_conv(g, support.trained(g, 50, ob.MCCFR()).average_policy()) for g in games
    ]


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


def test_what_a_forked_run_prints_comes_out_once():
    program = (
        "from openspiel_bandit.core.system import processes\n"
        "print('before'); processes.in_child(lambda: print('inside'))"
    )
    done = subprocess.run(
        [sys.executable, "-E", "-c", program], capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["before", "inside"]


def test_openspiel_need_not_be_known_to_pip(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.metadata.Distribution.discover", lambda **options: iter(()))
    assert versions()["open_spiel"] == pyspiel.__version__


def test_ctrl_c_in_a_hook_of_the_fork_is_not_lost(monkeypatch):
    fork = os.fork

    def with_a_hook():
        with contextlib.suppress(KeyboardInterrupt):  # As Python does with a hook's error.
            signal.raise_signal(signal.SIGINT)
        return fork()

    monkeypatch.setattr(os, "fork", with_a_hook)
    with pytest.raises(KeyboardInterrupt):
        processes.in_child(int)


def test_a_users_solver_that_needs_a_thread_runs_with_jobs(tmp_path, cli):
    (tmp_path / "threaded.py").write_text(THREADED)
    flags = "--imports=threaded.py", "--algorithms=threaded(iterations=3)", "--game=kuhn_poker"
    cli("compare", *flags, "--out=here")
    cli("compare", *flags, "--out=jobs", "--jobs=2")
    assert figures("jobs") == figures("here")
