"""Settling terminals in place: a [nodes, players, hands] table has reach before, values after."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import allocating_kernel, helper


class Payoffs(NamedTuple):
    """What a board's ends pay, deal by deal. Each end pays `scale · column + shift`.

    Attributes:
        hands: [deals, players] the hands of each deal.
        chances: [deals] the probability of those hands and this board.
        columns: [columns, deals, players] the returns at the ends that were read in full.
        nodes: [ends] the ends.
        column_of: [ends] the column of each.
        fits: [ends, players, 2] the scale and the shift.
    """

    hands: Ints
    chances: Floats
    columns: Floats
    nodes: Ints
    column_of: Ints
    fits: Floats


@allocating_kernel
def settle_deals(payoffs: Payoffs, table: Floats, returns: Floats) -> None:
    """Does `Board.settle` for any game."""
    values = np.zeros(table.shape[1:])
    for end in range(len(payoffs.nodes)):
        reach = table[payoffs.nodes[end]]
        column = payoffs.columns[payoffs.column_of[end]]
        for player in range(2):
            scale, shift = payoffs.fits[end, player, 0], payoffs.fits[end, player, 1]
            for deal in range(len(column)):
                weight = payoffs.chances[deal] * reach[1 - player, payoffs.hands[deal, 1 - player]]
                paid = scale * column[deal, player] + shift
                values[player, payoffs.hands[deal, player]] += weight * paid
        _replace(reach, values, returns)


class Showdown(NamedTuple):
    """The hands that a poker board leaves, from the weakest to the strongest.

    Attributes:
        hands: [live] their numbers.
        cards: [live, 2] their cards. A lone card is listed again, under a number of its own.
        ties: [groups + 1] where each group of equal hands starts.
        num_cards: How many numbers `cards` may use.
    """

    hands: Ints
    cards: Ints
    ties: Ints
    num_cards: int


@allocating_kernel
def settle_cards(
    showdown: Showdown, nodes: Ints, stakes: Floats, is_fold: Ints, table: Floats, returns: Floats
) -> None:
    """Does `Board.settle` for poker. A stake is what the first player wins, times a deal's chance.

    Two hands cannot share a card. So a hand meets the total reach, less that of each of its cards.
    """
    values = np.zeros(table.shape[1:])
    by_card = np.zeros(showdown.num_cards)
    for end in range(len(nodes)):
        reach = table[nodes[end]]
        for player in range(2):
            by_card[:] = 0.0
            if is_fold[end]:
                stake = -stakes[end] if player else stakes[end]
                _fold(showdown, reach[1 - player], stake, by_card, values[player])
            else:
                _show(showdown, reach[1 - player], stakes[end], by_card, values[player])
        _replace(reach, values, returns)


@helper
def _fold(showdown: Showdown, reach: Floats, stake: float, by_card: Floats, values: Floats) -> None:
    hands, cards = showdown.hands, showdown.cards
    total = 0.0
    for k in range(len(hands)):
        total += reach[hands[k]]
        by_card[cards[k, 0]] += reach[hands[k]]
        by_card[cards[k, 1]] += reach[hands[k]]
    for k in range(len(hands)):  # The hand itself is taken off twice, so it is added back once.
        met = total - by_card[cards[k, 0]] - by_card[cards[k, 1]] + reach[hands[k]]
        values[hands[k]] = stake * met


@helper
def _show(showdown: Showdown, reach: Floats, stake: float, by_card: Floats, values: Floats) -> None:
    """Computes P(win) - P(lose) as P(<) + P(<=) - 1, in one sweep over the sorted hands."""
    hands, cards, ties = showdown.hands, showdown.cards, showdown.ties
    total = 0.0
    for group in range(len(ties) - 1):
        for k in range(ties[group], ties[group + 1]):
            values[hands[k]] = total - by_card[cards[k, 0]] - by_card[cards[k, 1]]
        for k in range(ties[group], ties[group + 1]):
            total += reach[hands[k]]
            by_card[cards[k, 0]] += reach[hands[k]]
            by_card[cards[k, 1]] += reach[hands[k]]
        for k in range(ties[group], ties[group + 1]):
            values[hands[k]] += total - by_card[cards[k, 0]] - by_card[cards[k, 1]]
    for k in range(len(hands)):
        everyone = total - by_card[cards[k, 0]] - by_card[cards[k, 1]]
        values[hands[k]] = stake * (values[hands[k]] - everyone)


@helper
def _replace(reach: Floats, values: Floats, returns: Floats) -> None:
    """Adds an end's part of the returns, and moves its values into the table."""
    for player in range(2):
        total = 0.0
        for hand in range(values.shape[1]):
            total += reach[player, hand] * values[player, hand]
            reach[player, hand] = values[player, hand]
            values[player, hand] = 0.0
        returns[player] += total
