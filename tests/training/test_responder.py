import pytest

import openspiel_bandit as ob
from tests import support


@pytest.mark.parametrize("game", ["kuhn_poker", "leduc_poker", "tiny_hanabi"])
def test_the_bound_lies_just_under_the_exact_figure(game):
    policy = support.random_table(game, 0)
    bound = ob.nash_conv_lower_bound(
        game, policy, training_episodes=300_000, episodes=4000, confidence=0.999
    )
    assert 0.6 * ob.nash_conv(game, policy) < bound.nash_conv < ob.nash_conv(game, policy)


def test_an_equilibrium_gets_no_positive_bound():
    policy = support.trained(algorithm=ob.CFRPlus()).average_policy()
    assert (
        ob.nash_conv_lower_bound("kuhn_poker", policy, episodes=2000, confidence=0.999).nash_conv
        == 0
    )


def test_on_demand_the_responder_shares():
    game = "pig(winscore=20)"
    settings = {"training_episodes": 3000, "episodes": 1000, "mode": "on_demand"}
    shared, alone = (
        ob.nash_conv_lower_bound(game, ob.uniform_policy(game), responder=one, **settings)
        for one in (None, ob.LocalOMD())
    )
    assert shared.nash_conv > alone.nash_conv + 0.4
