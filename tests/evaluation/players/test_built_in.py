"""The built-in players play or are refused, repeat with their seed, and never crash."""

import pyspiel
import pytest
from open_spiel.python import rl_environment
from open_spiel.python.games import kuhn_poker, tic_tac_toe  # noqa: F401

import openspiel_bandit as ob
from tests.python_games import picks

ISMCTS = "ismcts(max_simulations=20)"


def test_mcts_plays_a_python_game():
    match = ob.head_to_head("python_tic_tac_toe", ["mcts(max_simulations=100)", "uniform"], 10)
    assert match.means[0] > 0.3


def test_a_users_native_search_plays_a_python_game():
    game = pyspiel.load_game("python_tic_tac_toe")
    bot = pyspiel.MCTSBot(game, pyspiel.RandomRolloutEvaluator(1, 0), 2, 100, 10, True, 0, False)
    assert ob.head_to_head(game, [bot, "uniform"], 10).means[0] > 0.3


def test_ismcts_repeats():
    first, second = (ob.head_to_head("leduc_poker", [ISMCTS, "uniform"], 40) for _ in range(2))
    assert first.means.tolist() == second.means.tolist()


def test_ismcts_beats_uniform_play():
    """It wins about 0.55, and the standard error is 0.1."""
    assert ob.head_to_head("leduc_poker", [ISMCTS, "uniform"], 2000).means[0] > 0.1


def test_ismcts_uses_a_python_states_own_resampling(monkeypatch):
    def resample(self, player, sampler):
        cards = list(self.cards)
        cards[1 - player] = [c for c in range(3) if c != cards[player]][int(sampler() * 2)]
        state = self.get_game().new_initial_state()
        for action in cards + self.history()[2:]:
            state.apply_action(action)
        return state

    monkeypatch.setattr(kuhn_poker.KuhnPokerState, "resample_from_infostate", resample, False)
    assert ob.head_to_head("python_kuhn_poker", [ISMCTS, "uniform"], 4).episodes == 4


@pytest.mark.parametrize(
    "game", ["hearts", "universal_poker(numPlayers=3,blind=100 100 100,stack=1200 1200 1200)"]
)
def test_ismcts_is_refused_where_resampling_crashes(game):
    with pytest.raises(ob.InputError, match="resample_from_infostate"):
        ob.head_to_head(game, ISMCTS, 2)


@pytest.mark.parametrize("game", ["pig(winscore=10)", "negotiation", "goofspiel(num_cards=3)"])
def test_q_learner_repeats_with_its_seed(game):
    first, second = (ob.head_to_head(game, "q_learner(episodes=200)", 20) for _ in range(2))
    assert first.means.tolist() == second.means.tolist()


def test_q_learner_trains_where_a_player_may_never_move():
    game = picks(ends=lambda moves: moves == [1] or len(moves) == 2, tensor=lambda moves, p: 0)
    assert ob.head_to_head(game, ["q_learner(episodes=300)", lambda s: {0: 1}], 4).means[0] == 1


def test_q_learner_keeps_its_own_tensors():
    observation = rl_environment.ObservationType.OBSERVATION
    players = ["q_learner(episodes=1000)", "uniform"]
    usual = ob.head_to_head("leduc_poker", players, 200)
    other = ob.head_to_head("leduc_poker", players, 200, observation_type=observation)
    assert usual.means.tolist() == other.means.tolist()


def test_q_learner_is_refused_before_its_table_fills_the_memory():
    with pytest.raises(ob.InputError, match=r"Write q_learner\(episodes="):
        ob.head_to_head("hex", "q_learner(episodes=1000000)", 2)
