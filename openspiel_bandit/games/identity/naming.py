"""How a file names its game, and finds it again."""

import os
from pathlib import Path

import numpy as np

from openspiel_bandit.core.errors import FileError, GameError, shortened
from openspiel_bandit.core.files import Arrays, Json, PathLike, as_path
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike, open_game, open_stored
from openspiel_bandit.games.identity import comparison, samples
from openspiel_bandit.games.identity.samples import CODE_CHANGED, Identity
from openspiel_bandit.games.labels import DEFAULT_INFORMATION
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources import loading
from openspiel_bandit.games.trees.compiler import find_tree, required

KNOWN_NODES = 500_000_000  # The limit for a tree that was compiled once, whatever that needed.
TRUST_CODE = (
    "If the change alters no play, load the file in Python with trust_code=True, and save it again."
)
_PASS_IT = " If no string rebuilds the game, pass it in Python, as game=."


def name_game(form: Form, path: PathLike) -> Json:
    """Returns the fields for the file at `path`."""
    rules = form.rules
    origin = form.rules.origin
    fields: Json = {"game": origin.portable_name, "information": rules.information}
    if origin.key is None:
        fields["identity"] = comparison.identify(form)
    if origin.has_python:
        fields["action_order"] = "listed" if rules.sorted_rules else "sorted"
    if origin.spec and loading.data_files(origin.parameters or {}):
        folder = as_path(path).absolute().parent
        fields["game_nearby"] = loading.with_paths(
            origin.portable_name, lambda file: os.path.relpath(file, folder)
        )
    return fields


def find_game(
    document: Json,
    path: PathLike,
    game: "GameLike | None",
    arrays: Arrays | None = None,
    trust_code: bool = False,
) -> Form:
    """Returns the file's game. It must be the given one, if any.

    A large game whose code has changed is refused, unless the caller will `trust_code`.
    A file's `arrays` may follow the game's own order of actions, and its rules then do too.
    """
    name = document["game"]
    information = document.get("information", DEFAULT_INFORMATION)
    if not isinstance(name, str):
        raise FileError(f"{path} is damaged: its game is {name!r}.")
    name = shortened(name, 200)
    form = _load(document, path, information) if game is None else open_stored(game, information)
    rules = form.rules
    if rules.information != information:
        raise FileError(
            f"{path} is for {name} with information={information!r}, not {rules.information!r}."
        )
    reason = _difference(document, path, rules) if game or _is_unpinned(document) else None
    unsorted = rules.origin.has_python and (rules.saw_unsorted or _has_unsorted_rows(arrays or {}))
    if document.get("action_order", "listed" if unsorted else "sorted") == "listed":
        reason = _difference(document, path, rules.as_listed())
        form = form if arrays is None else OnDemand(rules.as_listed())
    if reason == CODE_CHANGED and not trust_code:
        raise FileError(f"{path} may be for another game: {name}, {reason}. {TRUST_CODE}")
    if reason not in (None, CODE_CHANGED):
        raise FileError(f"{path} is for another game: {name}, {reason}.{'' if game else _PASS_IT}")
    return form


def find_compiled(rules: Rules, stored: Identity, path: PathLike) -> Compiled:
    """Returns the compiled game that a file's arrays are laid out on."""
    if "form" in stored:
        compiled = comparison.compiled_as(rules, stored)
    else:  # Version 1.
        tree = required(find_tree(rules, KNOWN_NODES, estimate=stored.get("nodes") is None))
        compiled = tree if tree.version1_digest == stored["digest"] else None
    if compiled is None:
        raise FileError(f"{path} is for another game: {rules} has changed since.")
    return compiled


def _has_unsorted_rows(arrays: Arrays) -> bool:
    for name in (name for name in arrays if name.endswith(".index.actions")):
        falls = np.flatnonzero(np.diff(arrays[name]) < 0) + 1
        if not np.isin(falls, arrays[name.replace("actions", "starts")]).all():
            return True
    return False


def _is_unpinned(document: Json) -> bool:
    return "identity" in document or "fingerprint" in document


def _difference(document: Json, path: PathLike, rules: Rules) -> str | None:
    if "identity" in document:
        reason = comparison.difference(document["identity"], rules)
        return reason if reason in (None, CODE_CHANGED) else f"where {reason}"
    if "fingerprint" in document:
        same = samples.version1_fingerprint(rules) == document["fingerprint"]
        return None if same else "which plays differently from this one"
    if document["game"] in (rules.origin.name, str(rules.origin.game).removesuffix("()")):
        return None
    named = _load(document, path, rules.information)
    return None if comparison.same_game(named, rules) else f"not {rules}"


def _load(document: Json, path: PathLike, information: str) -> Form:
    name = document["game"]
    try:
        if "game_nearby" in document:  # The folder may have moved, with the game's file in it.
            folder = as_path(path).absolute().parent
            nearby = loading.with_paths(document["game_nearby"], lambda file: folder / file)
            if all(Path(file).is_file() for file in loading.data_files(loading.parse(nearby))):
                name = loading.with_paths(nearby, os.path.normpath)
        return open_game(name, information)
    except GameError as error:
        problem = f"{path} is for {shortened(name, 200)}, which does not load. {error}"
        raise FileError(problem + _PASS_IT if _is_unpinned(document) else problem) from error
