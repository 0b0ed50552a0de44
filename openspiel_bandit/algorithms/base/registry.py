"""The algorithms that names stand for, and what identifies one in a file."""

import dataclasses
import inspect
import json
import re
from collections.abc import Mapping
from typing import Any

from openspiel_bandit.core import source
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import Json

ALGORITHMS: Json = {}

# Settings that an algorithm has gained, with the value that files without them were made with.
_ADDED_SETTINGS: dict[str, dict[str, object]] = {
    "bandit_omd": {"update": "dilated"},
    "neural_omd": {"barrier": 0.0},
    "shared_omd": {"full_key": False},
}
_ALWAYS_WRITTEN = {"update"}  # Stored studies hold digests of settings that have these.


def register(kind: Any) -> None:
    """Files a class under its name. One that has none, or one of ours, is named after itself."""
    name = vars(kind).get("name")
    if source.is_ours(kind):
        if name is None:
            return
    elif name is None or _is_taken(name):
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", kind.__name__).lower()
        kind.name = name = f"my_{name}" if _is_taken(name) else name
    ALGORITHMS[name] = kind


def concrete() -> Json:
    """Returns the registered classes that can be made."""
    return {name: kind for name, kind in ALGORITHMS.items() if not inspect.isabstract(kind)}


def settings_of(algorithm: Any) -> Json:
    """Returns an algorithm's settings. One that is a function goes by its name."""
    settings = {}
    for field in dataclasses.fields(algorithm):
        value = getattr(algorithm, field.name)
        name = field.metadata.get("named_by")
        settings[field.name] = name(value) if name and value is not None else value
    return settings


def identify(algorithm: Any) -> Json:
    """Returns an algorithm's settings as JSON, and for a user's own, a digest of its code."""
    try:
        settings = json.loads(json.dumps(settings_of(algorithm), default=dataclasses.asdict))
    except TypeError as error:
        raise InputError(
            f"The settings of {algorithm.name} must be numbers, text or lists of them: {error}."
        ) from error
    for name, former in _added(algorithm.name).items():  # As in stored studies' digests.
        if settings[name] == former and name not in _ALWAYS_WRITTEN:
            del settings[name]
    kind = type(algorithm)
    return {"settings": settings} | (
        {} if source.is_ours(kind) else {"source": source.code_digest(kind)}
    )


def full_settings(name: str, settings: Json) -> Json:
    """Returns stored settings, with those that the algorithm has gained since."""
    return _added(name) | dict(settings)


def _added(name: str) -> dict[str, object]:
    """A user's subclass has gained what its base has."""
    bases = ALGORITHMS.get(name, object).__mro__
    names = (vars(base).get("name") for base in bases if source.is_ours(base))
    return next((_ADDED_SETTINGS[one] for one in names if one in _ADDED_SETTINGS), {})


def with_stored_additions(algorithm: Any, settings: Json) -> Any:
    """Returns an algorithm with a stored run's values for the settings that it has gained."""
    stored = full_settings(algorithm.name, settings)
    return dataclasses.replace(algorithm, **{key: stored[key] for key in _added(algorithm.name)})


def rebuild(name: str, entry: Mapping[str, Any], holder: object) -> Any:
    """Returns the algorithm that `identify` described. `holder` is the file, for messages."""
    if name not in ALGORITHMS:
        raise FileError(
            f"{holder} uses the algorithm {name!r}, which is not loaded. Import the module that "
            "defines it (in a command, with --imports=FILE.py), or upgrade openspiel_bandit."
        )
    kind = ALGORITHMS[name]
    if "source" in entry and entry["source"] != source.code_digest(kind):
        raise FileError(
            f"The source code of {name} ({kind.__name__}) has changed since {holder} was made. "
            "Load the code that made it, or start again elsewhere."
        )
    return kind(**full_settings(name, entry["settings"]))


def _is_taken(name: str) -> bool:
    return name in ALGORITHMS and source.is_ours(ALGORITHMS[name])
