"""Whether a game's `resample_from_infostate` is fit for a search from what a player knows."""

import collections
import functools
import random
from collections.abc import Callable

import pyspiel

from openspiel_bandit.core.caches import per_game
from openspiel_bandit.core.errors import Error
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.forms.look_alikes import look_alike_pairs
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import POKER

_DRAWS = 40
_MOST_PAIRS = 60
_GAP = 0.8  # Two fair samples of so many draws differ by this share less than once in 10**13.


@per_game()
def resampling_leaks(rules: Rules) -> bool:
    """Whether the states that the game draws for an infoset depend on which one is the true one.

    That is tried on a sample, and in a child, as it may crash.
    """
    if rules.kind.short_name == POKER:  # It is fair, and lists every hand for each draw.
        return False
    try:
        return processes.in_child(functools.partial(_leaks, rules))
    except Error:  # Whoever resamples it must have a way of its own.
        return False


def _leaks(rules: Rules) -> bool:
    processes.silence()
    draw = random.Random(0).random
    for player, pairs in enumerate(look_alike_pairs(rules)):
        distinct = [pair for pair in pairs if pair[0] is not pair[1]]
        for pair in distinct[:: 1 + len(distinct) // _MOST_PAIRS]:
            first, second = (_moves_drawn(state, player, draw) for state in pair)
            if any(abs(first[move] - second[move]) >= _GAP * _DRAWS for move in first | second):
                return True
    return False


def _moves_drawn(
    state: pyspiel.State, player: int, draw: Callable[[], float]
) -> collections.Counter[object]:
    """Counts the drawn histories that have each move: at a given place, and anywhere at all."""
    counts: collections.Counter[object] = collections.Counter()
    for _ in range(_DRAWS):
        history = state.resample_from_infostate(player, draw).full_history()
        moves = [(move.player, move.action) for move in history]
        counts.update({*moves, *enumerate(moves)})
    return counts
