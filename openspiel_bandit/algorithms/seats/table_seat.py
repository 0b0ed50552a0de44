"""The seat of a learner that keeps a row for each infoset."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base import calls
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.frozen import check_unchanged
from openspiel_bandit.algorithms.base.learner import start
from openspiel_bandit.algorithms.base.state import STEP, StateMethods, act, defines, record
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.core.arrays import Floats, Records, signed, with_room
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.core.files import Array, Arrays, Json
from openspiel_bandit.core.jit import pinned, without_kernels
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.forms.form import Form, report_imperfect_recall
from openspiel_bandit.policies.stored import restore_index
from openspiel_bandit.policies.table import Table, store_index, table_on
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Treeplex


class TableSeat(Seat):
    """An algorithm's state on a compiled treeplex, or on one that grows as infosets are met.

    Attributes:
        state: What the kernels work on.
        sequence: The player's last sequence in the episode under way.
    """

    _count = 0  # The actions at its last move.

    def __init__(self, form: Form, player: int, algorithm: Algorithm, recall: str) -> None:
        super().__init__(form, player, algorithm)
        self.finder = form.finder(player)
        self.sequence = 0
        self._path = np.zeros(16, STEP)
        self._length = 0
        self._exploring = False
        self._recall = recall
        self._watch_recall = self.finder.grows and self.rules.has_infostates
        self._has_grown = True
        self.state = self._new_state()
        self.needs_label = True
        self._draws_first = defines(self.state, "begin")

    def store(self, arrays: Arrays, name: str) -> Json:
        if self.finder.grows:
            store_index(self.finder.infosets(), arrays, name)
        return super().store(arrays, name)

    def restore(self, entry: Json, arrays: Arrays, name: str) -> None:
        if self.finder.grows:
            self.finder.index = restore_index(arrays, name)
            self.state = self._new_state()

    def learned(self) -> Iterator[tuple[str, Array]]:
        return calls.learned_arrays(self.state, self.treeplex)

    def _new_state(self) -> Any:
        return start(self.algorithm, self.treeplex)

    __getstate__ = without_kernels

    def _kernel(self, function: Callable[..., Any], *examples: object) -> Callable[..., Any]:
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

    @functools.cached_property
    def _read_row(self) -> Callable[..., None]:
        return self._kernel(_probabilities, self._path, 0, False, np.zeros(0))

    @property
    def treeplex(self) -> Treeplex:
        """The infosets so far."""
        return self.finder.infosets().treeplex()

    @property
    def needs_history(self) -> bool:
        return self.finder.needs_history

    @property
    def num_infosets(self) -> int:
        return len(self.finder.infosets())

    @property
    def nbytes(self) -> int:
        return self.finder.index.nbytes + self.state.sequences.nbytes + self.state.infosets.nbytes

    def policy(self, average: bool, even: bool = False) -> Table:
        treeplex = self.treeplex
        if average:
            behavioral = calls.average_behavioral(self.state, treeplex, even)
        else:
            behavioral = calls.current_behavioral(self.state, treeplex)
        return table_on(self.form, self.player, self.finder.infosets(), behavioral)

    def exploring_policy(self) -> Floats | None:
        if not self.form.is_exact or calls.reads_itself(self.state):
            return None
        behavioral = np.ones(self.treeplex.num_sequences)
        fill = calls.bind(calls.playing_probabilities, self.state)
        fill(self.state, self.treeplex.starts, True, behavioral)
        return behavioral

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._exploring = exploring
        self._length = 0
        self.sequence = 0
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
        self.choices += count > 1
        depth = self._length
        if depth == len(self._path):
            self._path = with_room(self._path, depth + 1)
        position = self._move(
            self.state, self._path, depth, infoset, first, count, is_new, self._exploring, rng
        )
        self._length = depth + 1
        self._count = count
        self.sequence = first + position
        return position

    def last_probabilities(self) -> list[float]:
        row = np.empty(self._count)
        self._read_row(self.state, self._path, self._length - 1, self._exploring, row)
        return row.tolist()

    def check_recall(self) -> None:
        if self._watch_recall and self._has_grown and self.finder.index.labels_repeat:
            report_imperfect_recall(self.rules, self._recall, self.player, self.finder.infosets())
            self._watch_recall = False
        self._has_grown = False

    def check_code(self) -> None:
        check_unchanged(type(self.state))

    def learn(self, loss: float) -> None:
        self._end(self.state, self._path, self._length, loss)

    def _make_room(self, infoset: int, num_sequences: int) -> None:
        state = self.state
        self._has_grown = True
        if num_sequences > len(state.sequences) or infoset >= len(state.infosets):
            self.state = state._replace(
                sequences=with_room(state.sequences, num_sequences),
                infosets=with_room(state.infosets, infoset + 1),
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


def _probabilities(
    state: StateMethods, path: Records, depth: int, exploring: bool, row: Floats
) -> None:
    first = signed(path[depth].first)
    for position in range(len(row)):
        row[position] = state.probability(first + position, len(row), exploring)
