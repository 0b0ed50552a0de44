"""How the general code seats and restores NeuralOMD."""

import itertools
from collections.abc import Mapping

from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.neural.seat import NeuralSeat, new_learner
from openspiel_bandit.algorithms.seats.kinds import KINDS, Kind, Setting
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.games.forms.form import Form


class Neural(Kind):
    """The kind that keeps a network. Seats with equal settings share one."""

    fixed_settings = ("hidden", "tensors")
    runs_compiled = False
    takes_losses = False

    def new_seats(self, setting: Setting, algorithms: Mapping[int, NeuralOMD]) -> list[NeuralSeat]:
        seats = []
        for algorithm in dict.fromkeys(algorithms.values()):
            players = [player for player, one in algorithms.items() if one == algorithm]
            learner = new_learner(setting, algorithm, players[0])
            seats += [NeuralSeat(setting, p, algorithm, learner, players) for p in players]
        return seats

    def check_change(self, form: Form, changes: Mapping[int, tuple[NeuralOMD, NeuralOMD]]) -> None:
        super().check_change(form, changes)
        for one, other in itertools.combinations(changes.values(), 2):
            if (one[0] == other[0]) != (one[1] == other[1]):
                raise InputError(
                    "Seats with equal settings share one network, so a run cannot part them or "
                    "join them. Give equal settings to just the seats that had equal ones."
                )


KINDS[NeuralOMD] = Neural()
