"""The fixed point of a mix of trigger deviations, solved from the root down.

With λ the triggers' weights and m their deviations, the policy π at an infoset satisfies

    π(a) (Λ + λ_a) = Λ r(a) + Σ_b λ_b π(b) m_b(a)

Here Λ is the total weight of the sequences on the path to the infoset, and r is the mix of the
deviations from above that arrive there. That is the stationary distribution of a small Markov
chain. Only weights along one path meet, so they need no normalising, and a path costs what it has.
"""

import math

import numpy as np

from openspiel_bandit.core.arrays import Floats, Records, record_type
from openspiel_bandit.core.jit import helper, inline
from openspiel_bandit.treeplex.triggers import parent_entry, row

# What an infoset passes down: log Λ, and Λ relative to the largest weight there.
INHERITED = record_type(log_above=np.float64, above=np.float64)
# For each trigger at an infoset: its share of r, or if it is the infoset's own, its relative λ.
Shares = Floats

# Weights can be e^1000 apart. This floor on the chain's rates keeps it irreducible.
_MIN_RATE = 1e-100


@helper
def solve_infoset(
    blocks: Records,
    infoset: int,
    sequences: Records,
    deviations: Records,
    inherited: Records,
    shares: Shares,
    share_starts: Floats,
    rates: Floats,
) -> None:
    """Sets `policy` and `reach` at an infoset. The one above it must be solved already."""
    block = blocks[infoset]
    base = share_starts[infoset]
    first = block.first
    count = block.count
    own = share_starts[infoset] + block.above
    log_above = -math.inf
    if block.up >= 0:
        log_above = _log_add(inherited[block.up].log_above, sequences[block.parent].log_weight)
        _pass_down(blocks, infoset, sequences, deviations, inherited, shares, share_starts)
    top = log_above
    for action in range(count):
        top = max(top, sequences[first + action].log_weight)
    above = math.exp(log_above - top)
    inherited[infoset].log_above = log_above
    inherited[infoset].above = above
    for action in range(count):
        shares[own + action] = math.exp(sequences[first + action].log_weight - top)
    for action in range(count):
        arriving = 0.0
        for rank in range(block.above):
            arriving += shares[base + rank] * deviations[row(blocks, infoset, rank) + action].policy
        for source in range(count):
            switching = deviations[row(blocks, infoset, block.above + source) + action].policy
            rate = above * arriving + shares[own + source] * switching
            rates[source, action] = max(rate, _MIN_RATE)
    _stationary(rates, count, sequences, first)
    for sequence in range(first, first + count):
        sequences[sequence].reach = sequences[block.parent].reach * sequences[sequence].policy


@inline
def _log_add(left: float, right: float) -> float:
    return max(left, right) + math.log1p(math.exp(-abs(left - right)))


@inline
def _pass_down(
    blocks: Records,
    infoset: int,
    sequences: Records,
    deviations: Records,
    inherited: Records,
    shares: Shares,
    share_starts: Floats,
) -> None:
    """Sets the share of each trigger above in what arrives at the infoset."""
    block = blocks[infoset]
    base = share_starts[infoset]
    total = 0.0
    up = blocks[block.up]
    for rank in range(block.above):
        is_above = rank < up.above
        weight = (
            inherited[block.up].above if is_above else sequences[up.first + rank - up.above].policy
        )
        flow = weight * shares[share_starts[block.up] + rank]
        flow *= deviations[parent_entry(blocks, infoset, rank)].policy
        shares[base + rank] = max(flow, 1e-300)
        total += shares[base + rank]
    for rank in range(block.above):
        shares[base + rank] /= total


@inline
def _stationary(rates: Floats, count: int, sequences: Records, first: int) -> None:
    """Grassmann, Taksar and Heyman's elimination. It never subtracts, so it stays accurate."""
    for last in range(count - 1, 0, -1):
        leaving = 0.0
        for target in range(last):
            leaving += rates[last, target]
        rates[last, last] = leaving
        for target in range(last):
            onward = rates[last, target] / leaving
            for source in range(last):
                rates[source, target] += rates[source, last] * onward
    sequences[first].policy = 1.0
    for last in range(1, count):
        entering = 0.0
        for source in range(last):
            entering += sequences[first + source].policy * rates[source, last]
        total = entering + rates[last, last]
        for source in range(last):
            sequences[first + source].policy *= rates[last, last] / total
        sequences[first + last].policy = entering / total
