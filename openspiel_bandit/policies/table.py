"""One player's policy as a behavioural vector on a treeplex."""

import collections
import functools
import threading
from collections.abc import Iterator
from typing import TypeVar

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, read_only
from openspiel_bandit.core.errors import PolicyError, shortened
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.unlabelled import Unlabelled
from openspiel_bandit.games.replay import Follower, Move, may_lose_history, present_label
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.rows import NoEntryError, fault, refuse_reached
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, Treeplex

Given = TypeVar("Given", bound=SeatPolicy)
UNIFORM_ELSEWHERE = "uniform elsewhere"


class Table(SeatPolicy):
    """A seat's probabilities. Several threads may read it.

    Attributes:
        complete: Whether the treeplex is the player's whole one. If not, play elsewhere is uniform.
        by_label: Whether information-state strings alone identify the table's infosets.
        form: The compiled game that the infosets belong to, or else play on demand.
    """

    def __init__(
        self,
        form: Form,
        player: int,
        infosets: Infosets,
        behavioral: Floats,
        complete: bool = False,
        by_label: bool = True,
    ) -> None:
        self.form = form
        self.rules = form.rules
        self.player = player
        self.infosets = infosets
        self.treeplex = infosets.treeplex()
        self.behavioral = read_only(behavioral)
        self.complete = complete
        self.by_label = by_label and self.rules.has_infostates and not infosets.labels_repeat
        self._followed: tuple[list[Move], int, int] = ([], 0, 0)
        self._lock = threading.Lock()
        self._translation: tuple[Treeplex, Floats] | None = None

    def __reduce__(self) -> tuple[object, ...]:
        parts = self.infosets, self.behavioral, self.complete, self.by_label
        return Table, (OnDemand(self.rules), self.player, *parts)

    def __deepcopy__(self, memo: dict[int, object]) -> "Table":
        return self

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities of the legal actions in a state."""
        if self.is_uniform:
            return self.row(MISSING, legal)
        if self.by_label:
            if may_lose_history(self.rules):
                with self._lock:
                    self._follower.catch_up(state)
            infoset = self.locate(present_label(self.rules, state, self.player), 0, legal)
        elif self.rules.sampled_chance:
            return self._without_replay(state, legal)
        else:
            with self._lock:
                label = self._follower.follow(state, self.player)
                infoset = self.locate(label, self._last_sequence(), legal)
        return self.elsewhere(state, legal) if infoset == MISSING else self.row(infoset, legal)

    @property
    def is_uniform(self) -> bool:
        """Whether it lists nothing, and so plays uniformly everywhere."""
        return self.treeplex.num_infosets == 0

    def elsewhere(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities in a state whose infoset is not listed."""
        return self.row(MISSING, legal)

    def elsewhere_on(self, compiled: Compiled) -> Floats:
        """Returns a new behavioural vector that plays as `elsewhere` does at every infoset."""
        return compiled.treeplexes[self.player].uniform()

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector on the player's compiled treeplex."""
        target = compiled.treeplexes[self.player]
        if compiled.infosets[self.player] is self.infosets or (
            (own := self.form.describe()) and own == compiled.describe()
        ):
            return self.behavioral
        if self.is_uniform:
            return target.uniform()
        known = self._translation
        if known is None or known[0] is not target:
            known = self._translation = target, read_only(self.listed().translate(compiled))
        return known[1]

    @property
    def unlisted(self) -> str:
        """What a JSON file calls its play at the infosets that it does not list."""
        return "none" if self.complete else "uniform"

    def elsewhere_as_json(self) -> Json:
        """Returns any more fields that a JSON file needs for that play. An iterator is a list."""
        return {}

    def elsewhere_as_csv(self) -> Iterator[tuple[object, ...]]:
        """Yields the infoset, action, action's name and probability of CSV rows for that play."""
        if not (self.complete or self.form.describe()) or not self.treeplex.num_infosets:
            yield None, None, UNIFORM_ELSEWHERE, None

    def listed(self) -> "Table":
        """Returns the policy with its labels at hand."""
        return self

    def store(self, arrays: Arrays, name: str) -> Json:
        """Adds the table's arrays to those of a file, and returns the rest as JSON."""
        arrays[f"{name}.behavioral"] = self.behavioral
        store_index(self.infosets, arrays, name)
        return {"complete": self.complete, "by_label": self.by_label}

    def new_player(self) -> PolicyPlayer:
        """Returns a player of episodes."""
        return _TablePlayer(self)

    def locate(self, label: str, parent: int, legal: list[int]) -> int:
        """Returns the infoset, or MISSING. The parent is MISSING once play has left the table."""
        infoset = self._find(label, parent, legal)
        return self._missing(label) if infoset == MISSING else infoset

    def _find(self, label: str, parent: int, legal: list[int]) -> int:
        if not self.by_label:
            return self.infosets.find(label, int(parent), legal)
        infoset = self.infosets.find_label(label)
        own = [] if infoset == MISSING else self.treeplex.legal_actions(infoset)
        return infoset if own == legal or set(own) < set(legal) else MISSING

    def sequence(self, infoset: int, legal: list[int], action: int) -> int:
        """Returns the sequence that plays an action at an infoset, or MISSING."""
        if infoset == MISSING:
            return MISSING
        return int(self.treeplex.starts[infoset]) + legal.index(action)

    def row(self, infoset: int, legal: list[int]) -> list[float]:
        """Returns the probabilities of an infoset's legal actions. MISSING has uniform ones."""
        if infoset == MISSING:
            return [1.0 / len(legal)] * len(legal)
        first, end = self.treeplex.starts[infoset : infoset + 2].tolist()
        row = self.behavioral[first:end].tolist()
        if len(row) == len(legal):
            return row
        listed = dict(zip(self.treeplex.legal_actions(infoset), row, strict=True))
        # A file may leave out the actions that are never played.
        return [listed.get(action, 0.0) for action in legal]

    def _missing(self, label: str) -> int:
        if self.complete:
            raise fault(self.player, label, f"is for {self.rules}, and has no entry")
        return MISSING

    def translate(self, compiled: Compiled) -> Floats:
        """Returns this policy's rows for another treeplex, matching infosets by their labels.

        Where naming infosets is slow, it looks only below those that it has matched.
        """
        target = compiled.treeplexes[self.player]
        theirs = compiled.infosets[self.player]
        behavioral = self.elsewhere_on(compiled)
        found = np.full(target.num_infosets, MISSING, np.int32)
        ours = np.full(target.num_sequences, MISSING, np.int32)  # Our number for each sequence.
        ours[0] = 0
        done = np.zeros(target.num_infosets, np.bool_)

        def match(infosets: Ints) -> None:
            labels = counted(
                "Matching infosets", compiled.labels(self.player, infosets), len(infosets)
            )
            for infoset, label in zip(infosets.tolist(), labels, strict=True):
                legal = target.legal_actions(infoset)
                found[infoset] = own = self._find(label, ours[target.parents[infoset]], legal)
                if own != MISSING:
                    first = target.starts[infoset]
                    start = self.treeplex.starts[own]
                    behavioral[first : first + len(legal)] = self.row(own, legal)
                    ours[first : first + len(legal)] = (
                        0 if self.by_label else range(start, start + len(legal))
                    )
            done[infosets] = True

        is_slow = not (
            theirs.is_stored or self.complete or (self.by_label and theirs.labels_repeat)
        )
        goes_on = np.append(shape.num_children(self.treeplex) > 0, False)
        while is_slow and len(level := np.flatnonzero(goes_on[ours[target.parents]] & ~done)):
            match(level)
        unused = np.setdiff1d(np.arange(len(self.infosets)), found)
        if not is_slow or (self.by_label and len(unused)):
            match(np.flatnonzero(~done))
        self._check_match(compiled, behavioral, found)
        return behavioral

    def _check_match(self, compiled: Compiled, behavioral: Floats, found: Ints) -> None:
        target = compiled.treeplexes[self.player]
        missing = np.flatnonzero((found == MISSING) & self.complete)
        problem = NoEntryError(f"is for {self.rules}, and has no entry")
        refuse_reached(
            target, behavioral, missing, lambda j: fault(self.player, target.infostate(j), problem)
        )
        unused = np.setdiff1d(np.arange(len(self.infosets)), found)
        if len(unused) and not compiled.pruned:
            label = self.treeplex.infostate(unused[0])
            actions = self.treeplex.legal_actions(unused[0])
            raise PolicyError(
                f"Player {self.player} of {compiled.rules} has no infoset {shortened(repr(label))} "
                f"with the actions {actions!s:.80}, which the policy lists. Is it mistyped, "
                "changed by a spreadsheet, or of another game?"
            )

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
            self.row(infoset, legal)
            for infoset in self._by_label_and_depth.get(key, [])
            if self.treeplex.legal_actions(infoset) == legal and self._actions_to(infoset) == own
        ]
        return np.mean(rows, axis=0).tolist() if rows else self.elsewhere(state, legal)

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


class GraphTable(Table):
    """A table on a graph or a public tree, which finds an infoset by its history."""

    form: Unlabelled

    def __reduce__(self) -> tuple[object, ...]:
        return whole_table, (self.form, self.player, self.behavioral)

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        with self._lock:
            history = self._follower.history_to(state, self.player)
        infoset = self.form.locate(history, self.player)
        if infoset == MISSING or self.treeplex.legal_actions(infoset) != legal:
            infoset = self._missing(state.history_str())
        return self.row(infoset, legal)

    def listed(self) -> Table:
        """Lists only the infosets that are not uniform, and those above them."""
        treeplex = self.treeplex
        departs = shape.subtree_sums(treeplex, self.behavioral != treeplex.uniform())
        return self.part(np.flatnonzero(shape.infoset_sums(treeplex, departs)))

    def part(self, kept: Ints) -> Table:
        """Returns a table of some sorted infosets, among which are all those above them."""
        labels = counted("Naming infosets", self.form.labels(self.player, kept), len(kept))
        part, sequences = shape.restricted(self.treeplex, kept, labels)
        return Table(
            OnDemand(self.rules), self.player, part, self.behavioral[sequences], False, False
        )

    def store(self, arrays: Arrays, name: str) -> Json:
        arrays[f"{name}.behavioral"] = self.behavioral
        return {"compiled": self.form.describe()}

    def new_player(self) -> PolicyPlayer:
        return PolicyPlayer(self.at_state)


def store_index(infosets: Infosets, arrays: Arrays, name: str) -> None:
    """Adds some infosets and their labels to the arrays of a file."""
    arrays |= {f"{name}.index.{part}": array for part, array in infosets.to_arrays().items()}


def table_on(form: Form, player: int, infosets: Infosets, behavioral: Floats) -> Table:
    """Returns the table for a vector on the infosets that a form's finder has."""
    kind = GraphTable if isinstance(form, Unlabelled) else Table
    return kind(form, player, infosets, behavioral, complete=not form.pruned)


def whole_table(compiled: Compiled, player: int, behavioral: Floats) -> Table:
    """Returns the table for a vector on a compiled treeplex."""
    return table_on(compiled, player, compiled.infosets[player], behavioral)


def uniform_table(rules: Rules, player: int) -> Table:
    """Returns uniform play, which needs no infosets."""
    return Table(OnDemand(rules), player, Infosets.of(InfosetIndex()), np.ones(1))


def tabulate(compiled: Compiled, seat: SeatPolicy) -> Table:
    """Returns a seat's policy on the compiled treeplex."""
    return whole_table(compiled, seat.player, seat.on(compiled))


def laid_out(form: Form, seat: Given) -> Given | Table:
    """Returns a seat's policy on a form's treeplex, if that is known, and else as it is."""
    if isinstance(form, Compiled):
        return tabulate(form, seat)
    seat.check(form)
    return seat


class _TablePlayer(PolicyPlayer):
    """Follows its own moves through the table, so that it need not replay a state's history."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._sequence = 0
        self._infoset = MISSING

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._sequence = 0
        self.needs_label = self._table.complete or not self._table.is_uniform

    def probabilities(self, state: pyspiel.State, label: str, actions: list[int]) -> list[float]:
        table = self._table
        self._infoset = (
            table.locate(label, self._sequence, actions) if self.needs_label else MISSING
        )
        if self._infoset != MISSING:
            return table.row(self._infoset, actions)
        self.needs_label &= table.by_label  # Otherwise nothing below this infoset is listed.
        return table.elsewhere(state, actions)

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        action = super().choose(state, label, actions, rng)
        self._sequence = self._table.sequence(self._infoset, actions, action)
        return action

    def follow(self, state: pyspiel.State, label: str, actions: list[int], action: int) -> None:
        self.probabilities(state, label, actions)
        self._sequence = self._table.sequence(self._infoset, actions, action)
