import gc
import math
import multiprocessing
import os
import signal
import sys
import warnings
from concurrent import futures
from unittest import mock

import hypothesis
import pytest

import openspiel_bandit as ob
from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.sharing import key_names
from openspiel_bandit.cli.main import main
from openspiel_bandit.core import progress
from openspiel_bandit.core.system import imports
from openspiel_bandit.evaluation.players import recipes
from openspiel_bandit.experiments.peers import solvers

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("quick")
# Numba makes millions of objects as it compiles, and Python would search them again and again.
gc.set_threshold(200_000, 20, 100)


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """No test reads or writes the user's cache of graphs."""
    os.environ["OPENSPIEL_BANDIT_CACHE"] = str(tmp_path_factory.mktemp("graphs"))


@pytest.fixture(autouse=True)
def fresh_process(monkeypatch):
    """Each test starts with no cached game, so with no warning given, and hears Ctrl-C."""
    ob.clear_cache()
    monkeypatch.setattr(imports, "LOADED", [])
    monkeypatch.setattr("sys.path", list(sys.path))
    monkeypatch.setattr(progress, "_DELAY", math.inf)  # What is printed must not depend on speed.
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    registries = registry.ALGORITHMS, solvers.SOLVERS, key_names.KEYS, recipes.PLAYERS
    names = [dict(known) for known in registries]
    yield
    signal.signal(signal.SIGINT, earlier)
    for known, before in zip(registries, names, strict=True):
        known.clear()
        known.update(before)


@pytest.fixture(scope="session")
def interpreted():
    """Calls a function in a process that has no compiler, which spares compiling a variant."""
    with futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        with mock.patch.dict(os.environ, NUMBA_DISABLE_JIT="1"):
            pool.submit(int).result()  # The process starts here.
        yield lambda function, *arguments: pool.submit(function, *arguments).result()


@pytest.fixture
def quiet():
    """For tests that meet a GameWarning on their way."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ob.GameWarning)
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder. Returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capsys.readouterr()
        found = main(list(map(str, arguments)))
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


@pytest.fixture
def refused(cli):
    """Runs a command that must fail in one line. Returns that line."""

    def run(*arguments):
        (line,) = cli(*arguments, status=1).err.splitlines()
        assert line.startswith("error: ")
        return line

    return run
