"""The walk of a public tree, which scores both players at once."""

import contextlib
import functools
import itertools
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error, GameTooLargeError, refused
from openspiel_bandit.core.progress import showing, working
from openspiel_bandit.core.system import processes
from openspiel_bandit.core.threads import blas_threads
from openspiel_bandit.evaluation.public_trees import kernels
from openspiel_bandit.evaluation.public_trees.readers import STATE_SECONDS, reader_for
from openspiel_bandit.games.public_trees.survey import LOWER_BOUND, too_large
from openspiel_bandit.games.public_trees.tree import Board, PublicTree, most_nodes
from openspiel_bandit.policies.seat_policy import SeatPolicy

USUAL_BOARDS = (200, 100, 50, 20)
MAX_SECONDS = 2 * 3600  # Work that is estimated to take one core longer is refused.

_HAND_SECONDS = 6e-9  # To walk one node for one hand.
_PIECES = 128  # The boards are added up in so many pieces, however many processes there are.
_PIECE_SECONDS = 0.2  # A shorter piece would not pay for its fork.
_LONG_SECONDS = 10  # Work that is estimated to take longer shows its progress.


class BoardValues(NamedTuple):
    """The counterfactual values and the returns that some boards add.

    Attributes:
        values: [deals, players, hands] the best responses' values, where the boards are dealt.
        returns: [players] their part of the policy's own returns.
    """

    values: Floats
    returns: Floats


class Settled(NamedTuple):
    """A board whose ends are settled.

    Attributes:
        table: [nodes, players, hands] with values at the ends.
        reach: [deals, players, hands] the reach where the next board is dealt.
        returns: [players] the ends' part of the policy's own returns.
    """

    board: Board
    table: Floats
    reach: Floats
    returns: Floats

    def closed(self, below: Floats) -> Floats:
        """Returns the table with values everywhere, given those of the boards that follow."""
        betting = self.board.betting
        self.table[betting.deals] = below
        kernels.gather(betting.movers, betting.firsts, betting.counts, self.table)
        return self.table


class Walk:
    """A policy on a public tree. Making one does no work, so that its cost can be known first.

    With no seats, it only tells the cost of a policy that is read state by state, as a table is.
    """

    def __init__(self, tree: PublicTree, seats: Sequence[SeatPolicy], jobs: int = 1) -> None:
        self.tree = tree
        self._jobs = jobs
        self._may_fork = jobs > 1 and all(seat.is_storable for seat in seats)
        self._readers = [reader_for(tree, seat) for seat in seats]

    def seconds(self, boards: int | None = None) -> float:
        """Estimates one core's time, for so many of the first boards or for all.

        It comes from the sizes alone, so that no result depends on the clock.
        """
        size = self.tree.size
        costs = [one.seconds for one in self._readers] or [STATE_SECONDS[self.tree.rules.is_slow]]
        reading = statistics.fmean(costs) * size.infosets
        share = min(boards / size.boards, 1.0) if boards and size.boards else 1.0
        return size.seconds + share * (reading + size.nodes * size.hands * _HAND_SECONDS)

    def obstacle(self, boards: int | None, max_seconds: float = MAX_SECONDS) -> Error | None:
        """Returns the refusal of work that would take too long, which says what else to do."""
        size = self.tree.size
        if (crowding := self._crowding(size.widest)) or self.seconds(boards) <= max_seconds:
            return crowding
        part = f"{boards:,} boards of " if boards and boards < size.boards else ""
        cause = (
            f"{self.tree.rules} has {size.infosets:.2g} infosets, and to walk {part}its public "
            f"tree with this policy would take about {self.seconds(boards) / 3600:,.0f} hours"
        )
        way_out = LOWER_BOUND
        if fitting := self.boards_within(MAX_SECONDS / 10):
            interval = f"nash_conv_interval with boards={fitting}, or --boards={fitting},"
            way_out = f"{interval} gives an interval for NashConv. {way_out}"
        return refused(GameTooLargeError, cause, way_out)

    def _crowding(self, nodes: float) -> Error | None:
        hands = self.tree.size.hands
        size = f"rounds of {nodes:.1e} nodes, for {hands:,} hands"
        return too_large(self.tree.rules, size) if nodes > most_nodes(hands) else None

    def showing(self, boards: int | None) -> contextlib.AbstractContextManager[None]:
        """Shows progress meanwhile, if the walk is long."""
        return showing() if self.seconds(boards) > _LONG_SECONDS else contextlib.nullcontext()

    def boards_within(self, seconds: float) -> int | None:
        """Returns the most of some usual numbers of boards that take no longer, if any does."""
        return next((count for count in USUAL_BOARDS if self.seconds(count) <= seconds), None)

    def gains_and_returns(self) -> tuple[Floats, Floats]:
        """Returns what each player gains by best responding, and what it has now."""
        with self.opened() as first:
            values = np.zeros_like(first.reach)
            returns = first.returns.copy()
            for piece in self.pieces(first, range(len(first.board.boards)), keeps_each=False):
                values += piece.values
                returns += piece.returns
            return first.closed(values)[0].sum(axis=1) - returns, returns

    @contextlib.contextmanager
    def opened(self) -> Iterator[Settled]:
        """Checks the policy, and yields the first board. The boards are to be walked meanwhile."""
        tree = self.tree
        first = tree.first
        # BLAS's threads hang in a fork. A user's own code stays here, and gets those as its jobs.
        with tree.rules.playing(), blas_threads(1 if self._may_fork else self._jobs):
            for reader in self._readers:
                reader.prepare()
            yield self._open(first, np.ones((1, 2, tree.size.hands)))

    def pieces(
        self, first: Settled, boards: Sequence[int], keeps_each: bool
    ) -> Iterator[BoardValues]:
        """Yields in order the values of each of some boards, or of fixed groups of them."""
        seconds = self.seconds(len(boards)) - self.tree.size.seconds
        count = min(_PIECES, len(boards), int(seconds / _PIECE_SECONDS) + 1)
        edges = [len(boards) * number // count for number in range(count)]
        groups = [boards[start:end] for start, end in itertools.pairwise([*edges, len(boards)])]

        def walk(group: Sequence[int]) -> list[BoardValues]:
            parts = [[board] for board in group] if keeps_each else [group]
            return [self._below(first, part) for part in parts]

        with working("Walking the public tree", len(boards)) as task:
            calls = [functools.partial(walk, group) for group in groups]
            here = 1 if self._may_fork else len(calls)  # Forks inherit what the first compiles.
            own = (call() for call in calls[:here])
            results = itertools.chain(own, processes.in_order(calls[here:], self._jobs))
            for group, found in zip(groups, results, strict=True):
                task.n += len(group)
                yield from found

    def _open(self, current: Board, entering: Floats) -> Settled:
        betting = current.betting
        if crowding := self._crowding(len(betting)):  # The size known before may be an estimate.
            raise crowding
        # It holds each action's probability, then reach, and at last the terminals' values.
        table = np.zeros((len(betting), *entering.shape[1:]))
        table[: betting.num_roots] = entering
        for player, reader in enumerate(self._readers):
            reader.read(current, table[:, player])
        kernels.spread(betting.movers, betting.firsts, betting.counts, table)
        return Settled(current, table, table[betting.deals], current.settle(table))

    def _below(self, above: Settled, boards: Sequence[int]) -> BoardValues:
        """Returns the values of some of the boards that follow a board."""
        total = BoardValues(np.zeros_like(above.reach), np.zeros(2))
        for board in boards:
            current = above.board.boards[board]
            opened = self._open(current, above.reach[current.entries])
            below = self._below(opened, range(len(current.boards)))
            total.values[current.entries] += opened.closed(below.values)[: len(current.entries)]
            total.returns[:] += opened.returns + below.returns
        return total
