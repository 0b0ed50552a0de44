"""Reading one player's policy in a board: not at all, state by state, or in batches of tensors."""

import abc
import itertools
import random
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.progress import counted
from openspiel_bandit.evaluation.public_trees.tensors import Tensors, tensors_of
from openspiel_bandit.games.public_trees.tree import Board, PublicTree, Sampled
from openspiel_bandit.games.tensors import Tensor
from openspiel_bandit.policies.rows import BatchError, fault
from openspiel_bandit.policies.seat_policy import Batch, SeatPolicy

Item = TypeVar("Item")

STATE_SECONDS = {False: 12e-6, True: 150e-6}  # To make a state and ask at it, by `Rules.is_slow`.
_BATCH_INFOSETS = 2**16
_BATCH_ENTRIES = 2**22
_LONG_BOARD = 10_000  # A board of so many nodes shows its own progress.


class PolicyReader(abc.ABC):
    """Writes a policy into a board's table."""

    def __init__(self, tree: PublicTree, seat: SeatPolicy) -> None:
        self._tree = tree
        self._seat = seat
        self._player = seat.player

    @property
    @abc.abstractmethod
    def seconds(self) -> float:
        """Roughly what an infoset costs. It only decides what is in reach."""

    def prepare(self) -> None:  # noqa: B027  (Uniform play needs nothing.)
        """Refuses a policy that reads hidden information."""

    @abc.abstractmethod
    def read(self, current: Board, shares: Floats) -> None:
        """Gives each child of the player's nodes its probability, in a [nodes, hands] array.

        The roots already hold the player's reach.
        """

    def _shown(self, current: Board, items: Sequence[Item]) -> Iterable[Item]:
        if len(current.betting) < _LONG_BOARD:
            return items
        return counted(f"Reading player {self._player}'s policy", items, len(items))


def reader_for(tree: PublicTree, seat: SeatPolicy) -> PolicyReader:
    """Returns the quickest reader of a policy. It asks the policy nothing yet."""
    if seat.is_uniform:
        return _Uniform(tree, seat)
    return (_ByTensors if seat.tensors and not tree.rules.converted else _ByStates)(tree, seat)


class _Uniform(PolicyReader):
    seconds = 0.0

    def read(self, current: Board, shares: Floats) -> None:
        betting = current.betting
        _, children = betting.children(betting.decisions[self._player])
        shares[children] = 1 / betting.counts[betting.parents[children], None]


class _ByStates(PolicyReader):
    """Skips what the player's own choices never reach, where a policy need have no entry."""

    @property
    def seconds(self) -> float:
        return STATE_SECONDS[self._tree.rules.is_slow]

    def prepare(self) -> None:
        self._seat.check(Sampled(self._tree), is_exact=True)

    def read(self, current: Board, shares: Floats) -> None:
        betting = current.betting
        if not len(betting.decisions[self._player]):
            return
        firsts = betting.firsts.data
        counts = betting.counts.data
        draws = random.Random(0)
        for hand in self._shown(current, current.live[self._player].tolist()):
            column = np.ones(len(betting))
            column[: betting.num_roots] = shares[: betting.num_roots, hand]
            for node, state in current.decisions(
                self._player, hand, draws, column.data.__getitem__
            ):
                children = slice(firsts[node], firsts[node] + counts[node])
                column[children] = self._seat.at_state(state, betting.actions[children].tolist())
            shares[:, hand] = column


class _ByTensors(PolicyReader):
    _tensors: Tensors

    @property
    def seconds(self) -> float:
        reading = 0.0 if self._tree.allows_sums else STATE_SECONDS[self._tree.rules.is_slow]
        return self._seat.batch_seconds + reading

    def prepare(self) -> None:
        assert self._seat.tensors
        self._tensors = tensors_of(self._tree, self._player, self._seat.tensors)

    def read(self, current: Board, shares: Floats) -> None:
        if not len(current.betting.decisions[self._player]):
            return
        if self._tensors.of_hands is None:
            self._read_each(current, shares)
        else:
            self._read_sums(current, shares, self._tensors.of_hands)

    def _read_sums(self, current: Board, shares: Floats, of_hands: Tensor) -> None:
        live = current.live[self._player]
        places = current.decisions(self._player, int(live[0]), random.Random(0))
        size = self._batch_size(len(live))
        for _ in self._shown(current, range(0, len(current.betting.decisions[self._player]), size)):
            nodes, tensors = self._tensors.public_parts(itertools.islice(places, size), size)
            children, answer = self._ask(current, nodes, tensors, of_hands[live], live[None])
            shares[children[:, None], live] = answer

    def _read_each(self, current: Board, shares: Floats) -> None:
        live = current.live[self._player]
        draws = random.Random(0)
        infosets = itertools.chain.from_iterable(
            current.decisions(self._player, hand, draws) for hand in live.tolist()
        )
        hands = np.repeat(live, len(current.betting.decisions[self._player]))
        size = self._batch_size(1)
        for start in self._shown(current, range(0, len(hands), size)):
            nodes, tensors = self._tensors.whole(itertools.islice(infosets, size), size)
            held = hands[start : start + size]
            nothing = np.zeros_like(tensors[:1])
            children, answer = self._ask(current, nodes, tensors, nothing, held[:, None])
            shares[children, np.repeat(held, current.betting.counts[nodes])] = answer[:, 0]

    def _batch_size(self, hands: int) -> int:
        """Returns how many nodes to ask about at once."""
        actions = self._tree.rules.game.num_distinct_actions()
        infosets = min(_BATCH_INFOSETS, _BATCH_ENTRIES // actions)
        return max(min(infosets // hands, _BATCH_ENTRIES // self._tensors.width), 1)

    def _ask(
        self, current: Board, nodes: Ints, of_nodes: Tensor, of_hands: Tensor, hands: Ints
    ) -> tuple[Ints, Floats]:
        """Returns the nodes' children, and their probabilities. `hands` names a faulty infoset."""
        places, children = current.betting.children(nodes)
        batch = Batch(of_nodes, of_hands, places, current.betting.actions[children])
        try:
            return children, self._seat.at_batch(batch)
        except BatchError as error:
            place, column = divmod(error.row, len(of_hands))
            hand = np.broadcast_to(hands, (len(nodes), len(of_hands)))[place, column]
            state = current.state_at(nodes[place], self._player, int(hand), random.Random(0))
            raise fault(self._player, state.information_state_string(self._player), error) from None
