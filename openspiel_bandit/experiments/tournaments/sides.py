"""The sides of a game, which players take in turn: single seats, or teams of them."""

import collections
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import constant_sum

Teams = Sequence[Sequence[int]]


class Sides:
    """A split of the seats. A side's return is the mean of its seats' returns.

    Attributes:
        seats: The seats of each side.
        has_teams: Whether the user chose them.
    """

    def __init__(self, rules: Rules, teams: Teams | None) -> None:
        self._rules = rules
        self.has_teams = teams is not None
        singles = [[seat] for seat in range(rules.num_players)]
        self.seats = singles if teams is None else _checked(rules, teams)

    def __len__(self) -> int:
        return len(self.seats)

    def even_share(self, seen: Floats) -> float | None:
        """Returns a side's mean in self-play, if these [episodes, seats] returns show it."""
        if len(self) == 1 or len({len(side) for side in self.seats}) > 1:
            return None
        total = constant_sum(self._rules, seen)
        return None if total is None else total / self._rules.num_players

    def returns(self, by_seat: Floats) -> Floats:
        """Returns [..., sides] returns, given [..., seats] returns."""
        return np.stack([by_seat[..., side].mean(axis=-1) for side in self.seats], axis=-1)

    def for_each_seat(self, by_side: Floats) -> Floats:
        """Returns [..., seats] figures, in which each seat has that of its side."""
        side_of = {seat: place for place, side in enumerate(self.seats) for seat in side}
        return np.ascontiguousarray(by_side[..., [side_of[seat] for seat in sorted(side_of)]])

    def notes(self, returns: Floats) -> list[str]:
        """Returns how to read a table, given the [episodes, seats] returns that have been seen."""
        notes = []
        if self.has_teams:
            notes.append(
                f"The teams are {written(self.seats)}. A player takes all the seats of a team, and "
                "its return is their mean."
            )
        elif groups := _partnerships(returns):
            notes.append(
                f"In the episodes seen, the seats {written(groups)} won and lost as partners, and "
                "here a player's partner is its opponent. To give a player a whole team, pass "
                f"teams={groups}, or --teams={written(groups)}."
            )
        if len(self) > 2:
            notes.append(
                "Each figure seats the player once, and its opponent in all the other seats."
            )
        return notes


def written(teams: Teams) -> str:
    """Returns teams as a command takes them: `0+2,1+3`."""
    return ",".join("+".join(map(str, team)) for team in teams)


def parse_teams(text: str) -> list[list[int]]:
    """Returns the teams that `written` wrote."""
    try:
        return [[int(seat) for seat in team.split("+")] for team in text.split(",")]
    except ValueError as error:
        raise InputError(f"Write the teams as --teams=0+2,1+3; got {text!r}.") from error


def _partnerships(returns: Floats) -> list[list[int]]:
    """Returns the groups of seats whose returns were always equal, if there are any."""
    if not len(returns) or (returns == returns[0]).all():
        return []
    groups = collections.defaultdict(list)
    for seat, column in enumerate(returns.T):
        groups[(column + 0.0).tobytes()].append(seat)
    return list(groups.values()) if len(groups) < returns.shape[1] else []


def _checked(rules: Rules, teams: Any) -> list[list[int]]:
    try:
        listed = [list(team) for team in teams]
    except TypeError:
        listed = []
    seats = [seat for team in listed for seat in team]
    are_numbers = all(isinstance(s, numbers.Integral) and not isinstance(s, bool) for s in seats)
    if not (all(listed) and are_numbers and sorted(seats) == list(range(rules.num_players))):
        raise InputError(
            f"teams must be lists of seats, such as [[0, 2], [1, 3]], that have each seat of "
            f"{rules} once, from 0 to {rules.num_players - 1}; got {teams!r:.80}."
        )
    return sorted(sorted(map(int, team)) for team in listed)
