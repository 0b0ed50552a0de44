"""The strength of a poker hand of up to seven cards. A card is `rank · suits + suit`."""

import numpy as np

from openspiel_bandit.core.arrays import Ints
from openspiel_bandit.core.jit import allocating_kernel, helper

MAX_CARDS = 7

_RANKS = 13
_ACE = 1 << (_RANKS - 1)
_PAIR, _TWO_PAIR, _TRIPS, _STRAIGHT, _FLUSH, _FULL_HOUSE, _QUADS, _STRAIGHT_FLUSH = range(1, 9)


@allocating_kernel
def rank_hands(hands: Ints, board: Ints, num_suits: int, strengths: Ints) -> None:
    """Writes a number for each of some [hands, cards], which is larger for a stronger hand."""
    on_board = np.zeros(4, np.int64)  # For each suit, a bit for each rank.
    for card in board:
        on_board[card % num_suits] |= 1 << (card // num_suits)
    suits = np.zeros(4, np.int64)
    for hand in range(len(hands)):
        for suit in range(4):
            suits[suit] = on_board[suit]
        for card in hands[hand]:
            suits[card % num_suits] |= 1 << (card // num_suits)
        strengths[hand] = _strength(suits)


@helper
def _strength(suits: Ints) -> int:
    once = twice = thrice = four_times = flush = 0  # The ranks that are held at least so often.
    for ranks in suits:
        four_times |= thrice & ranks
        thrice |= twice & ranks
        twice |= once & ranks
        once |= ranks
        if _count(ranks) >= 5:
            flush = ranks
    if _straight(flush):
        return _score(_STRAIGHT_FLUSH, _straight(flush), 0)
    if four_times:
        return _score(_QUADS, four_times, _highest(once & ~four_times, 1))
    trips = _highest(thrice, 1)
    if trips and twice != trips:
        return _score(_FULL_HOUSE, trips, _highest(twice & ~trips, 1))
    if flush:
        return _score(_FLUSH, _highest(flush, 5), 0)
    if _straight(once):
        return _score(_STRAIGHT, _straight(once), 0)
    if trips:
        return _score(_TRIPS, trips, _highest(once & ~trips, 2))
    pairs = _highest(twice, 2)
    if _count(pairs) == 2:
        return _score(_TWO_PAIR, pairs, _highest(once & ~pairs, 1))
    if pairs:
        return _score(_PAIR, pairs, _highest(once & ~pairs, 3))
    return _highest(once, 5)


@helper
def _score(kind: int, ranks: int, kickers: int) -> int:
    return (kind << (2 * _RANKS)) | (ranks << _RANKS) | kickers


@helper
def _straight(ranks: int) -> int:
    """Returns a bit for the best five ranks in a row, or 0. An ace also counts below the two."""
    row = (ranks << 1) | (1 if ranks & _ACE else 0)
    return _highest(row & (row >> 1) & (row >> 2) & (row >> 3) & (row >> 4), 1)


@helper
def _highest(ranks: int, count: int) -> int:
    for _ in range(_count(ranks) - count):
        ranks &= ranks - 1  # Drops the lowest.
    return ranks


@helper
def _count(ranks: int) -> int:
    count = 0
    while ranks:
        ranks &= ranks - 1
        count += 1
    return count
