"""A whole game as flat arrays, with a node for each history."""

import functools
import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.errors import GameError, check_player
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.jit import kernel, pinned
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.forms.compiled import CHANCE, Compiled, CompiledGame, Leaves, Nodes
from openspiel_bandit.games.forms.form import MAX_LOOK_ALIKES, Finder, LookAlikes
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Infosets

if TYPE_CHECKING:
    import scipy.sparse


_MAX_KEPT = 20_000


class GameTree(CompiledGame):
    """A game with all of its histories stored as arrays. Get one from `compile_game`."""

    _inner: "Tree"

    def payoff_matrix(self, player: int) -> "scipy.sparse.csr_array":
        """Returns A, chance included, such that the player's expected return is `x0 @ A @ x1`.

        Args:
            player: The player's number.

        Raises:
            GameError: The game does not have two players.
        """
        import scipy.sparse  # Slow to import, and seldom needed.

        tree = self._inner
        leaves = self._inner.leaves
        if self.num_players != 2:
            raise GameError(
                f"A payoff matrix needs two players, and {tree.rules} has {self.num_players}. "
                "expected_returns works for any number."
            )
        payoffs = tree.nodes.payoffs[leaves.payoff_rows, check_player(player, 2)]
        shape = tuple(treeplex.num_sequences for treeplex in self.treeplexes)
        entries = leaves.chance * payoffs, tuple(leaves.sequences.astype(np.int64))
        matrix = scipy.sparse.csr_array(entries, shape=shape)
        matrix.eliminate_zeros()
        return matrix


class Tree(Compiled):
    """What a GameTree holds. A node's children are adjacent."""

    name = "tree"
    mode = "compiled"
    is_walkable = True
    leaves: Leaves

    def __init__(
        self, rules: Rules, infosets: Iterable[Infosets], nodes: Nodes, leaves: Leaves, pruned: bool
    ) -> None:
        super().__init__(rules, infosets, nodes, pruned, len(nodes.table))
        self.leaves = leaves
        self.depth = max(treeplex.depth for treeplex in self.treeplexes)

    @property
    def reason(self) -> str:
        return f"it has {self.num_nodes:,} nodes"

    def finder(self, player: int) -> Finder:
        return Finder(self.infosets[player].names.index(), grows=False)

    @functools.cached_property
    def version1_digest(self) -> str:
        """The hash in checkpoints and devices of version 1. It leaves the labels out."""
        digest = hashlib.sha256()
        for treeplex in self.treeplexes:
            for array in (treeplex.parents, treeplex.starts, treeplex.actions):
                digest.update(array.astype("<i4").tobytes())
        returns = self.nodes.payoffs[self.leaves.payoff_rows]
        digest.update(returns.astype("<f4").tobytes() + self.leaves.chance.astype("<f4").tobytes())
        return digest.hexdigest()[:32]

    def contents(self) -> Iterator[Array]:
        for infosets in self.infosets:
            yield from infosets.to_arrays().values()

    def gradients(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> list[Floats]:
        table = self.nodes.payoffs if payoffs is None else payoffs
        return [self._gradient(p, strategies, np.ascontiguousarray(table[:, p])) for p in players]

    def duel_gradients(self, payoffs: Floats) -> Callable[[list[int], list[Floats]], list[Floats]]:
        sides = []
        (sequences, chance, rows) = self.leaves
        for player, own in enumerate(self.treeplexes):
            theirs = sequences[1 - player]
            size = self.treeplexes[1 - player].num_sequences
            order = np.argsort(theirs, kind="stable")
            offsets = np.searchsorted(theirs[order], np.arange(size + 1)).astype(np.uint32)
            weights = (chance * payoffs[rows, player])[order]
            side = offsets, sequences[player][order], weights, np.zeros(own.num_sequences)
            sides.append((functools.partial(pinned(_gather, *side, weights), *side), side[-1]))

        def gradients(players: list[int], strategies: list[Floats]) -> list[Floats]:
            gather, gradient = sides[players[0]]
            gather(strategies[1 - players[0]])
            return [gradient]

        return gradients

    def labels(self, player: int, infosets: Ints) -> Iterable[str]:
        return map(self.infosets[player].names.label, infosets.tolist())

    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        firsts = self._first_of_each(self._decisions(player))
        return self._visit(firsts if infosets is None else firsts[infosets])

    def look_alikes(self, player: int) -> LookAlikes:
        nodes = self._decisions(player)
        firsts = self._first_of_each(nodes)
        infosets = self.nodes.table["infoset"]
        is_alone = np.bincount(infosets[nodes])[infosets[nodes]] == 1
        chosen = nodes[~is_alone]
        alone = nodes[is_alone]
        is_sample = len(nodes) - len(firsts) > MAX_LOOK_ALIKES
        if is_sample:  # The first and the last of each infoset, and one at random.
            orders = chosen, chosen[::-1], np.random.default_rng(0).permutation(chosen)
            chosen = np.concatenate([*map(self._first_of_each, orders)])
        alone = alone[:: 1 + len(alone) // _MAX_KEPT]
        states = itertools.chain(self._visit(chosen), *(self._visit(alone) for _ in range(2)))
        return LookAlikes(states, is_sample)

    def names_at(self, player: int, labels: Iterable[str]) -> dict[str, dict[int, str]]:
        infosets = self.infosets[player]
        treeplex = self.treeplexes[player]
        found = np.array([j for j in map(infosets.find_label, labels) if j != MISSING], np.int64)
        return {
            label: dict(zip(treeplex.legal_actions(infoset), names, strict=True))
            for infoset, (label, names) in zip(
                found, self.described(player, infosets, found), strict=True
            )
        }

    def _decisions(self, player: int) -> Ints:
        return np.flatnonzero(self.nodes.table["player"] == player)

    def _first_of_each(self, nodes: Ints) -> Ints:
        return nodes[np.unique(self.nodes.table["infoset"][nodes], return_index=True)[1]]

    def _visit(self, nodes: Ints) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields the infosets and the states of some nodes. A small game's states are kept."""
        if self.num_nodes > _MAX_KEPT or self.rules.origin.has_python:
            return self._walk_to(nodes)
        return iter(self._kept_states(nodes))

    @cached(Cache(16), lambda tree, nodes: (tree.rules, nodes.tobytes()))
    def _kept_states(self, nodes: Ints) -> list[tuple[int, pyspiel.State]]:
        return list(self._walk_to(nodes))

    def _walk_to(self, nodes: Ints) -> Iterator[tuple[int, pyspiel.State]]:
        table = self.nodes.table
        clone = self.rules.clone
        marks = np.zeros(len(table), np.bool_)
        marks[nodes] = True
        wanted = marks.tobytes()
        _mark_ancestors(table, marks)
        needed = marks.tobytes()
        stack = [(0, self.rules.game.new_initial_state())] if needed[0] else []
        while stack:
            node, state = stack.pop()
            _, count, first, infoset, _ = table.item(node)
            if below := [child for child in range(first, first + count) if needed[child]]:
                actions = self.branches(state)
                for child in below:
                    stack.append((child, clone(state)))
                    stack[-1][1].apply_action(actions[child - first])
            if wanted[node]:
                yield infoset, state

    def branches(self, state: pyspiel.State) -> list[int]:
        """Returns the actions that lead to a state's children, in the tree's order."""
        if self.rules.mover(state) == CHANCE and not self.pruned:
            return [action for action, _ in self.rules.all_outcomes(state)]
        return possible_actions(self.rules, state)

    def _gradient(self, player: int, strategies: Sequence[Floats], payoffs: Floats) -> Floats:
        gradient = np.zeros(self.treeplexes[player].num_sequences)
        others = [seat for seat in self.players if seat != player]
        sequences, weights, rows = self.leaves
        # The kernel takes one opponent. Any further ones are folded into chance's weight.
        for seat in others[1:]:
            weights = weights * strategies[seat][sequences[seat]]
        if others:
            theirs = sequences[others[0]]
            strategy = strategies[others[0]]
        else:
            theirs = np.zeros_like(rows)
            strategy = np.ones(1)
        _accumulate(sequences[player], theirs, strategy, weights, rows, payoffs, gradient)
        return gradient


@kernel
def _accumulate(
    own: Ints,
    theirs: Ints,
    strategy: Floats,
    weights: Floats,
    rows: Ints,
    payoffs: Floats,
    gradient: Floats,
) -> None:
    for leaf in range(len(own)):
        gradient[own[leaf]] += weights[leaf] * strategy[theirs[leaf]] * payoffs[rows[leaf]]


@kernel
def _gather(offsets: Ints, own: Ints, weights: Floats, gradient: Floats, theirs: Floats) -> None:
    """Regret matching soon gives most sequences the weight 0, and their leaves are skipped."""
    gradient[:] = 0.0
    for sequence in range(len(theirs)):
        reach = theirs[sequence]
        if reach > 0:
            for leaf in range(offsets[sequence], offsets[sequence + 1]):
                gradient[own[leaf]] += reach * weights[leaf]


@kernel
def _mark_ancestors(table: Records, marked: Ints) -> None:
    for index in range(len(table) - 1, -1, -1):
        node = table[index]
        for child in range(node.child, node.child + node.count):
            marked[index] |= marked[child]
