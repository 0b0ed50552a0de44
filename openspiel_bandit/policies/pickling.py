"""How a game is copied to another process. OpenSpiel's own way, by its string, can change it."""

import copyreg
from pathlib import Path
from typing import Any

import pyspiel

from openspiel_bandit.core import files, imports
from openspiel_bandit.core.errors import Error, GameError
from openspiel_bandit.games import loading
from openspiel_bandit.games.resolving import rules_of
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.choice import at_hand
from openspiel_bandit.policies import identity

_INFO = (
    "num_distinct_actions max_chance_outcomes num_players min_utility max_utility utility_sum "
    "max_game_length"
)


def _reduce(rules: Rules) -> tuple[Any, ...]:
    if rules.key is not None:
        return rules_of, (rules.portable_name, rules.information)
    if rules.spec is None and rules.is_python:
        game = rules.original
        info = {name: getattr(pyspiel.Game, name)(game) for name in _INFO.split()}
        parts = type(game), game.get_type(), info, game.get_parameters(), vars(game)
        return _from_parts, (*parts, rules.information)
    if rules.spec is None and isinstance(rules.original, pyspiel.MatrixGame):
        game = rules.original
        utilities = game.row_utilities().tolist(), game.col_utilities().tolist()
        rows = [game.row_action_name(row) for row in range(game.num_rows())]
        columns = [game.col_action_name(column) for column in range(game.num_cols())]
        names = rules.kind.short_name, rules.kind.long_name, rows, columns
        return _from_matrix, ((*names, *utilities), rules.information)
    paths = loading.data_files(loading.parse(rules.portable_name)) if rules.spec else []
    contents = {path: files.read_bytes(path) for path in paths}
    known = identity.identify(rules, at_hand(rules))
    arguments = rules.portable_name, contents, rules.information, known
    if rules.spec is None:
        _from_string(*arguments)  # So that it fails here, and not in the other process.
    return _from_string, arguments


def _from_string(
    name: str, contents: dict[str, bytes], information: str, known: identity.Identity
) -> Rules:
    try:
        here = (
            loading.with_paths(name, lambda path: _holding(path, contents[str(path)]))
            if contents
            else name
        )
        rules = rules_of(here, information)
        reason = identity.difference(known, rules)
    except Error as error:
        reason = str(error).rstrip(".")
    if reason not in (None, identity.CODE_CHANGED):
        raise GameError(
            f"{name:.200} cannot be rebuilt from its string, so it cannot be pickled or sent to "
            f"another process: {reason}. Pass the game as a string or a file."
        )
    return rules


def _holding(path: Path, content: bytes) -> Path:
    """Returns the path, or a copy's if this machine lacks the file."""
    if path.is_file() and path.read_bytes() == content:
        return path
    copy = imports.scratch_folder() / path.name
    copy.write_bytes(content)
    return copy


def _from_parts(
    kind: Any,
    game_type: pyspiel.GameType,
    info: dict[str, Any],
    parameters: dict[str, Any],
    attributes: dict[str, Any],
    information: str,
) -> Rules:
    game = kind.__new__(kind)
    pyspiel.Game.__init__(game, game_type, pyspiel.GameInfo(**info), parameters)
    vars(game).update(attributes)
    return rules_of(game, information)


def _from_matrix(arguments: tuple[Any, ...], information: str) -> Rules:
    return rules_of(pyspiel.create_matrix_game(*arguments), information)


copyreg.pickle(Rules, _reduce)
