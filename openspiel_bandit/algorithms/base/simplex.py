"""Updates of one infoset's distribution, in the rows `first` up to `first + count` of an array."""

import math

from openspiel_bandit.core.arrays import Floats, Records
from openspiel_bandit.core.jit import inline

# Estimates and logits are cut off here. No useful run comes near it, and the product of two such
# numbers is still finite, so extreme step sizes and very long games cannot make a NaN.
HUGE = 1e100

_SMALL = 0.05  # Up to here, the series in `tilt` are off by less than 1e-17.
_UNDERFLOW = -600.0  # Below this logit, a probability cannot be kept up by multiplying.


@inline
def bounded(value: float) -> float:
    """Cuts a number off at ±HUGE."""
    return min(max(value, -HUGE), HUGE)


@inline
def softmax(rows: Records, first: int, count: int) -> float:
    """Normalises an infoset's `logit`s, sets its `policy` from them, and returns log Σ exp."""
    top = -HUGE
    for index in range(first, first + count):
        rows[index].logit = bounded(rows[index].logit)
        top = max(top, rows[index].logit)
    total = 0.0
    for index in range(first, first + count):
        rows[index].logit -= top
        rows[index].policy = math.exp(rows[index].logit)
        total += rows[index].policy
    log_total = math.log(total)
    scale = 1.0 / total
    for index in range(first, first + count):
        rows[index].logit -= log_total
        rows[index].policy *= scale
    return top + log_total


@inline
def tilt(rows: Records, first: int, count: int, chosen: int, change: float) -> float:
    """Adds to one `logit` of a normalised infoset, and is then `softmax`.

    Most changes are small. Series that are exact to rounding then replace every exp and log.
    """
    rows[chosen].logit += change
    lowest = 0.0
    for index in range(first, first + count):
        lowest = min(lowest, rows[index].logit)
    if abs(change) > _SMALL or lowest < _UNDERFLOW:
        return softmax(rows, first, count)
    rows[chosen].policy *= _exp_near_0(change)
    total = 0.0
    for index in range(first, first + count):
        total += rows[index].policy
    log_total = _log_near_1(total)
    scale = 1.0 / total
    for index in range(first, first + count):
        rows[index].logit -= log_total
        rows[index].policy *= scale
    return log_total


@inline
def _exp_near_0(x: float) -> float:
    square = x * x
    high = 1 / 24 + x * (1 / 120) + square * (1 / 720 + x * (1 / 5040) + square * (1 / 40320))
    return 1.0 + (x + square * (1 / 2 + x * (1 / 6) + square * high))


@inline
def _log_near_1(x: float) -> float:
    ratio = (x - 1.0) / (x + 1.0)
    square = ratio * ratio
    return ratio * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9)))))


@inline
def open_uniform(rows: Records, first: int, count: int) -> None:
    """Sets an infoset's `policy` and `logit`s to uniform play."""
    logit = -math.log(count)
    for index in range(first, first + count):
        rows[index].policy = 1.0 / count
        rows[index].logit = logit


@inline
def expected_loss(rows: Records, first: int, count: int, losses: Floats) -> float:
    """Returns the mean of an infoset's losses under its `policy`."""
    expected = 0.0
    for index in range(first, first + count):
        expected += rows[index].policy * bounded(losses[index])
    return expected


@inline
def match_regrets(rows: Records, first: int, count: int) -> None:
    """Sets an infoset's `policy` in proportion to its positive `regret`s, or to uniform.

    It does not check its indices.

    Args:
        rows: An array with the fields `regret` and `policy`.
        first: The infoset's first sequence.
        count: The infoset's number of actions.
    """
    total = 0.0
    for index in range(first, first + count):
        total += max(rows[index].regret, 0.0)
    for index in range(first, first + count):
        rows[index].policy = max(rows[index].regret, 0.0) / total if total > 0 else 1.0 / count
