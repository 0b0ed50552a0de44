"""A whole game as the graph of its distinct states, with treeplexes that store no strings."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, read_only
from openspiel_bandit.core.files import Array, Json
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.episodes import possible_actions, replayed
from openspiel_bandit.games.forms.compiled import Compiled, CompiledGame, Nodes
from openspiel_bandit.games.forms.form import Finder, LookAlikes
from openspiel_bandit.games.graphs.automaton import Automata, Links, follow, unfold, write_histories
from openspiel_bandit.games.graphs.gradients import Gradients
from openspiel_bandit.games.graphs.product import Product
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

_BATCH = 4096
_TWINS = 20_000
_MAX_WALKED = 300_000


class Facts(NamedTuple):
    """What is known of a graph, beside its arrays."""

    num_histories: int
    depth: int
    pruned: bool
    labels_digest: str
    proved: bool  # Whether the checks covered every history.
    labels_repeat: list[bool]  # For each player, whether the checks met one label at two infosets.


class Tables(NamedTuple):
    """A graph's arrays. They are small: the treeplexes are unfolded from them."""

    nodes: Nodes
    actions: Ints  # [edges]
    automata: Automata
    product: Product


class GameGraph(CompiledGame):
    """A game whose states merge, compiled. Get one from `compile_graph`."""

    _inner: "Graph"

    @property
    def proved(self) -> bool:
        """Whether every history was checked against the game. If not, a sample of them was."""
        return self._inner.facts.proved

    def __repr__(self) -> str:
        checks = "proved" if self.proved else "sampled"
        return f"GameGraph({self._inner.rules}, {self.num_nodes} nodes, {checks})"


class Graph(Compiled):
    """What a GameGraph holds."""

    name = "graph"
    mode = "graph"
    max_named = 10_000
    links: Links

    def __init__(self, rules: Rules, tables: Tables, facts: Facts) -> None:
        self.tables = tables
        self.facts = facts
        self.links = tables.automata.links
        self.depth = facts.depth
        self._gradients = Gradients(tables.product, self.links, facts.depth, facts.num_histories)
        self._names = [_Names(self, player) for player in range(rules.num_players)]
        self.examples: list[Ints] = []  # For each player, an infoset for each link, or MISSING.
        infosets = map(self._unfold, range(rules.num_players))
        super().__init__(rules, infosets, tables.nodes, facts.pruned, facts.num_histories)

    def __reduce__(self) -> tuple[object, ...]:
        return Graph, (self.rules, self.tables, self.facts)

    def __copy__(self) -> "Graph":
        twin = Graph.__new__(Graph)  # The usual copy would unfold the treeplexes again.
        twin.__dict__ = self.__dict__.copy()
        return twin

    @property
    def reason(self) -> str:
        return f"its {self.num_histories:,} histories merge into {self.num_nodes:,} nodes"

    @property
    def notes(self) -> list[str]:
        if self.facts.proved:
            return [
                f"The graph of {self.rules} is proved: every history was checked against the game."
            ]
        return [
            f"The graph of {self.rules} is sampled: it was checked on a sample of its histories. "
            "Its scores are exact if the states that it merges have the same future."
        ]

    def sizes(self) -> Json:
        return super().sizes() | {"proved": self.facts.proved}

    def finder(self, player: int) -> Finder:
        return _ByHistory(self, player)

    def contents(self) -> Iterator[Array]:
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
            moves = np.zeros((len(batch), width), np.int32)
            lengths = np.zeros(len(batch), np.int64)
            automata = self.tables.automata
            chosen = members[start : start + _BATCH]
            write_histories(automata, player, batch, chosen, chain, moves, lengths)
            for row, length in zip(moves.tolist(), lengths.tolist(), strict=True):
                yield row[width - length :]

    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        every = np.arange(len(self.infosets[player])) if infosets is None else infosets
        return self._states(player, every, None)

    def look_alikes(self, player: int) -> LookAlikes:
        if self.num_histories <= _MAX_WALKED:
            walks = self._every_state(player), itertools.islice(self.states(player), _TWINS)
            return LookAlikes(itertools.chain(*walks), False)
        infosets = np.repeat(self.sample(player, _TWINS // 2), 2)
        members = np.random.default_rng(0).integers(2**31, size=len(infosets))
        return LookAlikes(self._states(player, infosets, members), True)

    def members(self, player: int, most: int) -> tuple[Ints, Ints]:
        """Returns an infoset and a member for each node of each link's belief, up to `most`."""
        links = np.flatnonzero(self.examples[player] != MISSING)
        sizes = self.tables.automata.beliefs["size"][links].astype(np.int64)
        ends = np.cumsum(sizes)
        total = int(sizes.sum())
        chosen = np.random.default_rng(0).choice(total, min(total, most), replace=False)
        owners = np.searchsorted(ends, chosen, "right")
        return self.examples[player][links[owners]], chosen - (ends - sizes)[owners]

    def _every_state(self, player: int) -> Iterator[tuple[int, pyspiel.State]]:
        rules = self.rules
        stack = [self.rules.game.new_initial_state()]
        while stack:
            state = stack.pop()
            for action in possible_actions(rules, state):
                stack.append(rules.clone(state))
                stack[-1].apply_action(action)
            if rules.mover(state) == player:
                yield self.locate(state.history(), player), state

    def sample(self, player: int, size: int) -> Ints:
        """Returns infosets, some maybe twice: one for each link, and as many more at random."""
        count = self.treeplexes[player].num_infosets
        rng = np.random.default_rng(0)
        examples = self.examples[player]
        extra = (
            np.tile(np.arange(count), 4) if 4 * count <= size else rng.integers(count, size=size)
        )
        return np.concatenate((rng.permutation(examples[examples != MISSING])[:size], extra))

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
            memory = labeller.apply(state, self.rules.mover(state), action, memory)
        return labeller.label(state, player, memory)

    def _states(
        self, player: int, infosets: Ints, members: Ints | None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        states = (
            replayed(self.rules, moves) for moves in self.histories(player, infosets, members)
        )
        return zip(map(int, infosets), states, strict=True)

    def kinds(self, player: int) -> tuple[Ints, Ints]:
        """The infosets that one link leads to hold the same merged states."""
        examples = self.examples[player]
        is_used = examples != MISSING
        return examples[is_used], (np.cumsum(is_used, dtype=np.int32) - 1)[
            self._unfolded(player)[3]
        ]

    def _unfolded(self, player: int) -> tuple[Ints, Ints, Ints, Ints]:
        infosets, sequences = self.tables.automata.sizes[player].tolist()
        parents, starts, actions, via = (
            np.empty(n, np.int32) for n in (infosets, infosets + 1, sequences, infosets)
        )
        unfold(self.tables.automata, player, parents, starts, actions, via)
        return parents, starts, actions, via

    def _unfold(self, player: int) -> Infosets:
        parents, starts, actions, via = self._unfolded(player)
        examples = np.full(len(self.links.table), MISSING, np.int32)
        examples[via] = np.arange(len(via), dtype=np.int32)
        self.examples.append(examples)
        arrays = map(read_only, (parents, starts, actions))
        return Infosets(self._names[player], self.facts.labels_repeat[player], *arrays)


class _ByHistory(Finder):
    """A graph keeps no labels, so it finds an infoset by the moves that led there."""

    needs_history = True

    def __init__(self, graph: Graph, player: int) -> None:
        super().__init__(InfosetIndex(), grows=False)
        self._graph = graph
        self._player = player

    def infosets(self) -> Infosets:
        return self._graph.infosets[self._player]

    def find(
        self, state: pyspiel.State, label: str, parent: int, actions: list[int]
    ) -> tuple[int, int, bool]:
        infoset = self._graph.locate(state.history(), self._player)
        treeplex = self._graph.treeplexes[self._player]
        fits = infoset != MISSING and treeplex.legal_actions(infoset) == actions
        return infoset if fits else MISSING, int(treeplex.starts[infoset]), False


class _Names:
    """Names an infoset by replaying a history that reaches it."""

    def __init__(self, graph: Graph, player: int) -> None:
        self._graph = graph
        self._player = player
        self.built: InfosetIndex | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return _Names, (self._graph, self._player)

    def infosets(self) -> Infosets:
        return self._graph.infosets[self._player]

    def label(self, infoset: int) -> str:
        return next(iter(self._graph.labels(self._player, np.array([infoset]))))

    def index(self) -> InfosetIndex:
        if self.built is None:
            own = self.infosets()
            what = f"Naming player {self._player}'s infosets"
            labels = counted(what, self._graph.labels(self._player, np.arange(len(own))), len(own))
            self.built = InfosetIndex.from_labels(labels, own.parents, own.starts, own.actions)
        return self.built


@kernel
def _locate(table: Any, actions: Ints, links: Links, history: Ints, player: int) -> int:
    node = table[0]
    slot = player
    infoset = 0
    for depth in range(len(history) + 1):
        if node.player == player:
            link = links.table[follow(links, slot, node.infoset)]
            slot = link.slot
            infoset = infoset + link.infosets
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
