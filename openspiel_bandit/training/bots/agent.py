"""An agent for OpenSpiel's `rl_environment` loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import pyspiel
from open_spiel.python import rl_agent

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import rewards_add_up
from openspiel_bandit.policies.agents import policy_behind
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.training.bots.participant import Participant
from openspiel_bandit.training.bots.tensors import AMBIGUOUS, read_state, tensor_tables

_PASS_STATE = "Make the environment with rl_environment.Environment(game, include_full_state=True)."


class TimeStep(Protocol):
    """What an agent reads of `rl_environment.TimeStep`."""

    @property
    def observations(self) -> Mapping[str, Any]: ...

    @property
    def rewards(self) -> Sequence[float] | None: ...

    @property
    def discounts(self) -> Sequence[float] | None: ...

    def first(self) -> bool: ...

    def last(self) -> bool: ...

    def is_simultaneous_move(self) -> bool: ...


class Agent(rl_agent.AbstractAgent):
    """Learns in the usual loop: step it on its turns, and once more on the last time step.

    It reads the serialised state if the environment includes one. Otherwise it reads the tensor,
    provided that tensors identify the game's infosets; if they do not, it says so. With
    `is_evaluation=True` it plays its average policy and changes nothing, so `RLAgentPolicy` works.
    It learns undiscounted returns, and refuses an environment that has a discount.

    Args:
        game: Any game, as for Trainer.
        player: The agent's player.
        algorithm: Any algorithm that learns from sampled play.
        seed: Equal seeds give equal play. Agents of different players may share one.
        take_turns: As for LearningBot, and so are the other keywords.

    Raises:
        InputError: There is no such player, or the algorithm needs full feedback.
        GameError: The game cannot run in a form that the algorithm needs.

    Examples:
        >>> from open_spiel.python import rl_environment
        >>> from openspiel_bandit import LocalOMD
        >>> step = rl_environment.Environment("kuhn_poker").reset()
        >>> Agent("kuhn_poker", 0, LocalOMD()).step(step).probs.tolist()
        [0.5, 0.5]
    """

    def __init__(
        self,
        game: GameLike,
        player: int,
        algorithm: Algorithm | str,
        seed: int = 0,
        *,
        take_turns: bool = True,
        mode: str = "auto",
        information: str | None = None,
        max_nodes: int | None = None,
        recall: str = "refine",
        utility_bounds: tuple[float, float] | None = None,
        max_memory: int = MAX_MEMORY,
    ) -> None:
        form = open_game(game, information)
        limits = Limits(mode, max_nodes, max_memory, recall)
        self._participant = Participant(
            form, player, algorithm, seed, limits, utility_bounds, take_turns
        )
        self._rewards = 0.0
        self._learnable = True
        self._last_step: TimeStep | None = None

    @property
    def player_id(self) -> int:
        """The agent's player."""
        return self._participant.player

    @property
    def episodes(self) -> int:
        """The number of episodes that the agent has finished outside evaluation."""
        return self._participant.episodes

    def average_policy(self) -> Policy:
        """Returns a snapshot of this seat's average policy. See `joint_policy`."""
        return self._participant.policy(average=True)

    def current_policy(self) -> Policy:
        """Returns a snapshot of this seat's current policy, without exploration."""
        return self._participant.policy(average=False)

    def step(self, time_step: TimeStep, is_evaluation: bool = False) -> rl_agent.StepOutput | None:
        """Returns a `StepOutput`, with `probs` indexed by action, or None on the last time step.

        Args:
            time_step: What the environment returned.
            is_evaluation: Whether to play the average policy, and learn nothing.

        Raises:
            GameError: The time step does not identify the infoset. The message says what to pass.
            InputError: The environment has a discount, or several episodes run at once.
        """
        participant = self._participant
        observations = time_step.observations
        state = _state_of(participant.rules, time_step)
        if not is_evaluation:
            self._account(time_step, state)
        if time_step.last():
            return None
        legal = sorted(observations["legal_actions"][self.player_id])
        if not legal and observations["current_player"] == self.player_id:
            raise GameError(
                f"{participant.rules} gives player {self.player_id} a turn with no legal action."
            )
        if not legal:  # Not this player's turn. In a joint action, its entry is ignored.
            idle = pyspiel.INVALID_ACTION if time_step.is_simultaneous_move() else None
            return rl_agent.StepOutput(action=idle, probs=None)
        if state is not None:
            action, row = (participant.evaluate if is_evaluation else participant.act)(state)
            if not is_evaluation:
                self._learnable = row is None
        else:
            if not is_evaluation:
                _refuse_hidden_rewards(participant.rules, time_step)
            tensor = observations["info_state"][self.player_id]
            action, row = self._act_on(tensor, legal, is_evaluation)
        # chat_game has more actions than it declares.
        probabilities = np.zeros(max(participant.rules.game.num_distinct_actions(), max(legal) + 1))
        probabilities[legal] = row or participant.seat.last_probabilities()
        return rl_agent.StepOutput(action=action, probs=probabilities)

    def _account(self, time_step: TimeStep, state: pyspiel.State | None) -> None:
        """Keeps the episode's books: its start, its rewards and its end."""
        participant = self._participant
        if time_step is self._last_step:
            return
        if (
            not time_step.last()
            and time_step.discounts is not None
            and any(d != 1 for d in time_step.discounts)
        ):
            raise InputError(
                f"The environment has the discount {time_step.discounts[0]:g}, but an Agent learns "
                "the game's undiscounted returns, which are what scores measure. Make the "
                "environment with discount=1.0."
            )
        self._last_step = time_step
        if time_step.first():
            participant.abandon()
            self._rewards = 0.0
            self._learnable = True
        elif time_step.rewards is not None:
            self._rewards += time_step.rewards[self.player_id]
        if not time_step.last():
            return
        if state is not None:
            participant.finish_at(state)
        elif self._learnable:
            participant.finish(self._rewards)
        else:
            participant.skip()
        self._rewards = 0.0
        self._learnable = True

    def _act_on(
        self, tensor: list[float], legal: list[int], is_evaluation: bool
    ) -> tuple[int, list[float] | None]:
        participant = self._participant
        if not participant.seat.reads_tensors:
            return self._act_at(self._infoset(tensor, legal, is_evaluation), legal, is_evaluation)
        participant.accept_tensor(tensor)
        if not is_evaluation:
            return participant.act_on_tensor(tensor, legal, self._rewards), None
        row = participant.snapshot(average=True).at_tensor(tensor, legal)
        return participant.draw(legal, row), row

    def _act_at(
        self, infoset: int, legal: list[int], is_evaluation: bool
    ) -> tuple[int, list[float] | None]:
        participant = self._participant
        if not is_evaluation:
            action = participant.act_at(infoset)
            self._learnable = action is not None
            if action is not None:
                return action, None
        row = participant.evaluate_at(infoset, legal, average=is_evaluation)
        return participant.draw(legal, row), row

    def _infoset(self, tensor: list[float], legal: list[int], is_evaluation: bool) -> int:
        rules = self._participant.rules
        way_out = _PASS_STATE
        if is_evaluation:
            way_out += " RLAgentPolicy passes no state: use agent.average_policy() in its place."
        form = require_exact(self._participant.form, "Telling infosets by their tensors", way_out)
        for table in tensor_tables(form, self.player_id, len(tensor)):
            if (infoset := table.find(tensor, legal)) is not None:
                break
        else:
            raise GameError(
                f"Player {self.player_id} of {rules} never sees this tensor. "
                "Is the environment for another game?"
            )
        if infoset == AMBIGUOUS or not (table.identifies or is_evaluation):
            raise GameError(
                f"In {rules}, one tensor stands for several of player {self.player_id}'s "
                f"infosets, and merging them would learn another game. {way_out}"
            )
        return infoset


def _state_of(rules: Rules, time_step: TimeStep) -> pyspiel.State | None:
    """Returns the state, or None where the time step has none, or its rewards serve better."""
    serialized = time_step.observations.get("serialized_state")
    paid_now = time_step.last() and not rules.pays_early
    if not serialized or (paid_now and rules.sampled_chance):
        return None
    try:
        return read_state(rules, serialized)
    except GameError:
        if paid_now and rules.kind.short_name in serialized:
            return None
        raise


def _refuse_hidden_rewards(rules: Rules, time_step: TimeStep) -> None:
    """The usual loop steps only the player to move, so the others miss rewards paid in mid-game."""
    if rules.pays_early and rules.num_players > 1 and not time_step.is_simultaneous_move():
        raise GameError(
            f"{rules} pays rewards on time steps that an agent is not shown. {_PASS_STATE}"
        )
    if rules.origin.has_python and not rewards_add_up(rules):
        raise GameError(f"The rewards() of {rules} do not add up to its returns(). {_PASS_STATE}")


@policy_behind.register
def _average_of(agent: Agent) -> Policy | Agent:
    """A subclass may play in its own way."""
    return agent.average_policy() if type(agent) is Agent else agent
