"""A table as plain arrays, for binary policies and checkpoints."""

from typing import Any

from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import Arrays, PathLike
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.graph import Graph
from openspiel_bandit.policies.identity import describe
from openspiel_bandit.policies.naming import find_compiled
from openspiel_bandit.policies.table import Table
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Treeplex, is_behavioral


def store(table: Table, arrays: Arrays, name: str) -> dict[str, Any]:
    """Adds a table's arrays, and returns the rest as JSON. A graph's infosets need no storing."""
    arrays[f"{name}.behavioral"] = table.behavioral
    if isinstance(table.compiled, Graph):
        return {"compiled": describe(table.compiled)}
    store_index(table.treeplex, arrays, name)
    return {"complete": table.complete, "by_label": table.by_label}


def restore(
    rules: Rules, player: int, entry: dict[str, Any], arrays: Arrays, name: str, path: PathLike
) -> Table:
    """Returns the table that `store` stored."""
    behavioral = arrays[f"{name}.behavioral"].astype(float, copy=False)
    if "compiled" in entry:
        table = Table.whole(find_compiled(rules, entry["compiled"], path), player, behavioral)
    else:
        treeplex, by_label = Treeplex(restore_index(arrays, name)), entry.get("by_label", True)
        table = Table(rules, player, treeplex, behavioral, bool(entry["complete"]), bool(by_label))
    if not is_behavioral(table.treeplex, behavioral):
        raise FileError(f"{path} is damaged: player {player}'s policy is not probabilities.")
    return table


def store_index(treeplex: Treeplex, arrays: Arrays, name: str) -> None:
    """Adds a treeplex's infosets and their labels."""
    arrays |= {
        f"{name}.index.{part}": array for part, array in unwrap(treeplex).to_arrays().items()
    }


def restore_index(arrays: Arrays, name: str) -> InfosetIndex:
    """Returns what `store_index` added."""
    return InfosetIndex.from_arrays(
        {k.removeprefix(f"{name}.index."): a for k, a in arrays.items()}
    )
