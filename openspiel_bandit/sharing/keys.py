"""What infosets are grouped by: the mover's observation, or a user's function of the state."""

import functools
import hashlib
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.core.errors import (
    FunctionFailedError,
    shortened,
)
from openspiel_bandit.core.source import data_digest, describe_failure, function_digests
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.replay import Follower, is_unconverted
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.sharing.key_names import KeyFunction, key_name

OBSERVATION, TENSOR, FUNCTION, NOTHING = "observation", "observation_tensor", "key", "nothing"
SOURCES = OBSERVATION, TENSOR, FUNCTION, NOTHING
_SAMPLED_MOVES = {False: 3000, True: 500}  # By whether the game has Python in it.


class KeyFailedError(FunctionFailedError):
    """A user's key raised, or returned what cannot be a key."""

    setting = "key"


class Key:
    """Reads one player's keys as text.

    Attributes:
        source: One of SOURCES. With NOTHING there are no groups, and nothing is read.
        function: The user's function, if that is the source.
        has_failed: Whether that function has raised an error, so that it will need an edit.
    """

    def __init__(
        self, rules: Rules, player: int, source: str, function: KeyFunction | None = None
    ) -> None:
        self.rules, self.player, self.source, self.function = rules, player, source, function
        self.has_failed = False

    def __str__(self) -> str:
        return f"the key {key_name(self.function)}" if self.function else f"the {self.source}"

    def reader(self) -> Callable[[pyspiel.State], str]:
        """Returns the function that gives the key of a state of the turn-based game."""
        if self.source == OBSERVATION:
            player = self.player
            return lambda state: state.observation_string(player)
        return self._call if self.source == FUNCTION else self._tensor

    def at(self, state: pyspiel.State) -> str:
        """Returns the key of a state in either form of the game, where the player is to move."""
        if not is_unconverted(self.rules, state):
            return self.reader()(state)
        if self.source == FUNCTION:
            return self._call(Follower(self.rules).replay(state, self.player)[0])
        prefix = turn_based_prefix(self.player) if self.source == OBSERVATION else ""
        return prefix + self.reader()(state)

    def _tensor(self, state: pyspiel.State) -> str:
        """A digest, since a tensor can be far longer than the rest of its row."""
        if isinstance(state, pyspiel.TurnBasedSimultaneousState):
            state = state.simultaneous_game_state()
        tensor = np.array(state.observation_tensor(self.player), "<f4") + np.float32(0)
        return hashlib.sha256(tensor.tobytes()).hexdigest()[:24]

    def _call(self, state: pyspiel.State) -> str:
        assert self.function is not None
        try:
            value = self.function(state)
        except Exception as error:
            raise self._failure(state, f"failed ({describe_failure(error)})") from error
        try:
            return repr(_plain(value))
        except TypeError:
            raise self._failure(state, f"returned {shortened(repr(value), 80)}") from None

    def _failure(self, state: pyspiel.State, problem: str) -> KeyFailedError:
        self.has_failed = True
        return KeyFailedError(
            f"In {self.rules}, {self} {problem} after the moves {shortened(state.history())}. "
            "A key must return a string, an integer or a tuple of them, in every state where a "
            "player moves. What has been learned so far is kept."
        )

    def describe(self) -> dict[str, Any]:
        """Returns what a file finds the key again by."""
        failed = {"failed": True} if self.has_failed else {}
        return {"source": self.source} | (self.identity if self.function else {}) | failed

    @functools.cached_property
    def identity(self) -> dict[str, str]:
        """The user's function: its name, and digests of its code, constants and answers."""
        assert self.function is not None
        code, constants = function_digests(self.function)
        moves = 0 if self.rules.sampled_chance else _SAMPLED_MOVES[self.rules.origin.has_python]
        stops = (s for s in random_decisions(self.rules, moves) if s.player == self.player)
        sample = data_digest([self._call(stop.state) for stop in stops])
        return {
            "name": key_name(self.function),
            "code": code,
            "constants": constants,
            "sample": sample,
        }


def _plain(value: object) -> object:
    """Returns a key with Python's own types in it, or raises TypeError."""
    if isinstance(value, str):
        return "".join(value)  # A subclass, such as NumPy's, has a repr of its own.
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    raise TypeError
