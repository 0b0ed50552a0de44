"""Reads a player's tensor from a state, into a NumPy buffer."""

import contextlib
import itertools
import operator
from collections.abc import Callable

import numpy as np
import pyspiel
from numpy.typing import NDArray
from open_spiel.python.observation import make_observation

from openspiel_bandit.core.caches import Cache, cached, per_game
from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.random_play import random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources import loading

INFORMATION_STATE = "information_state"
OBSERVATION = "observation"
TENSORS = INFORMATION_STATE, OBSERVATION
Tensor = NDArray[np.float32]
Fill = Callable[[pyspiel.State, int], object]

_COMPARED_MOVES = 120


def has_tensor(rules: Rules, kind: str) -> bool:
    """Whether a game offers one of the two kinds of tensor."""
    return bool(getattr(rules.kind, f"provides_{kind}_tensor"))


def check_survives(rules: Rules, kind: str) -> None:
    """Refuses a kind of tensor that would kill this process. Call it before reading one."""
    if crash := _crash(rules, kind):
        raise GameError(f"The {kind} tensors of {rules} cannot be read: {crash}.")


def not_finite(rules: Rules, player: int, state: pyspiel.State | None = None) -> GameError:
    """Returns the error for a tensor that holds NaN or infinity."""
    place = "" if state is None else f" after the moves {shortened(state.history())}"
    return GameError(
        f"Player {player}'s tensor in {rules} holds NaN or infinity{place}. Use shared_omd, which "
        "needs no tensor, or correct the game's tensors."
    )


@per_game()
def _crash(rules: Rules, kind: str) -> str | None:
    if rules.origin.has_python:
        return None
    games = loading.nested(rules.origin.game.get_parameters() | {"name": rules.kind.short_name})
    # This fault only sometimes ends in a crash, so no trial is sure to find it.
    if any(one.get("plain_obs_tensor") and one["num_rows"] > one["num_cols"] for one in games):
        return "with more rows than columns, OpenSpiel writes plain_obs_tensor out of its bounds"

    def read() -> None:
        for state, player, *_ in random_decisions(rules, _COMPARED_MOVES):
            getattr(state, f"{kind}_tensor")(player)

    crash = processes.crash_of(read)
    return crash and f"a trial of them failed ({crash.rstrip('.')})"


class TensorReader:
    """Reads one kind of tensor. Each thread needs a reader of its own.

    A game that was made turn-based has two tensors of each kind. It reads that of the simultaneous
    game, unless `of_inner_game` is False.

    OpenSpiel's observer fills a buffer several times faster than a state builds its list. It is
    used only where some random play shows that the two agree.

    Attributes:
        tensor: The buffer, which each call of `fill` overwrites.
        fill: Takes a state of either form of the game, and a player.
    """

    tensor: Tensor
    fill: Fill

    def __init__(self, rules: Rules, kind: str, of_inner_game: bool = True) -> None:
        check_survives(rules, kind)
        self._rules = rules
        self._kind = kind
        self._unwraps = rules.converted and of_inner_game
        self._game = rules.origin.game if self._unwraps else rules.game
        if self._compare():
            self.tensor, self._fill = self._observer()
        else:
            self.tensor, self._fill = self._slow_way()
        self.fill = self._fill_from_inner if self._unwraps else self._fill

    def __reduce__(self) -> tuple[object, ...]:
        return TensorReader, (self._rules, self._kind, self._unwraps)

    @property
    def _wanted(self) -> pyspiel.IIGObservationType:
        return pyspiel.IIGObservationType(perfect_recall=self._kind == INFORMATION_STATE)

    def _observer(self) -> tuple[Tensor, Fill]:
        if hasattr(self._game, "make_py_observer"):
            observer = make_observation(self._game, self._wanted)
            return observer.tensor, observer.set_from
        # OpenSpiel's Python wrapper of this class would double the cost of a call.
        native = pyspiel._Observation(self._game, self._game.make_observer(self._wanted, {}))  # noqa: SLF001
        return np.frombuffer(native, np.float32), native.set_from

    @cached(Cache(64), operator.attrgetter("_rules.cache_key", "_kind", "_unwraps"))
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
            return len(tensor) == self._size()
        return False

    def _size(self) -> int:
        return int(getattr(self._game, f"{self._kind}_tensor_size")())

    def _slow_way(self) -> tuple[Tensor, Fill]:
        """OpenSpiel measures a tensor at the initial state, where a user's observer may fail."""
        try:
            return np.zeros(self._size(), np.float32), self._fill_from_list
        except Exception as error:
            with contextlib.suppress(Exception):
                return self._from_parts()
            raise GameError(
                f"The {self._kind} tensors of {self._rules} cannot be read "
                f"({describe_failure(error)})."
            ) from error

    def _from_parts(self) -> tuple[Tensor, Fill]:
        """Joins the parts of a Python observer, as OpenSpiel would."""
        observer = self._game.make_py_observer(self._wanted, {})

        def read(state: pyspiel.State, player: int) -> Tensor:
            observer.set_from(state, player)
            parts = [np.zeros(0), *map(np.ravel, observer.dict.values())]
            return np.concatenate(parts).astype(np.float32)

        (first,) = itertools.islice(random_decisions(self._rules, _COMPARED_MOVES), 1)
        tensor = read(self._shown(first.state), first.player)
        return tensor, lambda state, player: np.copyto(tensor, read(state, player))

    def _shown(self, state: pyspiel.State) -> pyspiel.State:
        is_wrapped = self._unwraps and isinstance(state, pyspiel.TurnBasedSimultaneousState)
        return state.simultaneous_game_state() if is_wrapped else state

    def _listed(self, state: pyspiel.State, player: int) -> list[float]:
        return getattr(state, f"{self._kind}_tensor")(player)

    def _fill_from_list(self, state: pyspiel.State, player: int) -> None:
        self.tensor[:] = self._listed(state, player)

    def _fill_from_inner(self, state: pyspiel.State, player: int) -> None:
        self._fill(self._shown(state), player)


def network_reader(rules: Rules, kind: str, of_inner_game: bool = True) -> TensorReader:
    """Returns a reader for a network, which can do nothing with a tensor that has no entries."""
    reader = TensorReader(rules, kind, of_inner_game)
    if not len(reader.tensor):
        raise GameError(
            f"The {kind} tensors of {rules} are empty. OpenSpiel makes a tensor from the arrays in "
            "the observer's `dict`, so list them there."
        )
    return reader
