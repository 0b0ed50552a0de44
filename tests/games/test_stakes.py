"""A sum or a range that a game declares counts only until its play contradicts it."""

import numpy as np
import pytest

import openspiel_bandit as ob
from tests import support
from tests.python_games import drawn, picks, signs

COORDINATION = (0, 0, [(1, 1, [[4, 4], [0, 0]]), (1, 1, [[0, 0], [2, 2]])])


@pytest.mark.parametrize("mode", support.MODES)
@pytest.mark.parametrize("bounds", [(1, 2), (1000, 1001), (0, 0), (-0.5, 0.5)])
def test_false_bounds_do_not_stop_learning(mode, bounds):
    game = drawn(signs(), 1, bounds)
    policy = support.trained(game, 1000, mode=mode).average_policy()
    assert ob.expected_returns(game, policy)[0] > 0.9


@pytest.mark.parametrize("mode", ["auto", "on_demand"])
def test_self_play_is_played_if_the_declared_sum_is_false(mode):
    game = drawn(COORDINATION, bounds=(0, 4), total=0.0, hidden=True)
    table = ob.tournament(game, {"first": lambda state: {0: 1.0}}, 10, mode=mode)
    assert table.means.tolist() == [[4.0]]


def test_self_play_shares_the_sum_that_is_paid():
    game = drawn((0, 0, [[7, 3], [4, 6]]), bounds=(0, 10), total=0.0)
    assert ob.tournament(game, {"one": "uniform"}, mode="on_demand").means.tolist() == [[5.0]]


def bounds_over_seeds(game, policy, seeds, episodes):
    effort = {"training_episodes": 500, "episodes": episodes, "responder": ob.LocalOMD()}
    return [
        ob.nash_conv_lower_bound(game, policy, seed=n, **effort).nash_conv for n in range(seeds)
    ]


def test_a_bound_allows_for_the_noise_of_self_play_whatever_the_label():
    game = drawn(signs(), 1, total=0.0)
    bounds = np.array(bounds_over_seeds(game, ob.uniform_policy(game), 40, 100))
    assert (bounds > 1).sum() <= 8
    assert bounds.mean() > 0.7


def lottery(loss):
    gamble = "chance", [1 - 1e-5, 1e-5], [[1], [-loss]]
    return drawn((0, 0, [[0], gamble]), 1, (-loss, 1))


def test_a_bound_allows_for_a_rare_loss():
    safe = lambda state: {0: 1.0}  # noqa: E731
    assert 0.95 < max(bounds_over_seeds(lottery(2), safe, 2, 500)) <= ob.nash_conv(lottery(2), safe)
    assert bounds_over_seeds(lottery(1e5), safe, 1, 500) == [0]


@pytest.mark.parametrize("mode", support.MODES)
def test_actions_of_over_32_bits_are_refused_and_never_cut(mode):
    game = picks(actions=lambda moves: [0, 2**40])
    with pytest.raises(ob.GameError, match="from 0 to 2,147,483,647"):
        support.trained(game, 5, mode=mode)


def test_such_actions_can_still_be_played():
    game = picks(actions=lambda moves: [0, 2**40])
    table = ob.tournament(game, {"a": lambda state: {2**40: 1.0}, "b": "uniform"}, 20)
    assert table.means[0, 1] == 0


@pytest.mark.parametrize("size", [1e-13, 1e13])
def test_tables_print_returns_of_any_size(size):
    game = support.matrix_game([[0, size], [-size, 0]])
    table = ob.tournament(game, {"top": lambda s: {0: 1.0}, "low": lambda s: {1: 1.0}})
    assert f"{size:+.4g} exact" in str(table)
    assert (r"1.000 \cdot 10^{-13}" if size < 1 else "10000000000000") in table.latex()
