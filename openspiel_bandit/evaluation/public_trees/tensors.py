"""A player's tensors on a public tree.

In poker and dice some entries of a tensor show the hand, and the others what is public. Where a
sample confirms that, we read one part for each hand and one for each node, and add them up.
"""

import contextlib
import random
import threading
from collections.abc import Iterable

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Ints
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.games.episodes import replayed
from openspiel_bandit.games.forms.hidden_information import refuse_leaking_tensors
from openspiel_bandit.games.public_trees.tree import PublicTree, Sampled
from openspiel_bandit.games.tensors import Tensor, network_reader, not_finite
from openspiel_bandit.games.trees.compiler import checkable

States = Iterable[tuple[int, pyspiel.State]]  # Each with its node.


class Tensors:
    """Reads one kind of a player's tensors, which it has checked for hidden information.

    Attributes:
        of_hands: [hands, width] each hand's part, or None if the tensors are not such sums.
    """

    def __init__(self, tree: PublicTree, player: int, kind: str) -> None:
        self._rules = tree.rules
        self._player = player
        self._reader = network_reader(tree.rules, kind)
        self.width = len(self._reader.tensor)
        self._is_private = np.zeros(self.width, np.bool_)
        way_out = "Correct the game's tensors."
        refuse_leaking_tensors(checkable(Sampled(tree)), self._reader, kind, [player], way_out)
        self.of_hands: Tensor | None = None
        if tree.allows_sums:
            with contextlib.suppress(Exception):  # Play itself would not ask for all of these.
                self.of_hands = self._hand_parts(tree)

    def whole(self, states: States, most: int) -> tuple[Ints, Tensor]:
        """Returns the nodes of at most so many states, and their tensors."""
        nodes: list[int] = []
        tensors = np.empty((most, self.width), np.float32)
        for node, state in states:
            self._reader.fill(state, self._player)
            tensors[len(nodes)] = self._reader.tensor
            nodes.append(node)
        tensors = tensors[: len(nodes)]
        if not np.isfinite(tensors).all():
            raise not_finite(self._rules, self._player)
        return np.array(nodes, np.int64), tensors

    def public_parts(self, states: States, most: int) -> tuple[Ints, Tensor]:
        """Does the same, with zeros where the tensors show the hand."""
        nodes, tensors = self.whole(states, most)
        tensors[:, self._is_private] = 0
        return nodes, tensors

    def _hand_parts(self, tree: PublicTree) -> Tensor | None:
        first = tree.first
        player = self._player
        draws = random.Random(0)
        node = int(next(iter(first.betting.decisions[player]), 0))
        hands = range(len(first.live[player]))
        states = ((node, first.state_at(node, player, hand, draws)) for hand in hands)
        parts = self.whole(states, len(hands))[1]
        self._is_private = (parts != parts[0]).any(axis=0)
        parts[:, ~self._is_private] = 0
        for infoset in tree.sample[player]:
            other = int(infoset.board.live[player][0])
            state = infoset.board.state_at(infoset.node, player, other, draws)
            public = self.public_parts([(0, state)], 1)[1]
            real = self.whole([(0, replayed(self._rules, infoset.histories[0]))], 1)[1]
            if not np.array_equal(real, public + parts[infoset.hand]):
                return None
        return parts


@cached(Cache(8), lambda *arguments: (*arguments, threading.get_ident()))
def tensors_of(tree: PublicTree, player: int, kind: str) -> Tensors:
    """Returns a player's tensors, which are checked once. Each thread has its own."""
    return Tensors(tree, player, kind)
