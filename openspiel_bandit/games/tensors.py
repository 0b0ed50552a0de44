"""Reads a player's tensor from a state, into a NumPy buffer."""

import contextlib
from collections.abc import Callable

import numpy as np
import pyspiel
from numpy.typing import NDArray
from open_spiel.python.observation import make_observation

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.rules import Rules

INFORMATION_STATE = "information_state"
OBSERVATION = "observation"
TENSORS = INFORMATION_STATE, OBSERVATION
_COMPARED_MOVES = 120
_OBSERVER_AGREES: Cache[tuple[bool]] = Cache(64)


def has_tensor(rules: Rules, kind: str) -> bool:
    """Whether a game offers one of the two kinds of tensor."""
    return bool(getattr(rules.kind, f"provides_{kind}_tensor"))


class TensorReader:
    """Reads one kind of tensor, of the game inside any turn-based wrapper.

    Each thread needs a reader of its own.
    OpenSpiel's observer fills a buffer several times faster than a state builds its list. It is
    used only where some random play shows that the two agree.

    Attributes:
        tensor: The buffer, which each call of `fill` overwrites.
        fill: Takes a state of either form of the game, and a player.
    """

    tensor: NDArray[np.float32]
    fill: Callable[[pyspiel.State, int], object]

    def __init__(self, rules: Rules, kind: str) -> None:
        self._rules = rules
        self._kind = kind
        self._unwraps = rules.converted
        self._game = rules.origin.game if self._unwraps else rules.game
        key = rules.cache_key, kind
        (agrees,) = _OBSERVER_AGREES.get(key) or _OBSERVER_AGREES.put(key, (self._compare(),))
        if agrees:
            self.tensor, self._fill = self._observer()
        else:
            self.tensor = np.zeros(getattr(self._game, f"{kind}_tensor_size")(), np.float32)
            self._fill = self._fill_from_list
        self.fill = self._fill_from_inner if self._unwraps else self._fill

    def __reduce__(self) -> tuple[object, ...]:
        return TensorReader, (self._rules, self._kind)

    def _observer(self) -> tuple[NDArray[np.float32], Callable[[pyspiel.State, int], object]]:
        wanted = pyspiel.IIGObservationType(perfect_recall=self._kind == INFORMATION_STATE)
        if hasattr(self._game, "make_py_observer"):
            observer = make_observation(self._game, wanted)
            return observer.tensor, observer.set_from
        # OpenSpiel's Python wrapper of this class would double the cost of a call.
        native = pyspiel._Observation(self._game, self._game.make_observer(wanted, {}))  # noqa: SLF001
        return np.frombuffer(native, np.float32), native.set_from

    def _compare(self) -> bool:
        with contextlib.suppress(Exception):  # A game need not have an observer.
            tensor, fill = self._observer()
            if tensor.dtype != np.float32 or tensor.ndim != 1 or not tensor.flags.c_contiguous:
                return False
            for state, player, *_ in random_decisions(self._rules, _COMPARED_MOVES):
                shown = self._shown(state)
                fill(shown, player)
                if not np.array_equal(tensor, np.array(self._listed(shown, player), np.float32)):
                    return False
            return len(tensor) == getattr(self._game, f"{self._kind}_tensor_size")()
        return False

    def _shown(self, state: pyspiel.State) -> pyspiel.State:
        is_wrapped = self._unwraps and isinstance(state, pyspiel.TurnBasedSimultaneousState)
        return state.simultaneous_game_state() if is_wrapped else state

    def _listed(self, state: pyspiel.State, player: int) -> list[float]:
        return getattr(state, f"{self._kind}_tensor")(player)

    def _fill_from_list(self, state: pyspiel.State, player: int) -> None:
        self.tensor[:] = self._listed(state, player)

    def _fill_from_inner(self, state: pyspiel.State, player: int) -> None:
        self._fill(self._shown(state), player)
