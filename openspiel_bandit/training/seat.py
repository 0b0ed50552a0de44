"""A learner in one seat of a game, for play that goes through OpenSpiel move by move."""

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pyspiel
from numpy.typing import NDArray

from openspiel_bandit.algorithm_base import calls, registry
from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithm_base.learner import start
from openspiel_bandit.algorithm_base.state import STEP, StateMethods, act, defines, record
from openspiel_bandit.core.arrays import Records, with_room
from openspiel_bandit.core.errors import GameError, MemoryLimitError
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.core.jit import pinned
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.form import Form, report_imperfect_recall
from openspiel_bandit.policies.stored import restore_index
from openspiel_bandit.policies.table import Table, store_index, table_on
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Treeplex


class LearningSeat:
    """An algorithm's state on a compiled treeplex, or on one that grows as infosets are met.

    Attributes:
        state: What the kernels work on.
        sequence: The player's last sequence in the episode under way.
    """

    memory_check_interval = 1  # The episodes between checks.

    def __init__(self, form: Form, player: int, algorithm: Algorithm, recall: str) -> None:
        self.form, self.rules, self.player, self.algorithm = form, form.rules, player, algorithm
        self.finder, self._path, self._recall = form.finder(player), np.zeros(16, STEP), recall
        self._exploring, self._length, self.sequence = False, 0, 0
        self._watch_recall, self._has_grown = self.finder.grows and self.rules.has_infostates, True
        self.state = self._new_state()
        self.needs_label = True
        self._draws_first = defines(self.state, "begin")

    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        """Adds the infosets met on demand to a file's arrays, and returns the settings."""
        if self.finder.grows:
            store_index(self.finder.infosets(), arrays, name)
        return {"algorithm": self.algorithm.name} | registry.identify(self.algorithm)

    def restore(self, entry: Mapping[str, Any], arrays: Arrays, name: str) -> None:
        """Makes room for the infosets that `store` added."""
        if self.finder.grows:
            self.finder.index = restore_index(arrays, name)
            self.state = self._new_state()

    def learned(self) -> Iterator[tuple[str, NDArray[Any]]]:
        """Yields, by name, a view of every array that a checkpoint must hold and fill again."""
        return calls.learned_arrays(self.state, self.treeplex)

    def _new_state(self) -> Any:
        return start(self.algorithm, self.treeplex)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if not callable(value)}

    def _kernel(self, function: Callable[..., Any], *examples: Any) -> Callable[..., Any]:
        return pinned(calls.bind(function, self.state), self.state, *examples)

    @functools.cached_property
    def _begin(self) -> Callable[..., None]:
        return self._kernel(calls.begin_episode, new_rng(0))

    @functools.cached_property
    def _move(self) -> Callable[..., int]:
        return self._kernel(_move, self._path, 0, 0, 0, 0, False, False, new_rng(0))

    @functools.cached_property
    def _end(self) -> Callable[..., None]:
        return self._kernel(calls.end_episode, self._path, 0, 0.0)

    @property
    def treeplex(self) -> Treeplex:
        """The infosets so far."""
        return self.finder.infosets().treeplex()

    @property
    def num_infosets(self) -> int:
        """The number of infosets so far."""
        return len(self.finder.infosets())

    @property
    def nbytes(self) -> int:
        """The bytes allocated for infosets."""
        return self.finder.index.nbytes + self.state.sequences.nbytes + self.state.infosets.nbytes

    def table(self, average: bool, even: bool = False) -> Table:
        """Returns a snapshot of the average policy, maybe unweighted, or of the current one."""
        treeplex = self.treeplex
        if average:
            behavioral = calls.average_behavioral(self.state, treeplex, even)
        else:
            behavioral = calls.current_behavioral(self.state, treeplex)
        return table_on(self.form, self.player, self.finder.infosets(), behavioral)

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode, and forgets any that is under way."""
        self._exploring, self._length, self.sequence = exploring, 0, 0
        if self._draws_first:
            self._begin(self.state, rng)

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Draws an action at the infoset that follows the player's last move."""
        infoset, first, is_new = self.finder.find(state, label, self.sequence, actions)
        if is_new:
            self._make_room(infoset, first + len(actions))
        elif infoset == MISSING:
            raise GameError(
                f"{self.rules} has no infoset {label!r} for player {self.player} at this "
                "point. Is the state from another game, or the learner in another seat?"
            )
        return actions[self.move(infoset, first, len(actions), rng, is_new)]

    def move(self, infoset: int, first: int, count: int, rng: Rng, is_new: bool = False) -> int:
        """Draws the position of an action at a known infoset, and records the move."""
        depth = self._length
        if depth == len(self._path):
            self._path = with_room(self._path, depth + 1)
        position = self._move(
            self.state, self._path, depth, infoset, first, count, is_new, self._exploring, rng
        )
        self._length, self.sequence = depth + 1, first + position
        return position

    def last_probabilities(self) -> list[float]:
        """Returns the probabilities that the last move was drawn with."""
        step = self._path[self._length - 1]
        probabilities = np.zeros(step["count"])
        read = calls.bind(_probabilities, self.state)
        read(self.state, int(step["first"]), self._exploring, probabilities)
        return probabilities.tolist()

    def check_recall(self) -> None:
        """Reports imperfect recall, if the episode has shown it."""
        if self._watch_recall and self._has_grown and self.finder.index.labels_repeat:
            report_imperfect_recall(self.rules, self._recall, self.player, self.finder.infosets())
            self._watch_recall = False
        self._has_grown = False

    def learn(self, loss: float) -> None:
        """Learns from the episode under way."""
        self._end(self.state, self._path, self._length, loss)

    def _make_room(self, infoset: int, num_sequences: int) -> None:
        state, self._has_grown = self.state, True
        if num_sequences > len(state.sequences) or infoset >= len(state.infosets):
            self.state = state._replace(
                sequences=with_room(state.sequences, num_sequences),
                infosets=with_room(state.infosets, infoset + 1),
            )


def check_memory(seats: list[LearningSeat], max_memory: int) -> None:
    """Refuses to start another episode once growing treeplexes have passed the limit."""
    used = sum(seat.nbytes for seat in seats)
    if used > max_memory:
        infosets = sum(seat.num_infosets for seat in seats)
        raise MemoryLimitError(
            f"Training stopped at the memory limit: {infosets:,} infosets take {used:,} bytes, "
            f"over max_memory={max_memory:,}. What was learned can still be read and saved. "
            "Raise max_memory to go on."
        )


def _move(
    state: StateMethods,
    path: Records,
    depth: int,
    infoset: int,
    first: int,
    count: int,
    is_new: bool,
    exploring: bool,
    rng: Rng,
) -> int:
    if is_new:
        state.open(infoset, first, count)
    position = act(state, infoset, first, count, exploring, rng)
    record(path, depth, infoset, first, count, position)
    return position


def _probabilities(state: StateMethods, first: int, exploring: bool, row: Records) -> None:
    for position in range(len(row)):
        row[position] = state.probability(first + position, len(row), exploring)
