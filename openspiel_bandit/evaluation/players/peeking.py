"""Finds out whether a player searches from the true state, however deep it keeps the search."""

import functools
import types
from collections.abc import Iterator

from openspiel_bandit.core.source import is_ours, is_users_file
from openspiel_bandit.evaluation.players.resampling import resampling_leaks
from openspiel_bandit.games.rules import Rules

# OpenSpiel's classes and functions that search from the state that they are given.
_SEARCHES = {"MCTSBot", "mcts_search", "alpha_beta_search", "expectiminimax"}
# Whoever uses one of these searches from states that it has drawn itself.
_RESAMPLERS = {"ISMCTSBot", "resample_from_infostate"}
_DEPTH = 5
_MAX_ITEMS = 64  # A larger container holds data, and not the parts of a player.


def how_it_peeks(rules: Rules, player: object) -> str | None:
    """Returns a sentence on how a player uses hidden information, if it is known to."""
    names = _names_within(player) if rules.hides_information else set()
    if names & _RESAMPLERS:
        if rules.converted or not resampling_leaks(rules):
            return None
        return (
            f"It searches from states that are drawn for its infoset. But resample_from_infostate "
            f"in {rules} keeps part of the true state, such as which cards were dealt, so it sees "
            "hidden information."
        )
    if names & _SEARCHES:
        return (
            f"It searches from the true state, as an MCTS bot does, so in {rules} it sees hidden "
            "information. ISMCTS does not."
        )
    return None


def _names_within(player: object) -> set[str]:
    """Returns the names of the classes and functions that a player holds or calls."""
    names: set[str] = set()
    seen: dict[int, object] = {}
    level = [player]
    for _ in range(_DEPTH):
        level = [part for part in level if id(part) not in seen]
        seen |= {id(part): part for part in level}
        names.update(name for part in level for name in _names(part))
        level = [inner for part in level for inner in _parts(part)]
    return names


def _names(part: object) -> Iterator[str]:
    if isinstance(part, types.FunctionType):
        yield part.__name__
        yield from _used_names(part)
    else:
        kind = part if isinstance(part, type) else type(part)
        yield from (base.__name__ for base in kind.__mro__)


def _used_names(function: types.FunctionType) -> list[str]:
    if not is_users_file(function.__code__.co_filename):
        return []
    inner = [one for one in function.__code__.co_consts if isinstance(one, types.CodeType)]
    return [name for code in (function.__code__, *inner) for name in code.co_names]


def _parts(part: object) -> Iterator[object]:
    if isinstance(part, types.FunctionType):
        yield from _captured(part)
    elif isinstance(part, types.MethodType):
        yield from (part.__self__, part.__func__)
    elif isinstance(part, functools.partial):
        yield from (part.func, *part.args, *part.keywords.values())
    elif isinstance(part, list | tuple | dict):
        if len(part) <= _MAX_ITEMS:
            yield from part.values() if isinstance(part, dict) else part
    elif not isinstance(part, type | types.ModuleType) and not is_ours(type(part)):
        yield from getattr(part, "__dict__", {}).values()
        for kind in type(part).__mro__:
            yield from (one for one in vars(kind).values() if isinstance(one, types.FunctionType))


def _captured(function: types.FunctionType) -> Iterator[object]:
    if not is_users_file(function.__code__.co_filename):
        return
    yield from (function.__globals__.get(name) for name in _used_names(function))
    yield from function.__defaults__ or ()
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # The variable has no value yet.
            continue
