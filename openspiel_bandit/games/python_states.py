"""Reading the states of a game that has Python in it, whose answers may be of any type."""

import contextlib
import enum
import pickle
from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pyspiel

from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.source import data_digest

CHANCE = int(pyspiel.PlayerId.CHANCE)
TERMINAL_PLAYER = int(pyspiel.PlayerId.TERMINAL)


def mover(game: str, num_players: int, state: pyspiel.State) -> int:
    """Returns who moves. As in OpenSpiel's own tools, `is_terminal` decides when play is over."""
    if state.is_terminal():
        return TERMINAL_PLAYER
    player = state.current_player()
    if not hasattr(player, "__index__") or not CHANCE <= int(player) < num_players:
        raise _fault(game, state, f"is_terminal() is false, but current_player() gives {player!r}")
    return int(player)


def returns(game: str, num_players: int, state: pyspiel.State) -> list[float]:
    """Returns each player's return so far, as a list of floats."""
    values = state.returns()
    with contextlib.suppress(TypeError, ValueError):
        if not isinstance(values, Mapping) and len(found := [*map(float, values)]) == num_players:
            return found
    problem = f"returns() gives {values!r:.80}, and not a number for each of {num_players} players"
    raise _fault(game, state, problem)


def outcomes(game: str, state: pyspiel.State) -> list[tuple[int, float]]:
    """Returns a chance node's outcomes, as a list of pairs."""
    listed = state.chance_outcomes()
    try:
        return [(int(action), float(chance)) for action, chance in listed]
    except (TypeError, ValueError):
        problem = f"chance_outcomes() gives {listed!r:.80}, and not (action, probability) pairs"
        raise _fault(game, state, problem) from None


def attributes(state: pyspiel.State) -> dict[str, Hashable]:
    """Returns something to compare for each attribute of a state, and of the objects in it."""
    if isinstance(state, pyspiel.TurnBasedSimultaneousState):
        return attributes(state.simultaneous_game_state())
    return dict(_flattened("", getattr(state, "__dict__", {}), depth=3))


def _flattened(name: str, value: object, depth: int) -> Iterator[tuple[str, Hashable]]:
    parts = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    if value is None or isinstance(value, int | str | bytes | enum.Enum | type):
        yield name, value
    elif isinstance(value, pyspiel.Game):
        return
    elif parts and depth:
        for key, part in parts.items():
            yield from _flattened(f"{name}.{key}", part, depth - 1)
    else:
        yield name, repr(value) if isinstance(value, float) else data_digest(value)


def _fault(game: str, state: pyspiel.State, problem: str) -> GameError:
    return GameError(f"In {game}, after the moves {shortened(state.history())}, {problem}.")


def state_size(state: pyspiel.State) -> int:
    """Returns roughly the bytes of Python data in a state, which stand for the cost of a copy."""
    if isinstance(state, pyspiel.TurnBasedSimultaneousState):
        state = state.simultaneous_game_state()
    size = 0
    for value in getattr(state, "__dict__", {}).values():
        if not isinstance(value, pyspiel.Game | np.ndarray):  # Those are quick to copy.
            with contextlib.suppress(Exception):
                size += len(pickle.dumps(value))
    return size
