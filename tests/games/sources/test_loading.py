"""ACPC's poker files, and parameters that would kill the process."""

import os
import signal

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.games.sources import loading
from tests import support

ACPC = """GAMEDEF
nolimit
numPlayers = 2
numRounds = 2
stack = 5 5
blind = 2 1
firstPlayer = 2 1
numSuits = 2
numRanks = 2
numHoleCards = 1
numBoardCards = 0 1
END GAMEDEF
"""
RETYPED = "\ufeff# Ours.\r\n" + ACPC.upper().replace(" = ", "\t").replace("\n", " # Note\r\n\r\n")


@pytest.mark.parametrize("text", [ACPC, RETYPED], ids=["plain", "retyped"])
def test_an_acpc_file_is_openspiels_game_and_a_policy_does_not_need_it(text, tmp_path):
    path = tmp_path / "small.game"
    path.write_text(text, newline="")
    game = pyspiel.load_game(
        "universal_poker(betting=nolimit,bettingAbstraction=fullgame,numPlayers=2,numRounds=2,"
        "stack=5 5,blind=2 1,firstPlayer=2 1,numSuits=2,numRanks=2,numHoleCards=1,"
        "numBoardCards=0 1)"
    )
    expected = pyspiel.nash_conv(game, pyspiel.UniformRandomPolicy(game), True)
    assert ob.nash_conv(path, ob.uniform_policy(path)) == pytest.approx(expected)
    policy = support.trained(path, 100).average_policy()
    policy.save(tmp_path / "policy.json")
    path.unlink()
    assert ob.nash_conv(game, ob.load_policy(tmp_path / "policy.json")) == ob.nash_conv(
        game, policy
    )


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("END GAMEDEF", "", "not an ACPC game"),
        ("numSuits", "numSuit", "line 8: there is no setting"),
        ("= 5 5", "= 5,5", "whole numbers"),
        ("stack = 5 5", "", "does not set stack"),
        ("nolimit", "nolimit\nlimit", "a second time"),
        ("numPlayers = 2", "numPlayers = 3", "3 players"),
    ],
)
def test_a_faulty_acpc_file_is_refused(old, new, problem, tmp_path):
    (tmp_path / "a.game").write_text(ACPC.replace(old, new))
    with pytest.raises(ob.GameError, match=problem):
        ob.uniform_policy(tmp_path / "a.game")


def test_a_study_notices_that_its_acpc_file_has_changed(tmp_path):
    path = tmp_path / "a.game"
    path.write_text(ACPC)
    experiments.compare(path, "local_omd", episodes=2, seeds=1, out=tmp_path / "study")
    path.write_text(ACPC.replace("5 5", "6 6"))
    with pytest.raises(ob.FileError, match="game has changed"):
        experiments.compare(path, "local_omd", seeds=2, out=tmp_path / "study")


@pytest.mark.parametrize(
    ("game", "problem"),
    [
        ("universal_poker(numPlayers=3)", "3 players"),
        ("universal_poker(numPlayers=3,blind=1 1 1)", "Give each a stack"),
        ("misere(game=universal_poker(stack=50 50))", "more than its player's stack"),
    ],
)
def test_poker_parameters_that_kill_openspiel_are_refused(game, problem):
    with pytest.raises(ob.GameError, match=problem):
        ob.uniform_policy(game)


def test_any_crash_in_loading_is_an_error(monkeypatch):
    monkeypatch.setattr(loading, "load_parameters", lambda _: os.kill(os.getpid(), signal.SIGABRT))
    with pytest.raises(ob.GameError, match="SIGABRT"):
        ob.uniform_policy("kuhn_poker(players=9)")
