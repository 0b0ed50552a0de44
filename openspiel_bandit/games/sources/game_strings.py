"""Whether a string pins a game down: C++ all the way in, no file, and nothing that play changes."""

import json

import pyspiel

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.games.sources import loading
from openspiel_bandit.games.sources.loading import Parameters

# The defaults of C++ games that parse a built-in data file, which can take a second.
_SLOW: Cache[Parameters] = Cache(64)


def is_python(game: pyspiel.Game) -> bool:
    """Whether Python code defines a game object."""
    return not type(game).__module__.startswith("pyspiel")


def completed(parameters: Parameters) -> Parameters | None:
    """Returns parsed parameters with the innermost games' defaults, or None if one is Python's."""
    inner = {k: completed(v) for k, v in parameters.items() if isinstance(v, dict) and "name" in v}
    if None in inner.values():
        return None
    if parameters["name"] == loading.TURN_BASED and inner:
        return inner["game"]
    if inner or loading.data_files(parameters):
        return parameters | inner
    if slow := _SLOW.recall(key_of(parameters)):
        return slow
    game = loading.load_parameters(parameters)
    if is_python(game):
        return None
    known = game.get_type().parameter_specification  # Some games report others too.
    full = {k: v for k, v in game.get_parameters().items() if k in known} | parameters
    if any(name.endswith("_file") for name in known):
        _SLOW.put(key_of(parameters), full)
    return full


def draws_as_it_goes(parameters: Parameters) -> bool:
    """Whether a wrapper has a generator, as add_noise does. What it draws depends on the play."""
    return any(
        "seed" in game and len([*loading.nested(game)]) > 1 for game in loading.nested(parameters)
    )


def pins(parameters: Parameters) -> bool:
    """Whether completed parameters say all that there is to a game."""
    return not loading.data_files(parameters) and not draws_as_it_goes(parameters)


def of_object(game: pyspiel.Game) -> Parameters | None:
    """Returns the parameters of a plain C++ game, and None for any that may be more than they say.

    A wrapper may hide anything, and a game made from a matrix or from text may borrow a name.
    """
    kind = game.get_type()
    if (
        is_python(game)
        or isinstance(game, pyspiel.NormalFormGame)
        or kind.short_name not in pyspiel.registered_names()
        or kind.short_name == "efg_game"
        or any(isinstance(value, dict) for value in kind.parameter_specification.values())
    ):
        return None
    reported = game.get_parameters()
    parameters = {k: v for k, v in reported.items() if k in kind.parameter_specification}
    if len(parameters) < len(reported):  # OpenSpiel could not load its string.
        return None
    parameters["name"] = kind.short_name
    return parameters if len([*loading.nested(parameters)]) == 1 and pins(parameters) else None


def key_of(parameters: Parameters) -> str:
    """Returns text that is equal for equal parameters, to the last bit."""
    return json.dumps(parameters, sort_keys=True)
