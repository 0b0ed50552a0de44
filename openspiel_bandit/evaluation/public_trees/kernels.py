"""The passes over a board's [nodes, players, hands] table: reach goes down, and values come up."""

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import kernel


@kernel
def spread(movers: Ints, firsts: Ints, counts: Ints, table: Floats) -> None:
    """Fills in every node's reach, given the roots' and the probability of each child's action."""
    for node in range(len(movers)):
        mover = movers[node]
        for child in range(firsts[node], firsts[node] + counts[node]):
            own, own_below = table[node, mover], table[child, mover]
            for hand in range(len(own)):
                own_below[hand] *= own[hand]
            other, other_below = table[node, 1 - mover], table[child, 1 - mover]
            for hand in range(len(other)):
                other_below[hand] = other[hand]


@kernel
def gather(movers: Ints, firsts: Ints, counts: Ints, table: Floats) -> None:
    """Fills in both best responses' values at every node, given those at the leaves."""
    for node in range(len(movers) - 1, -1, -1):
        if not counts[node]:
            continue
        mover = movers[node]
        own, other = table[node, mover], table[node, 1 - mover]
        for hand in range(len(own)):
            own[hand] = -np.inf
            other[hand] = 0.0
        for child in range(firsts[node], firsts[node] + counts[node]):
            own_below, other_below = table[child, mover], table[child, 1 - mover]
            for hand in range(len(own)):
                own[hand] = own_below[hand] if own_below[hand] > own[hand] else own[hand]
            for hand in range(len(other)):
                other[hand] += other_below[hand]
