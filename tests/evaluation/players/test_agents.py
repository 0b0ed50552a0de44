"""Stand-ins for the ways in which OpenSpiel's PyTorch agents differ, and exact scores of agents."""

import contextlib
import enum

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_agent, rl_agent_policy, rl_environment
from open_spiel.python.algorithms import (
    exploitability,
    mcts,
    mcts_agent,
    minimax,
    random_agent,
    tabular_qlearner,
)

import openspiel_bandit as ob
from tests.python_games import picks

BET = rl_agent.StepOutput(action=1, probs=[0.0, 1.0])
PASS = rl_agent.StepOutput(action=0, probs=[1.0, 0.0])
Mode = enum.Enum("Mode", "BEST_RESPONSE AVERAGE_POLICY")


class Module:
    def __call__(self, *arguments):
        raise NotImplementedError

    def step(self, time_step, is_evaluation=False):
        return BET


class FailsAtTheEnd:
    def step(self, time_step, is_evaluation=False):
        assert not time_step.last()
        return BET


class TakesBatches:
    def step(self, time_steps, is_evaluation=False):
        return [BET for one in time_steps if one.observations]


class HasModes:
    mode = Mode.BEST_RESPONSE

    @contextlib.contextmanager
    def temp_mode_as(self, mode):
        earlier = self.mode
        self.mode = mode
        yield
        self.mode = earlier

    def step(self, time_step, is_evaluation=False):
        assert not time_step.last()
        return BET if self.mode is Mode.AVERAGE_POLICY else PASS


@pytest.mark.parametrize("kind", [Module, FailsAtTheEnd, TakesBatches, HasModes])
def test_an_agent_plays_and_is_scored_as_its_policy(kind):
    agent = kind()
    passes = lambda state: {0: 1.0}  # noqa: E731
    assert ob.head_to_head("kuhn_poker", [agent, passes], 10).means.tolist() == [1, -1]
    assert ob.nash_conv("kuhn_poker", [agent, agent]) == pytest.approx(2 / 3)
    assert getattr(agent, "mode", Mode.BEST_RESPONSE) is Mode.BEST_RESPONSE


def test_agents_play_a_game_that_is_seeded_anew_each_episode():
    game = pyspiel.load_game("negotiation")
    agents = [random_agent.RandomAgent(seat, game.num_distinct_actions()) for seat in range(2)]
    assert ob.head_to_head(game, agents, 20).means.sum() > 0


def q_learners(game):
    environment = rl_environment.Environment(game)
    environment.seed(0)
    agents = [tabular_qlearner.QLearner(seat, game.num_distinct_actions()) for seat in range(2)]
    for _ in range(100):
        step = environment.reset()
        while not step.last():
            step = environment.step([agents[step.current_player()].step(step).action])
        for agent in agents:
            agent.step(step)
    return agents


@pytest.mark.parametrize(
    "game",
    [
        pyspiel.load_game("leduc_poker"),
        pyspiel.load_game_as_turn_based("goofspiel(num_cards=3,imp_info=True)"),
        picks(length=4, tensor=lambda moves, p: int("1" + "".join(map(str, moves[p::2])), 2)),
    ],
    ids=["leduc", "wrapped", "python"],
)
def test_nash_conv_of_agents_agrees_with_openspiel(game):
    agents = q_learners(game)
    by_seat = dict(enumerate(agents))
    uses_observation = not game.get_type().provides_information_state_tensor
    theirs = rl_agent_policy.JointRLAgentPolicy(game, by_seat, uses_observation)
    expected = exploitability.nash_conv(game, theirs)
    assert ob.nash_conv(game, agents) == pytest.approx(expected)
    assert ob.nash_conv(game, by_seat) == pytest.approx(expected)
    with pytest.raises(ob.PolicyError, match="seat 1 was given for seat 0"):
        ob.nash_conv(game, agents[::-1])


def test_agents_are_scored_in_a_simultaneous_game():
    assert ob.nash_conv("matrix_mp", [Module(), Module()]) == pytest.approx(2)


def searchers():
    game = pyspiel.load_game("kuhn_poker")
    bot = mcts.MCTSBot(game, 2, 4, mcts.RandomRolloutEvaluator(1, np.random.RandomState(0)))

    class Holder(pyspiel.Bot):
        def __init__(self):
            super().__init__()
            self.parts = {"search": bot}

        def step(self, state):
            return self.parts["search"].step(state)

    class Caller(pyspiel.Bot):
        def step(self, state):
            return minimax.expectiminimax(state, 9, None, state.current_player())[1]

    return [mcts_agent.MCTSAgent(0, 2, bot), Holder(), Caller()]


@pytest.mark.parametrize("number", range(3))
def test_whatever_searches_the_true_state_is_refused_unless_allowed(number):
    with pytest.raises(ob.PlayerError, match="hidden information"):
        ob.head_to_head("kuhn_poker", [searchers()[number], "uniform"], 2)
    allowed = ob.Peeking(searchers()[number])
    assert ob.head_to_head("kuhn_poker", [allowed, "uniform"], 2).episodes == 2
