"""The weight of the entropy bonus, as one formula of the game's shape."""

from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.games.rules import Rules

_USUAL = 0.1
_USUAL_DECAY = 0.3
_MIXING = 0.4
_MIXING_DECAY = 0.4
_SHORT_GAME = 7  # Up to so many choices a player, a game gets the whole of `_MIXING`.
_STEADY_MOVES = 204_800  # The weight starts to fall after about so many moves,
_STEADY_EPISODES = 16_384  # or where play must be mixed, after so many episodes if that is sooner.


def entropy_weight(algorithm: NeuralOMD, rules: Rules, length: float, moves: float) -> float:
    """Returns α after so many moves. `length` is a player's choices in an episode.

    Where play must be mixed to be safe, a small bonus lets the policy collapse. But in a long
    episode each move's effect is small beside the noise, and a large bonus would drown it.
    """
    first = _USUAL
    decay = _USUAL_DECAY
    steady: float = _STEADY_MOVES
    if rules.num_players > 1 and rules.constant_sum and rules.hides_information:
        first = max(_MIXING * min(_SHORT_GAME / length, 1) ** 2, _USUAL)
        decay = _MIXING_DECAY
        steady = min(_STEADY_EPISODES * length * rules.num_players, _STEADY_MOVES)
    if algorithm.entropy is not None:
        first = algorithm.entropy
    if algorithm.entropy_decay is not None:
        decay = algorithm.entropy_decay
        steady = _STEADY_MOVES
    return first / (1 + moves / steady) ** decay
