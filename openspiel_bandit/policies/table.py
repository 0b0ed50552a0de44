"""One player's policy as a behavioural vector on a treeplex."""

import collections
import functools
import threading

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, read_only
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng, pick, uniform
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.follower import Follower, Move, present_label
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.graph import Graph
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.rows import fault
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Treeplex


class Table:
    """A seat's probabilities. Several threads may read it.

    Attributes:
        complete: Whether the treeplex is the player's whole one. If not, play elsewhere is uniform.
        by_label: Whether information-state strings alone identify the table's infosets.
        compiled: The tree or the graph that the treeplex belongs to, if any.
    """

    def __init__(
        self,
        rules: Rules,
        player: int,
        treeplex: Treeplex,
        behavioral: Floats,
        complete: bool,
        by_label: bool = True,
        compiled: Compiled | None = None,
    ) -> None:
        self.rules, self.player, self.compiled = rules, player, compiled
        self.treeplex, self.behavioral, self.complete = treeplex, read_only(behavioral), complete
        self._infosets = unwrap(treeplex)
        self.by_label = by_label and rules.has_infostates and not self._infosets.labels_repeat
        self._followed: tuple[list[Move], int, int] = ([], 0, 0)
        self._lock = threading.Lock()
        self._translation: tuple[Treeplex, Floats] | None = None

    @classmethod
    def uniform(cls, rules: Rules, player: int) -> "Table":
        """Returns uniform play, which needs no infosets."""
        return cls(rules, player, Treeplex(InfosetIndex()), np.ones(1), complete=False)

    @classmethod
    def whole(cls, compiled: Compiled, player: int, behavioral: Floats) -> "Table":
        """Returns the table for a vector on a compiled treeplex."""
        treeplex, complete = compiled.treeplexes[player], not compiled.pruned
        return cls(compiled.rules, player, treeplex, behavioral, complete, compiled=compiled)

    def __reduce__(self) -> tuple[object, ...]:
        if isinstance(self.compiled, Graph):
            return Table.whole, (self.compiled, self.player, self.behavioral)
        parts = self.treeplex, self.behavioral, self.complete, self.by_label
        return Table, (self.rules, self.player, *parts)

    def __deepcopy__(self, memo: dict[int, object]) -> "Table":
        return self

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities of the legal actions in a state."""
        if self.treeplex.num_infosets == 0:
            return self.row(MISSING, len(legal))
        if isinstance(self.compiled, Graph):
            with self._lock:
                history = self._follower.history_to(state, self.player)
            infoset = self.compiled.locate(history, self.player)
            if infoset == MISSING or self.treeplex.legal_actions(infoset) != legal:
                infoset = self._missing(state.history_str())
        elif self.by_label:
            infoset = self.locate(present_label(self.rules, state, self.player), 0, legal)
        elif self.rules.sampled_chance:
            return self._without_replay(state, legal)
        else:
            with self._lock:
                label = self._follower.follow(state, self.player)
                infoset = self.locate(label, self._last_sequence(), legal)
        return self.row(infoset, len(legal))

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector on the player's compiled treeplex."""
        target = compiled.treeplexes[self.player]
        if target is self.treeplex or (self.compiled and self.compiled.digest == compiled.digest):
            return self.behavioral
        if self.treeplex.num_infosets == 0:
            return target.uniform()
        if not self._infosets.is_stored:
            return self.listed().on(compiled)
        known = self._translation
        if known is None or known[0] is not target:
            known = self._translation = target, read_only(self._translate(compiled))
        return known[1]

    def listed(self) -> "Table":
        """Returns the policy with its labels at hand. Of a graph it lists only what it must."""
        if self.compiled is None or self._infosets.is_stored:
            return self
        treeplex = self.treeplex
        departs = shape.subtree_sums(treeplex, self.behavioral != treeplex.uniform())
        kept = np.flatnonzero(shape.infoset_sums(treeplex, departs))
        labels = counted("Naming infosets", self.compiled.labels(self.player, kept), len(kept))
        part, sequences = shape.restricted(treeplex, kept, labels)
        return Table(self.rules, self.player, part, self.behavioral[sequences], False, False)

    def new_player(self) -> "_TablePlayer":
        """Returns a player of episodes."""
        return _TablePlayer(self)

    def locate(self, label: str, parent: int, legal: list[int]) -> int:
        """Returns the infoset, or MISSING. The parent is MISSING once play has left the table."""
        if self.by_label:
            infoset = self._infosets.find_label(label)
            if infoset != MISSING and self.treeplex.legal_actions(infoset) != legal:
                infoset = MISSING
        else:
            infoset = self._infosets.find(label, int(parent), legal)
        return self._missing(label) if infoset == MISSING else infoset

    def sequence(self, infoset: int, legal: list[int], action: int) -> int:
        """Returns the sequence that plays an action at an infoset, or MISSING."""
        if infoset == MISSING:
            return MISSING
        return int(self.treeplex.starts[infoset]) + legal.index(action)

    def row(self, infoset: int, count: int) -> list[float]:
        """Returns the probabilities of an infoset's `count` actions. MISSING has uniform ones."""
        if infoset == MISSING:
            return [1.0 / count] * count
        first = self.treeplex.starts[infoset]
        return self.behavioral[first : first + count].tolist()

    def _missing(self, label: str) -> int:
        if self.complete:
            raise fault(self.player, label, f"is for {self.rules}, and has no entry")
        return MISSING

    def _translate(self, compiled: Compiled) -> Floats:
        """Naming a graph's infosets is slow, so this looks only below those that it finds."""
        target = compiled.treeplexes[self.player]
        ours = np.full(target.num_sequences, MISSING, np.int32)  # Our number for each sequence.
        ours[0], size = 0, self.treeplex.num_sequences
        repeats = self.by_label and unwrap(target).labels_repeat
        if isinstance(compiled, Graph) and not self.complete and not repeats:
            goes_on = np.append(shape.num_children(self.treeplex) > 0, False)
            goes_on[:size] |= not self.treeplex.parents.any()  # A file by label has no parents.
            done = np.zeros(target.num_infosets, np.bool_)
            while len(level := np.flatnonzero(goes_on[ours[target.parents]] & ~done)):
                done[level] = True
                self._match(compiled, level, ours)
            if self.by_label and np.count_nonzero(ours != MISSING) < size:
                self._match(compiled, np.flatnonzero(~done), ours)
        else:
            self._match(compiled, np.arange(target.num_infosets), ours)
        return np.where(ours == MISSING, target.uniform(), self.behavioral[ours])

    def _match(self, compiled: Compiled, infosets: Ints, ours: Ints) -> None:
        target = compiled.treeplexes[self.player]
        labels = counted("Matching infosets", compiled.labels(self.player, infosets), len(infosets))
        for infoset, label in zip(infosets.tolist(), labels, strict=True):
            legal = target.legal_actions(infoset)
            found = self.locate(label, ours[target.parents[infoset]], legal)
            if found != MISSING:
                first, own = target.starts[infoset], self.treeplex.starts[found]
                ours[first : first + len(legal)] = range(own, own + len(legal))

    @functools.cached_property
    def _follower(self) -> Follower:
        return Follower(self.rules)

    def _last_sequence(self) -> int:
        """Returns where the followed moves end, going on from the last call if they extend it."""
        moves = self._follower.moves[self.player]
        done, sequence = self._followed[1:] if self._followed[0] is moves else (0, 0)
        for label, legal, action in moves[done:]:
            sequence = self.sequence(self.locate(label, sequence, legal), legal, action)
        self._followed = moves, len(moves), sequence
        return sequence

    def _without_replay(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Averages the infosets that fit, since sampled chance hides what was seen before."""
        own = [move.action for move in state.full_history() if move.player == self.player]
        key = present_label(self.rules, state, self.player), len(own)
        rows = [
            self.row(infoset, len(legal))
            for infoset in self._by_label_and_depth.get(key, [])
            if self.treeplex.legal_actions(infoset) == legal and self._actions_to(infoset) == own
        ]
        return np.mean(rows, axis=0).tolist() if rows else self.row(MISSING, len(legal))

    def _actions_to(self, infoset: int) -> list[int]:
        actions = []
        while sequence := self.treeplex.parents[infoset]:
            actions.append(int(self.treeplex.actions[sequence]))
            infoset = self.treeplex.infosets[sequence]
        return actions[::-1]

    @functools.cached_property
    def _by_label_and_depth(self) -> dict[tuple[str, int], list[int]]:
        groups = collections.defaultdict(list)
        for infoset, depth in enumerate(self.treeplex.depths.tolist()):
            groups[self.treeplex.infostate(infoset), depth].append(infoset)
        return dict(groups)


def tabulate(compiled: Compiled, seat: Table | Foreign) -> Table:
    """Returns a seat's policy on the compiled treeplex."""
    return Table.whole(compiled, seat.player, seat.on(compiled))


class _TablePlayer:
    def __init__(self, table: Table) -> None:
        self._table, self._sequence, self._infoset = table, 0, MISSING
        self._by_history = isinstance(table.compiled, Graph)

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._sequence = 0

    def probabilities(self, state: pyspiel.State, label: str, actions: list[int]) -> list[float]:
        if self._by_history:
            return self._table.at_state(state, actions)
        self._infoset = self._table.locate(label, self._sequence, actions)
        return self._table.row(self._infoset, len(actions))

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        row = self.probabilities(state, label, actions)
        action = pick(list(zip(actions, row, strict=True)), uniform(rng))
        self._sequence = self._table.sequence(self._infoset, actions, action)
        return action
