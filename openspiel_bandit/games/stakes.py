"""The range and the sum of a game's returns. What it declares counts until play contradicts it.

Each function takes `seen`: [episodes, players] returns that the game is known to pay.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, read_only
from openspiel_bandit.core.caches import per_game
from openspiel_bandit.games.random_play import sample_of_play
from openspiel_bandit.games.rules import Rules

_MOVES = 20_000
_EPISODES = 200
_ROUNDING = 1e-6  # Some games compute their returns in single precision.


@per_game()
def random_returns(rules: Rules) -> Floats:
    """Returns the [episodes, players] returns of some random play. Long games may have none."""
    ends = (stop for stop in sample_of_play(rules, _MOVES) if not stop.actions)
    returns = [rules.returns(end.state) for end in itertools.islice(ends, _EPISODES)]
    rows = np.array(returns, np.float64).reshape(-1, rules.num_players)
    return read_only(rows[np.isfinite(rows).all(axis=1)])  # Play reports any others.


@per_game()
def rewards_add_up(rules: Rules) -> bool:
    """Whether the rewards that an environment would show in some random play are the returns."""
    total = np.zeros(rules.num_players)
    has_moved = False
    for state, player, actions, *_ in sample_of_play(rules, _MOVES):
        if has_moved and (player >= 0 or not actions):
            total += state.rewards()
        has_moved |= player >= 0
        if not actions:
            if has_moved and not np.allclose(total, rules.returns(state)):
                return False
            total[:] = has_moved = False
    return True


def return_bounds(rules: Rules, seen: Floats) -> tuple[float, float]:
    """Returns the lowest and the highest return to reckon with."""
    low = rules.game.min_utility()
    high = rules.game.max_utility()
    if not seen.size:
        return low, high
    least = float(seen.min())
    most = float(seen.max())
    is_elsewhere = least < most and (most <= low or least >= high)
    return (least, most) if is_elsewhere else (min(low, least), max(high, most))


def constant_sum(rules: Rules, seen: Floats) -> float | None:
    """Returns what the players' returns always add up to, or None if there is no such number."""
    if not rules.constant_sum:
        return None
    declared = rules.game.utility_sum() or 0.0
    if not seen.size:
        return declared
    sums = seen.sum(axis=1)
    slack = _ROUNDING * max(float(np.ptp(seen)), _ROUNDING * float(np.abs(seen).max()))
    if np.ptp(sums) > slack:
        return None
    return declared if abs(sums[0] - declared) <= slack else float(sums[0])


class PayoffScale(NamedTuple):
    """Where a game's returns lie, for methods that were made for -1, 0 and 1.

    Attributes:
        centres: For each player, the middle of its returns.
        reach: How far the returns go from there.
        typical: How far most of them go, leaving out those that are at the centre.
        is_usual: Whether the game is only won, drawn or lost, for 1, 0 and -1.
    """

    centres: list[float]
    reach: float
    typical: float
    is_usual: bool


def scale_of_payoffs(rules: Rules) -> PayoffScale:
    """Returns the scale that random play shows, or if its returns were all alike, the declared."""
    seen = random_returns(rules)
    low, high = return_bounds(rules, seen)
    if (low, high) == (-1, 1) and np.isin(seen, (-1, 0, 1)).all():
        return PayoffScale([0.0] * rules.num_players, 1.0, 1.0, is_usual=True)
    if not seen.size or not np.ptp(seen, axis=0).any():
        is_declared = 0 < high - low < math.inf
        centre, reach = ((low + high) / 2, (high - low) / 2) if is_declared else (0.0, 1.0)
        return PayoffScale([centre] * rules.num_players, reach, reach, is_usual=False)
    centres = (seen.min(axis=0) + seen.max(axis=0)) / 2
    distances = np.abs(seen - centres)
    reach = float(distances.max())
    typical = float(np.median(distances[distances > _ROUNDING * reach]))
    return PayoffScale(centres.tolist(), reach, typical, is_usual=False)
