"""How the loss, the step and the average change along a run, as one rule of the game's shape."""

from typing import NamedTuple

from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.games.rules import Rules


class Schedule(NamedTuple):
    """A run's schedules.

    Attributes:
        entropy: The first weight α of the entropy bonus.
        decay: The power by which it falls.
        barrier: The barrier's weight, as a multiple of α.
        rate_decay: The power by which the step size falls.
        average_speed: After u rounds, the average moves this much over u toward the weights.
        steady_moves: α starts to fall after about so many moves.
    """

    entropy: float
    decay: float
    barrier: float = 0.0
    rate_decay: float = 0.5
    average_speed: float = 5.0
    steady_moves: float = 204_800

    def entropy_after(self, moves: float) -> float:
        """Returns α after so many moves."""
        return self.entropy / (1 + moves / self.steady_moves) ** self.decay


_USUAL = Schedule(entropy=0.1, decay=0.3)
# Where play must be mixed, self-play circles, and most of all if the players move at once. A
# barrier damps that, but it also keeps plainly bad actions alive, which wide choices have most of.
_SIMULTANEOUS = Schedule(entropy=0.25, decay=0.4, barrier=1.0, rate_decay=0.6, average_speed=2.5)
_NARROW = Schedule(entropy=0.2, decay=0.45, barrier=0.5, rate_decay=0.42, average_speed=4.0)
_WIDE = Schedule(entropy=0.4, decay=0.45, barrier=0.1)
_NO_BARRIER = Schedule(entropy=0.4, decay=0.4)  # The entropy alone must then keep play mixed.

_FEW_ACTIONS = 4
_SHORT_GAME = 7  # Up to so many choices a player, a game gets the whole of those weights.
_STEADY_EPISODES = 16_384


def schedule_for(algorithm: NeuralOMD, rules: Rules, length: float) -> Schedule:
    """Returns the schedules of a run. `length` is a player's choices in an episode."""
    schedule = _USUAL
    if _must_mix(rules):
        schedule = _NO_BARRIER if algorithm.barrier == 0 else _with_barrier(rules)
        # In a long episode each move's effect is small, and large weights would drown it.
        share = min(_SHORT_GAME / length, 1) ** 2
        schedule = schedule._replace(
            entropy=max(schedule.entropy * share, _USUAL.entropy),
            barrier=schedule.barrier * share,
            steady_moves=min(_STEADY_EPISODES * length * rules.num_players, _USUAL.steady_moves),
        )
    if algorithm.entropy is not None:
        schedule = schedule._replace(entropy=algorithm.entropy)
    if algorithm.entropy_decay is not None:
        decay = algorithm.entropy_decay
        schedule = schedule._replace(decay=decay, steady_moves=_USUAL.steady_moves)
    if algorithm.barrier is not None:
        schedule = schedule._replace(barrier=algorithm.barrier)
    return schedule


def _must_mix(rules: Rules) -> bool:
    return rules.num_players > 1 and rules.constant_sum and rules.hides_information


def _with_barrier(rules: Rules) -> Schedule:
    if rules.converted:
        return _SIMULTANEOUS
    return _NARROW if rules.game.num_distinct_actions() <= _FEW_ACTIONS else _WIDE
