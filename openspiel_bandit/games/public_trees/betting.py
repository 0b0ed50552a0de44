"""The public nodes of one board, as flat arrays."""

import dataclasses
import functools
from array import array
from collections.abc import Sequence

import numpy as np

from openspiel_bandit.core.arrays import Ints

# The movers of a board's leaves, as OpenSpiel numbers them.
DEAL = -1
END = -4


@dataclasses.dataclass(frozen=True, eq=False)
class Betting:
    """A forest, with a root for each way into the board. A node's children lie together, after it.

    Attributes:
        num_roots: The roots are the first nodes.
        movers: [nodes] the player to move, or DEAL where the next board comes, or END.
        firsts: [nodes] the first child.
        counts: [nodes] the number of children.
        parents: [nodes] the parent, or -1.
        actions: [nodes] the action that leads to the node from its parent.
    """

    num_roots: int
    movers: Ints
    firsts: Ints
    counts: Ints
    parents: Ints
    actions: Ints

    def __len__(self) -> int:
        return len(self.movers)

    @functools.cached_property
    def deals(self) -> Ints:
        """The nodes at which the next board is dealt."""
        return np.flatnonzero(self.movers == DEAL)

    @functools.cached_property
    def decisions(self) -> list[Ints]:
        """For each player, the nodes at which it moves."""
        return [np.flatnonzero(self.movers == player) for player in range(2)]

    def children(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Returns for each child of some nodes its parent's place among them, and the child."""
        counts = self.counts[nodes]
        places = np.repeat(np.arange(len(nodes)), counts)
        shifts = self.firsts[nodes] - (np.cumsum(counts) - counts)
        return places, np.arange(len(places)) + shifts[places]

    def path_to(self, node: int) -> tuple[int, list[int]]:
        """Returns a node's root, and the actions from there."""
        actions = []
        while node >= self.num_roots:
            actions.append(int(self.actions[node]))
            node = int(self.parents[node])
        return node, actions[::-1]


class Grower:
    """Collects a board's nodes, in any order in which a parent comes before its children."""

    def __init__(self, num_roots: int) -> None:
        self._num_roots = num_roots
        self._nodes = array("i")  # Those that have been described.
        self._movers = array("i")
        self._counts = array("i")
        self._actions = array("q", [0] * num_roots)

    def __len__(self) -> int:
        return len(self._actions)

    def add(self, node: int, mover: int, actions: Sequence[int] = ()) -> int:
        """Says who moves at a node and how, and returns the number of its first child."""
        first = len(self._actions)
        self._nodes.append(node)
        self._movers.append(mover)
        self._counts.append(len(actions))
        self._actions.extend(actions)
        return first

    def finish(self) -> Betting:
        """Returns the board, once every node has been added."""
        nodes = np.array(self._nodes)
        counts = np.array(self._counts)
        firsts = self._num_roots + np.cumsum(counts, dtype=np.int32) - counts
        order = np.argsort(nodes)
        no_parents = np.full(self._num_roots, -1, np.int32)
        return Betting(
            num_roots=self._num_roots,
            movers=np.array(self._movers)[order],
            firsts=firsts[order],
            counts=counts[order],
            parents=np.concatenate([no_parents, np.repeat(nodes, counts)]),
            actions=np.array(self._actions),
        )
