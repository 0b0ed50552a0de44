"""RL agents: how to tell one, how to ask it for a move, and the policy that it plays."""

import functools
import numbers
from typing import TypeVar

import pyspiel
from open_spiel.python import rl_agent, rl_environment

from openspiel_bandit.core.errors import PolicyError
from openspiel_bandit.core.signatures import parameters_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.time_steps import TimeSteps

Given = TypeVar("Given")


@functools.singledispatch
def policy_behind(player: Given) -> Given:
    """Returns the policy that one of our own bots or agents plays, and anything else as it is."""
    return player


def is_agent(player: object) -> bool:
    """Whether something is stepped with time steps, as OpenSpiel's RL agents are."""
    if isinstance(player, rl_agent.AbstractAgent):
        return True
    if isinstance(player, pyspiel.Bot | type) or hasattr(player, "action_probabilities"):
        return False
    step = getattr(player, "step", None)
    return callable(step) and "is_evaluation" in parameters_of(step)


def own_seat(player: object) -> int | None:
    """Returns the seat that a bot or an agent says it is for, if it does.

    OpenSpiel's agents keep their seat only in `_player_id`, and its bots have no one rule.
    """
    for name in ("player_id", "_player_id"):
        seat = getattr(player, name, None)
        seat = seat() if callable(seat) else seat
        if isinstance(seat, numbers.Integral):
            return int(seat)
    return None


class Evaluation:
    """Steps an agent so that it plays its best, and learns nothing."""

    def __init__(self, agent: rl_agent.AbstractAgent) -> None:
        self._agent = agent
        self._takes_batches: bool | None = None  # As PPO does. The first step finds it out.
        # NFSP acts in whichever mode its training last drew, unless it is told another.
        modes = type(getattr(agent, "mode", None))
        names = ("AVERAGE_POLICY", "average_policy") if hasattr(agent, "temp_mode_as") else ()
        self._mode = next((getattr(modes, name) for name in names if hasattr(modes, name)), None)

    def step(self, time_step: rl_environment.TimeStep) -> rl_agent.StepOutput:
        """Returns the agent's `StepOutput`."""
        if self._mode is None:
            return self._step(time_step)
        with self._agent.temp_mode_as(self._mode):
            try:
                return self._step(time_step)
            except Exception as error:  # NFSP would not put its mode back.
                failure = error
        raise failure

    def _step(self, time_step: rl_environment.TimeStep) -> rl_agent.StepOutput:
        if self._takes_batches:
            return self._agent.step([time_step], is_evaluation=True)[0]
        try:
            output = self._agent.step(time_step, is_evaluation=True)
        except (AttributeError, TypeError) as error:
            if self._takes_batches is not None or time_step.last():
                raise
            return self._try_batch(time_step, error)
        if not time_step.last():
            self._takes_batches = False
        return output

    def _try_batch(
        self, time_step: rl_environment.TimeStep, first_error: Exception
    ) -> rl_agent.StepOutput:
        try:
            (output,) = self._agent.step([time_step], is_evaluation=True)
        except Exception:
            raise first_error from None
        self._takes_batches = True
        return output


class AgentPolicy:
    """The probabilities that an agent reports in one seat, as an OpenSpiel policy."""

    def __init__(self, rules: Rules, seat: int, agent: rl_agent.AbstractAgent) -> None:
        if (own := own_seat(agent)) not in (None, seat):
            raise PolicyError(
                f"The agent for seat {own} was given for seat {seat}. Give a list with one agent "
                "for each seat, in order."
            )
        self.game = rules.given_game
        self.agent = agent
        self._seat = seat
        self._evaluation = Evaluation(agent)
        self._time_steps = TimeSteps(rules)

    def action_probabilities(
        self, state: pyspiel.State, player_id: int | None = None
    ) -> dict[int, float]:
        """Returns the probability of each legal action."""
        output = self._evaluation.step(self._time_steps.at(state))
        probabilities = getattr(output, "probs", None)
        if probabilities is None or len(probabilities) < self.game.num_distinct_actions():
            raise PolicyError(
                f"The agent {type(self.agent).__name__} does not return `probs` with a probability "
                "for each action, so it has no policy to score. Play it with head_to_head."
            )
        return {action: float(probabilities[action]) for action in state.legal_actions(self._seat)}
