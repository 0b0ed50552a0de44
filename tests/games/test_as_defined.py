"""A game is played as the one that its author defined, or it is refused."""

import os
import pickle
import random
import threading

import pyspiel
import pytest

import openspiel_bandit as ob
from tests import support
from tests.python_games import State, picks

POKER = {
    "numPlayers": "2",
    "numRounds": "2",
    "blind": "1 1",
    "firstPlayer": "1 1",
    "numSuits": "2",
    "numRanks": "2",
    "numHoleCards": "1",
    "numBoardCards": "0 1",
    "maxRaises": "1 1",
}


def acpc(folder, betting, **changes):
    lines = [f"{name} = {value}" for name, value in (POKER | changes).items() if value]
    (path := folder / "poker.game").write_text(
        "\n".join(["GAMEDEF", betting, *lines, "END GAMEDEF\n"])
    )
    return path


def test_a_file_may_choose_its_bets(tmp_path):
    path = acpc(tmp_path, "nolimit", stack="12 12", bettingAbstraction="fchpa")
    game = pyspiel.universal_poker.load_universal_poker_from_acpc_gamedef(path.read_text())
    theirs = pyspiel.nash_conv(game, pyspiel.UniformRandomPolicy(game), True)
    assert ob.nash_conv(path, "uniform") == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"raiseSize": "2 4", "stack": "3 3"}, "stack"),
        ({"raiseSize": "2"}, "raiseSize"),
        ({"raiseSize": "2 4", "firstPlayer": "2"}, "firstPlayer"),
        ({"raiseSize": "2 4", "maxRaises": None}, "maxRaises"),
    ],
)
def test_a_file_that_openspiel_would_play_otherwise_is_refused(changes, words, tmp_path):
    with pytest.raises(ob.GameError, match=words):
        ob.compile_game(acpc(tmp_path, "limit", **changes))


def test_blinds_that_are_all_in_are_refused():
    with pytest.raises(ob.GameError, match="blind"):
        ob.compile_game("universal_poker(stack=100 100)")


def test_two_actions_for_one_raise_have_no_public_tree():
    game = "big_leduc(numRanks=2,maxRaises=2 2,bettingAbstraction=fchpa)"
    with pytest.raises(ob.GameError, match="same bet"):
        ob.nash_conv(game, "uniform", engine="public_tree")


@pytest.mark.parametrize(
    "score",
    [ob.nash_conv, ob.exploitability, lambda game, _: ob.solve(game), ob.nash_conv_lower_bound],
)
def test_a_game_that_forgets_is_not_scored_as_another(score):
    with pytest.raises(ob.GameError, match="recall='refine'"):
        score(support.FORGETFUL, "uniform")


def test_a_draw_on_one_long_line_is_refused():
    game = picks(length=10, payoff=lambda moves: random.random() < 0.5 if all(moves) else 0)
    with pytest.raises(ob.GameError, match="does not declare"):
        ob.nash_conv(game, "uniform")


def test_another_threads_draws_are_not_the_games():
    asked, drawn = threading.Event(), threading.Event()
    process = os.getpid()

    def draw():
        asked.wait()
        random.random()
        drawn.set()
        done.wait()

    def payoff(moves):
        if os.getpid() == process:
            asked.set()
            drawn.wait()
        return not any(moves)

    done = threading.Event()
    threading.Thread(target=draw, daemon=True).start()
    assert ob.expected_returns(picks(payoff=payoff), "uniform")[0] == 0.25
    done.set()


class OwnApply(State):
    def apply_action(self, action):
        self.moves.append(action)


class Shared(State):
    def __init__(self, game):
        super().__init__(game)
        self.moves = vars(type(game))["moves"]
        self.moves.clear()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"state": OwnApply}, "_apply_action"),
        ({"state": Shared, "moves": []}, "share data"),
        ({"sees": lambda moves, player: None}, "string"),
    ],
)
def test_a_game_that_breaks_the_contract_is_told_how(changes, words):
    with pytest.raises(ob.GameError, match=words):
        ob.Trainer(picks(**changes), ob.LocalOMD())


def test_loose_bounds_do_not_slow_a_compiled_game():
    loose, tight = (
        support.trained(picks(), algorithm=ob.BalancedOMD(), utility_bounds=bounds)
        for bounds in (None, (-1, 1))
    )
    assert loose.average_policy().to_dict() == tight.average_policy().to_dict()


def test_the_tree_of_a_file_pickles():
    tree = ob.compile_game(support.ROOT / "scripts" / "matrix_2x3.nfg")
    assert ob.nash_conv(pickle.loads(pickle.dumps(tree)), "uniform") == ob.nash_conv(
        tree, "uniform"
    )
