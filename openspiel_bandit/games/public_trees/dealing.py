"""How an episode and a gradient meet the hands of a compiled public tree.

A hand's *place* is its rank among those that its player can hold on a board. At a public node, it
has the infoset `node.infoset + place`, whose sequences start at `node.first + place * node.count`.
Chance either draws cards from a deck, or picks among the deals that a game was asked for.
"""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Record, Records, record_type, signed
from openspiel_bandit.core.jit import allocating_kernel, inline
from openspiel_bandit.core.rng import Rng, uniform

# Board 0 stands before the deal. It has one node, at which chance begins.
BOARD = record_type(
    node=np.uint32,  # Its first root.
    children=np.uint32,  # With cards, the first of the boards that can follow.
    count=np.uint32,  # How many there are.
    first_deal=np.uint32,  # If deals are listed, the first of its own.
    num_deals=np.uint32,
    cards=np.int64,  # A bit for each card that lies on it.
    chance=np.float64,  # With cards, the probability of it and any two hands that it allows.
)
# A listed deal. Those that can follow one deal are drawn from by Walker's alias method.
DEAL = record_type(board=np.uint32, place0=np.uint32, place1=np.uint32, chance=np.float64)
OUTCOME = record_type(deal=np.uint32, alias=np.uint32, share=np.float64)
SPAN = record_type(start=np.uint32, count=np.uint32)
# A player's last sequence before a node is `base + stride * place`, by its place on that `board`.
LAST = record_type(base=np.uint32, stride=np.uint32, board=np.uint32)

# What an episode holds, after the two players' places.
_BOARD, _DEAL, _HAND = 2, 3, 4
HELD = 6


class Deals(NamedTuple):
    """A compiled public tree's hands and boards. With cards nothing is listed, and else no card.

    A terminal pays `rows[node.child + kind]`. With cards its kind is 0, 1 or 2, if the first hand
    loses, ties or wins. Otherwise it is `kinds[node.first + the deal's number on its board]`.
    """

    has_cards: bool
    boards: Records  # [boards] of BOARD.
    places: Ints  # [boards, players, hands] or -1.
    hands: Ints  # [boards, players, places] the hand in each place.
    sizes: Ints  # [boards, players] the number of places.
    rows: Ints
    masks: Ints  # [hands] a bit for each card.
    cards: Ints  # [hands, 2] as in `kernels.Showdown`.
    strengths: Ints  # [boards, places] which rise with the place.
    listed: Records  # [deals] of DEAL.
    spans: Records  # At `node.first` plus a deal's number on its board, the outcomes that follow.
    outcomes: Records
    kinds: Ints


class Terminals(NamedTuple):
    """What a gradient reads."""

    nodes: Records  # [terminals] of NODE.
    boards: Ints  # [terminals]
    last: Records  # [terminals, players] of LAST.


@inline
def start(held: Ints) -> None:
    """Begins an episode."""
    held[_BOARD] = 0
    held[_DEAL] = 0


@inline
def deal(deals: Deals, node: Record, held: Ints, rng: Rng) -> int:
    """Deals the hands or the next board, changes what is `held`, and returns the next node."""
    if deals.has_cards:
        _draw_cards(deals, held, rng)
    else:
        _draw_listed(deals, deals.spans[node.first + held[_DEAL]], held, rng)
    return signed(deals.boards[held[_BOARD]].node) + signed(node.child)


@inline
def _draw_cards(deals: Deals, held: Ints, rng: Rng) -> None:
    """Draws again whenever a card is taken, so that no deck has to be kept between episodes."""
    masks = deals.masks
    board = 1
    if held[_BOARD] == 0:
        first = second = int(uniform(rng) * len(masks))
        while masks[first] & masks[second]:
            second = int(uniform(rng) * len(masks))
        held[_HAND] = first
        held[_HAND + 1] = second
    else:
        parent = deals.boards[held[_BOARD]]
        taken = masks[held[_HAND]] | masks[held[_HAND + 1]]
        while True:
            board = signed(parent.children) + int(uniform(rng) * parent.count)
            if not deals.boards[board].cards & taken:
                break
    held[_BOARD] = board
    held[0] = deals.places[board, 0, held[_HAND]]
    held[1] = deals.places[board, 0, held[_HAND + 1]]


@inline
def _draw_listed(deals: Deals, span: Record, held: Ints, rng: Rng) -> None:
    draw = uniform(rng) * span.count
    outcome = deals.outcomes[span.start + int(draw)]
    number = outcome.deal if draw - int(draw) < outcome.share else outcome.alias
    dealt = deals.listed[number]
    held[0] = dealt.place0
    held[1] = dealt.place1
    held[_BOARD] = dealt.board
    held[_DEAL] = number - deals.boards[dealt.board].first_deal


@inline
def payoff_row(deals: Deals, node: Record, held: Ints) -> int:
    """Returns the row of the payoffs that a terminal has for what is held."""
    if not deals.has_cards:
        return signed(deals.rows[node.child + deals.kinds[node.first + held[_DEAL]]])
    first = deals.strengths[held[_BOARD], held[0]]
    second = deals.strengths[held[_BOARD], held[1]]
    return signed(deals.rows[node.child + (first > second) + (first >= second)])


@allocating_kernel
def add_gradient(
    deals: Deals, ends: Terminals, player: int, theirs: Floats, payoffs: Floats, gradient: Floats
) -> None:
    """Adds to `gradient` each terminal's counterfactual values, against the other's strategy."""
    reach = np.zeros(deals.hands.shape[2])
    values = np.zeros(len(reach))
    by_card = np.zeros(128)
    other = 1 - player
    for end in range(len(ends.boards)):
        if deals.has_cards and _pays_nothing(deals, ends.nodes[end], payoffs):
            continue
        board = ends.boards[end]
        last = ends.last[end, other]
        total = 0.0
        for place in range(deals.sizes[board, other]):
            reach[place] = theirs[sequence_before(deals, last, board, other, place)]
            total += reach[place]
        if total == 0:
            continue
        if deals.has_cards:
            _card_values(deals, ends.nodes[end], board, player, payoffs, reach, by_card, values)
        else:
            _listed_values(deals, ends.nodes[end], board, player, payoffs, reach, values)
        last = ends.last[end, player]
        for place in range(deals.sizes[board, player]):
            gradient[sequence_before(deals, last, board, player, place)] += values[place]


@inline
def _pays_nothing(deals: Deals, node: Record, payoffs: Floats) -> bool:
    first = signed(node.child)
    rows = deals.rows
    return payoffs[rows[first]] == payoffs[rows[first + 1]] == payoffs[rows[first + 2]] == 0


@inline
def sequence_before(deals: Deals, last: Record, board: int, player: int, place: int) -> int:
    """Returns the last sequence of the hand that has a place on a board."""
    if last.board != board:
        place = deals.places[last.board, player, deals.hands[board, player, place]]
    return signed(last.base) + signed(last.stride) * place


@inline
def _listed_values(
    deals: Deals,
    node: Record,
    board: int,
    player: int,
    payoffs: Floats,
    reach: Floats,
    values: Floats,
) -> None:
    values[: deals.sizes[board, player]] = 0.0
    for number in range(deals.boards[board].num_deals):
        dealt = deals.listed[deals.boards[board].first_deal + number]
        paid = payoffs[deals.rows[node.child + deals.kinds[node.first + number]]]
        own, other = (dealt.place1, dealt.place0) if player else (dealt.place0, dealt.place1)
        values[own] += dealt.chance * reach[other] * paid


@inline
def _card_values(
    deals: Deals,
    node: Record,
    board: int,
    player: int,
    payoffs: Floats,
    reach: Floats,
    by_card: Floats,
    values: Floats,
) -> None:
    """Computes lose·P(any) + (tie − lose)·P(≤) + (win − tie)·P(<), in one sweep over the hands.

    Two hands cannot share a card, so a hand meets the total reach less that of each of its cards.
    That takes the same hand off twice, so it is added back once.
    """
    chance = deals.boards[board].chance
    lose = chance * payoffs[deals.rows[node.child + 2 * player]]
    tie = chance * payoffs[deals.rows[node.child + 1]]
    win = chance * payoffs[deals.rows[node.child + 2 - 2 * player]]
    size = deals.sizes[board, 0]
    hands, strengths, cards = deals.hands[board, 0], deals.strengths[board], deals.cards
    by_card[:] = 0.0
    total = 0.0
    first = 0
    while first < size:
        end = size if lose == tie == win else first + 1
        while end < size and strengths[end] == strengths[first]:
            end += 1
        for place in range(first, end):
            values[place] = (win - tie) * _met(cards, hands[place], total, by_card)
        for place in range(first, end):
            total += reach[place]
            by_card[cards[hands[place], 0]] += reach[place]
            by_card[cards[hands[place], 1]] += reach[place]
        for place in range(first, end):
            values[place] += (tie - lose) * (
                _met(cards, hands[place], total, by_card) + reach[place]
            )
        first = end
    for place in range(size):
        values[place] += lose * (_met(cards, hands[place], total, by_card) + reach[place])


@inline
def _met(cards: Ints, hand: int, total: float, by_card: Floats) -> float:
    return total - by_card[cards[hand, 0]] - by_card[cards[hand, 1]]
