"""A table as plain arrays, for binary policies and checkpoints."""

from typing import Any

from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import Arrays, PathLike
from openspiel_bandit.forms.naming import find_compiled
from openspiel_bandit.games.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.table import Table, whole_table
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, is_behavioral


def restore(
    rules: Rules, player: int, entry: dict[str, Any], arrays: Arrays, name: str, path: PathLike
) -> Table:
    """Returns the table that `Table.store` stored."""
    behavioral = arrays[f"{name}.behavioral"].astype(float, copy=False)
    if "compiled" in entry:
        table = whole_table(find_compiled(rules, entry["compiled"], path), player, behavioral)
    else:
        infosets, by_label = Infosets.of(restore_index(arrays, name)), entry.get("by_label", True)
        table = Table(OnDemand(rules), player, infosets, behavioral, entry["complete"], by_label)
    if not is_behavioral(table.treeplex, behavioral):
        raise FileError(f"{path} is damaged: player {player}'s policy is not probabilities.")
    return table


def restore_index(arrays: Arrays, name: str) -> InfosetIndex:
    """Returns the infosets and the labels that a file holds under a name."""
    return InfosetIndex.from_arrays(
        {k.removeprefix(f"{name}.index."): a for k, a in arrays.items()}
    )
