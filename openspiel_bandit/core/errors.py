"""The errors and warnings that a user can cause, and the checks that raise the common ones."""

import difflib
import math
import numbers
from collections.abc import Collection
from typing import Any


class Error(Exception):
    """The base of every error that a user can cause. It names the cause and the way out."""

    cause = ""  # What went wrong, apart from the way out, where a caller has one of its own.


class InputError(Error, ValueError):
    """An argument is not one that the call accepts."""


class GameError(Error, ValueError):
    """A game cannot be loaded, or cannot be used in the way asked."""


class GameTooLargeError(GameError):
    """A game is too large to compile as a tree or as a graph."""


class PolicyError(Error, ValueError):
    """A policy or a correlation device does not fit the game."""


class PlayerError(PolicyError):
    """A player in a match cannot be seated, raised an error, or made an illegal move.

    Attributes:
        table: From `tournament`, the results of the pairs that had finished. Otherwise None.
    """

    table: Any = None


class FileError(Error, ValueError):
    """A file cannot be read or written."""


class FunctionFailedError(InputError):
    """A user's function among an algorithm's settings failed. What has been learned is kept."""

    setting = "function"  # The name of that setting.


class MemoryLimitError(Error):
    """Growing treeplexes reached their limit. What was learned can still be read and saved."""


class GameWarning(UserWarning):
    """A game is handled in a way that changes what its results mean."""


class TransientError(Error):
    """A run was lost for a reason outside it, so running it again can help."""


def refused(kind: type[Error], cause: str, way_out: str) -> Error:
    """Returns an error that keeps its cause apart from the way out."""
    error = kind(f"{cause}. {way_out}")
    error.cause = cause
    return error


def suggest(name: str, known: Collection[str]) -> str:
    """Returns a sentence with the known names nearest to `name`."""
    nearest = difflib.get_close_matches(name.lower(), list(known), n=3, cutoff=0.6)
    nearest += [other for other in sorted(known) if name and name in other and other not in nearest]
    if nearest:
        return f"Did you mean {' or '.join(nearest[:4])}?"
    if len(known) > 20:
        return f"The nearest are {', '.join(difflib.get_close_matches(name, list(known), 3, 0))}."
    return f"Choose from {', '.join(sorted(known))}." if known else "There are none."


def shortened(text: object, limit: int = 120) -> str:
    """Returns text that is short enough for a message."""
    text = str(text)
    return text if len(text) <= limit else f"{text[: limit - 24]} ... {text[-19:]}"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuses a value that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Refuses anything but True and False."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False; got {value!r}.")


def check_count(name: str, value: Any, minimum: int = 0, maximum: float = math.inf) -> int:
    """Returns a whole number as an int. Floats such as 1e6 count."""
    if not _is_finite(value) or value != int(value) or value < minimum:
        raise InputError(f"{name} must be a whole number, at least {minimum}; got {value!r}.")
    if value > maximum:
        raise InputError(f"{name} must be at most {maximum:,}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """Returns a finite number in [low, high] as a float."""
    if not _is_finite(value) or not low <= value <= high:
        raise InputError(f"{name} must be a finite number in [{low:g}, {high:g}]; got {value!r}.")
    return float(value)


def check_positive(name: str, value: Any) -> float:
    """Returns a finite number above zero as a float."""
    if not _is_finite(value) or value <= 0:
        raise InputError(f"{name} must be a finite number above 0; got {value!r}.")
    return float(value)


def check_player(player: Any, num_players: int) -> int:
    """Returns the number of one of the game's players as an int."""
    if not isinstance(player, numbers.Integral) or not 0 <= int(player) < num_players:
        raise InputError(f"player must be from 0 to {num_players - 1} here; got {player!r}.")
    return int(player)


def _is_finite(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
