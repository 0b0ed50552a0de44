"""Algorithms as strings, written as OpenSpiel writes games: `local_omd(learning_rate=2)`."""

import contextlib
import dataclasses
import re
from collections.abc import Collection
from typing import Any

from openspiel_bandit.algorithms.base.algorithm import Algorithm, as_algorithm
from openspiel_bandit.algorithms.base.registry import ALGORITHMS, concrete, settings_of
from openspiel_bandit.core.errors import InputError, check_flag, suggest
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.signatures import parameters_of, signature_of
from openspiel_bandit.core.source import is_ours

_CALL = re.compile(r"\s*([\w+-]+)\s*(?:\(((?:[^()]|\([^()]*\))*)\))?\s*")


def split_list(text: str) -> list[str]:
    """Splits a list of algorithms or games at the commas that are outside brackets."""
    items = [""]
    depth = 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items if item.strip()]


def parse_call(text: str) -> tuple[str, Json]:
    """Returns the name and the settings in `name(setting=value,...)`."""
    match = _CALL.fullmatch(text)
    if not match:
        raise InputError(f"Cannot read the algorithm {text!r}. Write name(setting=value,...).")
    settings = {}
    for item in split_list(match[2] or ""):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or key in settings:
            raise InputError(f"In {text!r}, write each setting once, as setting=value: {item!r}.")
        settings[key] = _parse_value(value)
    return match[1], settings


def format_call(name: str, settings: Json) -> str:
    """Returns what `parse_call` reads."""
    listed = ",".join(f"{key}={value}" for key, value in settings.items())
    return f"{name}({listed})" if listed else name


def parse_algorithm(
    text: str, horizon: int | None = None, other_names: Collection[str] = ()
) -> Algorithm:
    """Returns the algorithm that a string names. `paper=True` selects `X.paper(...)`.

    Args:
        text: The string.
        horizon: The length of the run, for a step size that depends on it.
        other_names: Further names that the caller accepts, to suggest for a misspelt one.
    """
    name, settings = parse_call(text)
    if name not in ALGORITHMS:
        hint = suggest(name, [*ALGORITHMS, *other_names])
        raise InputError(f"There is no algorithm {name!r}. {hint} --imports loads your own.")
    published = settings.pop("paper", False)
    check_flag("paper", published)
    build: Any = ALGORITHMS[name]
    if published and not hasattr(build, "paper"):
        raise InputError(f"{name} has no published form. Leave paper=True out.")
    build = build.paper if published else build
    accepted = parameters_of(build)
    check_settings(f"{name}(paper=True)" if published else name, settings, accepted)
    if "horizon" in accepted and (published or settings.get("schedule") == "theory"):
        settings.setdefault("horizon", horizon)
    try:
        signature_of(build).bind(**settings)
    except TypeError as error:
        raise InputError(f"{name} is {error}. Write {name}(setting=value,...).") from error
    return build(**settings)


def algorithm_from(given: Algorithm | str) -> Algorithm:
    """Returns an algorithm that was given as itself, or by its name."""
    return parse_algorithm(given) if isinstance(given, str) else as_algorithm(given)


def check_settings(name: str, settings: Collection[str], accepted: Collection[str]) -> None:
    """Refuses a setting that the algorithm does not have."""
    for key in settings:
        if key not in accepted:
            raise InputError(f"{name} has no setting {key!r}. {suggest(key, accepted)}")


def format_algorithm(algorithm: Algorithm) -> str:
    """Returns the shortest string that `parse_algorithm` reads as this algorithm."""
    changed = {
        field.name: getattr(algorithm, field.name)
        for field in dataclasses.fields(algorithm)
        if getattr(algorithm, field.name) != field.default
    }
    for key in list(changed):
        fewer = {other: value for other, value in changed.items() if other != key}
        with contextlib.suppress(TypeError, ValueError):
            changed = fewer if type(algorithm)(**fewer) == algorithm else changed
    settings = settings_of(algorithm)
    return format_call(algorithm.name, {name: settings[name] for name in changed})


def on_demand_names() -> list[str]:
    """Returns those of our algorithms whose defaults run on a treeplex that grows."""
    ours = {name: kind for name, kind in concrete().items() if is_ours(kind)}
    return sorted(name for name, kind in ours.items() if not kind().needs_whole_treeplex)


def _parse_value(text: str) -> object:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text.strip("'\""))
