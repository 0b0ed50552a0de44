"""A tournament's figures, held to exact values and to OpenSpiel."""

import csv
import itertools

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import expected_game_score

import openspiel_bandit as ob
from tests import support


def random_players(game, count=3):
    return {f"p{seed}": support.random_table(game, seed) for seed in range(count)}


def by_openspiel(game, own, other):
    game, values = pyspiel.load_game(game), []
    policies = [openspiel_policy.TabularPolicy(game) for _ in range(2)]
    for policy, table in zip(policies, (own, other), strict=True):
        for key, row in table.items():
            policy.policy_for_key(key)[list(row)] = list(row.values())
    for seat in range(game.num_players()):
        seats = [policies[player != seat] for player in range(game.num_players())]
        values.append(expected_game_score.policy_value(game.new_initial_state(), seats)[seat])
    return np.mean(values)


@pytest.mark.parametrize("game", ["kuhn_poker", "kuhn_poker(players=3)", "tiny_hanabi"])
@pytest.mark.parametrize("mode", support.MODES)
def test_entries_are_the_mean_over_seats(game, mode):
    players = random_players(game, 2)
    table = ob.tournament(game, players, 1500, mode=mode)
    assert table.names == ["p0", "p1"]
    assert (table.exact == (mode != "on_demand")).all()
    assert ("exact" in str(table)) == (mode != "on_demand")
    for (i, own), (j, other) in itertools.product(enumerate(players.values()), repeat=2):
        margin = 5 * table.standard_errors[i, j] + 1e-12
        assert table.means[i, j] == pytest.approx(by_openspiel(game, own, other), abs=margin)


def test_intervals_cover_the_exact_value_95_times_in_100():
    game = ob.compile_game("kuhn_poker")
    players = {f"p{n}": support.trained(episodes=n).average_policy() for n in (30, 3000)}
    exact, covered = ob.tournament(game, players).means[0, 1], []
    for seed in range(400):
        table = ob.tournament(game, players, 100, seed, mode="on_demand")
        covered.append(abs(table.means[0, 1] - exact) <= table.half_widths[0, 1])
    assert 0.9 < np.mean(covered) < 0.99  # The standard deviation is 0.011.


def test_luck_alone_cancels_in_a_pair():
    players = {name: lambda state: {0: 1.0} for name in "ab"}  # The better card wins.
    table = ob.tournament("kuhn_poker", players, 100, mode="on_demand")
    assert (table.means[0, 1], table.standard_errors[0, 1]) == (0, 0)


def test_one_seed_gives_one_table_whatever_jobs_is():
    game = "nim(pile_sizes=1;2;3)"
    bots = [ob.PolicyBot(seat, ob.uniform_policy(game)) for seat in range(2)]
    players = {"m": "mcts(max_simulations=5)", "q": "q_learner(episodes=20)", "bots": bots}
    one, two, other = (
        ob.tournament(game, players, 60, s, jobs=j) for s, j in ((0, 1), (0, 2), (1, 1))
    )
    np.testing.assert_array_equal(one.means, two.means)
    np.testing.assert_array_equal(one.standard_errors, two.standard_errors)
    assert (one.means != other.means).any()


def test_a_game_for_one_player_has_a_column():
    game = "catch(rows=3,columns=3)"
    players = {"uniform": "uniform", "learned": support.trained(game).average_policy()}
    table = ob.tournament(game, players | {"bot": pyspiel.make_uniform_random_bot(0, 0)}, 3000)
    assert table.exact.tolist() == [[True], [True], [False]]
    np.testing.assert_allclose(table.means[[0, 2], 0], -1 / 3, atol=0.1)
    assert table.ranking[0].name == "learned"
    assert "against" not in str(table)


def test_elo_is_given_only_where_games_are_won_drawn_or_lost():
    players = {
        "rock": lambda state: {0: 1.0},
        "mostly paper": lambda state: {1: 0.6, 0: 0.3, 2: 0.1},
    }
    table = ob.tournament("matrix_rps", players)
    share = 0.6 + 0.3 / 2
    assert table.elo[1] - table.elo[0] == pytest.approx(400 * np.log10(share / (1 - share)), abs=1)
    assert table.ranking[0][:5] == pytest.approx(("mostly paper", 0.5, 0, 0.5, "rock"))
    assert ob.tournament("matrix_rps", players, mode="on_demand").elo.argmax() == 1
    for mode in ("auto", "on_demand"):
        assert ob.tournament("kuhn_poker", random_players("kuhn_poker"), mode=mode).elo is None


def test_a_function_that_answers_at_random_is_sampled():
    rng = np.random.default_rng(0)
    table = ob.tournament("kuhn_poker", {"coin": lambda s: {rng.integers(2): 1}, "u": "uniform"})
    assert not table.exact[0, 1]
    assert "coin has no exact score" in str(table)


def test_names_stay_text(tmp_path):
    names = ["=1+1", "$\\frac{$", "a,\n\x1b[2J", "_hidden"]
    table = ob.tournament("kuhn_poker", dict.fromkeys(names, "uniform"))
    table.save(tmp_path / "table.csv")
    table.save(tmp_path / "table.png")
    with (tmp_path / "table.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert list(rows[0]) == ["player", "opponent", "mean", "standard_error", "exact"]
    assert (len(rows), rows[1]["player"], rows[1]["opponent"]) == (16, "'=1+1", names[1])
    assert "\x1b" not in str(table)
    assert (tmp_path / "table.png").read_bytes().startswith(b"\x89PNG")


def test_an_interval_of_zero_is_explained():
    first = lambda state: {state.legal_actions()[0]: 1.0}  # noqa: E731
    for other, is_unvaried in ((first, True), ("uniform", False)):
        table = ob.tournament("tic_tac_toe", {"a": first, "b": other}, 100, mode="on_demand")
        assert ("all samples were alike" in str(table)) == is_unvaried
