import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from tests import support


@pytest.mark.parametrize(("game", "value"), [("kuhn_poker", -1 / 18), ("leduc_poker", -0.0856)])
def test_cfr_plus_finds_the_game_value(game, value):
    policy = support.trained(game, 3000, ob.CFRPlus()).average_policy()
    assert ob.expected_returns(game, policy)[0] == pytest.approx(value, abs=5e-5)
    assert ob.nash_conv(game, policy) < 2e-4


def test_cfr_plus_follows_openspiels():
    game = pyspiel.load_game("kuhn_poker")
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(30):
        solver.evaluate_and_update_policy()
    ours = support.trained(game, 30, ob.CFRPlus()).average_policy().to_dict()
    for key, row in solver.tabular_average_policy().policy_table().items():
        assert ours[key] == pytest.approx(dict(row), abs=1e-9)


def test_mccfr_estimates_counterfactual_regrets_without_bias():
    treeplex = ob.Treeplex.from_parents([0, 1], [2, 2])
    losses, mean = {(1, 3): 0.9, (1, 4): 0.2, (2,): 0.4}, np.zeros(5)
    for path, loss in losses.items():
        learner = ob.MCCFR().learner(treeplex)
        learner.observe_trajectory((1, 4), 0.0)
        learner.observe_trajectory((2,), 0.25)
        before, chance = (
            learner._state.sequences["regret"].copy(),
            learner.sampling_strategy()[path[-1]],
        )
        policy = learner._state.sequences["policy"].copy()
        learner.observe_trajectory(path, loss)
        mean += chance * (learner._state.sequences["regret"] - before)
    inner = policy[3] * 0.9 + policy[4] * 0.2
    root = policy[1] * inner + policy[2] * 0.4
    np.testing.assert_allclose(
        mean[1:], [root - inner, root - 0.4, inner - 0.9, inner - 0.2], atol=1e-12
    )
