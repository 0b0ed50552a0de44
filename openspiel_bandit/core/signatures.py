"""The arguments that a user's function or class takes."""

import inspect
import sys
from collections.abc import Callable
from typing import Any

from openspiel_bandit.core.files import Json

_OPTIONS: Json = {}
if sys.version_info >= (3, 14):
    import annotationlib

    # An annotation may name something that was imported only for type checkers.
    _OPTIONS["annotation_format"] = annotationlib.Format.FORWARDREF


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Returns a function's signature. One that is written in C++ seems to take no arguments."""
    try:
        return inspect.signature(function, **_OPTIONS)
    except (ValueError, TypeError):
        return inspect.Signature()


def parameters_of(function: Callable[..., object]) -> dict[str, inspect.Parameter]:
    """Returns a function's parameters, by name and in order."""
    return dict(signature_of(function).parameters)


def settings_in(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    """Returns what a user may set in a function whose first argument is the game."""
    after_game = list(parameters_of(function).values())[1:]
    return {one.name: one for one in after_game if one.name not in ("seat", "seed")}


def takes_any_keyword(function: Callable[..., object]) -> bool:
    """Whether a function has a `**keywords` parameter."""
    return any(one.kind is one.VAR_KEYWORD for one in parameters_of(function).values())


def positional_counts(function: Callable[..., object]) -> range:
    """Returns the numbers of positional arguments that a function names, from those it needs."""
    parameters = parameters_of(function).values()
    named = [one for one in parameters if one.kind <= one.POSITIONAL_OR_KEYWORD]
    return range(sum(one.default is one.empty for one in named), len(named) + 1)
