"""The public tree of `universal_poker`, which is too large to ask about each pair of hands.

So we deal the cards and rank the hands ourselves. The betting and its amounts are read from
OpenSpiel with one deal, since they do not depend on the cards.
"""

import functools
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.games.episodes import replayed
from openspiel_bandit.games.public_trees import kernels
from openspiel_bandit.games.public_trees.betting import END, Betting, Grower
from openspiel_bandit.games.public_trees.ranking import MAX_CARDS, rank_hands
from openspiel_bandit.games.public_trees.survey import misshapen, too_large
from openspiel_bandit.games.public_trees.tree import (
    Board,
    PublicTree,
    Runs,
    Size,
    history_of,
    most_nodes,
)
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import POKER

_FOLD = 0
_CALL = 1
_CHECKED_SHOWDOWNS = 300
_MAX_NODES = 1_000_000
_OF_ENDGAMES = ("potSize", "boardCards", "handReaches", "gamedef")


class Deck:
    """A game's cards.

    Attributes:
        hands: [hands, hole cards] every hand.
        draws: How many board cards come before each round but the first.
    """

    def __init__(self, rules: Rules) -> None:
        settings = rules.game.get_parameters()
        self.num_suits: int = settings["numSuits"]
        self.size: int = self.num_suits * settings["numRanks"]
        self.hole_cards: int = settings["numHoleCards"]
        self.hands = np.array([*itertools.combinations(range(self.size), self.hole_cards)])
        counts = map(int, str(settings["numBoardCards"]).split()[: settings["numRounds"]])
        self.draws = [count for count in counts if count]

    def strengths(self, hands: Ints, board: Sequence[int]) -> Ints:
        """Returns numbers that order some [hands, hole cards]."""
        strengths = np.zeros(len(hands), np.int64)
        rank_hands(hands, np.array(board, np.int64), self.num_suits, strengths)
        return strengths

    def shuffled(self, draws: random.Random) -> tuple[Runs, int]:
        """Returns a whole deal, and the sign of the first player's return at its showdown."""
        cards = iter(draws.sample(range(self.size), self.size))
        dealt = [[*itertools.islice(cards, n)] for n in (2 * self.hole_cards, *self.draws)]
        hands = np.reshape(dealt[0], (2, -1))
        first, second = self.strengths(hands, [*itertools.chain(*dealt[1:])])
        return dealt, int(np.sign(first - second))


class Street(NamedTuple):
    """A round's betting, which is the same on every board.

    Attributes:
        ends: [ends] the nodes that end the game.
        stakes: [ends] what the first player wins at each, with the better hand.
        is_fold: [ends] whether the hands are not shown.
    """

    betting: Betting
    ends: Ints
    stakes: Floats
    is_fold: Ints


def is_plain_poker(rules: Rules) -> bool:
    """Whether a game is `universal_poker` from its first card, with hands that we can rank."""
    if rules.origin.has_python or rules.game.get_type().short_name != POKER:
        return False
    settings = rules.game.get_parameters()
    if any(map(settings.get, _OF_ENDGAMES)) or settings["numHoleCards"] not in (1, 2):
        return False
    deck = Deck(rules)
    return deck.hole_cards + sum(deck.draws) <= MAX_CARDS


def card_tree(rules: Rules) -> "CardTree | None":
    """Returns the tree of a plain game of poker whose showdowns go as we expect, or else None."""
    if not is_plain_poker(rules):
        return None
    deck = Deck(rules)
    draws = random.Random(0)
    deals = [deck.shuffled(draws) for _ in range(_CHECKED_SHOWDOWNS)]
    won = [dealt for dealt, sign in deals if sign > 0]
    if not won or any(np.sign(_called_down(rules, dealt)) != sign for dealt, sign in deals):
        return None
    return CardTree(rules, deck, _read_streets(rules, deck, won[0]))


def _called_down(rules: Rules, dealt: Runs) -> float:
    cards = itertools.chain(*dealt)
    state = rules.game.new_initial_state()
    while not state.is_terminal():
        state.apply_action(next(cards) if state.is_chance_node() else _CALL)
    return state.returns()[0]


def _read_streets(rules: Rules, deck: Deck, dealt: Runs) -> list[Street]:
    streets: list[Street] = []
    histories: list[list[int]] = [[]]
    most = min(_MAX_NODES, int(most_nodes(len(deck.hands))))
    for cards in dealt:
        street, histories = _read_street(rules, [[*one, *cards] for one in histories], most)
        streets.append(street)
    return streets


def _read_street(rules: Rules, roots: list[list[int]], most: int) -> tuple[Street, list[list[int]]]:
    """Returns a round's betting, and the histories at which the next board is dealt."""
    grower = Grower(len(roots))
    ends = []
    stakes = []
    stack: list[tuple[int, pyspiel.State]] = []

    def visit(node: int, state: pyspiel.State) -> None:
        mover = state.current_player()
        actions = state.legal_actions() if mover >= 0 else []
        first = grower.add(node, mover, actions)
        children = [state.child(action) for action in actions]
        if len({child.information_state_string(0) for child in children}) < len(children):
            raise misshapen(rules, "two actions make the same bet, and look alike", state.history())
        stack.extend(enumerate(children, first))
        if mover == END:
            ends.append(node)
            stakes.append(state.returns()[0])
        if len(grower) > most:
            raise too_large(rules, f"over {most:,} ways to bet in one round")

    for root, history in enumerate(roots):
        visit(root, replayed(rules, history))
        while stack:
            visit(*stack.pop())
    betting = grower.finish()
    nodes = np.array(ends, np.int64)
    is_fold = (nodes >= len(roots)) & (betting.actions[nodes] == _FOLD)
    paths = map(betting.path_to, betting.deals)
    following = [history_of([roots[root]], [actions]) for root, actions in paths]
    return Street(betting, nodes, np.array(stakes, float), is_fold), following


class CardTree(PublicTree):
    """A public tree whose boards are made as they are needed."""

    def __init__(self, rules: Rules, deck: Deck, streets: list[Street]) -> None:
        self.rules = rules
        self.deck = deck
        self.streets = streets
        boards = 1
        nodes = 0
        infosets = 0
        sequences = 0
        left = deck.size
        for street, drawn in zip(streets, (0, *deck.draws), strict=True):
            boards *= math.comb(left, drawn)
            left -= drawn
            nodes += boards * len(street.betting)
            decisions = sum(map(len, street.betting.decisions))
            live = boards * math.comb(left, deck.hole_cards)
            infosets += live * decisions
            sequences += live * int(street.betting.counts.sum())
        widest = max(len(street.betting) for street in streets)
        self.size = Size(
            len(deck.hands), len(self.first.boards), nodes, infosets, widest, sequences
        )

    @functools.cached_property
    def first(self) -> Board:
        hands = len(self.deck.hands)
        others = math.comb(self.deck.size - self.deck.hole_cards, self.deck.hole_cards)
        return CardBoard(self, None, [], 1 / (hands * others))

    @property
    def num_histories(self) -> int:
        """The number of nodes in the game's own tree."""
        deck = self.deck
        total = 1
        dealt = 0
        entries = 1
        for street, drawn in zip(self.streets, (2 * deck.hole_cards, *deck.draws), strict=True):
            total += entries * sum(math.perm(deck.size, dealt + some) for some in range(1, drawn))
            dealt += drawn
            total += len(street.betting) * math.perm(deck.size, dealt)
            entries = len(street.betting.deals)
        return total

    @property
    def labels_repeat(self) -> bool:
        """A string does not tell in which round each board card came."""
        return any(map(len, (own for one in self.streets[2:] for own in one.betting.decisions)))


class CardBoard(Board):
    """One board. `chance` is the probability of it together with any two hands that it allows."""

    def __init__(
        self, tree: CardTree, parent: Board | None, dealt: list[list[int]], chance: float
    ) -> None:
        self._deck = deck = tree.deck
        self.street = tree.streets[len(dealt)]
        self._dealt = dealt
        self.chance = chance
        self.cards = [*itertools.chain(*dealt)]
        self.free = [card for card in range(deck.size) if card not in self.cards]
        self._tree = tree
        self.rules = tree.rules
        self.betting = self.street.betting
        self.parent = parent
        self.entries = np.arange(self.betting.num_roots)
        is_free = np.ones(deck.size, np.bool_)
        is_free[self.cards] = False
        self.live = [np.flatnonzero(np.logical_and.reduce(is_free[deck.hands.T]))] * 2
        count = math.comb(len(self.free), self._next_draw) if len(self.betting.deals) else 0
        self.boards = _Boards(self, count) if count else ()

    @property
    def _next_draw(self) -> int:
        return self._deck.draws[len(self._dealt)]

    def next_board(self, number: int) -> "CardBoard":
        """Returns the round on one of the boards that can follow."""
        unseen = len(self.free) - 2 * self._deck.hole_cards
        chance = self.chance / math.comb(unseen, self._next_draw)
        cards = [self.free[place] for place in _combination(number, self._next_draw)]
        return CardBoard(self._tree, self, [*self._dealt, cards], chance)

    def read_next(self, moves: Iterator[int]) -> int:
        """Takes the cards of the next board from some moves, and returns that board's number."""
        cards = set(itertools.islice(moves, self._next_draw))
        places = [place for place, card in enumerate(self.free) if card in cards]
        if len(places) < self._next_draw:
            raise LookupError
        return sum(math.comb(place, count) for count, place in enumerate(places, 1))

    def settle(self, table: Floats) -> Floats:
        street = self.street
        stakes = street.stakes * self.chance
        returns = np.zeros(2)
        kernels.settle_cards(self._showdown(), street.ends, stakes, street.is_fold, table, returns)
        return returns

    def _showdown(self) -> kernels.Showdown:
        deck = self._deck
        live = self.live[0]
        strengths = deck.strengths(deck.hands[live], self.cards)
        order = np.argsort(strengths, kind="stable")
        ties = np.flatnonzero(np.diff(strengths[order], prepend=-1, append=-1))
        cards = deck.hands[live[order]]
        if deck.hole_cards == 1:
            cards = np.hstack([cards, cards + deck.size])
        # Numba tests a signed index for being negative, at each use.
        hands, pairs, starts = (part.astype(np.uint32) for part in (live[order], cards, ties))
        return kernels.Showdown(hands, pairs, starts, 2 * deck.size)

    def deal(self, player: int, hand: int, draws: random.Random) -> Runs:
        own = self._deck.hands[hand].tolist()
        others = draws.sample([card for card in self.free if card not in own], len(own))
        draws.shuffle(own)
        boards = (draws.sample(cards, len(cards)) for cards in self._dealt)
        return [others + own if player else own + others, *boards]


class _Boards(Sequence[Board]):
    def __init__(self, parent: CardBoard, count: int) -> None:
        self._parent = parent
        self._numbers = range(count)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, number: int) -> Board:  # type: ignore[override]
        return self._parent.next_board(self._numbers[number])


def _combination(number: int, size: int) -> list[int]:
    """Returns the set of places that has a number, in the combinatorial number system."""
    places = []
    for count in range(size, 0, -1):
        place = count - 1
        while math.comb(place + 1, count) <= number:
            place += 1
        number -= math.comb(place, count)
        places.append(place)
    return places
