import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from tests import support
from tests.evaluation.public_trees.dealt_games import poker

GAME = poker(numSuits=3, numRanks=4, numBoardCards="0 2", maxRaises="1 1")


@pytest.fixture(scope="module")
def policies():
    """The networks are quick to read. One is nearly random, and one has learned."""
    wild = ob.NeuralOMD(hidden=(8,), learning_rate=0.3, entropy=0)
    return {
        "uniform": "uniform",
        "bad": support.trained(GAME, 2000, wild).current_policy(),
        "good": support.trained(GAME, 60_000, ob.NeuralOMD(hidden=(32,))).average_policy(),
    }


@pytest.mark.parametrize("name", ["uniform", "bad", "good"])
def test_it_holds_the_truth(name, policies):
    """At 95%, fewer than 51 of 60 would happen less than once in a thousand."""
    truth = ob.nash_conv(GAME, policies[name])
    found = [ob.nash_conv_interval(GAME, policies[name], boards=20, seed=s) for s in range(60)]
    assert sum(one.low <= truth <= one.high for one in found) >= 51
    assert np.median([one.high - one.low for one in found]) < 0.6 * truth
    assert len(set(found)) > 50


def test_all_the_boards_give_the_exact_figure():
    game = pyspiel.load_game(poker())
    truth = pyspiel.nash_conv(game, pyspiel.UniformRandomPolicy(game), True)
    found = ob.nash_conv_interval(game, "uniform")
    assert (found.low, found.high) == pytest.approx((truth, truth))
    assert found.boards == found.total_boards > 1
    assert ob.nash_conv_interval("kuhn_poker", "uniform") == pytest.approx((11 / 12, 11 / 12, 0, 0))


def test_flop_holdem_in_a_moment():
    found = ob.nash_conv_interval("flop_holdem", "uniform", boards=60, seed=1)
    assert found == ob.nash_conv_interval("flop_holdem", "uniform", boards=60, seed=1)
    assert found.total_boards == 22_100
    assert 290 < found.low < 304.453 < found.high < 320


@pytest.mark.parametrize("options", [{"boards": 1}, {"seed": -1}, {"jobs": 0.5}])
def test_bad_options_are_refused(options):
    with pytest.raises(ob.InputError, match=next(iter(options))):
        ob.nash_conv_interval(GAME, "uniform", **options)
