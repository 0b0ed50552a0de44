"""Tells apart the things that a user may give as a player."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from typing import Any

import pyspiel

from openspiel_bandit.core.signatures import parameters_of
from openspiel_bandit.games.random_play import Stop, random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.agents import is_agent

_SEAT_NAMES = {"seat", "player", "player_id", "pid"}
_SEARCHED_MOVES = 2000


def acts(given: Any) -> bool:
    """Whether something is a bot or an agent, and so picks moves instead of probabilities."""
    if isinstance(given, pyspiel.Bot) or is_agent(given):
        return True
    return not _may_be_policy(given) and callable(getattr(given, "step", None))


def is_plain_policy(rules: Rules, given: Any, seat: int) -> bool:
    """Whether something is a policy in memory, and not a file, a bot, an agent or their maker."""
    if isinstance(given, str | os.PathLike | list | tuple) or acts(given):
        return False
    return not takes_seat(rules, given, seat)


def takes_seat(rules: Rules, given: Any, seat: int) -> bool:
    """Tells a function of the seat from a policy, which is a function of the state."""
    if not callable(given) or acts(given) or hasattr(given, "action_probabilities"):
        return False
    if argument := next(iter(parameters_of(given).values()), None):
        if argument.name in _SEAT_NAMES or argument.annotation in (int, "int"):
            return True
        if argument.name == "state":
            return False
    with contextlib.suppress(Exception):
        state = rules.clone(next(decisions_of(rules, seat)).state)
        if not _is_player(given(state)):
            return False
    with contextlib.suppress(Exception):
        return _is_player(given(seat))
    return False


def decisions_of(rules: Rules, seat: int) -> Iterator[Stop]:
    """Yields a seat's decisions in some random play."""
    return (stop for stop in random_decisions(rules, _SEARCHED_MOVES) if stop.player == seat)


def _may_be_policy(given: Any) -> bool:
    return callable(given) or hasattr(given, "action_probabilities")


def _is_player(answer: Any) -> bool:
    if isinstance(answer, Mapping):  # A table of rows, and not one row.
        return any(isinstance(row, Mapping | list) for row in answer.values())
    return _may_be_policy(answer) or acts(answer) or isinstance(answer, str | os.PathLike)
