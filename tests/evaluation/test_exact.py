import os
import signal
import time
import weakref

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import exploitability

import openspiel_bandit as ob
from openspiel_bandit.evaluation import engines
from tests import support

SMALL = [one["game"] for one in support.REFERENCE_GAMES if one["nodes"] < 10_000]
ENGINES = ["sequence_form", "openspiel"]


@pytest.mark.parametrize("game", SMALL, ids=lambda game: game[:40])
def test_the_engines_agree_on_random_policies(game):
    tree, rng = ob.compile_game(game), np.random.default_rng(0)
    table = support.random_table(game, 0)
    for key in rng.choice(list(table), len(table) // 3):  # Zeros leave infosets unreached.
        table[key] = {max(table[key]): 1.0}
    ours, theirs = (ob.nash_conv(game, table, False, engine=engine) for engine in ENGINES)
    np.testing.assert_allclose(ours.player_improvements, theirs.player_improvements, atol=1e-9)
    np.testing.assert_allclose(
        *(ob.expected_returns(game, table, engine=e) for e in ENGINES), atol=1e-9
    )
    for engine in ENGINES:
        response = ob.best_response(game, table, 1, engine=engine)
        seats = [response["policy"] if p == 1 else table for p in range(tree.num_players)]
        assert ob.expected_returns(game, seats)[1] == pytest.approx(response["best_response_value"])


def test_they_stand_in_for_openspiels_functions():
    game = pyspiel.load_game("kuhn_poker")
    policy = openspiel_policy.TabularPolicy(game).copy_with_noise(
        alpha=1, random_state=np.random.RandomState(0)
    )
    assert ob.exploitability(game, policy) == pytest.approx(
        exploitability.exploitability(game, policy)
    )
    ours, theirs = (
        m.nash_conv(game, policy, return_only_nash_conv=False) for m in (ob, exploitability)
    )
    assert ours.nash_conv == pytest.approx(theirs.nash_conv)
    np.testing.assert_allclose(ours.player_improvements, theirs.player_improvements)
    ours, theirs = (m.best_response(game, policy, player_id=1) for m in (ob, exploitability))
    for key in theirs.keys() - {"info_sets"}:
        assert ours[key] == pytest.approx(theirs[key])
    assert ours["info_sets"].keys() == theirs["info_sets"].keys()


def test_policies_from_cpp_are_accepted():
    game = pyspiel.load_game("kuhn_poker")
    sampling, exact = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=1), pyspiel.CFRSolver(game)
    for _ in range(3):
        sampling.run_iteration()
        exact.evaluate_and_update_policy()
    for policy in (
        sampling.average_policy(),
        exact.tabular_average_policy(),
        pyspiel.UniformRandomPolicy(game),
    ):
        assert ob.nash_conv(game, policy) == pytest.approx(pyspiel.nash_conv(game, policy, True))


def test_a_policy_of_the_simultaneous_game_is_accepted():
    game = pyspiel.load_game("goofspiel(num_cards=3)")
    turn_based = pyspiel.convert_to_turn_based(game)
    first = openspiel_policy.FirstActionPolicy(game)
    expected = exploitability.nash_conv(turn_based, openspiel_policy.FirstActionPolicy(turn_based))
    assert ob.nash_conv(game, first) == pytest.approx(expected)


def test_exploitability_is_refused_for_a_general_sum_game():
    with pytest.raises(ob.GameError, match="general-sum"):
        ob.exploitability("matrix_pd", ob.uniform_policy("matrix_pd"))


def test_openspiels_responders_are_freed_at_once(monkeypatch):
    """On liars_dice each takes 400 MB, which the garbage collector cannot see."""
    alive, others_alive = weakref.WeakSet(), []

    class Watched(pyspiel.TabularBestResponse):
        def __init__(self, *arguments):
            others_alive.append(len(alive))
            super().__init__(*arguments)
            alive.add(self)

    monkeypatch.setattr(pyspiel, "TabularBestResponse", Watched)
    ob.nash_conv("kuhn_poker", ob.uniform_policy("kuhn_poker"), engine="openspiel")
    assert others_alive == [0, 0]
    assert not alive


def test_a_long_call_of_openspiels_is_made_in_a_child_that_ctrl_c_ends(monkeypatch):
    uniform = ob.uniform_policy("kuhn_poker")
    monkeypatch.setattr(engines, "_QUICK_HISTORIES", 0)
    assert ob.nash_conv("kuhn_poker", uniform, engine="openspiel") == pytest.approx(11 / 12)

    def deaf(*arguments):
        os.kill(os.getppid(), signal.SIGINT)
        time.sleep(600)

    monkeypatch.setattr(pyspiel, "TabularBestResponse", deaf)
    with pytest.raises(KeyboardInterrupt):
        ob.nash_conv("kuhn_poker", uniform, engine="openspiel")


def test_rows_that_sum_to_too_little_are_told_of_masks():
    with pytest.raises(ob.PolicyError, match="mask the illegal ones"):
        ob.nash_conv("kuhn_poker", lambda state: {0: 0.4, 1: 0.4})
