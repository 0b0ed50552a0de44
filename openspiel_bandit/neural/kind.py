"""How the general code seats and restores NeuralOMD."""

from collections.abc import Mapping, Sequence

import numpy as np

from openspiel_bandit.core.errors import check_number
from openspiel_bandit.neural.algorithm import NeuralOMD
from openspiel_bandit.neural.inputs import checked_survey, choose_tensors
from openspiel_bandit.neural.learner import (
    MOST_ENTRIES,
    Layout,
    Learner,
    first_model,
    room_for_a_move,
)
from openspiel_bandit.neural.policy import Model
from openspiel_bandit.neural.seat import NeuralSeat
from openspiel_bandit.neural.storage import read_model
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.seats.kinds import KINDS, Kind, Setting


class Neural(Kind):
    """The kind that keeps a network. Seats with equal settings share one."""

    runs_compiled = False

    def new_seats(self, setting: Setting, algorithms: Mapping[int, NeuralOMD]) -> list[NeuralSeat]:
        seats = []
        for algorithm in dict.fromkeys(algorithms.values()):
            players = [player for player, one in algorithms.items() if one == algorithm]
            learner = _new_learner(setting, algorithm, players[0])
            seats += [NeuralSeat(setting, p, algorithm, learner, players) for p in players]
        return seats

    def diagnose(self, seats: Sequence[NeuralSeat]) -> str:
        moves = sum(seat.choices for seat in seats)
        return (
            f"This run gave the network {moves:,} moves. It often needs a million or more, and "
            "far more where uniform play seldom wins or loses. Try a larger --moves."
        )


def _new_learner(setting: Setting, algorithm: NeuralOMD, player: int) -> Learner:
    rules = setting.form.rules
    seed = setting.seed * rules.num_players + player
    if setting.source is not None:
        return Learner(rules, algorithm, *_stored(setting.source, player), seed)
    kind = choose_tensors(rules, algorithm.tensors)
    survey = checked_survey(setting.form, kind)
    model, layout = first_model(rules, algorithm, kind, survey, seed, setting.max_memory)
    return Learner(rules, algorithm, model, layout, seed)


def _stored(source: Source, player: int) -> tuple[Model, Layout]:
    """A checkpoint has what the survey found, since a game need not play the same way twice."""
    entry = source.entries[player]
    shared = read_model(source, player)
    model = shared.with_weights(shared.weights)
    centre = source.arrays[f"seat{player}.centre"].astype(np.float32).reshape(model.layers[0, 1])
    length = check_number("length", entry["length"], 1)
    least = room_for_a_move(model.layers)
    entries = int(check_number("entries", entry["entries"], least, MOST_ENTRIES + 4 * least))
    return model, Layout(centre, bool(entry["pays_early"]), length, entries)


KINDS[NeuralOMD] = Neural()
