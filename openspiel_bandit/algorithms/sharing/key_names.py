"""Users' keys: functions that say which states are alike, and the names that they go by."""

import re
from collections.abc import Callable

import pyspiel

from openspiel_bandit.core.errors import InputError, suggest

# From an OpenSpiel state to a string, an integer or a tuple.
KeyFunction = Callable[[pyspiel.State], object]
KEYS: dict[str, KeyFunction] = {}


def register_key(name: str, key: KeyFunction) -> None:
    """Gives a key of `SharedOMD` a name, so that commands and files can find it.

    After `register_key("ranks", ranks)` in a file that `--imports` loads, the algorithm can be
    written `shared_omd(key=ranks)`.

    Args:
        name: Letters, digits and underscores, starting with a letter.
        key: A function from a state to a string, an integer, or a tuple of them.

    Raises:
        InputError: The name cannot be used in a command, or the key is not a function.

    Examples:
        >>> from openspiel_bandit import SharedOMD
        >>> def own_card(state):
        ...     return state.information_state_string()[0]
        >>> register_key("own_card", own_card)
        >>> SharedOMD(key="own_card") == SharedOMD(key=own_card)
        True
    """
    reserved = ("none", "true", "false", "inf", "infinity", "nan")  # Commands read those as values.
    if (
        not (isinstance(name, str) and re.fullmatch(r"[^\W\d]\w*", name))
        or name.lower() in reserved
    ):
        raise InputError(f"A key's name is a word such as ranks_only; got {name!r}.")
    if not callable(key):
        raise InputError(f"A key is a function of a state; got {key!r:.80}.")
    KEYS[name] = key


def as_key(key: object) -> KeyFunction:
    """Returns a key that was given as a function, or by its registered name."""
    if callable(key):
        return key
    if not isinstance(key, str):
        raise InputError(f"key must be a function of a state, or its name; got {key!r:.80}.")
    if key not in KEYS:
        raise InputError(
            f"There is no key {key!r}. {suggest(key, KEYS)} Name yours with extend.register_key, "
            "and in a command load its file with --imports."
        )
    return KEYS[key]


def key_name(key: KeyFunction) -> str:
    """Returns the name that a key is registered under, or else its own."""
    own = getattr(getattr(key, "func", key), "__name__", type(key).__name__).strip("<>")
    names = [name for name, known in KEYS.items() if known is key]
    return own if own in names or not names else names[0]
