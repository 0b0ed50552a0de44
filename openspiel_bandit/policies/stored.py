"""A table as plain arrays, for binary policies and checkpoints."""

from typing import Any

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import Arrays, PathLike
from openspiel_bandit.forms.naming import find_compiled
from openspiel_bandit.games.keys import GivenKeys, find_key
from openspiel_bandit.games.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.shared_table import GroupRows, SharedTable
from openspiel_bandit.policies.table import Table, whole_table
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, is_behavioral


def restore(
    rules: Rules,
    player: int,
    entry: dict[str, Any],
    arrays: Arrays,
    name: str,
    path: PathLike,
    key: GivenKeys,
) -> Table:
    """Returns the table that `Table.store` stored."""

    def probabilities(owner: str, infosets: Infosets) -> Floats:
        behavioral = arrays[f"{owner}.behavioral"].astype(float, copy=False)
        if not is_behavioral(infosets.treeplex(), behavioral):
            raise FileError(f"{path} is damaged: player {player}'s policy is not probabilities.")
        return behavioral

    if "compiled" in entry:
        compiled = find_compiled(rules, entry["compiled"], path)
        return whole_table(compiled, player, probabilities(name, compiled.infosets[player]))
    infosets, by_label = Infosets.of(restore_index(arrays, name)), entry.get("by_label", True)
    behavioral = probabilities(name, infosets)
    table = Table(OnDemand(rules), player, infosets, behavioral, entry["complete"], by_label)
    if "grouped_by" not in entry:
        return table
    groups = Infosets.of(restore_index(arrays, f"{name}.groups"))
    found = find_key(rules, player, entry["grouped_by"], key, path)
    return SharedTable(table, GroupRows(found, groups, probabilities(f"{name}.groups", groups)))


def restore_index(arrays: Arrays, name: str) -> InfosetIndex:
    """Returns the infosets and the labels that a file holds under a name."""
    return InfosetIndex.from_arrays(
        {k.removeprefix(f"{name}.index."): a for k, a in arrays.items()}
    )
