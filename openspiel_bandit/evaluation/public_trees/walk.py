"""The walk of a public tree, which scores both players at once."""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameTooLargeError, refused
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system import processes
from openspiel_bandit.core.threads import blas_threads
from openspiel_bandit.evaluation.public_trees import kernels
from openspiel_bandit.evaluation.public_trees.readers import reader_for
from openspiel_bandit.evaluation.public_trees.survey import LOWER_BOUND, too_large
from openspiel_bandit.evaluation.public_trees.tree import PublicTree, Round, most_nodes
from openspiel_bandit.policies.seat_policy import SeatPolicy

USUAL_BOARDS = (200, 100, 50, 20)
MAX_SECONDS = 2 * 3600  # Work that is estimated to take one core longer is refused.

_HAND_SECONDS = 6e-9  # To walk one node for one hand.
_PIECES = 128  # The boards are added up in so many pieces, however many processes there are.
_WORTH_A_FORK = 0.2  # The seconds that a piece should take at least.


def seconds_to_walk(tree: PublicTree, each: float, boards: int | None = None) -> float:
    """Returns `Walk.seconds` for a policy that takes so long at `each` infoset."""
    size = tree.size
    share = min(boards / size.boards, 1.0) if boards and size.boards else 1.0
    return size.seconds + share * (each * size.infosets + size.nodes * size.hands * _HAND_SECONDS)


class Worth(NamedTuple):
    """What some boards are worth.

    Attributes:
        values: [deals, players, hands] the best responses' values, where the boards are dealt.
        returns: [players] their part of the policy's own returns.
    """

    values: Floats
    returns: Floats


class Opened(NamedTuple):
    """A round whose ends are settled.

    Attributes:
        table: [nodes, players, hands] with values at the ends.
        reach: [deals, players, hands] the reach where the next board is dealt.
        returns: [players] the ends' part of the policy's own returns.
    """

    round: Round
    table: Floats
    reach: Floats
    returns: Floats

    def closed(self, below: Floats) -> Floats:
        """Returns the table with values everywhere, given those of the boards that follow."""
        betting = self.round.betting
        self.table[betting.deals] = below
        kernels.gather(betting.movers, betting.firsts, betting.counts, self.table)
        return self.table


class Walk:
    """A policy on a public tree. Making one does no work, so that its cost can be known first.

    If the policy `will_learn`, that cost is a table's even while the table is empty.
    """

    def __init__(
        self, tree: PublicTree, seats: Sequence[SeatPolicy], jobs: int = 1, will_learn: bool = False
    ) -> None:
        self.tree = tree
        self._jobs = jobs
        self._readers = [reader_for(tree, seat, will_learn) for seat in seats]

    def seconds(self, boards: int | None = None) -> float:
        """Returns roughly how long one core takes, for so many of the first boards or for all.

        It comes from the sizes alone, so that no result depends on the clock.
        """
        return seconds_to_walk(self.tree, sum(one.seconds for one in self._readers) / 2, boards)

    def check_reach(self, boards: int | None = None) -> None:
        """Refuses work that would take too long, and says what can be done instead."""
        size = self.tree.size
        self._check_room(size.widest)
        if (seconds := self.seconds(boards)) <= MAX_SECONDS:
            return
        part = f"{boards:,} boards of " if boards and boards < size.boards else ""
        cause = (
            f"{self.tree.rules} has {size.infosets:.2g} infosets, and to walk {part}its public "
            f"tree with this policy would take about {seconds / 3600:,.0f} hours"
        )
        way_out = LOWER_BOUND
        if fitting := self.boards_within(MAX_SECONDS / 10):
            interval = f"nash_conv_interval with boards={fitting}, or --boards={fitting},"
            way_out = f"{interval} gives an interval for NashConv. {way_out}"
        raise refused(GameTooLargeError, cause, way_out)

    def _check_room(self, nodes: float) -> None:
        hands = self.tree.size.hands
        if nodes > most_nodes(hands):
            raise too_large(self.tree.rules, f"rounds of {nodes:.1e} nodes, for {hands:,} hands")

    def boards_within(self, seconds: float) -> int | None:
        """Returns the most of some usual numbers of boards that take no longer, if any does."""
        return next((count for count in USUAL_BOARDS if self.seconds(count) <= seconds), None)

    def gains_and_returns(self) -> tuple[Floats, Floats]:
        """Returns what each player gains by best responding, and what it has now."""
        self.check_reach()
        with self.opened() as first:
            values = np.zeros_like(first.reach)
            returns = first.returns.copy()
            for piece in self.pieces(first, range(len(first.round.boards)), keeps_each=False):
                values += piece.values
                returns += piece.returns
            return first.closed(values)[0].sum(axis=1) - returns, returns

    @contextlib.contextmanager
    def opened(self) -> Iterator[Opened]:
        """Checks the policy, and yields the first round. The boards are to be walked meanwhile."""
        tree = self.tree
        first = tree.first
        # A library's threads hang in a fork, and their number could change its rounding.
        with tree.rules.playing(), blas_threads(1):
            for reader in self._readers:
                reader.prepare()
            yield self._open(first, np.ones((1, 2, tree.size.hands)))

    def pieces(self, first: Opened, boards: Sequence[int], keeps_each: bool) -> Iterator[Worth]:
        """Yields in order the worth of each of some boards, or of fixed groups of them."""
        seconds = self.seconds(len(boards)) - self.tree.size.seconds
        count = min(_PIECES, len(boards), int(seconds / _WORTH_A_FORK) + 1)
        edges = [len(boards) * number // count for number in range(count)]
        groups = [boards[start:end] for start, end in itertools.pairwise([*edges, len(boards)])]

        def walk(group: Sequence[int]) -> list[Worth]:
            parts = [[board] for board in group] if keeps_each else [group]
            return [self._below(first, part) for part in parts]

        with working("Walking the public tree", len(boards), is_steady=True) as task:
            calls = [functools.partial(walk, group) for group in groups]
            for group, found in zip(groups, processes.in_order(calls, self._jobs), strict=True):
                task.done += len(group)
                yield from found

    def _open(self, current: Round, entering: Floats) -> Opened:
        betting = current.betting
        self._check_room(len(betting))  # The size that was checked before may be an estimate.
        table = np.zeros((len(betting), *entering.shape[1:]))
        table[: betting.num_roots] = entering
        for player, reader in enumerate(self._readers):
            reader.read(current, table[:, player])
        kernels.spread(betting.movers, betting.firsts, betting.counts, table)
        return Opened(current, table, table[betting.deals], current.settle(table))

    def _below(self, above: Opened, boards: Sequence[int]) -> Worth:
        """Returns the worth of some of the boards that follow a round."""
        total = Worth(np.zeros_like(above.reach), np.zeros(2))
        for board in boards:
            current = above.round.boards[board]
            opened = self._open(current, above.reach[current.entries])
            below = self._below(opened, range(len(current.boards)))
            total.values[current.entries] += opened.closed(below.values)[: len(current.entries)]
            total.returns[:] += opened.returns + below.returns
        return total
