"""Who explores and who learns in each episode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core.arrays import Ints


class Turns(NamedTuple):
    """A cycle of episodes."""

    explorers: Ints  # [turns] the player who explores, or -1.
    learns: Ints  # [turns, players]


def plan_turns(algorithms: Sequence[Algorithm | None]) -> Turns:
    """Returns the cycle for each seat's algorithm, or None for a fixed seat.

    Whoever learned from an off-policy seat's exploring episode would learn to beat its exploration.
    So the seats that learn from play take turns: in an off-policy seat's turn it alone learns, and
    in any other turn all the on-policy seats do. A kind that is out to beat its opponent's real
    play takes no turn, and always learns.
    """
    sampling = {p: one for p, one in enumerate(algorithms) if one and one.feedback != "full"}
    always = [player for player, one in sampling.items() if not kind_of(one).takes_turns]
    sampling = {player: one for player, one in sampling.items() if player not in always}
    explorers = [player if one.off_policy else -1 for player, one in sampling.items()] or [-1]
    on_policy = [player for player, one in sampling.items() if not one.off_policy]
    learns = np.zeros((len(explorers), len(algorithms)), np.bool_)
    learns[:, always] = True
    for turn, explorer in enumerate(explorers):
        learns[turn, on_policy if explorer < 0 else explorer] = True
    return Turns(np.array(explorers, np.int64), learns)
