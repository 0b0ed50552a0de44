import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from tests import support


def random_device(game):
    return [
        (weight, support.random_table(game, seed)) for seed, weight in enumerate([0.2, 0.3, 0.5])
    ]


@pytest.mark.parametrize(
    ("game", "gap"),
    [
        ("kuhn_poker", 0.25),
        ("kuhn_poker(players=3)", 0.28125),
        ("leduc_poker", 0.210648148),
        ("matrix_pd", 1.5),
    ],
)
def test_efce_gap_of_uniform_play(game, gap):
    assert ob.efce_gap(game, [(1.0, ob.uniform_policy(game))]) == pytest.approx(gap, abs=1e-9)


@pytest.mark.parametrize(
    "game", ["kuhn_poker", "tiny_hanabi", "sheriff(num_rounds=1,max_bribe=1,max_items=1)"]
)
def test_efce_gains_equal_brute_force_over_deviations(game):
    tree, device = ob.compile_game(game), ob.CorrelationDevice(game, random_device(game))
    forms = [
        np.array([tp.to_sequence_form(b) for b in rows])
        for tp, rows in zip(tree.treeplexes, device._inner.behaviorals, strict=True)
    ]
    for player, trigger in enumerate(ob.best_triggers(game, device)):
        payoffs = tree.payoff_matrix(player).toarray()
        gradients = forms[1 - player] @ (payoffs if player else payoffs.T)
        gains = [
            (
                device.weights
                @ np.sum((forms[player] @ phi.T - forms[player]) * gradients, axis=1),
                phi,
            )
            for phi in support.trigger_deviations(tree.treeplexes[player])
        ]
        gain, best = max(gains, key=lambda pair: pair[0])
        assert trigger.gain == pytest.approx(gain) == ob.efce_gains(game, device)[player]
        assert np.any(best[:, trigger.sequence] != np.eye(len(best))[trigger.sequence])
    assert ob.efce_gap(game, device) == ob.efce_gains(game, device).max()


@pytest.mark.parametrize("game", ["kuhn_poker(players=3)", "tiny_hanabi", "matrix_pd"])
def test_cce_gains_are_openspiels_incentives(game):
    device = ob.CorrelationDevice(game, random_device(game))
    theirs = pyspiel.cce_dist(ob.compile_game(game).game, device.to_pyspiel())
    np.testing.assert_allclose(ob.cce_gains(game, device), theirs.deviation_incentives, atol=1e-9)
    assert ob.cce_gap(game, device) == pytest.approx(max(theirs.deviation_incentives))


def test_a_traffic_light_is_an_equilibrium():
    game = pyspiel.create_matrix_game([[-9, 1], [0, 0]], [[-9, 0], [1, 0]])
    keys = list(ob.uniform_policy(game).to_dict())
    light = [(0.5, {keys[0]: {go: 1.0}, keys[1]: {1 - go: 1.0}}) for go in (0, 1)]
    assert ob.efce_gap(game, light) == ob.cce_gap(game, light) == 0
