"""A whole game as its public tree, with treeplexes that are laid out by arithmetic."""

import functools
import random
from collections.abc import Iterator, Sequence

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, Records, read_only
from openspiel_bandit.core.files import Array, Json
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.games.forms.compiled import CHANCE, TERMINAL, CompiledGame
from openspiel_bandit.games.forms.unlabelled import ReplayedNames, Unlabelled
from openspiel_bandit.games.public_trees import dealing
from openspiel_bandit.games.public_trees.dealing import sequence_before
from openspiel_bandit.games.public_trees.finding import public_tree
from openspiel_bandit.games.public_trees.flattening import Held, flattened
from openspiel_bandit.games.public_trees.tree import PublicTree, Runs, history_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import Shelf
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Infosets

_BATCH = 4096
_DIGESTED_LABELS = 200


class PublicGameTree(CompiledGame):
    """A game of hidden hands and public moves, compiled. Get one from `compile_public_tree`."""

    _inner: "Public"

    @property
    def proved(self) -> bool:
        """Whether it is known to be the game. If not, that was checked on a sample of histories."""
        return not self._inner.warns_of


class Public(Unlabelled):
    """What a PublicGameTree holds. An infoset is a public node and a hand."""

    name = mode = engine = "public_tree"
    deals: dealing.Deals

    def __init__(self, tree: PublicTree) -> None:
        self._tree = tree
        self._flat = flat = flattened(tree)
        nodes, self.deals = flat.finish()
        self.warns_of = tree.notes
        self._names = [ReplayedNames(self, player) for player in range(2)]
        table = nodes.table
        self._decisions = [np.flatnonzero(table["player"] == player) for player in range(2)]
        sizes = [self._number_infosets(player) for player in range(2)]
        last = np.zeros((len(table), 2), dealing.LAST)
        _find_last(table, flat.above, flat.board_of, last)
        ends = table["player"] == TERMINAL
        self._terminals = dealing.Terminals(table[ends], flat.board_of[ends], last[ends])
        infosets = [self._laid_out(player, *sizes[player], last) for player in range(2)]
        super().__init__(tree.rules, infosets, nodes, tree.is_pruned, flat.count_histories())
        self.depth = max(treeplex.depth for treeplex in self.treeplexes)

    def __reduce__(self) -> tuple[object, ...]:
        return made_public, (self.rules,)

    def _number_infosets(self, player: int) -> tuple[int, int]:
        """Gives a player's nodes their first infosets and sequences, and returns the totals."""
        table = self._flat.table
        nodes = self._decisions[player]
        hands = self.deals.sizes[self._flat.board_of[nodes], player].astype(np.int64)
        sequences = hands * table["count"][nodes]
        table["infoset"][nodes] = np.cumsum(hands) - hands
        table["first"][nodes] = 1 + np.cumsum(sequences) - sequences
        return int(hands.sum()), 1 + int(sequences.sum())

    def _laid_out(self, player: int, infosets: int, sequences: int, last: Records) -> Infosets:
        flat = self._flat
        parents, starts, actions = (
            np.empty(n, np.int32) for n in (infosets, infosets + 1, sequences)
        )
        nodes = flat.table, flat.board_of, flat.actions, last
        _lay_out(self.deals, *nodes, player, parents, starts, actions)
        arrays = map(read_only, (parents, starts, actions))
        return Infosets(self._names[player], self._tree.labels_repeat, *arrays)

    @property
    def reason(self) -> str:
        return (
            f"its {self.num_histories:,} histories have a public tree of {self.num_nodes:,} nodes"
        )

    @property
    def notes(self) -> list[str]:
        return list(self.warns_of)

    @property
    def nbytes(self) -> int:
        return super().nbytes + 150 * self.num_nodes

    def sizes(self) -> Json:
        return super().sizes() | {"proved": not self.warns_of}

    def contents(self) -> Iterator[Array]:
        yield self._flat.actions
        for part in self.deals[1:]:  # The padding within a record is no content.
            yield from (np.ascontiguousarray(part[name]) for name in part.dtype.names or [...])
        for player, infosets in enumerate(self.infosets):
            some = np.arange(0, len(infosets), 1 + len(infosets) // _DIGESTED_LABELS)
            yield np.frombuffer("\0".join(self.labels(player, some)).encode(), np.uint8)

    def gradients(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> list[Floats]:
        table = self.payoffs if payoffs is None else payoffs
        found = [np.zeros(self.treeplexes[player].num_sequences) for player in players]
        for player, gradient in zip(players, found, strict=True):
            own = np.ascontiguousarray(table[:, player])
            theirs = strategies[1 - player]
            dealing.add_gradient(self.deals, self._terminals, player, theirs, own, gradient)
        return found

    def locate(self, history: list[int], player: int) -> int:
        flat = self._flat
        moves = iter(history)
        held: Held = (0, 0)
        node = 0
        try:
            while True:
                mover, count, child, infoset, _ = flat.table.item(node)
                if mover == CHANCE:
                    held, places = flat.read_chance(node, held, moves)
                    node = int(flat.records["node"][held[0]]) + child
                elif (action := next(moves, None)) is None:
                    is_there = mover == player and places[player] >= 0
                    return infoset + int(places[player]) if is_there else MISSING
                else:
                    node = child + flat.actions[child : child + count].tolist().index(action)
        except (LookupError, ValueError):
            return MISSING

    def histories(self, player: int, infosets: Ints) -> Iterator[list[int]]:
        flat = self._flat
        draws = random.Random(0)

        @functools.lru_cache(_BATCH)
        def played(node: int, board: int) -> Runs:
            return flat.boards[board].played_to(node - int(flat.records["node"][board]))

        @functools.lru_cache(_BATCH)
        def dealt(board: int, place: int) -> Runs:
            return flat.boards[board].deal(player, int(flat.hands[board, player, place]), draws)

        firsts = self._first_infosets[player]
        for start in range(0, len(infosets), _BATCH):
            batch = infosets[start : start + _BATCH]
            numbers = firsts.searchsorted(batch, "right") - 1
            nodes = self._decisions[player][numbers]
            columns = nodes, flat.board_of[nodes], batch - firsts[numbers]
            for node, board, place in zip(*(column.tolist() for column in columns), strict=True):
                yield history_of(dealt(board, place), played(node, board))

    @functools.cached_property
    def _first_infosets(self) -> list[Ints]:
        return [self.nodes.table["infoset"][nodes].astype(np.int64) for nodes in self._decisions]

    def _sampled_look_alikes(self, player: int) -> Iterator[tuple[int, pyspiel.State]]:
        histories = [one for infoset in self._tree.sample[player] for one in infoset.histories]
        return self._replayed(np.array([self.locate(one, player) for one in histories]), histories)


def made_public(rules: Rules) -> Public:
    """Returns the form of a game that has a public tree, whatever its size."""
    return PUBLICS.get(rules) or PUBLICS.put(Public(public_tree(rules)).played_by(rules))


PUBLICS: Shelf[Public] = Shelf()


@kernel
def _find_last(table: Records, above: Ints, board_of: Ints, last: Records) -> None:
    for node in range(1, len(table)):
        parent = table[above[node]]
        for player in range(2):
            own = last[node, player]
            if parent.player == player:
                own.base = parent.first + node - parent.child
                own.stride = parent.count
                own.board = board_of[node]
            else:
                earlier = last[above[node], player]
                own.base, own.stride, own.board = earlier.base, earlier.stride, earlier.board


@kernel
def _lay_out(
    deals: dealing.Deals,
    table: Records,
    board_of: Ints,
    moves: Ints,
    last: Records,
    player: int,
    parents: Ints,
    starts: Ints,
    actions: Ints,
) -> None:
    """Fills a treeplex's `parents`, `starts` and `actions`."""
    actions[0] = -1
    starts[len(parents)] = len(actions)
    for number in range(len(table)):
        node = table[number]
        board = board_of[number]
        for place in range(deals.sizes[board, player] if node.player == player else 0):
            first = node.first + place * node.count
            starts[node.infoset + place] = first
            parent = sequence_before(deals, last[number, player], board, player, place)
            parents[node.infoset + place] = parent
            for position in range(node.count):
                actions[first + position] = moves[node.child + position]
