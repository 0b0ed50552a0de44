"""The walk that merges states, one move number at a time, and tests each merge as it goes."""

import dataclasses
import random
from array import array
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import GameError, GameTooLargeError, shortened
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.episodes import LOOP_TEST_DEPTH, refuse_loop
from openspiel_bandit.games.forms.compiled import NODE, TERMINAL, Distributions, Nodes
from openspiel_bandit.games.graphs.variants import Seen, Variants
from openspiel_bandit.games.labels import Labeller, Memory
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.index import WideActionsError

Key = tuple[object, ...]  # The referee's part of a state, and then each player's view.
Label = tuple[str, tuple[int, ...]]  # What the mover sees, and its legal actions.

_OPENSPIEL_CHANCE = -1
_OPENSPIEL_TERMINAL = -4
_EDGES_PER_NODE = 25


class UnsoundError(GameError):
    """Merged states, or the labels that stand for strings, failed a check."""


class Merged(NamedTuple):
    """A game's distinct states. Every edge leads to a later node, and the terminals come last."""

    nodes: Nodes
    targets: Ints  # [edges] a node's are adjacent.
    actions: Ints  # [edges]
    chances: Floats  # [edges] 1 at a decision.
    labels: list[Label]
    referees: Ints  # [nodes] a number for the state's string, its mover and its returns so far.
    views: Ints  # [nodes, players] a number for what each player sees.
    depths: Ints  # [nodes] the move number.
    pruned: bool


def key_function(rules: Rules, labeller: Labeller) -> Callable[[pyspiel.State, int, Memory], Key]:
    """Returns the function that gives equal keys to the states of one move number that merge."""
    players = range(rules.num_players)
    state_type = type(rules.game.new_initial_state())
    readers = [state_type.observation_string] if rules.kind.provides_observation_string else []
    if labeller.source == "information_state":
        readers.append(state_type.information_state_string)

    def key(state: pyspiel.State, player: int, memory: Memory) -> Key:
        paid = tuple(rules.returns(state)) if rules.pays_early else ()
        referee = str(state), player, paid, memory[len(players) :]
        if len(readers) == 1 and not memory:
            return referee, *[readers[0](state, p) for p in players]
        return referee, *[
            (memory[p : p + 1], *[read(state, p) for read in readers]) for p in players
        ]

    return key


@dataclasses.dataclass(slots=True)
class _Arrivals:
    """The states of one node that will be expanded."""

    node: int
    first: pyspiel.State
    memory: Memory
    count: int = 0
    second: pyspiel.State | None = None
    seen: Seen | None = None


class Merger:
    """Keeps two differently reached states of each node, whose moves must lead to the same nodes.

    The second is drawn from all arrivals, those of second states included. So a difference that
    the key hides is carried along until it shows. Of a Python game it also keeps the states whose
    attributes differ.
    """

    def __init__(
        self, rules: Rules, labeller: Labeller, max_nodes: int, max_histories: int
    ) -> None:
        self._rules = rules
        self._labeller = labeller
        self._max_nodes = max_nodes
        self._key = key_function(rules, labeller)
        self._draw = random.Random(0).random
        self._distributions = Distributions(rules)
        self._labels: dict[Label, int] = {}
        self._numbers: dict[Hashable, int] = {}
        self._table = array("i")
        self._parts = array("i")
        self._depths = array("i")
        self._targets = array("i")
        self._actions = array("i")
        self._chances = array("d")
        self._layer: dict[Key, _Arrivals] = {}
        self._paths = array("d", [1.0])
        self._histories = 0.0
        self._max_histories = max_histories
        self._variants = Variants() if rules.origin.is_python else None
        self._size = 0
        self._pruned = False

    def run(self) -> Merged:
        """Returns the graph."""
        root = self._rules.game.new_initial_state()
        depth = 0
        self._arrive(root, self._labeller.start(root))
        with working(f"Merging the states of {self._rules}", unit="nodes") as task:
            while self._layer:
                waiting = list(self._layer.values())[::-1]
                self._layer = {}
                if (
                    self._rules.origin.has_python
                    and depth >= LOOP_TEST_DEPTH
                    and depth.bit_count() == 1
                ):
                    refuse_loop(self._rules, waiting[0].first.history())
                while waiting:
                    self._add(waiting.pop())
                    self._depths.append(depth)
                    task.n = self._size
                depth += 1
        return self._finish(depth)

    def _add(self, arrivals: _Arrivals) -> None:
        state = arrivals.first
        memory = arrivals.memory
        player = self._rules.mover(state)
        found = actions, detail, targets = self._expand(state, player, memory)
        for other in (arrivals.second, *(arrivals.seen.states if arrivals.seen else ())):
            if other is not None and self._expand(other, player, memory) != found:
                raise UnsoundError(
                    f"the moves {shortened(state.history(), 60)} and "
                    f"{shortened(other.history(), 60)} lead to states with the same string, "
                    "observations and returns, but with different futures"
                )
        self._count_paths(self._paths[arrivals.node], targets)
        if player == _OPENSPIEL_CHANCE:
            (kind, first) = self._distributions.find(detail)
            label = 0
            chances = detail
        else:
            label = self._labels.setdefault((detail, actions), len(self._labels))
            kind = player
            first = 0
            chances = [1.0] * len(actions)
        self._table.extend((kind, len(actions), len(self._targets), label, first))
        self._targets.extend(targets)
        try:
            self._actions.extend(actions)
        except OverflowError:
            raise WideActionsError from None
        self._chances.extend(chances)
        if self._size > self._max_nodes or len(self._targets) > _EDGES_PER_NODE * self._max_nodes:
            raise GameTooLargeError(f"it has over max_nodes={self._max_nodes:,} distinct states")

    def _count_paths(self, paths: float, targets: list[int]) -> None:
        """A game that can stall has few states and countless histories, which shows early."""
        self._paths.extend([0.0] * (self._size - len(self._paths)))
        for target in targets:
            if target >= 0:
                self._paths[target] += paths
        self._histories += paths
        if self._histories > self._max_histories:
            raise GameTooLargeError(
                f"a score would have to cover over {self._max_histories:.0e} histories"
            )

    def _expand(
        self, state: pyspiel.State, player: int, memory: Memory
    ) -> tuple[Any, Any, list[int]]:
        """Returns a state's actions, its chances or its label, and the nodes that follow."""
        detail: object
        if player == _OPENSPIEL_CHANCE:
            outcomes = self._rules.outcomes(state)
            actions, detail = zip(*(pair for pair in outcomes if pair[1] > 0), strict=True)
            self._pruned |= len(actions) < len(outcomes)
        else:
            actions = tuple(self._rules.actions(state))
            detail = self._labeller.label(state, player, memory)
        apply = self._labeller.apply
        arrive = self._arrive
        targets = []
        for action in actions:
            child = self._rules.clone(state)
            targets.append(arrive(child, apply(child, player, action, memory)))
        return actions, detail, targets

    def _arrive(self, state: pyspiel.State, memory: Memory) -> int:
        """Returns a state's node, or for a terminal the complement of its row of payoffs."""
        player = self._rules.mover(state)
        if player == _OPENSPIEL_TERMINAL:
            rows = self._distributions.payoff_rows
            return ~rows.setdefault(tuple(self._rules.returns(state)), len(rows))
        key = self._key(state, player, memory)
        if (entry := self._layer.get(key)) is None:
            entry = self._layer[key] = _Arrivals(self._size, state, memory)
            self._size += 1
            self._parts.extend([self._numbers.setdefault(part, len(self._numbers)) for part in key])
        else:
            entry.count += 1
            if self._variants:
                entry.seen = entry.seen or Seen(entry.first)
                if self._variants.keep(entry.seen, state):
                    return entry.node
            if self._draw() * entry.count < 1:
                entry.second = state
        return entry.node

    def _finish(self, depth: int) -> Merged:
        ends = range(len(self._distributions.payoff_rows))
        for row in ends:
            self._table.extend((TERMINAL, 0, row, 0, 0))
            self._parts.extend([len(self._numbers) + row] + [0] * self._rules.num_players)
            self._depths.append(depth)
        targets = np.array(self._targets)
        parts = np.array(self._parts).reshape(len(self._depths), -1)
        return Merged(
            self._distributions.nodes(np.array(self._table).view(NODE)),
            np.where(targets < 0, self._size + ~targets, targets).astype(np.uint32),
            np.array(self._actions),
            np.array(self._chances),
            list(self._labels),
            parts[:, 0],
            parts[:, 1:],
            np.array(self._depths),
            self._pruned,
        )


def count_histories(merged: Merged) -> int:
    """Returns the number of paths from the root, in Python's integers, which cannot overflow."""
    table = merged.nodes.table
    targets = merged.targets.tolist()
    paths = [1] + [0] * (len(table) - 1)
    for node, (count, edge) in enumerate(
        zip(table["count"].tolist(), table["child"].tolist(), strict=True)
    ):
        for target in targets[edge : edge + count]:
            paths[target] += paths[node]
    return sum(paths)
