"""Reads groups from policy files, and finds again the key that a file was made with."""

from collections.abc import Iterator, Mapping

from openspiel_bandit.algorithms.sharing.key_names import KEYS, as_key
from openspiel_bandit.algorithms.sharing.keys import (
    BOTH,
    FUNCTION,
    OBSERVATION,
    SOURCES,
    TENSOR,
    Key,
)
from openspiel_bandit.algorithms.sharing.policy import GroupRows, SharedTable
from openspiel_bandit.algorithms.sharing.witnesses import Witnesses
from openspiel_bandit.core.errors import FileError, InputError, PolicyError
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.games.identity.naming import TRUST_CODE
from openspiel_bandit.games.random_play import misses_all, sample_of_decisions
from openspiel_bandit.policies import json_files, stored
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.policies.table import Table
from openspiel_bandit.treeplex.index import MISSING
from openspiel_bandit.treeplex.treeplex import Infosets

TAG = "grouped_by"
_SEARCHED_MOVES = 20_000


def keys_in(source: Source) -> dict[int, Key]:
    """Returns the key of each seat that has groups."""
    if TAG not in source.found:
        described = {p: entry[TAG] for p, entry in source.entries.items() if TAG in entry}
        keys = {player: _find_key(source, player, one) for player, one in described.items()}
        if source.key is not None and all(key.source != FUNCTION for key in keys.values()):
            raise FileError(f"{source.path} was trained without a key. Leave key= out.")
        source.found[TAG] = keys
    return source.found[TAG]


def _find_key(source: Source, player: int, stored: Json) -> Key:
    """Returns the key that `Key.describe` described."""
    rules = source.form.rules
    given = source.key
    path = source.path
    if stored["source"] not in SOURCES:
        raise FileError(f"{path} is damaged: it groups infosets by {stored['source']!r:.60}.")
    if isinstance(given, list | tuple):
        if len(given) != rules.num_players:
            raise InputError(f"Pass one key, or a list of {rules.num_players}: one for each seat.")
        given = given[player]
    provided = {
        OBSERVATION: rules.kind.provides_observation_string,
        TENSOR: rules.kind.provides_observation_tensor,
    }
    provided[BOTH] = all(provided.values())
    if not provided.get(stored["source"], True):
        raise PolicyError(
            f"{path} groups infosets by the {stored['source']}, and {rules} has none. Load it for "
            "the game that it was trained on."
        )
    if stored["source"] != FUNCTION:
        return Key(rules, player, stored["source"], is_timed=bool(stored.get("timed")))
    name = str(stored["name"])
    if given is None and name not in KEYS:
        raise FileError(
            f"{path} needs the key {name!r:.80} that it was trained with. Pass that function as "
            "key=. In a command, name it with extend.register_key in a file, and give that file "
            "to --imports."
        )
    key = Key(rules, player, FUNCTION, as_key(name if given is None else given))
    _check_same(key, stored, path, source.trust_code)
    return key


def _check_same(key: Key, stored: Json, path: PathLike, trust_code: bool) -> None:
    """A sample of a key's answers can show that it is another key, but not that it is the same."""
    name = f"{stored['name']!r:.80}"
    witnesses = Witnesses.read(key.rules, key.player, stored.get("witnesses", ()))
    if witnesses:
        key.witnesses = witnesses
    if key.identity["sample"] != stored["sample"] or key.has_changed():
        raise FileError(
            f"{path} was trained with another key, {name}, or on another game: this key gives "
            "other answers. Pass the key as it was then, or train again."
        )
    if not trust_code and any(key.identity[part] != stored[part] for part in ("code", "constants")):
        raise FileError(f"The key {name} has changed since {path} was saved. {TRUST_CODE}")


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
    shared = GroupRows(key, groups.infosets, groups.behavioral)
    if not source.names_game and len(shared.groups) and misses_all(_groups_met(shared)):
        raise PolicyError(
            f"Random play of {own.rules} met none of player {player}'s groups, so the policy seems "
            "to be for another game. Pass the game that it was trained on."
        )
    return SharedTable(own, shared)


def _groups_met(shared: GroupRows) -> Iterator[tuple[str, bool]]:
    """Yields the keys that random play comes upon, each with whether it has a group."""
    key = shared.key
    read = key.reader()
    for stop in sample_of_decisions(key.rules, _SEARCHED_MOVES):
        if stop.player == key.player:
            text = read(stop.state)
            yield text, shared.groups.find(text, 0, stop.actions) != MISSING


def _numbered(row: Mapping[str, float]) -> dict[int, float]:
    return {json_files.whole_number(action): probability for action, probability in row.items()}


stored.READERS[TAG] = stored.Reader(_from_arrays, _from_rows)
