"""From what a caller passes as `game` to a form of it. Each public call does this once."""

import os
from typing import TypeAlias

import pyspiel

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import GameError, InputError, check_choice
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.games.contract import check_contract
from openspiel_bandit.games.forms.compiled import CompiledGame
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.labels import DEFAULT_INFORMATION, INFORMATION
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources import game_strings, loading

# A string, a Gambit file's path, a pyspiel.Game or a compiled game; or an opened one.
GameLike: TypeAlias = "PathLike | pyspiel.Game | CompiledGame | Form"

_PINNED: Cache[Rules] = Cache(128)
# Keyed by id. The rules hold the game, so Python cannot reuse that id.
_OBJECTS: Cache[Rules] = Cache(32)


def open_game(game: GameLike, information: str | None = None) -> Form:
    """Returns the compiled game that was passed, or else the game to be played on demand.

    An object is played as it is, and a string is loaded now.
    """
    if information is not None:
        check_choice("information", information, INFORMATION)
    form = unwrap(game) if isinstance(game, CompiledGame) else game
    if isinstance(form, Form):
        if information not in (None, form.rules.information):
            raise InputError(
                f"{form.rules.origin.name} was compiled with information="
                f"{form.rules.information!r}, not {information!r}. Leave information out, or pass "
                "the game itself."
            )
        return form
    if isinstance(game, str | os.PathLike):
        text = loading.spelt_out(os.fspath(game).strip())
        return OnDemand(_from_string(text, information or DEFAULT_INFORMATION))
    if isinstance(game, pyspiel.Game):
        return OnDemand(_from_object(game, information or DEFAULT_INFORMATION))
    raise GameError(
        "A game is a string such as 'kuhn_poker', the path of a Gambit file, a pyspiel.Game, a "
        f"compiled game; got {type(game).__name__}."
    )


def rules_of(game: GameLike, information: str | None = None) -> Rules:
    """Returns the rules alone, for a caller that has no use for a compiled form."""
    return open_game(game, information).rules


def open_stored(game: GameLike, information: str | None) -> Form:
    """Opens a game with the `information` that a file records, unless it has its own already."""
    return open_game(game, None if isinstance(game, CompiledGame | Form) else information)


def _from_string(text: str, information: str) -> Rules:
    known = _PINNED.recall((text, information))
    # A Python game may have been registered under a built-in one's name since.
    if known and known.origin.parameters and game_strings.completed(known.origin.parameters):
        return known
    parameters = loading.parse(text)
    rules = Rules(loading.load(parameters, text), information, text, parameters)
    if rules.origin.key is not None:
        _PINNED.put((text, information), rules)
    return _adopted(rules)


def _from_object(game: pyspiel.Game, information: str) -> Rules:
    known = _OBJECTS.recall((id(game), information))
    if known and known.origin.attributes == known.origin.read_attributes():
        return known
    return _OBJECTS.put((id(game), information), _adopted(Rules(game, information, None, None)))


def _adopted(rules: Rules) -> Rules:
    if rules.origin.has_python:
        check_contract(rules)
        rules.origin.attributes = rules.origin.read_attributes()
    return _OBJECTS.put((id(rules.game), rules.information), rules)
