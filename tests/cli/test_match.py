"""`train --snapshots`, and the `match` command."""

import csv
import itertools
from pathlib import Path

import pytest

import openspiel_bandit as ob
from openspiel_bandit.training.saving import snapshots
from tests import support

TRAIN = "train", "--game=kuhn_poker", "--out=run"


def rows(path="match/results.csv"):
    with Path(path).open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(
    ("episodes", "count"), [(10**5, 1), (10**5, 3), (10**6, 13), (9, 9), (20, 15)]
)
def test_snapshots_are_distinct_and_end_with_the_run(episodes, count):
    stops = snapshots.schedule(episodes, count)
    assert (len(set(stops)), stops[-1], sorted(stops)) == (count, episodes, stops)


def test_snapshots_are_the_policies_of_shorter_runs(cli):
    cli(*TRAIN, "--episodes=1000", "--snapshots=3")
    saved = snapshots.saved_in("run/snapshots")
    assert list(saved) == [10, 100, 1000]
    for episodes, path in saved.items():
        expected = support.trained(episodes=episodes, algorithm=ob.SharedOMD()).average_policy()
        assert ob.load_policy(path).to_dict() == expected.to_dict()
    cli("train", "--out=run", "--resume", "--episodes=1e4")
    assert list(snapshots.saved_in("run/snapshots")) == [10, 100, 1000, 10_000]
    cli(*TRAIN, "--episodes=50", "--overwrite")
    assert not snapshots.saved_in("run/snapshots")


def test_a_run_enters_as_its_snapshots(cli, refused):
    cli(*TRAIN, "--episodes=1e4", "--snapshots=2")
    match = "match", "--game=kuhn_poker", "--players=run/,uniform,ismcts(max_simulations=9)"
    printed = cli(*match, "--episodes=20", "--out=match").out
    assert "exact" in printed
    assert [row["player"] for row in rows()[::4]][:3] == ["run@1000", "run@10000", "uniform"]
    assert [row["exact"] for row in rows()[:4]] == ["True", "True", "True", "False"]
    assert {path.name for path in Path("match").iterdir()} == {
        "results.csv",
        "plot.png",
        "progress.png",
    }
    assert "--overwrite" in refused(*match, "--out=match")


def test_a_players_failure_is_one_line_and_keeps_the_rest(cli):
    Path("mine.py").write_text(
        "import pyspiel\n"
        "from openspiel_bandit import extend\n"
        "class Broken(pyspiel.Bot):\n"
        "    def __init__(self, game): super().__init__()\n"
        "    def step(self, state): return 1 / 0\n"
        "extend.register_player('broken', Broken)\n"
    )
    players = "--players=uniform,q_learner(episodes=5),broken"
    flags = "--game=kuhn_poker", "--imports=mine.py", "--episodes=10", "--out=match"
    (line,) = cli("match", players, *flags, status=1).err.splitlines()
    assert "'broken'" in line
    assert "mine.py, line 5" in line
    assert ("uniform", "q_learner(episodes=5)") in [
        (row["player"], row["opponent"]) for row in rows()
    ]


def test_mistakes(refused):
    assert "ismcts" in refused("match", "--game=leduc_poker", "--players=mcts,uniform")
    assert "twice" in refused("match", "--game=nim", "--players=uniform,uniform")
    assert "no setting 'sims'" in refused("match", "--game=nim", "--players=mcts(sims=3)")
    assert "--players is needed" in refused("match", "--game=nim")
    assert "Ask for fewer" in refused(*TRAIN, "--episodes=2", "--snapshots=3")


def test_teams_and_openings_have_flags(cli, refused):
    flags = "--game=euchre", "--players=uniform,q_learner(episodes=5)", "--episodes=4"
    printed = cli("match", *flags, "--teams=0+2,1+3", "--opening=2").out
    assert "The teams are 0+2,1+3" in printed
    assert "The first 2 moves" in printed
    assert "--teams=0+2,1+3" in refused("match", *flags, "--teams=north")


def test_play_takes_a_built_in_player(cli, monkeypatch):
    moves = itertools.cycle("012345678")
    monkeypatch.setattr("builtins.input", lambda prompt: next(moves))
    printed = cli("play", "--game=tic_tac_toe", "--policy=mcts", "--episodes=1", "--seed=0").out
    assert "Your return: -1" in printed


def test_the_game_comes_from_a_players_file(cli, refused):
    ob.uniform_policy("kuhn_poker").save("a.json")
    assert cli("match", "--players=uniform,a.json").out.startswith("kuhn_poker")
    assert "--game is needed" in refused("match", "--players=uniform,mcts")
