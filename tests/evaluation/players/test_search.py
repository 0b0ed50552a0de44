"""The built-in players at any scale of returns, and the ones that see too much."""

import shutil

import pytest

import openspiel_bandit as ob
from tests import support
from tests.python_games import drawn

SCALES = [(0, 1), (100, 1), (-100, 1), (0, 1e-4), (0, 1e4)]


def doors(shift, scale, hidden=False):
    """The first door pays 1 for sure. Door k pays k or k + 1, so the last is worth 5.5."""

    def pays(amount):
        return [shift + scale * amount]

    gambles = [("chance", [0.5, 0.5], [pays(k), pays(k + 1)]) for k in range(1, 6)]
    return drawn((0, 0, [pays(1), *gambles]), 1, (*pays(0), *pays(7)), hidden=hidden)


@pytest.mark.parametrize(("shift", "scale"), SCALES)
@pytest.mark.parametrize(
    "player", ["mcts(max_simulations=60)", "q_learner(episodes=300)", "guided"]
)
def test_they_find_the_best_door_at_any_scale(player, shift, scale, tmp_path):
    game = doors(shift, scale)
    if player == "guided":
        support.trained(game, 1, ob.NeuralOMD(hidden=(4,))).average_policy().save(
            tmp_path / "n.npz"
        )
        player = f"guided(policy={tmp_path / 'n.npz'},max_simulations=100)"
    assert (ob.head_to_head(game, player, 6).means[0] - shift) / scale > 4.5


def test_the_search_in_cpp_prefers_a_likely_ten_to_a_sure_one(tmp_path):
    (tmp_path / "a.efg").write_text(
        'EFG 2 R "" { "A" "B" } ""\np "" 1 1 "" { "stop" "go" } 0\nt "" 1 "" { 1 -1 }\n'
        'c "" 1 "" { "a" 1/2 "b" 1/2 } 0\nt "" 2 "" { 9 -9 }\nt "" 3 "" { 10 -10 }\n'
    )
    assert ob.head_to_head(tmp_path / "a.efg", ["mcts", "uniform"], 10).means[0] >= 9


def test_a_false_highest_return_is_not_taken_for_a_proof():
    game = drawn((0, 0, [[1], [5]]), 1, (0, 1))
    with pytest.raises(ob.InputError, match="solve=False"):
        ob.head_to_head(game, "mcts", 2)
    assert ob.head_to_head(game, "mcts(solve=False,max_simulations=9)", 2).means[0] == 5


def test_ismcts_is_refused_where_resampling_keeps_the_undealt_cards():
    game = "oh_hell(players=3,num_suits=1,num_cards_per_suit=6,num_tricks_fixed=1)"
    bot = "ismcts(max_simulations=2)"
    with pytest.raises(ob.PlayerError, match="which cards were dealt"):
        ob.tournament(game, {"it": bot, "u": "uniform"}, 2)
    table = ob.tournament(game, {"it": ob.Peeking(bot), "u": "uniform"}, 2)
    assert "it sees hidden information" in table.latex()


@pytest.mark.parametrize("resumes", [False, True])
def test_a_guided_opponent_stays_the_network_that_was_seated(resumes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    game = "nim(pile_sizes=2;3)"
    for seed in (0, 1):
        support.trained(game, 1500, ob.NeuralOMD(), seed=seed).average_policy().save(f"{seed}.npz")
    shutil.copy("0.npz", "best.npz")
    seats = [ob.LocalOMD(), "guided(policy=best.npz,max_simulations=3)"]
    whole = support.trained(game, 60, seats)
    piece = support.trained(game, 20, seats)
    piece.save("run.npz")
    shutil.move("1.npz", "best.npz")
    piece = ob.Trainer.load("run.npz") if resumes else piece
    piece.train(40)
    assert piece.average_policy().to_dict() == whole.average_policy().to_dict()
