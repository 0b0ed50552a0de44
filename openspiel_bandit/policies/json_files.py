"""Policies as JSON, with one infoset a line."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import PolicyError, check_player
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.progress import counted
from openspiel_bandit.forms.choice import choose_form
from openspiel_bandit.forms.naming import KNOWN_NODES
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.form import Form
from openspiel_bandit.games.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.rows import RowError, checked_row, fault
from openspiel_bandit.policies.table import Table, laid_out, tabulate
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets


def write(path: PathLike, header: dict[str, Any], tables: Sequence[Table]) -> None:
    """Writes the tables, streaming them, since one can be very large."""
    with files.replacing(path) as stream:
        stream.write(json.dumps(header, indent=1)[:-2].encode() + b',\n "players": [')
        for position, table in enumerate(tables):
            opening, closing = "{}" if table.by_label else "[]"
            unlisted = "none" if table.complete else "uniform"
            start = f'{{"player": {table.player}, "unlisted": "{unlisted}", "infosets": {opening}'
            stream.write(f"{',' if position else ''}\n  {start}".encode())
            lines = counted(
                f"Player {table.player}'s infosets", _lines(table), table.treeplex.num_infosets
            )
            for number, line in enumerate(lines):
                stream.write(f"{',' if number else ''}\n   {line}".encode())
            stream.write(f"\n  {closing}}}".encode())
        stream.write(b"\n ]\n}\n")


def is_plain(document: Any) -> bool:
    """Whether a document is `{information state: row}`, and has no header."""
    rows = document.values() if isinstance(document, dict) else ()
    return bool(rows) and all(isinstance(row, dict | list) for row in rows)


def plain_seats(given: Form, document: dict[str, Any]) -> Sequence[Table | Foreign]:
    """Returns every player's part of a plain document."""
    rules, form = given.rules, choose_form(OnDemand(given.rules), graphs=False)
    seats = [Foreign(rules, p, document, from_file=True) for p in range(rules.num_players)]
    return _checked(form, seats)


def tables(form: Form, entries: list[dict[str, Any]]) -> list[Table | Foreign]:
    """Returns the tables for a document's `players`."""
    players = [check_player(entry["player"], form.rules.num_players) for entry in entries]
    if len(set(players)) < len(players):
        raise PolicyError("It lists a player twice.")
    return [_read_table(form, p, entry) for p, entry in zip(players, entries, strict=True)]


def _lines(table: Table) -> Iterator[str]:
    treeplex = table.treeplex
    for infoset, text in enumerate(table.infosets.labels()):
        label, legal = json.dumps(text), treeplex.legal_actions(infoset)
        pairs = zip(legal, table.row(infoset, len(legal)), strict=True)
        row = ", ".join([f'"{action}": {probability!r}' for action, probability in pairs])
        if table.by_label:
            yield f"{label}: {{{row}}}"
            continue
        parent = treeplex.parents[infoset]
        after = f"[{treeplex.infosets[parent]}, {treeplex.actions[parent]}]" if parent else "null"
        yield f'{{"id": {infoset}, "after": {after}, "sees": {label}, "actions": {{{row}}}}}'


def _numbered(row: Any, label: str, or_names: bool = False) -> Any:
    """Returns a row with its actions, which JSON keys make strings, as numbers."""
    try:
        return {int(action): probability for action, probability in dict(row).items()}
    except (TypeError, ValueError) as error:
        if or_names:
            return row
        raise PolicyError(
            f"The entry for {label!r} is not {{action number: probability}}: {row!r:.80}."
        ) from error


def _checked(form: Form, seats: Sequence[Foreign]) -> list[Table | Foreign]:
    """Lays out seats that share a dict. If all of the game is known, every key must be theirs."""
    unused, found = set(seats[0].policy), [laid_out(form, seat) for seat in seats]
    for seat in () if form.pruned else seats:
        unused -= set(map(seat.key, form.exact().infosets[seat.player].labels()))
    if unused and not form.pruned:
        raise PolicyError(
            f"{form.rules} has no infoset {min(unused)!r}. Is the policy for another game?"
        )
    return found


def _whole_game(form: Form, entry: dict[str, Any]) -> Compiled:
    """A file of ours lists every infoset only of a tree, whatever limit that needed."""
    most = None if entry.get("of_any_form") else KNOWN_NODES
    return choose_form(form, max_nodes=most, graphs=not most, patient=True).exact()


def _read_table(form: Form, player: int, entry: dict[str, Any]) -> Table | Foreign:
    rules = form.rules
    listed, complete = entry["infosets"], {"none": True, "uniform": False}[entry["unlisted"]]
    if isinstance(listed, dict):
        rows = listed
        if not entry.get("of_any_form"):
            rows = {label: _numbered(row, label, complete) for label, row in listed.items()}
        if complete:
            seat = Foreign(rules, player, rows, from_file=True)
            return _checked(_whole_game(form, entry), [seat])[0]
        steps = [(label, None, _numbered(row, label)) for label, row in rows.items()]
        return _listed_table(rules, player, steps, False, by_label=True)
    if [row["id"] for row in listed] != list(range(len(listed))):
        raise PolicyError(f"Player {player}'s infosets must have the ids 0, 1, 2, ... in order.")
    steps = [(row["sees"], row["after"], _numbered(row["actions"], row["sees"])) for row in listed]
    table = _listed_table(rules, player, steps, complete, by_label=False)
    return tabulate(_whole_game(form, entry), table) if complete else table


def _listed_table(
    rules: Rules,
    player: int,
    rows: Sequence[tuple[str, Any, dict[int, Any]]],
    complete: bool,
    by_label: bool,
) -> Table:
    """Builds a table from each infoset's label, its parent's (id, action), and its whole row."""
    starts, behavioral = [1], [1.0]
    parents: list[int] = []
    actions: list[list[int]] = []
    for label, after, row in counted(f"Player {player}'s infosets", rows, len(rows)):
        if after is not None and not (
            0 <= after[0] < len(parents) and after[1] in rows[after[0]][2]
        ):
            raise fault(player, label, f"has {after}, which is no earlier move, as the parent")
        parents.append(0 if after is None else starts[after[0]] + actions[after[0]].index(after[1]))
        actions.append(sorted(row))
        starts.append(starts[-1] + len(row))
        try:
            behavioral += checked_row(row, actions[-1], rounded=True)
        except RowError as error:
            raise fault(player, label, error) from None
    index = InfosetIndex.from_rows([label for label, _, _ in rows], parents, actions)
    return Table(
        OnDemand(rules), player, Infosets.of(index), np.array(behavioral), complete, by_label
    )
