"""Policies as CSV, with one action a row."""

import collections
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core import spreadsheets
from openspiel_bandit.core.errors import FileError, check_player
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.progress import counted
from openspiel_bandit.forms.choice import small_form
from openspiel_bandit.games.form import Form
from openspiel_bandit.policies.action_names import ActionNames
from openspiel_bandit.policies.rows import number_in
from openspiel_bandit.policies.table import Table, laid_out

COLUMNS = ("player", "infoset", "action", "action_name", "probability")

_ELSEWHERE = "uniform elsewhere"
_PLACED = re.compile(r"\[(\d{1,12})(?: after (\d{1,12}):(-?\d{1,12}))?\] ?(.*)", re.DOTALL)


def write_policy(path: PathLike, tables: Sequence[Table]) -> None:
    """Writes every infoset, or of a game that is not compiled, those that are listed."""
    tables = [laid_out(small_form(table.form), table) for table in tables]
    rows = (row[1:] for table in tables for row in rows_of(table))
    spreadsheets.write_csv(path, COLUMNS, rows)


def rows_of(table: Table) -> Iterator[tuple[Any, ...]]:
    """Yields each sequence and its cells. If play elsewhere is uniform, sequence 0 says so."""
    treeplex, player = table.treeplex, table.player
    named = table.form.described(player, table.infosets, np.arange(treeplex.num_infosets))
    named = counted(f"Player {player}'s infosets", named, treeplex.num_infosets)
    for infoset, (label, names) in enumerate(named):
        text, legal = infoset_name(table, infoset, label), treeplex.legal_actions(infoset)
        cells = zip(legal, names, table.row(infoset, legal), strict=True)
        for sequence, own in enumerate(cells, treeplex.starts[infoset]):
            yield sequence, player, text, *own
    if not (table.complete or table.form.describe()) or not treeplex.num_infosets:
        yield 0, player, None, None, _ELSEWHERE, None


def infoset_name(table: Table, infoset: int, label: str) -> str:
    """Returns the label, and where labels do not identify infosets, the place before it."""
    if table.by_label and not _PLACED.fullmatch(label):
        return label
    treeplex = table.treeplex
    parent = treeplex.parents[infoset]
    after = f" after {treeplex.infosets[parent]}:{treeplex.actions[parent]}" if parent else ""
    return f"[{infoset}{after}] {label}"


def read_policy(path: PathLike, form: Form) -> list[dict[str, Any]]:
    """Returns what the `players` of a JSON file would hold."""
    listed: dict[int, dict[str, dict[Any, float]]] = collections.defaultdict(dict)
    named: dict[int, list[tuple[str, str, int, str]]] = collections.defaultdict(list)
    partial = set()
    for line, cells in spreadsheets.read_csv(path, ("player", "infoset", "probability")):
        place, name = f"{path}, line {line}", spreadsheets.unprotected(cells.get("action_name", ""))
        player, action = _whole(cells["player"], "player", place), cells.get("action", "").strip()
        rows = listed[player]
        if name.strip().lower() == _ELSEWHERE and not action and not cells["probability"].strip():
            partial.add(player)
            continue
        key = _whole(action, "action", place) if action or not name else name
        row = rows.setdefault(text := spreadsheets.unprotected(cells["infoset"]), {})
        if name and isinstance(key, int):
            named[player].append((place, text, key, name))
        if key in row:
            raise FileError(
                f"{place}: action {key} of this infoset is listed twice. If a spreadsheet has "
                "changed the infosets' text, import that column as text."
            )
        row[key] = _probability(cells["probability"], place)
    if not listed:
        raise FileError(f"{path} has no rows.")
    for player, actions in named.items():
        _check_names(ActionNames(form, check_player(player, form.rules.num_players)), actions)
    return [
        {
            "player": player,
            "unlisted": "uniform" if player in partial else "none",
            "infosets": _infosets(rows),
            "of_any_form": True,
        }
        for player, rows in sorted(listed.items())
    ]


def _check_names(names: ActionNames, actions: list[tuple[str, str, int, str]]) -> None:
    """A name of one's own does no harm, but that of another action is a slip."""
    doubtful = [
        (place, placed[4] if (placed := _PLACED.fullmatch(text)) else text, action, name)
        for place, text, action, name in actions
        if not names.is_usual(action, name)
    ]
    names.look_up({label for _, label, _, _ in doubtful})
    for place, label, action, name in doubtful:
        if (found := names.actions_named(label, name)) and action not in found:
            raise FileError(
                f"{place}: the action is {action}, but the action_name {name!r:.60} is that of "
                f"action {found[0]}. Make the two agree, or leave one of them blank."
            )


def _infosets(rows: dict[str, dict[Any, float]]) -> Any:
    places = [_PLACED.fullmatch(text) for text in rows]
    if not all(places):
        return {
            p[4] if p else text: row for p, (text, row) in zip(places, rows.items(), strict=True)
        }
    steps = [
        {"id": int(p[1]), "after": p[2] and [int(p[2]), int(p[3])], "sees": p[4], "actions": row}
        for p, row in zip(filter(None, places), rows.values(), strict=True)
    ]
    return sorted(steps, key=lambda step: step["id"])


def _whole(cell: str, column: str, place: str) -> int:
    if not (number := re.fullmatch(r"\s*(-?\d{1,12})([.,]0*)?\s*", cell)):
        raise FileError(f"{place}: the {column} must be a whole number; got {cell!r:.40}.")
    return int(number[1])


def _probability(cell: str, place: str) -> float:
    try:
        return number_in(cell)
    except ValueError:
        raise FileError(f"{place}: the probability must be a number; got {cell!r:.40}.") from None
