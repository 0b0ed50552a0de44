"""What infosets are grouped by: the mover's observation, or a user's function of the state."""

import functools
import hashlib
import numbers
from collections.abc import Callable

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.sharing.key_names import KeyFunction, key_name
from openspiel_bandit.algorithms.sharing.witnesses import Witnesses
from openspiel_bandit.core.errors import FunctionFailedError, shortened
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.source import data_digest, describe_failure, function_digests
from openspiel_bandit.games.labels import turn_based_prefix
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.replay import Follower, is_unconverted
from openspiel_bandit.games.rules import Rules

OBSERVATION = "observation"
TENSOR = "observation_tensor"
BOTH = "observation_and_tensor"
FUNCTION = "key"
NOTHING = "nothing"
SOURCES = OBSERVATION, TENSOR, BOTH, FUNCTION, NOTHING
_CALLS_A_CHECK = 32
_SAMPLED_MOVES = {False: 3000, True: 500}  # By whether the game has Python in it.


class KeyFailedError(FunctionFailedError):
    """A user's key raised, returned what cannot be a key, or has changed its answers."""

    setting = "key"


class Key:
    """Reads one player's keys as text.

    Attributes:
        source: One of SOURCES. With NOTHING there are no groups, and nothing is read.
        function: The user's function, if that is the source.
        is_timed: Whether the number of the move is added to an observation.
    """

    is_timed = False
    _calls = 0

    def __init__(
        self,
        rules: Rules,
        player: int,
        source: str,
        function: KeyFunction | None = None,
        is_timed: bool = False,
    ) -> None:
        self.is_timed = is_timed
        self.rules = rules
        self.player = player
        self.source = source
        self.function = function

    def __str__(self) -> str:
        return f"the key {key_name(self.function)}" if self.function else f"the {self.source}"

    @property
    def is_extended(self) -> bool:
        """Whether it has more than one observation's string, or than its tensor."""
        return self.source == BOTH or self.is_timed

    def reader(self) -> Callable[[pyspiel.State], str]:
        """Returns the function that gives the key of a state of the turn-based game."""
        read = self._untimed_reader()
        if self.is_timed:
            return lambda state: f"{read(state)}\nmove {state.move_number()}"
        return read

    def _untimed_reader(self) -> Callable[[pyspiel.State], str]:
        if self.source == OBSERVATION:
            player = self.player
            return lambda state: state.observation_string(player)
        if self.source == BOTH:
            return lambda state: f"{state.observation_string(self.player)}\n{self._tensor(state)}"
        return self._watched_call if self.source == FUNCTION else self._tensor

    def at(self, state: pyspiel.State) -> str:
        """Returns the key of a state in either form of the game, where the player is to move."""
        if not is_unconverted(self.rules, state):
            return self.reader()(state)
        if self.source == FUNCTION or self.is_timed:
            return self.reader()(Follower(self.rules).replay(state, self.player)[0])
        prefix = turn_based_prefix(self.player) if self.source in (OBSERVATION, BOTH) else ""
        return prefix + self.reader()(state)

    @functools.cached_property
    def witnesses(self) -> Witnesses:
        """What the user's function answered when it was first put to use."""
        return Witnesses.sampled(self.rules, self.player, self._call)

    def note_group(self, group: int, state: pyspiel.State, answer: str) -> None:
        """Keeps some of the states at which training finds groups. Random play may miss them."""
        spacing = 1 << max(group.bit_length() - 3, 0)  # Four for each doubling of the groups.
        if self.function is not None and group % spacing == 0:
            self.witnesses.add(state, answer)

    def has_changed(self) -> bool:
        """Whether the user's function contradicts one of its witnesses."""
        return self.witnesses.contradicting(self._call) is not None

    def check(self, quickly: bool = False) -> None:
        """Raises if the user's function has changed. `quickly`, it tries only one witness."""
        if self.function is None:
            return
        find = self.witnesses.spot_check if quickly else self.witnesses.contradicting
        if (moves := find(self._call)) is not None:
            raise KeyFailedError(
                f"In {self.rules}, {self} has changed since the policy was learned: it gives "
                f"another answer after the moves {shortened(moves)}. If it reads a variable that "
                "changes, bind the value, as functools.partial does."
            )

    def _watched_call(self, state: pyspiel.State) -> str:
        self._calls += 1
        if self._calls % _CALLS_A_CHECK == 0:
            self.check(quickly=True)
        return self._call(state)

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
        return KeyFailedError(
            f"In {self.rules}, {self} {problem} after the moves {shortened(state.history())}. "
            "A key must return a string, an integer or a tuple of them, in every state where a "
            "player moves. What has been learned so far is kept."
        )

    def describe(self) -> Json:
        """Returns what a file finds the key again by."""
        if self.function is None:
            return {"source": self.source} | ({"timed": True} if self.is_timed else {})
        witnesses = {"witnesses": self.witnesses.describe()}
        return {"source": self.source} | self.identity | witnesses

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
