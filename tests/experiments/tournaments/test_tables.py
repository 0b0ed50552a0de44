"""Teams, openings, outcomes and ratings."""

import csv
import re

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import expected_game_score

import openspiel_bandit as ob
from openspiel_bandit.experiments.tournaments import elo, exact
from tests.support import matrix_game, random_table

FIRST = lambda state: {state.legal_actions()[0]: 1.0}  # noqa: E731
LAST = lambda state: {state.legal_actions()[-1]: 1.0}  # noqa: E731
FOUR = "kuhn_poker(players=4)"


@pytest.mark.parametrize("teams", [[[0, 2], [1, 3]], [[0], [1, 2, 3]], [[0], [1, 2], [3]]])
def test_teams_agree_with_openspiel_and_with_play(teams):
    game = pyspiel.load_game(FOUR)
    ours, theirs = (ob.joint_policy(game, [random_table(game, seed)] * 4) for seed in (0, 1))
    values = []
    for team in teams:
        seated = [ours if seat in team else theirs for seat in range(4)]
        values.append(
            expected_game_score.policy_value(game.new_initial_state(), seated)[team].mean()
        )
    players = {"ours": ours, "theirs": theirs}
    assert ob.tournament(game, players, teams=teams).means[0, 1] == pytest.approx(np.mean(values))
    sampled = ob.tournament(game, players, 3000, teams=teams, mode="on_demand")
    assert abs(sampled.means[0, 1] - np.mean(values)) < 5 * sampled.standard_errors[0, 1]


def test_teams_swap_on_the_same_deal():
    table = ob.tournament("euchre", {"a": FIRST, "b": FIRST}, 20, teams=[[0, 2], [1, 3]])
    assert table.means[0, 1] == table.standard_errors[0, 1] == 0
    assert "partner" not in str(table)


def test_partnerships_are_pointed_out():
    assert "--teams=0+2,1+3" in str(ob.tournament("euchre", {"a": FIRST, "b": "uniform"}, 8))
    assert "teams" not in str(ob.tournament(FOUR, {"a": FIRST, "b": "uniform"}))


@pytest.mark.parametrize(
    "teams", [[[0, 1]], [[0, 1], [1, 2, 3]], [0, 1], "0+2", [[0, 1, 2, 3], []]]
)
def test_teams_must_split_the_seats(teams):
    with pytest.raises(ob.InputError, match="each seat"):
        ob.tournament(FOUR, {"a": "uniform"}, teams=teams)


def test_an_opening_varies_the_game_alike_in_each_seating():
    players = {"a": FIRST, "b": LAST, "c": FIRST}
    assert "opening=" in str(ob.tournament("connect_four", players, 10))
    table = ob.tournament("connect_four", players, 100, opening=4)
    assert table.standard_errors[0, 1] > 0
    assert table.means[0, 2] == table.standard_errors[0, 2] == 0
    assert "same game" not in str(table)


def test_a_table_finds_its_rows_after_an_opening():
    solved = ob.solve("nim(pile_sizes=1;2;3)")
    asked = lambda state: solved.action_probabilities(state)  # noqa: E731
    first, second = (
        ob.tournament("nim(pile_sizes=1;2;3)", {"a": one, "b": "uniform"}, 200, opening=1)
        for one in (solved, asked)
    )
    assert first.means[0, 1] == second.means[0, 1]


def test_an_opening_as_long_as_the_game_is_noted():
    table = ob.tournament("tic_tac_toe", {"a": FIRST, "b": LAST}, 10, opening=9)
    assert "10 episodes ended within the opening" in str(table)


@pytest.mark.parametrize("mode", ["compiled", "graph", "on_demand"])
def test_wins_draws_and_losses(mode, tmp_path):
    players = {"rock": FIRST, "uniform": "uniform", "scissors": LAST}
    table = ob.tournament("matrix_rps", players, 4000, mode=mode)
    shares = np.array([table.wins, table.draws, table.losses])
    assert shares[:, 0, 2].tolist() == [1, 0, 0]
    assert shares[:, 1, 0] == pytest.approx([1 / 3] * 3, abs=0.05)
    assert table.wins[0, 1] == pytest.approx(table.losses[1, 0])
    table.save(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert [float(rows[2][name]) for name in ("wins", "draws", "losses")] == [1, 0, 0]


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
def test_a_game_with_stakes_has_no_wins(mode):
    table = ob.tournament("kuhn_poker", {"a": LAST, "b": LAST}, 20, mode=mode)
    assert table.wins is table.elo is table.elo_intervals is None


def test_elo_converges_and_ignores_episodes_where_it_is_exact():
    game = matrix_game(np.sign(np.subtract.outer(range(3), range(3))).astype(float))
    players = {str(n): (lambda state, n=n: {n: 1.0}) for n in range(3)}
    few, many = (ob.tournament(game, players, episodes) for episodes in (2, 10**12))
    assert few.elo.tolist() == many.elo.tolist()
    assert few.elo[1] == pytest.approx(few.elo[2] / 2)
    assert few.elo_intervals.tolist() == [[rating, rating] for rating in few.elo]


def test_elo_intervals_cover_the_true_ratings():
    true = np.array([0.0, 100.0, 250.0])
    chances = 1 / (1 + 10 ** (np.subtract.outer(true, true) / -400))
    games = np.full((3, 3), 200.0)
    assert elo.ratings(chances, games) == pytest.approx(true, abs=0.1)
    draws = np.random.default_rng(0)
    covered = []
    for _ in range(15):
        upper = np.triu(draws.binomial(200, chances) / 200, 1)
        scores = upper + np.tril(1 - upper.T, -1)
        low, high = (elo.intervals(scores, games, games) - elo.ratings(scores, games).mean()).T
        covered.append((low <= true - true.mean()) & (true - true.mean() <= high))
        assert (high - low < 100).all()
    assert np.mean(covered) > 0.75


def test_an_unfinished_table_says_so():
    class Illegal(pyspiel.Bot):
        def step(self, state):
            return 7

    with pytest.raises(ob.PlayerError) as failure:
        ob.tournament("kuhn_poker", {"a": FIRST, "b": "uniform", "bad": Illegal()}, 4)
    assert "unfinished" in str(failure.value.table)


def test_too_many_episodes_are_refused():
    with pytest.raises(ob.InputError, match="fit in memory"):
        ob.tournament("connect_four", {"a": FIRST, "b": LAST}, 10**12)
    with pytest.raises(ob.InputError, match="fit in memory"):
        ob.head_to_head("kuhn_poker", "uniform", 10**10)


def test_a_game_is_not_compiled_for_no_exact_pair(monkeypatch):
    monkeypatch.delattr(exact, "choose_form")
    table = ob.tournament("tic_tac_toe", {"a": "mcts(max_simulations=5)", "b": "uniform"}, 4)
    assert not table.exact.any()


def test_the_heat_map_tells_long_names_apart(tmp_path):
    names = [
        f"experiments/2026-12-24/kuhn/{name}/seed_0/policy.json" for name in ("shared", "local")
    ]
    ob.tournament("kuhn_poker", dict.fromkeys(names, "uniform")).save(tmp_path / "map.svg")
    labels = " ".join(re.findall(r"<!-- (.*?) -->", (tmp_path / "map.svg").read_text()))
    assert "shared" in labels
    assert "local" in labels
