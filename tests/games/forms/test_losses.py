import numpy as np
import pytest

import openspiel_bandit as ob
from tests import support


def test_very_loose_bounds_get_a_warning_and_can_be_overridden():
    game = "python_iterated_prisoners_dilemma(termination_probability=0.5)"
    assert support.trained(game, 10, utility_bounds=(0, 1000)).episodes == 10
    with pytest.warns(ob.GameWarning, match="very loose"):
        ob.Trainer(game, ob.LocalOMD())


def test_returns_outside_given_bounds_are_refused():
    with pytest.raises(ob.InputError, match="leaves out returns"):
        ob.Trainer("kuhn_poker", ob.LocalOMD(), utility_bounds=(-1, 1))
    with pytest.raises(ob.GameError, match="wider utility_bounds"):
        support.trained("kuhn_poker(players=5)", 50, mode="on_demand", utility_bounds=(-1, 1))


@pytest.mark.parametrize("bounds", [(1, -1), (0, np.inf), 3, "ab"])
def test_bounds_must_be_two_finite_numbers(bounds):
    with pytest.raises(ob.InputError, match="two finite numbers"):
        ob.Trainer("kuhn_poker", ob.LocalOMD(), utility_bounds=bounds)


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
def test_equal_bounds_divide_nothing_by_zero(mode):
    game = support.matrix_game([[0, 0], [0, 0]])
    assert ob.nash_conv(game, support.trained(game, 100, mode=mode).average_policy()) == 0
