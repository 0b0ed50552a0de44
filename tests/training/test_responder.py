import numpy as np
import pytest

import openspiel_bandit as ob
from tests import support


@pytest.mark.parametrize("game", ["kuhn_poker", "leduc_poker", "tiny_hanabi"])
def test_the_bound_lies_just_under_the_exact_figure(game):
    policy = support.random_table(game, 0)
    bound = ob.nash_conv_lower_bound(
        game, policy, training_episodes=30_000, episodes=4000, confidence=0.999
    )
    assert 0.6 * ob.nash_conv(game, policy) < bound.nash_conv < ob.nash_conv(game, policy)


def test_an_equilibrium_gets_no_positive_bound():
    policy = support.trained(algorithm=ob.CFRPlus()).average_policy()
    options = {"training_episodes": 10_000, "episodes": 2000, "confidence": 0.999}
    assert ob.nash_conv_lower_bound("kuhn_poker", policy, **options).nash_conv == 0


def test_on_demand_the_responder_shares():
    game = "pig(winscore=20)"
    settings = {"training_episodes": 3000, "episodes": 1000, "mode": "on_demand"}
    shared, alone = (
        ob.nash_conv_lower_bound(game, ob.uniform_policy(game), responder=one, **settings)
        for one in (None, ob.LocalOMD())
    )
    assert shared.nash_conv > alone.nash_conv + 0.4


def test_choosing_between_responders_keeps_the_bound_below_the_truth():
    """With so few episodes, the better of two noisy scores would often pass the true figure."""
    solved = ob.solve("kuhn_poker")
    options = {"training_episodes": 0, "episodes": 40, "confidence": 0.5}
    estimates = [
        ob.nash_conv_lower_bound("matrix_rps", "uniform", seed=seed, **options).estimate
        for seed in range(60)
    ]
    assert abs(np.mean(estimates)) < 0.1  # The truth is 0.
    bound = ob.nash_conv_lower_bound(
        "kuhn_poker", solved, training_episodes=5000, confidence=0.9999
    )
    assert bound.nash_conv <= ob.nash_conv("kuhn_poker", solved)


def test_the_network_is_used_where_a_table_has_seen_nothing():
    first = lambda state: {state.legal_actions()[0]: 1.0}  # noqa: E731
    options = {"training_episodes": 1500, "episodes": 300}
    game = "goofspiel(num_cards=8,imp_info=True,points_order=random)"
    table = ob.nash_conv_lower_bound(game, first, responder=ob.LocalOMD(), **options)
    assert ob.nash_conv_lower_bound(game, first, **options).nash_conv > table.nash_conv + 0.5


def test_a_search_can_be_bounded():
    weak = "mcts(max_simulations=3)"
    assert (
        ob.nash_conv_lower_bound(
            "tic_tac_toe", weak, training_episodes=2000, episodes=300
        ).nash_conv
        > 0.5
    )
