"""Policies as JSON, with one infoset a line."""

import base64
import contextlib
import itertools
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import PolicyError, check_player
from openspiel_bandit.core.files import Array, Arrays, Json, PathLike
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.games.choice import Limits, choose_form, small_form
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.identity.naming import KNOWN_NODES
from openspiel_bandit.games.random_play import misses_all, random_stops
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.compiler import quick_tree
from openspiel_bandit.policies.action_names import ActionNames
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.rows import RowError, checked_row, fault
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import Code, Source, reader_of, restore
from openspiel_bandit.policies.table import Table, laid_out, tabulate, uniform_table
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

_SEARCHED_MOVES = 5000


def write(path: PathLike, header: Json, seats: Sequence[SeatPolicy]) -> None:
    """Writes the seats' policies, streaming them, since one can be very large."""
    arrays: Arrays = {}
    with files.replacing(path) as stream:
        stream.write(json.dumps(header, indent=1)[:-2].encode() + b',\n "players": [')
        for position, seat in enumerate(seats):
            stream.write(f'{"," if position else ""}\n  {{"player": {seat.player}'.encode())
            if isinstance(seat, Table):
                _write_table(stream, seat)
            else:
                _write_fields(stream, seat.store(arrays, f"player{seat.player}"))
            stream.write(b"}")
        stream.write(b"\n ]")
        if arrays:
            stream.write(b',\n "arrays": {')
            _write_lines(stream, (f'"{name}": {_as_text(one)}' for name, one in arrays.items()))
            stream.write(b"\n }")
        stream.write(b"\n}\n")


def _as_text(array: Array) -> str:
    data = base64.b64encode(array.astype("<f4").tobytes()).decode()
    return json.dumps({"shape": array.shape, "float32": data})


def read_arrays(document: Json) -> Arrays:
    """Returns the arrays of the seats that are not tables."""
    return {
        name: np.frombuffer(base64.b64decode(one["float32"]), "<f4").reshape(one["shape"])
        for name, one in document.get("arrays", {}).items()
    }


def _write_table(stream: IO[bytes], table: Table) -> None:
    opening, closing = "{}" if table.by_label else "[]"
    stream.write(f', "unlisted": "{table.unlisted}", "infosets": {opening}'.encode())
    what = f"Player {table.player}'s infosets"
    _write_lines(stream, counted(what, _lines(table), table.treeplex.num_infosets))
    stream.write(f"\n  {closing}".encode())
    _write_fields(stream, table.elsewhere_as_json())


def _write_fields(stream: IO[bytes], fields: Json) -> None:
    for name, value in fields.items():
        stream.write(f', "{name}": '.encode())
        if isinstance(value, Iterator):
            stream.write(b"[")
            _write_lines(stream, map(json.dumps, value))
            stream.write(b"\n  ]")
        else:
            stream.write(json.dumps(value).encode())


def is_plain(document: Any) -> bool:
    """Whether a document is `{information state: row}`, and has no header."""
    rows = document.values() if isinstance(document, dict) else ()
    return bool(rows) and all(isinstance(row, dict | list) for row in rows)


def plain_seats(given: Form, document: Json) -> Sequence[SeatPolicy]:
    """Returns every player's part of a plain document."""
    rules = given.rules
    form = choose_form(OnDemand(given.rules), graphs=False)
    seats = [Foreign(rules, p, document, from_file=True) for p in range(rules.num_players)]
    return _checked(form, seats)


def tables(
    form: Form, entries: list[Json], path: PathLike, code: Code, arrays: Arrays | None
) -> list[SeatPolicy]:
    """Returns the policies of a document's `players`. A CSV file has no `arrays`, nor a header."""
    players = [
        check_player(whole_number(entry["player"]), form.rules.num_players) for entry in entries
    ]
    if len(set(players)) < len(players):
        raise PolicyError("It lists a player twice.")
    by_player = dict(zip(players, entries, strict=True))
    source = Source(
        path, form, by_player, arrays or {}, code.key, arrays is not None, code.is_trusted
    )
    return [_read_seat(source, player) for player in players]


def _read_seat(source: Source, player: int) -> SeatPolicy:
    entry = source.entries[player]
    if "unlisted" not in entry and source.arrays:
        return restore(source, player, f"player{player}")
    from_rows = reader_of(entry).from_rows
    if from_rows is None or entry["unlisted"] in ("none", "uniform"):
        return read_rows(source.form, player, entry)
    return from_rows(source, player)


def _write_lines(stream: IO[bytes], lines: Iterable[str]) -> None:
    for number, line in enumerate(lines):
        stream.write(f"{',' if number else ''}\n   {line}".encode())


def _lines(table: Table) -> Iterator[str]:
    treeplex = table.treeplex
    for infoset, text in enumerate(table.infosets.labels()):
        label = json.dumps(text)
        legal = treeplex.legal_actions(infoset)
        pairs = zip(legal, table.row(infoset, legal), strict=True)
        row = ", ".join([f'"{action}": {probability!r}' for action, probability in pairs])
        if table.by_label:
            yield f"{label}: {{{row}}}"
            continue
        parent = treeplex.parents[infoset]
        after = f"[{treeplex.infosets[parent]}, {treeplex.actions[parent]}]" if parent else "null"
        yield f'{{"id": {infoset}, "after": {after}, "sees": {label}, "actions": {{{row}}}}}'


def _numbered(form: Form, player: int, rows: list[tuple[str, Any]], is_csv: bool) -> list[object]:
    """Returns rows keyed by numbers. JSON makes text of those, and CSV has text only for names."""

    def number(key: object) -> Any:
        return key if is_csv else whole_number(key)

    numbered = []
    for label, row in rows:
        try:
            pairs = [(number(key), value) for key, value in dict(row).items()]
        except (TypeError, ValueError) as error:
            problem = f"The entry for {label!r} is not {{action: probability}}: {row!r:.80}."
            raise PolicyError(problem) from error
        numbered.append((label, pairs))
    if named := {label for label, pairs in numbered if any(type(k) is str for k, _ in pairs)}:
        names = ActionNames(form, player)
        names.look_up(named)
        numbered = [
            (label, [(names.number(label, k) if type(k) is str else k, p) for k, p in pairs])
            for label, pairs in numbered
        ]
    for label, pairs in numbered:
        if len(dict(pairs)) < len(pairs):
            raise fault(player, label, "lists one action twice")
    return [dict(pairs) for _, pairs in numbered]


def whole_number(value: Any) -> Any:
    """Returns a whole number that was written as text or with a point as an int."""
    with contextlib.suppress(TypeError, ValueError):
        if float(value).is_integer() and not isinstance(value, bool):
            return int(float(value))
    return value


def _checked(form: Form, seats: Sequence[Foreign]) -> list[SeatPolicy]:
    """Lays out seats that share a dict. If all of the game is known, every key must be theirs."""
    unused = set(seats[0].policy)
    found: list[SeatPolicy] = [laid_out(form, seat) for seat in seats]
    for seat in () if form.pruned else seats:
        unused -= set(map(seat.key, require_exact(form).infosets[seat.player].labels()))
    if unused and not form.pruned:
        raise PolicyError(
            f"{form.rules} has no infoset {min(unused)!r}. Is the policy for another game?"
        )
    return found


def _whole_game(form: Form, entry: Json) -> Form:
    """A file of ours lists every infoset only of a tree, whatever limit that needed."""
    if entry.get("of_any_form"):
        return choose_form(form, patient=True)
    return require_exact(choose_form(form, Limits(max_nodes=KNOWN_NODES), graphs=False))


def read_rows(form: Form, player: int, entry: Json) -> SeatPolicy:
    """Returns the policy at the infosets that a player's entry lists."""
    listed = entry["infosets"]
    is_csv = bool(entry.get("of_any_form"))
    complete = {"none": True, "uniform": False}[entry["unlisted"]]
    by_label = isinstance(listed, dict)
    afters: list[Any]
    if by_label:
        rows = list(listed.items())
        afters = [None for _ in listed]
    elif [whole_number(row["id"]) for row in listed] == list(range(len(listed))):
        rows = [(row["sees"], row["actions"]) for row in listed]
        afters = [row["after"] and [*map(whole_number, row["after"])] for row in listed]
    else:
        raise PolicyError(f"Player {player}'s infosets must have the ids 0, 1, 2, ... in order.")
    whole = _whole_game(form, entry) if complete else None
    if isinstance(whole, Compiled) and by_label:
        keyed = [(label, row) for label, row in rows if not isinstance(row, list)]
        numbered = dict(zip(dict(keyed), _numbered(whole, player, keyed, is_csv), strict=True))
        return _checked(whole, [Foreign(form.rules, player, listed | numbered, from_file=True)])[0]
    numbered_rows = _numbered(form, player, rows, is_csv)
    steps = [(label, *rest) for (label, _), *rest in zip(rows, afters, numbered_rows, strict=True)]
    table = listed_table(form.rules, player, steps, complete, by_label)
    if isinstance(whole, Compiled):
        return tabulate(whole, table)
    if complete:
        _check_complete(table)
    else:
        _check_listed(small_form(form) if is_csv else quick_tree(form.rules) or form, table, is_csv)
    return table


def _check_listed(form: Form, table: Table, is_csv: bool) -> None:
    """Refuses infosets that a small game lacks. In a large one, only play can find them."""
    if not len(table.infosets) or laid_out(form, table) is not table or not is_csv:
        return
    stops = itertools.islice(random_stops(form.rules, form.rules.labeller), _SEARCHED_MOVES)
    label = form.rules.labeller.label
    labels = (label(s.state, s.player, s.memory) for s in stops if s.player == table.player)
    if misses_all((text, table.infosets.find_label(text) != MISSING) for text in labels):
        raise PolicyError(
            f"Random play of {form.rules} met none of the infosets that the file lists for player "
            f"{table.player}, so they seem to be mistyped or of another game. If they are right, "
            "also list the infosets of the player's first move."
        )


def _check_complete(table: Table) -> None:
    """Plays a table of a large game for a while. It raises where it has no entry."""
    rules = table.rules
    seats = (
        table if p == table.player else uniform_table(rules, p) for p in range(rules.num_players)
    )
    players = [seat.new_player() for seat in seats]
    rng = new_rng(0)
    moves = 0
    with rules.playing():
        while moves < _SEARCHED_MOVES:
            moves += 1 + play_episode(rules, players, rng).move_number()


def listed_table(
    rules: Rules,
    player: int,
    rows: Sequence[tuple[Any, ...]],
    complete: bool,
    by_label: bool,
) -> Table:
    """Builds a table from each infoset's label, its parent's (id, action), and its whole row."""
    starts = [1]
    behavioral = [1.0]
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
