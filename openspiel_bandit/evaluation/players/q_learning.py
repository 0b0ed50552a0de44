"""The built-in `q_learner`: OpenSpiel's tabular Q-learners, trained by self-play."""

import hashlib

import numpy as np
import pyspiel
from open_spiel.python import rl_agent, rl_tools
from open_spiel.python.algorithms import tabular_qlearner
from open_spiel.python.rl_environment import StepType, TimeStep

from openspiel_bandit.core.errors import InputError, check_count, check_number
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.evaluation.players.copies import Memoryless
from openspiel_bandit.evaluation.players.seated import GivenStates
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import rules_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import scale_of_payoffs
from openspiel_bandit.games.time_steps import TimeSteps

_ROW_BYTES = 500  # About what Python takes for a row of the table, and then for each action in it.
_ACTION_BYTES = 70
_FIRST_FORECAST = 64  # The episodes after which the table's final size is first estimated.


def q_learner(
    game: pyspiel.Game,
    seed: int,
    episodes: int = 10_000,
    step_size: float = 0.1,
    epsilon: float = 0.2,
) -> list["_QPlayer"]:
    """Returns a trained player for each seat."""
    rules = rules_of(game)
    episodes = check_count("episodes", episodes)
    step_size = check_number("step_size", step_size, 0, 1)
    schedule = rl_tools.ConstantSchedule(check_number("epsilon", epsilon, 0, 1))
    centres = scale_of_payoffs(rules).centres
    learners = []
    for seat in range(rules.num_players):
        agent = tabular_qlearner.QLearner(seat, game.num_distinct_actions(), step_size, schedule)
        learners.append(_Learner(rules, _QPlayer(rules, seat, agent), centres[seat]))
    rng = new_rng(seed)
    with rules.playing():
        for done in counted("Training q_learner", range(1, episodes + 1), episodes):
            end = play_episode(rules, learners, rng)
            for learner in learners:
                learner.finish(end)
            _check_memory(rules, learners, done, episodes)
    return [learner.player for learner in learners]


class _QPlayer(Memoryless):
    """A bot that shows a Q-learner the tensors that it was trained on, whatever others see."""

    def __init__(self, rules: Rules, seat: int, agent: rl_agent.AbstractAgent) -> None:
        self.player_id = seat
        self.agent = agent
        self._time_steps = TimeSteps(rules)

    def step(self, state: pyspiel.State) -> int:
        time_step = self.time_step(self.row_of(state), state.legal_actions(self.player_id), 0.0)
        return int(self.agent.step(time_step, is_evaluation=True).action)

    def row_of(self, state: pyspiel.State) -> str:
        """The agent keys its table by the text of what it sees. A digest keeps that short."""
        tensor = np.array(self._time_steps.tensor(state, self.player_id))
        return hashlib.blake2b(tensor.tobytes(), digest_size=16).hexdigest()

    def time_step(self, row: str, actions: list[int], reward: float) -> TimeStep:
        seat = self.player_id
        observations = {"info_state": {seat: row}, "legal_actions": {seat: actions}}
        kind = StepType.MID if actions else StepType.LAST
        return TimeStep(observations, {seat: reward}, None, kind)


class _Learner:
    """Trains a player. At each turn it is paid all that it has won since its last one.

    Untried actions have the value 0, so the last payment is reduced by the `centre` of the returns.
    """

    needs_label = False

    def __init__(self, rules: Rules, player: _QPlayer, centre: float) -> None:
        self.player = player
        self._rules = rules
        self._centre = 0.0 if rules.pays_early else centre
        self.rows: set[str] = set()
        self.moves = 0
        self.nbytes = 0
        self._states = GivenStates(rules)
        self._num_actions = rules.game.num_distinct_actions()
        self._paid: float | None = None  # None until it has moved.

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._paid = None

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        row = self.player.row_of(self._states.shown(state))
        if actions[-1] >= self._num_actions:
            raise InputError(
                f"The game has the action {actions[-1]}, but declares only {self._num_actions} "
                "distinct actions, and Q-learning needs a column for each. Use uniform."
            )
        self.moves += 1
        if row not in self.rows:
            self.rows.add(row)
            self.nbytes += _ROW_BYTES + _ACTION_BYTES * len(actions)
        return int(self._step(state, row, actions).action)

    def finish(self, state: pyspiel.State) -> None:
        if self._paid is not None:  # An agent that has not moved would fail in its next episode.
            self._step(state, "", [])

    def _step(self, state: pyspiel.State, row: str, actions: list[int]) -> rl_agent.StepOutput:
        won = self._rules.paid(state)[self.player.player_id] - (0.0 if actions else self._centre)
        reward = won - (self._paid or 0.0)
        self._paid = won
        return self.player.agent.step(self.player.time_step(row, actions, reward))


def _check_memory(rules: Rules, learners: list[_Learner], done: int, episodes: int) -> None:
    """While nearly every state is new, the table grows in step with the episodes."""
    nbytes = sum(one.nbytes for one in learners)
    is_growing = all(len(one.rows) >= 0.9 * one.moves for one in learners)
    forecast = nbytes * episodes // done if is_growing and done >= _FIRST_FORECAST else nbytes
    if forecast > MAX_MEMORY:
        fitting = MAX_MEMORY * done // nbytes // 2
        raise InputError(
            f"After {episodes:,} episodes of {rules}, the table of q_learner would take over "
            f"{MAX_MEMORY // 2**30} GB. Write q_learner(episodes={fitting})."
        )
