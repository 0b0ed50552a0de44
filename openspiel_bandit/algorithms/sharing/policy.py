"""A policy that lists a few infosets, and plays a group's row at all the others."""

import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.sharing.grouping import groups_of
from openspiel_bandit.algorithms.sharing.key_checks import is_fair
from openspiel_bandit.algorithms.sharing.keys import Key
from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import PolicyError, shortened
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.policies.csv_files import GROUPS_ELSEWHERE
from openspiel_bandit.policies.table import GraphTable, Table, store_index
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Infosets


class GroupRows(NamedTuple):
    """A policy for each group of infosets. A group that is not here plays uniformly."""

    key: Key
    groups: Infosets  # Each one's label is its key.
    behavioral: Floats

    def row(self, key: str, legal: list[int]) -> list[float]:
        """Returns the probabilities of a group's legal actions."""
        group = self.groups.find(key, 0, legal)
        if group == MISSING:
            return [1.0 / len(legal)] * len(legal)
        first = int(self.groups.starts[group])
        return self.behavioral[first : first + len(legal)].tolist()

    def rows(self) -> Iterator[tuple[str, list[int], list[float]]]:
        """Yields each group's key, legal actions and probabilities."""
        ends = itertools.pairwise(self.groups.starts.tolist())
        for key, (first, end) in zip(self.groups.labels(), ends, strict=True):
            yield key, self.groups.actions[first:end].tolist(), self.behavioral[first:end].tolist()

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector in which every infoset plays its group's row."""
        self.check_fair(compiled)
        if (groups := groups_of(compiled, self.key)) is None:
            raise self._unfair(compiled)
        theirs = groups.keys.treeplex()
        self._check_matches(groups.keys, compiled)
        rows = map(self.row, groups.keys.labels(), map(theirs.legal_actions, itertools.count()))
        shared = np.array([1.0, *itertools.chain.from_iterable(rows)])
        return np.concatenate(([1.0], shared[shape.sequences_of(theirs, groups.members)]))

    def check_fair(self, form: Form) -> None:
        """Refuses a key that has changed, or that does not depend on the infoset alone."""
        self.key.check()
        if not is_fair(form, self.key):
            raise self._unfair(form)

    def _unfair(self, form: Form) -> PolicyError:
        return PolicyError(
            f"The policy groups infosets by {self.key}, which does not depend on the infoset "
            f"alone in {form.rules}. So it has no exact score. Train it on the game's tree."
        )

    def _check_matches(self, in_game: Infosets, compiled: Compiled) -> None:
        """A group that the game lacks shows that the policy was learned elsewhere."""
        unknown = [key for key, legal, _ in self.rows() if in_game.find(key, 0, legal) == MISSING]
        if not unknown:
            return
        raise PolicyError(
            f"{len(unknown):,} of player {self.key.player}'s {len(self.groups):,} groups, such as "
            f"{shortened(repr(unknown[0]), 60)}, match no infoset of {compiled.rules}. The policy "
            "seems to be for another game, or another key."
        )


class SharedTable(Table):
    """The infosets that have split, and the rows of the groups."""

    def __init__(self, own: Table, shared: GroupRows) -> None:
        super().__init__(
            OnDemand(own.rules), own.player, own.infosets, own.behavioral, False, own.by_label
        )
        self.own = own
        self.shared = shared

    def __reduce__(self) -> tuple[object, ...]:
        return SharedTable, (self.own, self.shared)

    @property
    def is_uniform(self) -> bool:
        return self.own.is_uniform and not len(self.shared.groups)

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        self.shared.key.check(quickly=True)
        return super().at_state(state, legal)

    def check(self, form: Form, *, is_exact: bool = False) -> None:
        if is_exact:
            self.shared.check_fair(form)

    def new_player(self) -> PolicyPlayer:
        self.shared.key.check()
        return super().new_player()

    def elsewhere(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        return self.shared.row(self.shared.key.at(state), legal)

    def elsewhere_on(self, compiled: Compiled) -> Floats:
        return self.shared.on(compiled)

    @property
    def unlisted(self) -> str:
        return "groups"

    def elsewhere_as_json(self) -> Json:
        groups = (
            {"key": key, "actions": dict(zip(legal, row, strict=True))}
            for key, legal, row in self.shared.rows()
        )
        return {"grouped_by": self.shared.key.describe(), "groups": groups}

    def elsewhere_as_csv(self) -> Iterator[tuple[Any, ...]]:
        yield json.dumps(self.shared.key.describe()), None, GROUPS_ELSEWHERE, None
        for number, (key, legal, row) in enumerate(self.shared.rows()):
            for action, probability in zip(legal, row, strict=True):
                yield f"[group {number}] {key}", action, None, probability

    def store(self, arrays: Arrays, name: str) -> Json:
        arrays[f"{name}.groups.behavioral"] = self.shared.behavioral
        store_index(self.shared.groups, arrays, f"{name}.groups")
        return super().store(arrays, name) | {"grouped_by": self.shared.key.describe()}


class SharedGraphTable(GraphTable):
    """A graph's policy that is listed by groups, as its infosets are too many to list."""

    def __init__(
        self, graph: Compiled, player: int, behavioral: Floats, split: Ints, shared: GroupRows
    ) -> None:
        super().__init__(graph, player, graph.infosets[player], behavioral, not graph.pruned)
        self._split = split
        self._shared = shared

    def listed(self) -> Table:
        return SharedTable(self.part(self._split), self._shared)
