"""An agent for OpenSpiel's `rl_environment` loop."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
import pyspiel
from open_spiel.python import rl_agent, rl_environment

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import rewards_add_up
from openspiel_bandit.policies.agents import policy_behind
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.policies.stored import Code, GivenKeys
from openspiel_bandit.training.bots.environments import present_state
from openspiel_bandit.training.bots.participant import Participant
from openspiel_bandit.training.bots.tensors import AMBIGUOUS, read_state, tensor_tables

_PASS_STATE = (
    "Give the agent its environment, as in Agent(environment, player, algorithm). Or make the "
    "environment with include_full_state=True."
)
_NOT_PRESENT = (
    "This is not the time step that the agent's environment has now. Step the agent on each time "
    "step as the environment returns it, and give each environment agents of its own."
)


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

    Given its environment, it reads its own player's information from that environment's state, and
    learns from the game's own returns. It refuses a discount, since scores have none. With
    `is_evaluation=True` it plays its average policy and changes nothing.

    Given only a game, it reads each time step's serialised state, or else its tensor, if tensors
    identify the game's infosets. That is also how it evaluates a time step that is not its
    environment's present one, so `RLAgentPolicy` works in such games.

    Args:
        game: An `rl_environment.Environment`, or any game, as for Trainer.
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
        >>> environment = rl_environment.Environment("kuhn_poker")
        >>> Agent(environment, 0, LocalOMD()).step(environment.reset()).probs.tolist()
        [0.5, 0.5]
    """

    _environment: rl_environment.Environment | None = None
    _rewards = 0.0
    _learnable = True
    _last_step: TimeStep | None = None

    def __init__(
        self,
        game: rl_environment.Environment | GameLike,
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
        form = open_game(self._adopt(game), information)
        limits = Limits(mode, max_nodes, max_memory, recall)
        self._participant = Participant(
            form, player, algorithm, seed, limits, utility_bounds, take_turns
        )

    def _adopt(self, given: rl_environment.Environment | GameLike | None) -> Any:
        """Keeps an environment, and returns the game."""
        if not isinstance(given, rl_environment.Environment):
            return given
        self._environment = given
        return given.game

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

    def opponent_model(self) -> Policy:
        """Returns how an Exploiter thinks that the others play. Its own seat has its next policy.

        Raises:
            InputError: The algorithm keeps no model.
        """
        return self._participant.seat.opponent_model().public()

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, atomically. It leaves out any episode that is under way.

        Args:
            path: The file to write.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
        """
        self._participant.save(path, {})

    @classmethod
    def load(
        cls,
        path: PathLike,
        environment: rl_environment.Environment | GameLike | None = None,
        *,
        key: GivenKeys = None,
        trust_code: bool = False,
    ) -> Self:
        """Reads a checkpoint. Playing on from it equals an unbroken run.

        Args:
            path: A file from an agent's or a bot's `save`.
            environment: The environment to play in. Or else the game, or None for the file's own.
            key: As for `Trainer.load`.
            trust_code: As for `Trainer.load`.

        Returns:
            The agent, as it was when it was saved.

        Raises:
            FileError: The file is missing, damaged, too new or of another game; or the algorithm's
                code or a key has changed.
        """
        agent = cls.__new__(cls)
        agent._restore(path, environment, Code(key, trust_code))  # noqa: SLF001
        return agent

    def _restore(self, path: PathLike, environment: Any, code: Code) -> None:
        self._participant, _ = Participant.load(path, self._adopt(environment), code)

    def step(self, time_step: TimeStep, is_evaluation: bool = False) -> rl_agent.StepOutput | None:
        """Returns a `StepOutput`, with `probs` indexed by action, or None on the last time step.

        Args:
            time_step: What the environment returned.
            is_evaluation: Whether to play the average policy, and learn nothing.

        Raises:
            GameError: The time step does not identify the infoset. The message says what to pass.
            InputError: The environment has a discount, the time step is not its present one, or
                several episodes run at once.
        """
        participant = self._participant
        player = participant.player
        observations = time_step.observations
        state = self._state_of(time_step, is_evaluation)
        if not is_evaluation:
            self._account(time_step, state)
        if time_step.last():
            return None
        legal = sorted(observations["legal_actions"][player])
        if not legal and observations["current_player"] == player:
            raise GameError(
                f"{participant.rules} gives player {player} a turn with no legal action."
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
            tensor = observations["info_state"][player]
            action, row = self._act_on(tensor, legal, is_evaluation)
        # chat_game has more actions than it declares.
        probabilities = np.zeros(max(self._num_actions, legal[-1] + 1))
        probabilities.put(legal, row or participant.seat.last_probabilities())
        return rl_agent.StepOutput(action, probabilities)

    @functools.cached_property
    def _num_actions(self) -> int:
        return self._participant.rules.game.num_distinct_actions()

    def _state_of(self, time_step: TimeStep, is_evaluation: bool) -> pyspiel.State | None:
        if self._environment is not None:
            state = present_state(self._environment, time_step, self._participant.player)
            if state is not None:
                return state
            if not is_evaluation:
                raise InputError(_NOT_PRESENT)
        return _serialized_state(self._participant.rules, time_step)

    def _account(self, time_step: TimeStep, state: pyspiel.State | None) -> None:
        """Keeps the episode's books: its start, its rewards and its end."""
        participant = self._participant
        if time_step is self._last_step:
            return
        is_last = time_step.last()
        discounts = time_step.discounts
        if not is_last and discounts is not None and min(discounts) != 1:
            raise InputError(
                f"The environment has the discount {min(discounts):g}, but an Agent learns "
                "the game's undiscounted returns, which are what scores measure. Make the "
                "environment with discount=1.0."
            )
        self._last_step = time_step
        if time_step.first():
            participant.abandon()
            self._rewards = 0.0
            self._learnable = True
        elif time_step.rewards is not None:
            self._rewards += time_step.rewards[participant.player]
        if not is_last:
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
        way_out = _NOT_PRESENT if self._environment else _PASS_STATE
        if is_evaluation:
            way_out += " RLAgentPolicy passes no state: use agent.average_policy() in its place."
        form = require_exact(self._participant.form, "Telling infosets by their tensors", way_out)
        for table in tensor_tables(form, self.player_id, len(tensor)):
            if (infoset := table.find(tensor, legal)) is not None:
                break
        else:
            raise GameError(
                f"Player {self.player_id} of {rules} never sees this tensor. "
                f"Is the environment for another game? {way_out}"
            )
        if infoset == AMBIGUOUS or not (table.identifies or is_evaluation):
            raise GameError(
                f"In {rules}, one tensor stands for several of player {self.player_id}'s "
                f"infosets, and merging them would learn another game. {way_out}"
            )
        return infoset


def _serialized_state(rules: Rules, time_step: TimeStep) -> pyspiel.State | None:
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
