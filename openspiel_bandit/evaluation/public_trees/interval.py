"""An interval for NashConv, from a sample of the first boards.

Each board's values are exact, so only the choices before the board rest on the sample. Choosing on
the same boards that score those choices is too high on average, and gives the upper end. Choosing
on other boards is a real response, and gives the lower end. Both ends are widened by their noise.
"""

import itertools
import math
import random
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.evaluation.public_trees.walk import BoardValues, Settled, Walk
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.public_trees.betting import END

_FOLDS = 10
_STRATUM_DRAWS = 4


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


class Stratum(NamedTuple):
    """Some neighbouring boards, and the places in the sample of those that are drawn from them.

    Neighbours are alike, since they share their highest cards. So a few draws from each stratum
    give less noise than as many from all the boards.
    """

    boards: range
    places: slice

    @property
    def draws(self) -> int:
        """How many are drawn."""
        return self.places.stop - self.places.start


def sample_boards(walk: Walk, boards: int, seed: int) -> NashConvInterval:
    """Walks so many of the first boards, or all if there are no more."""
    total = len(walk.tree.first.boards)
    if boards >= walk.tree.size.boards:
        gains = walk.gains_and_returns()[0]
        return NashConvInterval(float(gains.sum()), float(gains.sum()), total, total)
    strata = _strata(boards, total)
    draws = random.Random(seed)
    chosen = [board for one in strata for board in draws.sample(one.boards, one.draws)]
    with walk.opened() as first:
        if (most := MAX_MEMORY // (2 * first.reach.nbytes)) < boards:
            raise InputError(f"The values of {boards:,} boards do not fit in memory. Try {most:,}.")
        board_values = list(walk.pieces(first, chosen, keeps_each=True))
    return _interval(first, board_values, strata)


def _strata(boards: int, total: int) -> list[Stratum]:
    count = max(boards // _STRATUM_DRAWS, 1)
    edges = [boards * number // count for number in range(count + 1)]
    return [
        Stratum(range(total * start // boards, total * end // boards), slice(start, end))
        for start, end in itertools.pairwise(edges)
    ]


def _interval(
    first: Settled, board_values: list[BoardValues], strata: list[Stratum]
) -> NashConvInterval:
    boards = len(board_values)
    values = np.array([one.values for one in board_values])
    returns = np.array([one.returns for one in board_values])
    for one in strata:  # So that the mean of the sample stands for the sum of all the boards.
        scale = boards * len(one.boards) / one.draws
        values[one.places] *= scale
        returns[one.places] *= scale
    returns += first.returns
    whole = values.sum(axis=0)
    high = _responses(first, whole / boards, values) - returns
    low = np.empty_like(high)
    for start in range(min(_FOLDS, boards)):
        fold = slice(start, None, _FOLDS)
        others = (whole - values[fold].sum(axis=0)) / (boards - len(values[fold]))
        low[fold] = _responses(first, others, values[fold]) - returns[fold]
    lowest = _mean_within(low.sum(axis=1), strata)[0]
    highest = _mean_within(high.sum(axis=1), strata)[1]
    ends = sorted([max(lowest, 0.0), max(highest, 0.0)])
    return NashConvInterval(ends[0], ends[1], boards, strata[-1].boards.stop)


def _mean_within(sample: Floats, strata: list[Stratum]) -> tuple[float, float]:
    """Returns Student's interval, widened for the rare boards that a small sample lacks.

    It allows for one more board in the sample, which is off by as much as the figure itself.
    """
    mean = float(sample.mean())
    variance = sum(
        one.draws * sample[one.places].var(ddof=1) * (1 - one.draws / len(one.boards))
        for one in strata
    )
    noise = t_quantile(len(sample) - len(strata) + 1, 0.975) * math.sqrt(variance) / len(sample)
    rare = abs(mean) * (1 / len(sample) - 1 / strata[-1].boards.stop)
    return mean - noise - rare, mean + noise + rare


def _responses(first: Settled, believed: Floats, values: Floats) -> Floats:
    """Returns [boards, players] what the best responses to `believed` values get on some boards."""
    betting = first.board.betting
    table = first.closed(believed)
    reach = np.zeros(table.shape, np.bool_)
    reach[0] = True
    for node in np.flatnonzero(betting.counts):
        mover = betting.movers[node]
        children = betting.firsts[node] + np.arange(betting.counts[node])
        best = children[table[children, mover].argmax(axis=0)]
        reach[children] = reach[node]
        reach[children, mover] &= children[:, None] == best
    ends = betting.movers == END
    at_ends = (table[ends] * reach[ends]).sum(axis=(0, 2))
    return at_ends + np.einsum("bdph,dph->bp", values, reach[betting.deals])
