"""A whole game as the graph of its distinct states, with treeplexes that store no strings."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from numpy.typing import NDArray

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.facade import wrap
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.compiled import Compiled, CompiledGame, Nodes
from openspiel_bandit.games.episodes import replayed
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.automaton import Automata, Links, follow, unfold, write_histories
from openspiel_bandit.graphs.gradients import Gradients
from openspiel_bandit.graphs.product import Product
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, Treeplex, treeplex_of

_BATCH = 4096
_TWINS = 20_000
_EVERY_TWIN = 300_000


class Facts(NamedTuple):
    """What is known of a graph, beside its arrays."""

    num_histories: int
    depth: int
    pruned: bool
    factorizes: bool
    labels: str  # What stands for the strings.
    labels_digest: str
    labels_repeat: list[bool]  # For each player, whether the checks met one label at two infosets.


class Tables(NamedTuple):
    """A graph's arrays. They are small: the treeplexes are unfolded from them."""

    nodes: Nodes
    actions: Ints  # [edges]
    automata: Automata
    product: Product


class GameGraph(CompiledGame):
    """A game whose states merge, compiled. Get one from `compile_graph`."""


class Graph(Compiled):
    """What a GameGraph holds."""

    form = "graph"

    def __init__(self, rules: Rules, tables: Tables, facts: Facts) -> None:
        self.rules, self.tables, self.facts, self.nodes = rules, tables, facts, tables.nodes
        self.pruned, self.num_histories = facts.pruned, facts.num_histories
        self.links: Links = tables.automata.links
        self._gradients = Gradients(tables.product, self.links, facts.depth, facts.num_histories)
        self._names = [_Names(self, player) for player in self.players]
        self._examples: list[Ints] = []  # For each player, an infoset for each link.
        self.treeplexes = tuple(map(self._unfold, self.players))

    def __reduce__(self) -> tuple[object, ...]:
        return Graph, (self.rules, self.tables, self.facts)

    def __copy__(self) -> "Graph":
        twin = Graph.__new__(Graph)
        vars(twin).update(vars(self))
        return twin

    @functools.cached_property
    def public(self) -> GameGraph:
        """What users hold."""
        return wrap(GameGraph, self)

    def contents(self) -> Iterator[NDArray[Any]]:
        yield from (self.tables.actions, *self.links)
        yield np.frombuffer(self.facts.labels_digest.encode(), np.uint8)

    def gradients(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> list[Floats]:
        return self._gradients(
            players, strategies, self.nodes.payoffs if payoffs is None else payoffs
        )

    def locate(self, history: list[int], player: int) -> int:
        """Returns the infoset at which a history of the turn-based game ends, or MISSING."""
        return _locate(
            self.nodes.table, self.tables.actions, self.links, np.array(history, np.int64), player
        )

    def histories(
        self, player: int, infosets: Ints, members: Ints | None = None
    ) -> Iterator[list[int]]:
        """Yields a history for each infoset. `members` picks among the nodes that it has."""
        members = np.zeros(len(infosets), np.int64) if members is None else members
        width = self.facts.depth + 1
        chain = np.zeros(width, np.int64)
        for start in range(0, len(infosets), _BATCH):
            batch = np.array(infosets[start : start + _BATCH], np.int64)
            moves, lengths = np.zeros((len(batch), width), np.int32), np.zeros(len(batch), np.int64)
            write_histories(
                self.tables.automata,
                player,
                batch,
                members[start : start + _BATCH],
                chain,
                moves,
                lengths,
            )
            yield from (
                row[width - n :] for row, n in zip(moves.tolist(), lengths.tolist(), strict=True)
            )

    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        return self._states(
            player,
            np.arange(self.treeplexes[player].num_infosets) if infosets is None else infosets,
            None,
        )

    def other_states(self, player: int, every: bool) -> Iterator[tuple[int, pyspiel.State]]:
        infosets = self.sample(player, _EVERY_TWIN if every else _TWINS)
        return self._states(
            player, infosets, np.random.default_rng(0).integers(2**31, size=len(infosets))
        )

    def sample(self, player: int, size: int) -> Ints:
        """Returns infosets, some maybe twice: one for each link, and as many more at random."""
        count, rng = self.treeplexes[player].num_infosets, np.random.default_rng(0)
        extra = (
            np.tile(np.arange(count), 4) if 4 * count <= size else rng.integers(count, size=size)
        )
        return np.concatenate((rng.permutation(self._examples[player])[:size], extra))

    def labels(self, player: int, infosets: Ints) -> Iterable[str]:
        if (index := self._names[player].built) is not None:
            return map(index.label, infosets.tolist())
        return (self.label_after(history, player) for history in self.histories(player, infosets))

    def label_after(self, history: list[int], player: int) -> str:
        """Returns the label that a tree would give the player after some moves."""
        labeller = self.rules.labeller
        if not labeller.needs_history:
            return labeller.label(replayed(self.rules, history), player, ())
        state = self.rules.game.new_initial_state()
        memory = labeller.start(state)
        for action in history:
            memory = labeller.apply(state, state.current_player(), action, memory)
        return labeller.label(state, player, memory)

    def _states(
        self, player: int, infosets: Ints, members: Ints | None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        states = map(
            replayed, itertools.repeat(self.rules), self.histories(player, infosets, members)
        )
        return zip(map(int, infosets), states, strict=True)

    def _unfold(self, player: int) -> Treeplex:
        infosets, sequences = self.tables.automata.sizes[player].tolist()
        parents, starts, actions, via = (
            np.empty(n, np.int32) for n in (infosets, infosets + 1, sequences, infosets)
        )
        unfold(self.tables.automata, player, parents, starts, actions, via)
        examples = np.full(len(self.links.table), MISSING, np.int32)
        examples[via] = np.arange(infosets, dtype=np.int32)
        self._examples.append(examples[examples != MISSING])
        names = Infosets(self._names[player], infosets, self.facts.labels_repeat[player])
        return treeplex_of(parents, starts, actions, names)


class _Names:
    """Names an infoset by replaying a history that reaches it."""

    def __init__(self, graph: Graph, player: int) -> None:
        self._graph, self._player = graph, player
        self.built: InfosetIndex | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _Names, (self._graph, self._player)

    def treeplex(self) -> Treeplex:
        return self._graph.treeplexes[self._player]

    def label(self, infoset: int) -> str:
        return next(iter(self._graph.labels(self._player, np.array([infoset]))))

    def index(self) -> InfosetIndex:
        if self.built is None:
            treeplex, what = self.treeplex(), f"Naming player {self._player}'s infosets"
            labels = self._graph.labels(self._player, np.arange(treeplex.num_infosets))
            self.built = InfosetIndex.from_labels(
                counted(what, labels, treeplex.num_infosets),
                treeplex.parents,
                treeplex.starts,
                treeplex.actions,
            )
        return self.built


@kernel
def _locate(table: Any, actions: Ints, links: Links, history: Ints, player: int) -> int:
    node, slot, infoset = table[0], player, 0
    for depth in range(len(history) + 1):
        if node.player == player:
            link = links.table[follow(links, slot, node.infoset)]
            slot, infoset = link.slot, infoset + link.infosets
        if depth == len(history):
            break
        position = 0
        while position < node.count and actions[node.child + position] != history[depth]:
            position += 1
        if position == node.count:
            return MISSING
        slot += position if node.player == player else 0
        node = table[links.targets[node.child + position]]
    return infoset if node.player == player else MISSING
