"""SharedOMD on demand, where it keeps only the groups and the infosets that have split.

Own rows grow from the root. Once an episode leaves them it needs no labels, and adds only groups.
`choose` runs once for every move, so it looks rows up in dicts and calls little else.
"""

import functools
from array import array
from collections.abc import Callable, Iterator

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base import calls
from openspiel_bandit.algorithms.sharing import kernels
from openspiel_bandit.algorithms.sharing.algorithm import SharedOMD
from openspiel_bandit.algorithms.sharing.kernels import NONE, SharedOMDState
from openspiel_bandit.algorithms.sharing.keys import NOTHING, Key
from openspiel_bandit.algorithms.sharing.policy import SharedTable
from openspiel_bandit.algorithms.sharing.seat import SharedSeat
from openspiel_bandit.algorithms.sharing.visit_counts import VisitCounts
from openspiel_bandit.core.arrays import with_room
from openspiel_bandit.core.files import Array, Arrays, Json
from openspiel_bandit.core.jit import pinned
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.stored import restore_index
from openspiel_bandit.policies.table import Table, store_index
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

# The legal actions, and then the group and the infoset, each with the place of its first action.
_Rows = tuple[list[int], int, int, int, int]
_ENTRY_BYTES = 300  # What a dict's entry costs, without its text and actions.
_MAX_REMEMBERED_BYTES = 2**25


class GrowingSharedSeat(SharedSeat):
    """A SharedOMD learner whose rows grow as it plays."""

    memory_check_interval = 16

    def __init__(
        self, form: Form, algorithm: SharedOMD, recall: str, key: Key, spread: float
    ) -> None:
        super().__init__(form, algorithm, recall, key, spread)
        self._shares = key.source != NOTHING
        self._exploration = 0.0
        self._usual_exploration = self.state.rates.exploration
        self._pays_early = self.rules.pays_early
        self._counts = VisitCounts()
        self._groups = InfosetIndex()
        self._members = array("i")  # The group of each infoset.
        self._own_rows: dict[tuple[str, int], _Rows] = {}  # By label and parent.
        self._group_rows: dict[str, _Rows] = {}  # Some of those that were met twice, by key.
        self._own_bytes = 0
        self._group_bytes = 0
        self._frontier: tuple[int, str, _Rows] | None = None  # The first move with no own row.
        self._last: _Rows = ([], NONE, 0, NONE, 0)
        self._prepare()

    def _new_state(self) -> SharedOMDState:
        return self._state_for(None, depth=16)

    def __setstate__(self, attributes: dict[str, object]) -> None:
        vars(self).update(attributes)
        self._prepare()

    def _prepare(self) -> None:
        """Puts what `choose` needs where Python finds it soonest."""
        self._read = self.key.at if self.rules.converted else self.key.reader()
        self._draw = pinned(kernels.draw, self.state.sequences, 0, 0, 0.0, new_rng(0))
        arrays = self.state.sequences, self.state.moves
        self._explore = pinned(kernels.explore, *arrays, 0, 0, 0, 0, 0, 0, 0.0, 0.0, new_rng(0))
        self._adopt(self.state)

    def _adopt(self, state: SharedOMDState) -> None:
        self.state = state
        self._sequences = state.sequences
        self._group_actions = state.group_actions
        self._moves = state.moves

    def _make_room(self, infoset: int, num_sequences: int) -> None:
        super()._make_room(infoset, num_sequences)
        self._adopt(self.state)

    @functools.cached_property
    def _learn(self) -> Callable[..., bool]:
        return pinned(kernels.learn_moves, self.state, 0, 0.0, 0, 0)

    @property
    def nbytes(self) -> int:
        groups = self._groups.nbytes + self.state.group_actions.nbytes + self.state.groups.nbytes
        return super().nbytes + groups + self._counts.nbytes + self._own_bytes + self._group_bytes

    @property
    def num_infosets(self) -> int:
        """The number of rows so far: infosets that have split, and groups."""
        return len(self.finder.index) + len(self._groups)

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._exploring = exploring
        self._length = 0
        self.sequence = 0
        self._exploration = self._usual_exploration if exploring else 0.0
        self.needs_label = True
        self._frontier = None

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        self.choices += len(actions) > 1
        rows = None
        if self.needs_label:
            rows = self._own_rows.get((label, self.sequence))
            if not self._shares or (rows is not None and rows[0] != actions):
                rows = self._find_own(label, actions)
        if rows is None:
            key = self._read(state) if self._shares else ""
            rows = self._group_rows.get(key)
            if rows is None or rows[0] != actions:
                rows = self._find_group(state, key, actions)
            if self.needs_label:
                self.needs_label = False
                self._frontier = self._length, label, rows
        self._last = rows
        _, group, start, infoset, first = rows
        policy = self._group_actions if infoset == NONE else self._sequences
        if not self._exploring:
            position = self._draw(policy, first or start, len(actions), 0.0, rng)
        else:
            depth = self._length
            if depth == len(self._moves):
                self._adopt(self.state._replace(moves=with_room(self._moves, depth + 1)))
            paid = self._paid(state) if self._pays_early else 0.0
            position = self._explore(
                policy,
                self._moves,
                depth,
                group,
                start,
                infoset,
                first,
                len(actions),
                paid,
                self._exploration,
                rng,
            )
            self._length = depth + 1
        if first:
            self.sequence = first + position
        return actions[position]

    def _paid(self, state: pyspiel.State) -> float:
        return self.rules.returns(state)[self.player] / self._spread

    def _find_own(self, label: str, actions: list[int]) -> _Rows | None:
        """If nothing is shared, every infoset that the learner meets gets a row at once."""
        adds = self._exploring and not self._shares
        infoset, first, is_new = self.finder.index.lookup(label, self.sequence, actions, adds)
        if is_new:
            self._make_room(infoset, first + len(actions))
            self.state.sequences["policy"][first : first + len(actions)] = 1.0 / len(actions)
        if infoset == MISSING:
            return None
        if not self._shares:
            return actions, NONE, 0, infoset, first
        group = self._members[infoset]
        return actions, group, int(Infosets.of(self._groups).starts[group]), infoset, first

    def _find_group(self, state: pyspiel.State, key: str, actions: list[int]) -> _Rows:
        """Only the learner adds a group. Until it has, the others play uniformly there."""
        group, first, is_new = self._groups.lookup(key, 0, actions, self._exploring)
        rows = actions, group, first, NONE, 0
        if is_new:
            self.key.note_group(group, state, key)
            self._make_room_for_groups(group + 1, first + len(actions))
            self.state.group_actions["policy"][first : first + len(actions)] = 1.0 / len(actions)
        elif group != MISSING and key not in self._group_rows:
            if self._group_bytes > _MAX_REMEMBERED_BYTES:
                self._group_rows = {}
                self._group_bytes = 0
            self._group_rows[key] = rows
            self._group_bytes += _ENTRY_BYTES + len(key) + 8 * len(actions)
        return rows

    def _make_room_for_groups(self, groups: int, actions: int) -> None:
        state = self.state
        if groups > len(state.groups) or actions > len(state.group_actions):
            rows = with_room(state.groups, groups), with_room(state.group_actions, actions)
            self._adopt(state._replace(groups=rows[0], group_actions=rows[1]))

    def _remember(self, label: str, parent: int, rows: _Rows) -> None:
        self._own_rows[label, parent] = rows
        self._own_bytes += _ENTRY_BYTES + len(label) + 8 * len(rows[0])

    def last_probabilities(self) -> list[float]:
        actions, _, start, infoset, first = self._last
        rows = self.state.group_actions[start:] if infoset == NONE else self.state.sequences[first:]
        count = len(actions)
        is_known = start or first
        policy = rows["policy"][:count].tolist() if is_known else [1.0 / count] * count
        return [kernels.sampled(p, count, self._exploration) for p in policy]

    def learn(self, loss: float) -> None:
        if self._frontier is None or not self.algorithm.split:
            self._learn(self.state, self._length, loss, NONE, 0)
            return
        (depth, label, (actions, group, start, _, _)) = self._frontier
        parent = self.sequence
        visits = self._counts.add(label, parent, group, len(self._members))
        if self._learn(self.state, self._length, loss, depth, visits):
            infoset, first, _ = self.finder.index.lookup(label, parent, actions, add=True)
            self._make_room(infoset, first + len(actions))
            self._members.append(group)
            self._remember(label, parent, (actions, group, start, infoset, first))
            kernels.split_move(self.state, depth, infoset, first, parent)

    def policy(self, average: bool, even: bool = False) -> Table:
        own = self.finder.infosets()
        shared = self._shared(Infosets.of(self._groups), average)
        members = np.array(self._members, np.int32)
        shifts = shared.groups.starts[members] - own.starts[: len(members)]
        behavioral = kernels.own_behavioral(
            self.state, own.treeplex(), shifts, shared.behavioral, average
        )
        table = Table(self.form, self.player, own, behavioral)
        return SharedTable(table, shared) if self._shares else table

    def store(self, arrays: Arrays, name: str) -> Json:
        store_index(Infosets.of(self._groups), arrays, f"{name}.groups")
        arrays[f"{name}.members"] = np.array(self._members, np.int32)
        arrays[f"{name}.counted"], arrays[f"{name}.counts"] = self._counts.to_arrays()
        return super().store(arrays, name)

    def restore(self, entry: Json, arrays: Arrays, name: str) -> None:
        super().restore(entry, arrays, name)
        self._adopt(self.state)
        self._groups = restore_index(arrays, f"{name}.groups")
        groups = Infosets.of(self._groups).treeplex()
        own = self.treeplex
        self._make_room_for_groups(groups.num_infosets, groups.num_sequences)
        self._counts = VisitCounts(arrays[f"{name}.counted"], arrays[f"{name}.counts"])
        self._members = array("i", arrays[f"{name}.members"].tolist())
        infosets = range(own.num_infosets if self._shares else 0)
        for infoset, group in zip(infosets, self._members, strict=True):
            actions = own.legal_actions(infoset)
            if group < 0 or actions != groups.legal_actions(group):  # Kernels check no bounds.
                raise ValueError("an infoset does not fit its group")
            rows = actions, group, int(groups.starts[group]), infoset, int(own.starts[infoset])
            self._remember(own.infostate(infoset), int(own.parents[infoset]), rows)

    def learned(self) -> Iterator[tuple[str, Array]]:
        state = self.state
        groups = Infosets.of(self._groups)
        used = state._replace(
            groups=state.groups[: len(groups)],
            group_actions=state.group_actions[: len(groups.actions)],
        )
        return calls.learned_arrays(used, self.treeplex)
