"""Reads groups from policy files, and finds again the key that a file was made with."""

import warnings
from collections.abc import Mapping
from typing import Any

from openspiel_bandit.core.errors import FileError, GameWarning, InputError, PolicyError
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies import json_files, stored
from openspiel_bandit.policies.stored import GivenKeys, Source
from openspiel_bandit.policies.table import Table
from openspiel_bandit.sharing.key_names import KEYS, as_key
from openspiel_bandit.sharing.keys import FUNCTION, SOURCES, Key
from openspiel_bandit.sharing.policy import GroupRows, SharedTable
from openspiel_bandit.treeplex.treeplex import Infosets

TAG = "grouped_by"


def keys_in(source: Source) -> dict[int, Key]:
    """Returns the key of each seat that has groups. One that failed may be mended for all seats."""
    if TAG not in source.found:
        described = {p: entry[TAG] for p, entry in source.entries.items() if TAG in entry}
        failed = {"failed": any(one.get("failed") for one in described.values())}
        keys = {
            player: _find_key(source.form.rules, player, one | failed, source.key, source.path)
            for player, one in described.items()
        }
        if source.key is not None and all(key.source != FUNCTION for key in keys.values()):
            raise FileError(f"{source.path} was trained without a key. Leave key= out.")
        source.found[TAG] = keys
    return source.found[TAG]


def _find_key(
    rules: Rules, player: int, stored: Mapping[str, Any], given: GivenKeys, path: PathLike
) -> Key:
    """Returns the key that `Key.describe` described. `given` is one key, or one for each player."""
    if stored["source"] not in SOURCES:
        raise FileError(f"{path} is damaged: it groups infosets by {stored['source']!r:.60}.")
    if isinstance(given, list | tuple):
        if len(given) != rules.num_players:
            raise InputError(f"Pass one key, or a list of {rules.num_players}: one for each seat.")
        given = given[player]
    if stored["source"] != FUNCTION:
        return Key(rules, player, stored["source"])
    name = str(stored["name"])
    if given is None and name not in KEYS:
        raise FileError(
            f"{path} needs the key {name!r:.80} that it was trained with. Pass that function as "
            "key=. In a command, name it with extend.register_key in a file, and give that file "
            "to --imports."
        )
    key = Key(rules, player, FUNCTION, as_key(name if given is None else given))
    differs = [
        part for part in ("sample", "code", "constants") if key.identity[part] != stored[part]
    ]
    if "sample" in differs or ("code" in differs and not stored.get("failed")):
        how = "gives other answers" if "sample" in differs else "has other source code"
        raise FileError(
            f"{path} was trained with another key, {name!r:.80}: this one {how}. Pass the key as "
            "it was then, or train again."
        )
    if differs:
        warnings.warn(
            f"The key {name!r:.80} has changed since {path} was saved. It is taken to be the same "
            "key, because it gives the same answers on a sample of states.",
            GameWarning,
            stacklevel=2,
        )
    return key


def _from_arrays(source: Source, player: int, name: str) -> SharedTable:
    own = stored.read_table(source, player, name)
    groups = Infosets.of(stored.restore_index(source.arrays, f"{name}.groups"))
    behavioral = stored.read_probabilities(source, player, f"{name}.groups", groups)
    return SharedTable(own, GroupRows(keys_in(source)[player], groups, behavioral))


def _from_rows(source: Source, player: int) -> SharedTable:
    entry = source.entries[player]
    key = keys_in(source)[player]
    own = json_files.read_rows(source.form, player, entry | {"unlisted": "uniform"})
    assert isinstance(own, Table)
    rows = [(group["key"], None, _numbered(group["actions"])) for group in entry["groups"]]
    if len({(text, *sorted(row)) for text, _, row in rows}) < len(rows):
        raise PolicyError(f"It lists one of player {player}'s groups twice.")
    groups = json_files.listed_table(own.rules, player, rows, complete=False, by_label=False)
    return SharedTable(own, GroupRows(key, groups.infosets, groups.behavioral))


def _numbered(row: Mapping[str, float]) -> dict[int, float]:
    return {json_files.whole_number(action): probability for action, probability in row.items()}


stored.READERS[TAG] = stored.Reader(_from_arrays, _from_rows)
