"""All the boards of a public tree, as one table of nodes and the `Deals` that go with it."""

import abc
import functools
import itertools
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.jit import allocating_kernel
from openspiel_bandit.games.forms.compiled import CHANCE, NODE, TERMINAL, Nodes
from openspiel_bandit.games.public_trees import dealing
from openspiel_bandit.games.public_trees.betting import DEAL, END, Grower
from openspiel_bandit.games.public_trees.cards import CardTree
from openspiel_bandit.games.public_trees.deals import BEFORE_THE_DEAL, Deal, Run
from openspiel_bandit.games.public_trees.kernels import Payoffs
from openspiel_bandit.games.public_trees.tree import Board, PublicTree

Held = tuple[int, ...]  # The board, and then the two hands or the deal's number on that board.


class Flat(abc.ABC):
    """A public tree's boards in one list, in which those that follow one board are neighbours.

    Attributes:
        boards: The boards. Entry 0 stands for the one before the deal, and is not to be read.
        table: [nodes] of NODE. A chance node's `child` is its root on each board that follows.
        above: [nodes] the parent of each.
        actions: [nodes] the action that leads to each.
        board_of: [nodes] its board.
    """

    has_cards: bool
    boards: list[Any]

    def __init__(self, tree: PublicTree, firsts: Sequence[Board]) -> None:
        self.boards = [firsts[0], *firsts]
        self.parents = [0] * len(self.boards)
        for number, board in enumerate(itertools.islice(self.boards, 1, None), 1):
            self.parents += [number] * len(board.boards)
            self.boards += board.boards
        start = Grower(1)
        start.add(0, DEAL)
        bettings = [start.finish(), *(board.betting for board in self.boards[1:])]
        sizes = [*map(len, bettings)]
        self.records = np.zeros(len(sizes), dealing.BOARD)
        self.records["node"] = self._offsets = np.cumsum([0, *sizes[:-1]])
        self.board_of = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        movers, counts, children, parents, self.actions = (
            np.concatenate([getattr(betting, name) for betting in bettings])
            for name in ("movers", "counts", "firsts", "parents", "actions")
        )
        self.table = np.zeros(len(movers), NODE)
        self.table["player"] = np.select(
            [movers == END, movers == DEAL], [TERMINAL, CHANCE], movers
        )
        self.table["count"] = counts
        self.table["child"] = np.where(movers >= 0, children + self._offsets[self.board_of], 0)
        self.above = (parents + self._offsets[self.board_of]).astype(np.int32)
        for number, board in self._numbered():
            parent = self.parents[number]
            entries = self._offsets[parent] + bettings[parent].deals[board.entries]
            self.table["child"][entries] = roots = np.arange(len(entries))
            self.above[self._offsets[number] + roots] = entries
        self._width = tree.size.hands
        self._payoffs: list[Floats] = []  # For each kind of terminal, the returns of its rows.
        self._num_rows = 0

    def _numbered(self) -> Iterator[tuple[int, Any]]:
        return enumerate(self.boards[1:], 1)

    def finish(self) -> tuple[Nodes, dealing.Deals]:
        """Returns what episodes and gradients read."""
        shape = len(self.boards), 2
        self.places = np.full((*shape, self._width), -1, np.int32)
        self.places[0] = 0
        self.hands = np.zeros((*shape, self._width), np.int32)
        self.sizes = np.zeros(shape, np.int32)
        none = np.zeros(0, np.int64)
        fields: Json = {
            "masks": none,
            "cards": np.zeros((0, 2), np.uint8),
            "strengths": np.zeros((0, 0), np.int32),
            "listed": np.zeros(0, dealing.DEAL),
            "spans": np.zeros(0, dealing.SPAN),
            "outcomes": np.zeros(0, dealing.OUTCOME),
            "kinds": none.astype(np.uint32),
        } | self._own_fields()
        payoffs, rows = np.unique(np.concatenate(self._payoffs) + 0.0, axis=0, return_inverse=True)
        shared = self.records, self.places, self.hands, self.sizes, rows.ravel().astype(np.uint32)
        return Nodes(self.table, np.zeros(0), payoffs), dealing.Deals(
            self.has_cards, *shared, **fields
        )

    def _place(self, board: int, player: int, hands: Ints) -> None:
        self.places[board, player, hands] = np.arange(len(hands))
        self.hands[board, player, : len(hands)] = hands
        self.sizes[board, player] = len(hands)

    def _keep_payoffs(self, payoffs: Floats) -> int:
        """Adds some [kinds, players] returns, and returns where their rows begin."""
        self._payoffs.append(payoffs)
        self._num_rows += len(payoffs)
        return self._num_rows - len(payoffs)

    @abc.abstractmethod
    def _own_fields(self) -> Json:
        """Places the hands, points the terminals at their payoffs, and returns its own fields."""

    @abc.abstractmethod
    def read_chance(
        self, node: int, held: Held, moves: Iterator[int]
    ) -> tuple[Held, Sequence[int]]:
        """Takes chance's moves at a node. Returns what is then held, and the two players' places.

        Raises:
            LookupError: The game has no such moves.
        """

    @abc.abstractmethod
    def count_histories(self) -> int:
        """Returns the number of histories in the game's own tree."""


class FlatCards(Flat):
    """Poker, in which a board's hands are placed from the weakest to the strongest."""

    has_cards = True

    def __init__(self, tree: CardTree) -> None:
        super().__init__(tree, [tree.first])
        self._tree = tree
        self._deck = tree.deck
        self._numbers = {tuple(hand): k for k, hand in enumerate(tree.deck.hands.tolist())}

    def _own_fields(self) -> Json:
        deck = self._deck
        strengths = np.zeros((len(self.boards), self._width), np.int32)
        starts = {}
        for street in self._tree.streets:
            won = street.stakes[:, None] * np.where(street.is_fold[:, None], 1, [-1, 0, 1])
            first = self._keep_payoffs(np.stack([won.ravel(), -won.ravel()], axis=1))
            starts[street.betting] = first + 3 * np.arange(len(street.ends))
        for number, board in self._numbered():
            live = board.live[0]
            ranks = np.unique(deck.strengths(deck.hands[live], board.cards), return_inverse=True)[1]
            order = np.argsort(ranks, kind="stable")
            strengths[number, : len(live)] = ranks[order]
            for player in range(2):
                self._place(number, player, live[order])
            self.table["child"][self._offsets[number] + board.street.ends] = starts[board.betting]
            self.records["cards"][number] = sum(1 << card for card in board.cards)
            self.records["chance"][number] = board.chance
        self.records["count"] = np.bincount(self.parents[1:], minlength=len(self.boards))
        self.records["children"] = 1 + np.cumsum(self.records["count"]) - self.records["count"]
        cards = deck.hands if deck.hole_cards == 2 else np.hstack([deck.hands, deck.hands + 64])
        masks = (1 << deck.hands.astype(np.int64)).sum(axis=1)
        return {"masks": masks, "cards": cards.astype(np.uint8), "strengths": strengths}

    def read_chance(
        self, node: int, held: Held, moves: Iterator[int]
    ) -> tuple[Held, Sequence[int]]:
        board, *hands = held
        if board == 0:
            holes = (itertools.islice(moves, self._deck.hole_cards) for _ in range(2))
            board, hands = 1, [self._numbers[tuple(sorted(cards))] for cards in holes]
        else:
            board = int(self.records["children"][board]) + self.boards[board].read_next(moves)
        return (board, *hands), [self.places[board, 0, hand] for hand in hands]

    def count_histories(self) -> int:
        return self._tree.num_histories


class FlatDeals(Flat):
    """A game that was asked, whose deals are listed."""

    has_cards = False

    def __init__(self, tree: PublicTree) -> None:
        first = tree.first
        is_prelude = bool(first.boards) and first.boards[0].parent is None
        super().__init__(tree, first.boards if is_prelude else [first])
        self._deals: list[list[Deal]] = [[BEFORE_THE_DEAL], *(b.deals for _, b in self._numbered())]
        # By the start of a draw's spans plus a deal's number, the boards and deals that follow.
        self._following: list[list[tuple[int, int]]] = []
        starts: dict[int, int] = {}
        for number, _ in self._numbered():
            earlier = self._deals[self.parents[number]]
            roots = self._offsets[number] + np.arange(self.boards[number].betting.num_roots)
            entries = self.above[roots]
            if entries[0] not in starts:
                starts[entries[0]] = self.table["first"][entries] = len(self._following)
                self._following += [[] for _ in earlier]
                by_runs = {deal.runs: starts[entries[0]] + k for k, deal in enumerate(earlier)}
            for place, deal in enumerate(self._deals[number]):
                self._following[by_runs[deal.runs[:-1]]].append((number, place))

    def _own_fields(self) -> Json:
        counts = [*map(len, self._deals)]
        self.records["num_deals"] = counts
        self.records["first_deal"] = firsts = np.cumsum([0, *counts[:-1]])
        listed = np.zeros(sum(counts), dealing.DEAL)
        kinds: list[Ints] = []
        num_kinds = 0
        for number, board in self._numbered():
            own = listed[firsts[number] :][: counts[number]]
            own["board"] = number
            own["chance"] = board.payoffs.chances
            for player in range(2):
                self._place(number, player, board.live[player])
                own[f"place{player}"] = self.places[number, player, board.payoffs.hands[:, player]]
            kinds.append(self._point_terminals(number, board.payoffs, num_kinds))
            num_kinds += len(kinds[-1])
        spans = np.zeros(len(self._following), dealing.SPAN)
        spans["count"] = [*map(len, self._following)]
        spans["start"] = np.cumsum(spans["count"]) - spans["count"]
        outcomes = np.zeros(len(listed) - 1, dealing.OUTCOME)
        outcomes["deal"] = [firsts[board] + k for some in self._following for board, k in some]
        outcomes["share"] = listed["chance"][outcomes["deal"]]
        _make_aliases(spans, outcomes)
        return {
            "listed": listed,
            "spans": spans,
            "outcomes": outcomes,
            "kinds": np.concatenate(kinds),
        }

    def _point_terminals(self, number: int, payoffs: Payoffs, start: int) -> Ints:
        """Returns each column's kinds, end to end. A kind is one of a column's distinct returns."""
        distinct = [np.unique(column, axis=0, return_inverse=True) for column in payoffs.columns]
        ways = np.column_stack([payoffs.column_of, payoffs.fits.reshape(-1, 4)])
        ways, way_of = np.unique(ways, axis=0, return_inverse=True)
        rows = [
            self._keep_payoffs(distinct[int(way[0])][0] * way[1::2] + way[2::2]) for way in ways
        ]
        nodes = self._offsets[number] + payoffs.nodes
        self.table["child"][nodes] = np.array(rows, np.int64)[way_of.ravel()]
        self.table["first"][nodes] = start + payoffs.column_of * len(payoffs.chances)
        return np.array([kinds.ravel() for _, kinds in distinct], np.uint32).ravel()

    @functools.cached_property
    def _by_run(self) -> dict[tuple[int, Run], Held]:
        return {
            (span, run): (board, place)
            for span, following in enumerate(self._following)
            for board, place in following
            for run in self._deals[board][place].orders
        }

    def read_chance(
        self, node: int, held: Held, moves: Iterator[int]
    ) -> tuple[Held, Sequence[int]]:
        span = int(self.table["first"][node]) + held[1]
        run: Run = ()
        while (span, run) not in self._by_run:
            if (move := next(moves, None)) is None:
                raise LookupError
            run += (move,)
        board, place = self._by_run[span, run]
        hands = self._deals[board][place].hands
        return (board, place), [self.places[board, p, hands[p]] for p in range(2)]

    def count_histories(self) -> int:
        orders: dict[tuple[int, tuple[Run, ...]], int] = {(0, ()): 1}
        halfway: set[Hashable] = set()  # The nodes within a run of chance's moves.
        total = int(self._deals[1][0].runs != ((),))
        for number, board in self._numbered():
            parent = self.parents[number]
            entry = int(self.above[self._offsets[number]])
            for deal in board.deals:
                before = orders[parent, deal.runs[:-1]]
                orders[number, deal.runs] = before * len(deal.orders)
                total += before * len(deal.orders) * len(board.betting)
                begun = {
                    (entry, deal.runs[:-1], r[:k]) for r in deal.orders for k in range(1, len(r))
                }
                total += before * board.betting.num_roots * len(begun - halfway)
                halfway |= begun
        return total


def flattened(tree: PublicTree) -> Flat:
    """Returns a public tree's boards in one list."""
    return FlatCards(tree) if isinstance(tree, CardTree) else FlatDeals(tree)


@allocating_kernel
def _make_aliases(spans: Records, outcomes: Records) -> None:
    """Turns each span's `share`s from chances into Walker's table, by Vose's method."""
    for span in spans:
        own = outcomes[span.start : span.start + span.count]
        total = 0.0
        for outcome in own:
            total += outcome.share
        for outcome in own:
            outcome.share *= len(own) / total
            outcome.alias = outcome.deal
        poor = [place for place in range(len(own)) if own[place].share < 1]
        rich = [place for place in range(len(own)) if own[place].share >= 1]
        while poor and rich:
            taker, giver = own[poor.pop()], own[rich[-1]]
            taker.alias = giver.deal
            giver.share -= 1 - taker.share
            if giver.share < 1:
                poor.append(rich.pop())
