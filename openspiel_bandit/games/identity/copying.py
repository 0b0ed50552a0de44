"""How a game is copied to another process. OpenSpiel's own way, by its string, can change it."""

import copyreg
from pathlib import Path
from typing import Any

import pyspiel

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import Error, GameError
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.system import imports
from openspiel_bandit.games.forms.opening import rules_of
from openspiel_bandit.games.identity.samples import (
    CODE_CHANGED,
    TREE_CHANGED,
    Identity,
    quick_identity,
    sampled_difference,
)
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources import loading
from openspiel_bandit.games.trees.compiler import find_tree, required

_INFO = (
    "num_distinct_actions max_chance_outcomes num_players min_utility max_utility utility_sum "
    "max_game_length"
)


def reduced(rules: Rules) -> tuple[Any, ...]:
    """Returns what pickle rebuilds the rules from."""
    if rules.sorted_rules:
        return Rules.as_listed, (rules.sorted_rules,)
    if rules.origin.key is not None:
        return rules_of, (rules.origin.portable_name, rules.information)
    if rules.origin.spec is None and rules.origin.is_python:
        game = rules.origin.game
        info = {name: getattr(pyspiel.Game, name)(game) for name in _INFO.split()}
        parts = type(game), game.get_type(), info, game.get_parameters(), vars(game)
        return _from_parts, (*parts, rules.information)
    if rules.origin.spec is None and isinstance(rules.origin.game, pyspiel.MatrixGame):
        game = rules.origin.game
        utilities = game.row_utilities().tolist(), game.col_utilities().tolist()
        rows = [game.row_action_name(row) for row in range(game.num_rows())]
        columns = [game.col_action_name(column) for column in range(game.num_cols())]
        names = rules.kind.short_name, rules.kind.long_name, rows, columns
        return _from_matrix, ((*names, *utilities), rules.information)
    paths = (
        loading.data_files(loading.parse(rules.origin.portable_name)) if rules.origin.spec else []
    )
    contents = {path: files.read_bytes(path) for path in paths}
    arguments = rules.origin.portable_name, contents, rules.information, quick_identity(rules)
    if rules.origin.spec is None:
        _from_string(*arguments)  # A failure is easier to report here than in a worker.
    return _from_string, arguments


copyreg.pickle(Rules, reduced)


def _from_string(name: str, contents: dict[str, bytes], information: str, known: Identity) -> Rules:
    try:
        here = (
            loading.with_paths(name, lambda path: _holding(path, contents[str(path)]))
            if contents
            else name
        )
        rules = rules_of(here, information)
        if "digest" in known:
            tree = required(find_tree(rules, known["nodes"], estimate=False))
            reason = None if tree.describe() == known else TREE_CHANGED
        else:
            reason = sampled_difference(known, rules)
    except Error as error:
        reason = str(error).rstrip(".")
    if reason not in (None, CODE_CHANGED):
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
    kind: type,
    game_type: pyspiel.GameType,
    info: Json,
    parameters: Json,
    attributes: Json,
    information: str,
) -> Rules:
    game = pyspiel.Game.__new__(kind)
    pyspiel.Game.__init__(game, game_type, pyspiel.GameInfo(**info), parameters)
    vars(game).update(attributes)
    return rules_of(game, information)


def _from_matrix(arguments: tuple[object, ...], information: str) -> Rules:
    return rules_of(pyspiel.create_matrix_game(*arguments), information)
