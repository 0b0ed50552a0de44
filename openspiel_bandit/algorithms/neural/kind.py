"""How the general code seats and restores NeuralOMD."""

from collections.abc import Mapping, Sequence

from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.neural.seat import NeuralSeat, new_learner
from openspiel_bandit.algorithms.seats.kinds import KINDS, Kind, Setting


class Neural(Kind):
    """The kind that keeps a network. Seats with equal settings share one."""

    runs_compiled = False
    takes_losses = False

    def new_seats(self, setting: Setting, algorithms: Mapping[int, NeuralOMD]) -> list[NeuralSeat]:
        seats = []
        for algorithm in dict.fromkeys(algorithms.values()):
            players = [player for player, one in algorithms.items() if one == algorithm]
            learner = new_learner(setting, algorithm, players[0])
            seats += [NeuralSeat(setting, p, algorithm, learner, players) for p in players]
        return seats

    def diagnose(self, seats: Sequence[NeuralSeat]) -> str:
        moves = sum(seat.choices for seat in seats)
        return (
            f"This run gave the network {moves:,} moves. It often needs a million or more, and "
            "far more where uniform play seldom wins or loses. Try a larger --moves."
        )


KINDS[NeuralOMD] = Neural()
