"""An interval for NashConv, from a sample of the first boards.

Each board's values are exact, so only the choices before the board rest on the sample. Choosing on
the same boards that score those choices is too high on average, and gives the upper end. Choosing
on other boards is a real response, and gives the lower end. Both ends are widened by their noise.
"""

import math
import random
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.evaluation.public_trees.betting import END
from openspiel_bandit.evaluation.public_trees.walk import Opened, Walk, Worth
from openspiel_bandit.games.forms.form import MAX_MEMORY

MIN_BOARDS = 2

_FOLDS = 10


class NashConvInterval(NamedTuple):
    """An interval that holds NashConv with 95% confidence.

    Attributes:
        low: Its lower end.
        high: Its upper end.
        boards: How many boards were walked.
        total_boards: How many there are. If all were walked, both ends are the exact NashConv.
    """

    low: float
    high: float
    boards: int
    total_boards: int


def sample_boards(walk: Walk, boards: int, seed: int) -> tuple[NashConvInterval, Floats]:
    """Returns the interval, and an estimate of what a real response gains for each player."""
    walk.check_reach(boards)
    total = len(walk.tree.first.boards)
    if boards >= total:
        gains = walk.gains_and_returns()[0]
        return NashConvInterval(float(gains.sum()), float(gains.sum()), total, total), gains
    with walk.opened() as first:
        if (most := MAX_MEMORY // (2 * first.reach.nbytes)) < boards:
            raise InputError(f"The values of {boards:,} boards do not fit in memory. Try {most:,}.")
        chosen = random.Random(seed).sample(range(total), boards)
        worths = list(walk.pieces(first, chosen, keeps_each=True))
    return _interval(first, worths, total)


def _interval(first: Opened, worths: list[Worth], total: int) -> tuple[NashConvInterval, Floats]:
    boards = len(worths)
    # Each board stands for all of them.
    values = np.array([worth.values for worth in worths])
    values *= total
    returns = first.returns + total * np.array([worth.returns for worth in worths])
    whole = values.sum(axis=0)
    high = _responses(first, whole / boards, values) - returns
    low = np.empty_like(high)
    for start in range(min(_FOLDS, boards)):
        fold = slice(start, None, _FOLDS)
        others = (whole - values[fold].sum(axis=0)) / (boards - len(values[fold]))
        low[fold] = _responses(first, others, values[fold]) - returns[fold]
    lowest = _mean_within(low.sum(axis=1), total)[0]
    highest = _mean_within(high.sum(axis=1), total)[1]
    ends = sorted([max(lowest, 0.0), max(highest, 0.0)])
    return NashConvInterval(ends[0], ends[1], boards, total), low.mean(axis=0)


def _mean_within(sample: Floats, total: int) -> tuple[float, float]:
    """Returns Student's interval, widened for the rare boards that a small sample lacks.

    It allows for one more board in the sample, which is off by the figure itself, or by as much as
    any board that was drawn.
    """
    mean = float(sample.mean())
    unseen = 1 / len(sample) - 1 / total
    noise = t_quantile(len(sample), 0.975) * float(sample.std(ddof=1)) * math.sqrt(unseen)
    rare = max(abs(mean), float(np.abs(sample - mean).max())) * unseen
    return mean - noise - rare, mean + noise + rare


def _responses(first: Opened, believed: Floats, values: Floats) -> Floats:
    """Returns [boards, players] what the best responses to `believed` values get on some boards."""
    betting = first.round.betting
    table = first.closed(believed)
    reach = np.zeros(table.shape, np.bool_)
    reach[0] = True
    for node in np.flatnonzero(betting.counts):
        mover = betting.movers[node]
        children = betting.firsts[node] + np.arange(betting.counts[node])
        reach[children] = reach[node]
        reach[children, mover] &= children[:, None] == children[table[children, mover].argmax(0)]
    ends = betting.movers == END
    at_ends = (table[ends] * reach[ends]).sum(axis=(0, 2))
    return at_ends + np.einsum("bdph,dph->bp", values, reach[betting.deals])
