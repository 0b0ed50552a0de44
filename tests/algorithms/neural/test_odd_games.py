"""Networks in games whose tensors or returns are unusual."""

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment

import openspiel_bandit as ob
from tests.python_games import DrawnObserver, DrawnState, drawn, signs


def learned(game, moves=12_000):
    trainer = ob.Trainer(game, ob.NeuralOMD())
    trainer.train(moves=moves)
    return trainer


@pytest.mark.parametrize(
    ("miss", "hit", "bounds"),
    [(-1, 1, (-1e18, 1e18)), (0, 1, (-np.inf, np.inf)), (0, 1e-13, (0, 1)), (1e9, 1e9 + 1, (0, 1))],
)
def test_it_learns_at_any_scale_and_whatever_is_declared(miss, hit, bounds, tmp_path):
    game = drawn(signs(miss, hit), 1, bounds)
    learned(game).save(tmp_path / "run")
    policy = ob.Trainer.load(tmp_path / "run", game).average_policy()
    assert (ob.expected_returns(game, policy)[0] - miss) / (hit - miss) > 0.9
    value = policy.evaluator().evaluate(game.new_initial_state().child(0))[0]
    assert value == pytest.approx(hit, abs=0.3 * (hit - miss), rel=0)


def test_it_learns_a_single_decision():
    game = drawn((0, 0, [[-1], [1]]), 1)
    assert ob.expected_returns(game, learned(game).average_policy())[0] > 0.9


class PaysOnlyAtTheEnd(DrawnState):
    def returns(self):
        assert self.is_terminal()
        return super().returns()


class NeedsTheDeal(DrawnObserver):
    def set_from(self, state, player):
        self.tensor[:] = np.arange(8) == state.history()[0]


@pytest.mark.parametrize("oddity", [{"state": PaysOnlyAtTheEnd}, {"observer": NeedsTheDeal}])
def test_a_game_is_asked_only_what_play_asks(oddity):
    game = drawn(signs(), 1, **oddity)
    assert ob.expected_returns(game, learned(game).average_policy())[0] > 0.9
    assert ob.head_to_head(game, "q_learner(episodes=0)" if "state" in oddity else "uniform", 5)


class Unlisted(DrawnObserver):
    def __init__(self, wanted):
        super().__init__(wanted)
        self.dict = {}


class NotANumber(DrawnObserver):
    def set_from(self, state, player):
        self.tensor[0] = np.nan


class Failing(DrawnObserver):
    def set_from(self, state, player):
        raise KeyError("no tensor")


@pytest.mark.parametrize(
    ("observer", "problem"), [(Unlisted, "are empty"), (NotANumber, "NaN"), (Failing, "be read")]
)
def test_a_useless_tensor_is_refused_and_a_bound_does_without(observer, problem):
    game = drawn(signs(), 1, observer=observer)
    with pytest.raises(ob.GameError, match=problem):
        learned(game)
    with pytest.raises(ob.GameError, match=problem):
        ob.policy_from_tensors(game, lambda player, tensors, masks: masks / 2)
    with pytest.warns(ob.GameWarning, match=f"Only a table.*{problem}"):
        bound = ob.nash_conv_lower_bound(game, "uniform", training_episodes=500, episodes=500)
    assert 0.7 < bound.nash_conv < 1.1


def test_a_tensor_that_never_changes_is_refused():
    blind = type("Blind", (DrawnObserver,), {"set_from": lambda *arguments: None})
    with pytest.raises(ob.GameError, match="never changed"):
        learned(drawn(signs(), 1, observer=blind), 1)


def test_a_tensor_that_corrupts_memory_is_never_read():
    game = "hex(num_rows=4,num_cols=3,plain_obs_tensor=True)"
    with pytest.raises(ob.GameError, match="out of its bounds"):
        learned(game)
    trainer = ob.Trainer(game, ob.SharedOMD(), mode="on_demand")
    trainer.train(5)
    assert trainer.episodes == 5


@pytest.mark.parametrize("name", ["cliff_walking(horizon=5)", "kuhn_poker"])
@pytest.mark.parametrize("kind", rl_environment.ObservationType)
def test_an_agent_reads_the_tensor_that_its_environment_shows(name, kind):
    environment = rl_environment.Environment(pyspiel.load_game(name), observation_type=kind)
    time_step = environment.reset()
    agent = ob.Agent(name, 0, ob.NeuralOMD())
    agent.step(time_step)
    assert agent._participant.seat.policy(False).model.tensors == kind.name.lower()


def test_layers_beyond_any_memory_are_refused():
    with pytest.raises(ob.InputError, match="at most"):
        ob.NeuralOMD(hidden=(10**10, 10**10))


def test_the_evaluator_knows_the_returns_of_those_who_are_not_to_move():
    root = 0, 0, [(1, 1, [[6, -9]] * 2), (1, 2, [[4, 9]] * 2)]
    game = drawn(root, bounds=(-10, 10))
    evaluator = learned(game, 10).average_policy().evaluator()
    values = [evaluator.evaluate(game.new_initial_state().child(move)) for move in (0, 1)]
    np.testing.assert_array_equal(values, [[6, -9], [4, 9]])
