"""Tells apart the things that a user may give as a player."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypeGuard

import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core.signatures import parameters_of
from openspiel_bandit.games.random_play import Stop, random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.agents import is_agent
from openspiel_bandit.policies.policy import PolicyLike

_SEAT_NAMES = {"seat", "player", "player_id", "pid"}
_SEARCHED_MOVES = 2000


class Stepper(Protocol):
    """A bot, which is stepped with a state, or an RL agent, which is stepped with a time step."""

    @property
    def step(self) -> Callable[..., object]: ...


@dataclasses.dataclass(frozen=True, eq=False)
class Peeking:
    """Lets a player into a match though it uses hidden information. The table then says so.

    Args:
        player: Any player, such as an MCTS bot in a card game.

    Examples:
        >>> from openspiel_bandit import head_to_head
        >>> knows = lambda state: {int(state.history()[0] > state.history()[1]): 1.0}
        >>> bool(head_to_head("kuhn_poker", [Peeking(knows), "uniform"]).means[0] > 0)
        True
    """

    player: Any


PlayerLike: TypeAlias = (
    PolicyLike
    | Stepper
    | Algorithm
    | Peeking
    | Callable[[int], "PlayerLike"]
    | Sequence["PlayerLike"]
)
"""Anything that can play a match.

That is a policy in any form, an OpenSpiel bot, an RL agent, an algorithm, a name such as "mcts" or
"exploiter", a function from a seat to one of these, or a list with one for each seat.
"""


def acts(given: object) -> TypeGuard[Stepper]:
    """Whether something is a bot or an agent, and so picks moves instead of probabilities."""
    if isinstance(given, pyspiel.Bot) or is_agent(given):
        return True
    return not _may_be_policy(given) and callable(getattr(given, "step", None))


def takes_seat(rules: Rules, given: object, seat: int) -> bool:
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


def _may_be_policy(given: object) -> bool:
    return callable(given) or hasattr(given, "action_probabilities")


def _is_player(answer: object) -> bool:
    if isinstance(answer, Mapping):  # A table of rows, and not one row.
        return any(isinstance(row, Mapping | list) for row in answer.values())
    is_named = isinstance(answer, str | os.PathLike | Algorithm)
    return is_named or _may_be_policy(answer) or acts(answer)
