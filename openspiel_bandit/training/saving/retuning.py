"""Going on with a stored run, under other settings of its algorithms."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TypeAlias, cast

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from, format_algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.games.forms.form import Form

Given: TypeAlias = Algorithm | str
NewSettings: TypeAlias = Given | Sequence[Given | None] | Mapping[int, Given]


def by_seat(given: NewSettings, learners: Sequence[int], players: int) -> dict[int, Algorithm]:
    """Returns the algorithms that were given, by their seats."""
    if isinstance(given, list | tuple):
        if len(given) != players:
            raise InputError(f"algorithms needs an entry for each of the {players} seats.")
        given = {player: one for player, one in enumerate(given) if one is not None}
    seats = given if isinstance(given, Mapping) else dict.fromkeys(learners, cast(Given, given))
    if not seats or not set(seats) <= set(learners):
        raise InputError(
            f"algorithms is for the seats that learn, which are {list(learners)}. In a list, "
            "write None for an opponent."
        )
    return {player: algorithm_from(one) for player, one in seats.items()}


def retuned(
    form: Form,
    stored: Mapping[int, Algorithm],
    given: Mapping[int, Algorithm],
    entries: Mapping[int, Json],
) -> dict[int, Algorithm]:
    """Returns the algorithms to go on with, if what the `stored` ones learned fits them."""
    algorithms = dict(stored)
    for player, algorithm in given.items():
        before = stored[player]
        if type(algorithm) is not type(before) or algorithm.feedback != before.feedback:
            raise InputError(
                f"Player {player} learned with {format_algorithm(before)}, and a run cannot "
                f"change to {format_algorithm(algorithm)}. Give other settings of the same "
                "algorithm, or start another run."
            )
        # What an algorithm has gained since the run began stays off, unless it is asked for.
        usual = type(algorithm)  # A dataclass holds its defaults.
        lacking = registry.full_settings(before.name, {}).keys() - entries[player]["settings"]
        kept = [name for name in lacking if getattr(algorithm, name) == getattr(usual, name)]
        algorithms[player] = dataclasses.replace(algorithm, **{n: getattr(before, n) for n in kept})
    for kind in dict.fromkeys(map(kind_of, algorithms.values())):
        own = [player for player, one in algorithms.items() if kind_of(one) is kind]
        kind.check_change(form, {player: (stored[player], algorithms[player]) for player in own})
    return algorithms
