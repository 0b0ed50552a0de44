"""Policies as CSV, with one action a row."""

import collections
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError, check_player
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.core.output import spreadsheets
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.choice import small_form
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.action_names import ActionNames
from openspiel_bandit.policies.rows import number_in
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import UNIFORM_ELSEWHERE, Table, laid_out

COLUMNS = ("player", "infoset", "action", "action_name", "probability")

GROUPS_ELSEWHERE = "groups elsewhere"
_GROUP = re.compile(r"\[group \d{1,12}\] ?(.*)", re.DOTALL)
_PLACED = re.compile(r"\[(\d{1,12})(?: after (\d{1,12}):(-?\d{1,12}))?\] ?(.*)", re.DOTALL)


def write_policy(path: PathLike, seats: Sequence[SeatPolicy]) -> None:
    """Writes every infoset, or of a game that is not compiled, those that are listed."""
    tables = [_as_table(seat) for seat in seats]
    rows = (row[1:] for table in tables for row in rows_of(table))
    spreadsheets.write_csv(path, COLUMNS, rows)


def _as_table(seat: SeatPolicy) -> Table:
    table = laid_out(small_form(seat.form), seat)
    if not isinstance(table, Table):
        raise FileError(
            f"This policy is not a table, and {seat.rules} is too large to list it as one in CSV. "
            "Save it as .npz or .json."
        )
    return table


def rows_of(table: Table) -> Iterator[tuple[Any, ...]]:
    """Yields each sequence and its cells. Rows about play elsewhere have sequence 0."""
    treeplex = table.treeplex
    player = table.player
    named = table.form.described(player, table.infosets, np.arange(treeplex.num_infosets))
    named = counted(f"Player {player}'s infosets", named, treeplex.num_infosets)
    for infoset, (label, names) in enumerate(named):
        text = infoset_name(table, infoset, label)
        legal = treeplex.legal_actions(infoset)
        cells = zip(legal, names, table.row(infoset, legal), strict=True)
        for sequence, own in enumerate(cells, treeplex.starts[infoset]):
            yield sequence, player, text, *own
    for row in table.elsewhere_as_csv():
        yield 0, player, *row


def infoset_name(table: Table, infoset: int, label: str) -> str:
    """Returns the label, and where labels do not identify infosets, the place before it."""
    if table.by_label and not (_PLACED.fullmatch(label) or _GROUP.fullmatch(label)):
        return label
    treeplex = table.treeplex
    parent = treeplex.parents[infoset]
    after = f" after {treeplex.infosets[parent]}:{treeplex.actions[parent]}" if parent else ""
    return f"[{infoset}{after}] {label}"


def read_policy(path: PathLike, form: Form) -> list[Json]:
    """Returns what the `players` of a JSON file would hold."""
    listed: dict[int, dict[str, dict[object, float]]] = collections.defaultdict(dict)
    named: dict[int, list[tuple[str, str, int, str]]] = collections.defaultdict(list)
    partial = set()
    grouped_by = {}
    for line, cells in spreadsheets.read_csv(path, ("player", "infoset", "probability")):
        place = f"{path}, line {line}"
        name = spreadsheets.unprotected(cells.get("action_name", ""))
        player = _whole(cells["player"], "player", place)
        action = cells.get("action", "").strip()
        rows = listed[player]
        if (
            name.strip().lower() == UNIFORM_ELSEWHERE
            and not action
            and not cells["probability"].strip()
        ):
            partial.add(player)
            continue
        if name.strip().lower() == GROUPS_ELSEWHERE and not action:
            with files.parsing(place):
                grouped_by[player] = json.loads(spreadsheets.unprotected(cells["infoset"]))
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
    for player in listed.keys() - grouped_by.keys():
        if any(map(_GROUP.fullmatch, listed[player])):
            raise FileError(
                f"{path} lists groups of player {player}, but has lost the row whose action_name "
                f"is {GROUPS_ELSEWHERE!r}, which says what they are groups of. "
                "Save the policy again."
            )
    for player, actions in named.items():
        _check_names(ActionNames(form, check_player(player, form.rules.num_players)), actions)
    return [
        {
            "player": player,
            "unlisted": "uniform" if player in partial else "none",
            "infosets": _infosets(rows),
            "of_any_form": True,
        }
        | (_groups(rows, grouped_by[player]) if player in grouped_by else {})
        for player, rows in sorted(listed.items())
    ]


def _groups(rows: dict[str, dict[object, float]], grouped_by: object) -> Json:
    """Returns the fields of a player some of whose rows are those of groups."""
    found = {text: _GROUP.fullmatch(text) for text in rows}
    return {
        "unlisted": "groups",
        "infosets": _infosets({text: row for text, row in rows.items() if not found[text]}),
        "grouped_by": grouped_by,
        "groups": [{"key": key[1], "actions": rows[text]} for text, key in found.items() if key],
    }


def _check_names(names: ActionNames, actions: list[tuple[str, str, int, str]]) -> None:
    """A name of one's own does no harm, but that of another action is a slip."""
    if all(name == str(action) for _, _, action, name in actions):  # Names that only count.
        return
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


def _infosets(rows: dict[str, dict[object, float]]) -> Any:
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
