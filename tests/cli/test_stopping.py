"""However a run was stopped, going on gives the folder of an unbroken one, times aside."""

import contextlib
import csv
import itertools
import signal
from pathlib import Path

import numpy as np
import pytest

import openspiel_bandit as ob
from openspiel_bandit.cli.runs.curve import RunCurve
from openspiel_bandit.cli.runs.scorer import Scorer
from openspiel_bandit.core import files

RUNS = {
    "episodes": ["--game=kuhn_poker", "--episodes=6", "--snapshots=2", "--seed=3"],
    "moves": ["--game=kuhn_poker", "--moves=9", "--snapshots=3", "--policy_format=csv"],
    "target": ["--game=kuhn_poker", "--episodes=1e5", "--target=0.6", "--algorithm=local_omd"],
}


class Killed(BaseException):
    pass


def contents(folder):
    found = {}
    for path in sorted(Path(folder).rglob("*.*")):
        name = path.relative_to(folder)
        if path.name == "curve.csv":
            with path.open() as lines:
                found[name] = [row | {"seconds": None} for row in csv.DictReader(lines)]
        elif path.name == "checkpoint.npz":
            with np.load(path) as arrays:
                found[name] = {one: arrays[one].tobytes() for one in arrays if one != "header"}
        else:
            found[name] = path.read_bytes()
    return found


def stop_at(place, stop, patch):
    """Calls `stop` at one of the places where a run writes a file or takes a score."""
    places = itertools.count()

    def watched(function):
        def call(*arguments):
            if next(places) == place:
                stop()
            return function(*arguments)

        return call

    patch.setattr(files, "replacing", watched(files.replacing))
    patch.setattr(Scorer, "point", watched(Scorer.point))
    return places


def kill():
    raise Killed


@pytest.mark.parametrize("how", ["killed", "killed after each checkpoint", "interrupted"])
@pytest.mark.parametrize("name", RUNS)
def test_a_run_can_be_stopped_anywhere(name, how, cli, monkeypatch):
    monkeypatch.setattr(RunCurve, "draw", lambda curve: None)  # It is slow, and follows the CSV.
    flags = [*RUNS[name], *["--checkpoint_seconds=0"] * ("each" in how)]
    with monkeypatch.context() as patch:
        places = stop_at(-1, None, patch)
        cli("train", *flags, "--out=whole")
    count = next(places)
    assert count > 5
    for place in range(1, count):  # Before the first checkpoint there is no run.
        stop = kill if "killed" in how else lambda: signal.raise_signal(signal.SIGINT)
        with monkeypatch.context() as patch:
            stop_at(place, stop, patch)
            with contextlib.suppress(Killed):
                cli("train", *flags, f"--out={place}", status=130)
        cli("train", "--resume", f"--out={place}")
        assert contents(str(place)) == contents("whole"), place


def test_a_time_limit_leaves_no_trace(cli):
    flags = "--game=kuhn_poker", "--episodes=3e5", "--snapshots=2"
    cli("train", *flags, "--out=whole")
    assert "at the time limit" in cli("train", *flags, "--out=run", "--time_limit=1e-9").out
    cli("train", "--resume", "--out=run")
    assert contents("run") == contents("whole")


def test_a_run_that_met_its_target_plays_no_more(cli):
    cli("train", *RUNS["target"], "--out=run")
    before = contents("run")
    assert "at the target" in cli("train", "--resume", "--out=run").out
    assert contents("run") == before


def test_a_resumed_run_samples_with_its_own_seed_and_sizes(cli):
    flags = "--game=kuhn_poker", "--max_nodes=9", "--seed=5", "--match_episodes=7"
    whole = cli("train", *flags, "--episodes=4", "--out=whole").out
    cli("train", *flags, "--episodes=1", "--out=run")
    resumed = cli("train", "--resume", "--episodes=4", "--out=run").out
    assert resumed.splitlines()[1:] == whole.splitlines()[1:]
    assert contents("run") == contents("whole")


def test_new_settings_take_their_horizon_from_the_budget(cli):
    cli("train", "--game=kuhn_poker", "--algorithm=ixomd", "--episodes=100", "--out=run")
    cli("train", "--resume", "--algorithm=ixomd(paper=True)", "--episodes=900", "--out=run")
    assert ob.Trainer.load("run/checkpoint.npz").algorithms[0].horizon == 900


def test_what_a_killed_write_left_is_removed(cli):
    cli("train", *RUNS["episodes"], "--out=run")
    (leftover := Path("run/snapshots/.policy_9.json.0123abcd.tmp")).touch()
    cli("train", "--resume", "--out=run")
    assert not leftover.exists()
