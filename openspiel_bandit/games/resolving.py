"""From what a caller passes as `game` to its Rules. Each public call does this once."""

import os
from typing import TypeAlias

import pyspiel

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, InputError, check_choice
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.games import loading, pinning
from openspiel_bandit.games.compiled import Compiled, CompiledGame
from openspiel_bandit.games.contract import check_contract
from openspiel_bandit.games.labels import DEFAULT_INFORMATION, INFORMATION
from openspiel_bandit.games.rules import Rules

# A string, a Gambit file's path, a pyspiel.Game, a GameTree or a GameGraph; or a resolved one.
GameLike: TypeAlias = "PathLike | pyspiel.Game | CompiledGame | Compiled | Rules"

_PINNED: Cache[Rules] = Cache(128)
_OBJECTS: Cache[Rules] = Cache(32)  # By id. The rules hold the object, so the id stays its own.


def rules_of(game: GameLike, information: str | None = None) -> Rules:
    """Returns the rules of a game. An object is played as it is, and a string is loaded now."""
    if information is not None:
        check_choice("information", information, INFORMATION)
    compiled = given_compiled(game)
    rules = compiled.rules if compiled else game
    if isinstance(rules, Rules):
        if information not in (None, rules.information):
            raise InputError(
                f"{rules.name} was compiled with information={rules.information!r}, not "
                f"{information!r}. Leave information out, or pass the game itself."
            )
        return rules
    if isinstance(game, str | os.PathLike):
        return _from_string(os.fspath(game).strip(), information or DEFAULT_INFORMATION)
    if isinstance(game, pyspiel.Game):
        return _from_object(game, information or DEFAULT_INFORMATION)
    raise GameError(
        "A game is a string such as 'kuhn_poker', the path of a Gambit file, a pyspiel.Game, a "
        f"GameTree or a GameGraph; got {type(game).__name__}."
    )


def given_compiled(game: GameLike) -> Compiled | None:
    """Returns the tree or the graph, if the caller passed one."""
    if isinstance(game, CompiledGame):
        return unwrap(game)
    return game if isinstance(game, Compiled) else None


def _from_string(text: str, information: str) -> Rules:
    known = _PINNED.get((text, information))
    # A Python game may have been registered under a built-in one's name since.
    if known and known.parameters and pinning.completed(known.parameters):
        return known
    parameters = loading.parse(text)
    rules = Rules(loading.load(parameters, text), information, text, parameters)
    if rules.key is not None:
        _PINNED.put((text, information), rules)
    return _adopted(rules)


def _from_object(game: pyspiel.Game, information: str) -> Rules:
    known = _OBJECTS.get((id(game), information))
    if known and known.attributes == known.read_attributes():
        return known
    return _OBJECTS.put((id(game), information), _adopted(Rules(game, information, None, None)))


def _adopted(rules: Rules) -> Rules:
    if rules.has_python:
        check_contract(rules)
        rules.attributes = rules.read_attributes()
    return _OBJECTS.put((id(rules.game), rules.information), rules)
