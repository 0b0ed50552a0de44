"""A whole game as the graph of its distinct states, with treeplexes that store no strings."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, read_only
from openspiel_bandit.core.files import Array, Json
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.games.forms.compiled import CompiledGame, Nodes
from openspiel_bandit.games.forms.unlabelled import ByHistory, ReplayedNames, Unlabelled
from openspiel_bandit.games.graphs.automaton import Automata, Links, follow, unfold, write_histories
from openspiel_bandit.games.graphs.gradients import Gradients
from openspiel_bandit.games.graphs.product import Product
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Infosets

_BATCH = 4096
_TWINS = 20_000

_ByHistory, _Names = ByHistory, ReplayedNames  # What stored pickles call these.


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


class Graph(Unlabelled):
    """What a GameGraph holds."""

    name = "graph"
    mode = "graph"
    weighs_ends = False
    has_kinds = True
    links: Links

    def __init__(self, rules: Rules, tables: Tables, facts: Facts) -> None:
        self.tables = tables
        self.facts = facts
        self.links = tables.automata.links
        self.depth = facts.depth
        self._gradients = Gradients(tables.product, self.links, facts.depth, facts.num_histories)
        self._names = [ReplayedNames(self, player) for player in range(rules.num_players)]
        self.examples: list[Ints] = []  # For each player, an infoset for each link, or MISSING.
        infosets = map(self._unfold, range(rules.num_players))
        super().__init__(rules, infosets, tables.nodes, facts.pruned, facts.num_histories)

    def __reduce__(self) -> tuple[object, ...]:
        return Graph, (self.rules, self.tables, self.facts)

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

    def _sampled_look_alikes(self, player: int) -> Iterator[tuple[int, pyspiel.State]]:
        infosets = np.repeat(self.sample(player, _TWINS // 2), 2)
        members = np.random.default_rng(0).integers(2**31, size=len(infosets))
        return self._replayed(infosets, self.histories(player, infosets, members))

    def members(self, player: int, most: int) -> tuple[Ints, Ints]:
        """Returns an infoset and a member for each node of each link's belief, up to `most`."""
        links = np.flatnonzero(self.examples[player] != MISSING)
        sizes = self.tables.automata.beliefs["size"][links].astype(np.int64)
        ends = np.cumsum(sizes)
        total = int(sizes.sum())
        chosen = np.random.default_rng(0).choice(total, min(total, most), replace=False)
        owners = np.searchsorted(ends, chosen, "right")
        return self.examples[player][links[owners]], chosen - (ends - sizes)[owners]

    def sample(self, player: int, size: int) -> Ints:
        """Returns infosets, some maybe twice: one for each link, and as many more at random."""
        count = self.treeplexes[player].num_infosets
        rng = np.random.default_rng(0)
        examples = self.examples[player]
        extra = (
            np.tile(np.arange(count), 4) if 4 * count <= size else rng.integers(count, size=size)
        )
        return np.concatenate((rng.permutation(examples[examples != MISSING])[:size], extra))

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
