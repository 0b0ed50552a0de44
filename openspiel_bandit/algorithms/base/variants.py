"""Variants of a built-in learner, in which a subclass replaces one formula."""

import collections
import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

from numba.extending import overload

from openspiel_bandit.core.errors import GameWarning, InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.jit import INLINE_OPTIONS, inline
from openspiel_bandit.core.source import is_ours


class Variable:
    """The three formulas that a subclass may replace. They are compiled into the learner.

    In them, `self` has only those of the algorithm's settings that are numbers or flags.
    """

    def vary_estimate(self, usual: float, loss: float, probability: float) -> float:
        """Returns the estimate that an action is charged after it was played.

        Args:
            usual: The built-in estimate, which is about `loss / probability`.
            loss: The loss that was seen, less any baseline.
            probability: The probability with which the learner played the action.
        """
        return usual

    def vary_step(self, usual: float, rounds: float) -> float:
        """Returns the step size of an update, which must be positive.

        Args:
            usual: The built-in step size.
            rounds: The number of the episode, among those that the learner learns from.
        """
        return usual

    def vary_exploration(self, usual: float, rounds: float) -> float:
        """Returns how much to explore: a share of play from 0 to 1, or for IXOMD, γ.

        Args:
            usual: The built-in amount.
            rounds: The number of the episode, among those that the learner learns from.
        """
        return usual


_HOOKS = [name for name in vars(Variable) if name.startswith("vary_")]


def _hook(name: str) -> Callable[..., float]:
    """Returns `hook(state, usual, ...)` for kernels. Unless a state varies it, it costs nothing."""

    def unchanged(state: Any, *arguments: float) -> float:
        return arguments[0]

    def hook(state: object, *arguments: float) -> float:
        return getattr(type(state), name, unchanged)(state, *arguments)

    def by_class(state: Any, *arguments: object) -> Any:
        return getattr(state.instance_class, name, unchanged)

    overload(hook, jit_options=INLINE_OPTIONS, strict=False)(by_class)
    return hook


vary_estimate = _hook("vary_estimate")
vary_step = _hook("vary_step")
vary_exploration = _hook("vary_exploration")


def varied(algorithm: Any, state: Any, most_exploration: float = 1.0) -> Any:
    """Returns a state with any formulas of the algorithm's own. Its last field is `settings`."""
    if not issubclass(type(algorithm), Variable) or not _own_formulas(type(algorithm)):
        return state
    numbers = {
        field.name: value
        for field in dataclasses.fields(algorithm)
        if isinstance(value := getattr(algorithm, field.name), int | float)
        if not field.name.startswith("_")
    }
    return _with_formulas(type(algorithm), type(state), most_exploration, state[:-1], numbers)


def check_hooks(algorithm: object) -> None:
    """Refuses a `vary_` method that the built-in learner would never call."""
    kind = type(algorithm)
    if is_ours(kind):
        return
    is_variant = any(is_ours(base) and "name" in vars(base) for base in kind.__mro__)
    for name in (name for name in dir(algorithm) if name.startswith("vary_")):
        if issubclass(kind, Variable):
            if name not in _HOOKS:
                raise InputError(
                    f"{kind.__name__} has {name}, but the hooks are {', '.join(_HOOKS)}."
                )
            if name in vars(algorithm):
                raise InputError(f"{kind.__name__} has {name} as a setting. Make it a method.")
            continue
        problem = (
            f"{kind.__name__} has {name}, which would be ignored: only LocalOMD, IXOMD and "
            "BanditOMD have hooks. Derive from one of those, or write a state of your own."
        )
        if is_variant:
            raise InputError(problem)
        if name in _HOOKS:  # An algorithm that is all the user's own may call it itself.
            warnings.warn(problem, GameWarning, stacklevel=4)


def _own_formulas(kind: type) -> list[str]:
    return [name for name in _HOOKS if getattr(kind, name) is not getattr(Variable, name)]


def _with_formulas(
    kind: Any, base: object, most_exploration: float, fields: tuple[Any, ...], numbers: Json
) -> object:
    settings = _settings_class(tuple(numbers))(**numbers)
    return _state_class(kind, base, most_exploration)(*fields, settings)


@functools.cache
def _settings_class(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Settings", names)


@functools.cache
def _state_class(kind: Any, base: type, most_exploration: float) -> Any:
    """The class belongs to the user's module, so its kernels are never cached on disk."""
    limits = {
        "vary_estimate": (-math.inf, math.inf, "a number"),
        "vary_step": (1e-100, 1e100, "a positive number"),
        "vary_exploration": (0.0, most_exploration, f"a number from 0 to {most_exploration:g}"),
    }
    members: Json = {
        name: _checked(getattr(kind, name), *limits[name]) for name in _own_formulas(kind)
    }

    def reduce(state: Any) -> tuple[Any, ...]:
        arguments = kind, base, most_exploration, tuple(state)[:-1], state.settings._asdict()
        return _with_formulas, arguments

    members["formulas"] = tuple(getattr(kind, name) for name in members)
    members |= {"__module__": kind.__module__, "__slots__": (), "__reduce__": reduce}
    return type(f"{kind.__name__}State", (base,), members)


def _checked(formula: Callable[..., float], low: float, high: float, wanted: str) -> object:
    compiled = inline(formula)
    message = f"{formula.__qualname__} must return {wanted}. Mend it, and start the run again."

    def method(state: Any, *arguments: float) -> float:
        value = float(compiled(state.settings, *arguments))
        if not low <= value <= high:
            raise InputError(message)
        return value

    return method
