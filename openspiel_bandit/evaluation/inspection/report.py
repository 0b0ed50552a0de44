"""A policy's rows, chosen and ordered."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.core.output import spreadsheets
from openspiel_bandit.core.progress import counted
from openspiel_bandit.evaluation.inspection.figures import Figures
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies import csv_files
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import Table
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import MISSING

Row = Json

_BATCH = 20_000
_MAX_SEARCHED = 200_000


class Entry(NamedTuple):
    """One infoset."""

    figures: Figures
    infoset: int
    label: str
    names: Sequence[str]

    def rows(self) -> list[Row]:
        """Returns a row for each action."""
        table, reach, costs, values, _ = self.figures
        legal = table.treeplex.legal_actions(self.infoset)
        first = table.treeplex.starts[self.infoset]
        shared = {
            "player": table.player,
            "infoset": csv_files.infoset_name(table, self.infoset, self.label),
        }
        return [
            shared
            | {
                "action": action,
                "action_name": name,
                "probability": float(table.behavioral[sequence]),
                "reach": float(reach[self.infoset]),
            }
            | ({} if costs is None else {"cost": float(costs[sequence])})
            | {"value": _known(values[sequence])}
            for sequence, action, name in zip(itertools.count(first), legal, self.names)
        ]


@dataclasses.dataclass
class Report:
    """What a PolicyReport holds.

    Attributes:
        seats: The policy, as it was given.
        is_filtered: Whether the caller asked for only some of a player's infosets.
    """

    rules: Rules
    seats: Sequence[SeatPolicy]
    figures: list[Figures]
    entries: list[Entry]
    is_filtered: bool
    notes: list[str]

    @property
    def is_exact(self) -> bool:
        """Whether there are costs."""
        return self.figures[0].costs is not None

    @property
    def columns(self) -> list[str]:
        """The keys of a row."""
        return [*csv_files.COLUMNS, "reach", *(["cost"] if self.is_exact else []), "value"]

    def left_out(self, entries: Sequence[Entry]) -> int:
        """Returns the number of rows that are not those of some entries."""
        total = sum(figures.table.treeplex.num_sequences - 1 for figures in self.figures)
        return total - sum(len(entry.names) for entry in entries)

    def write_csv(self, path: PathLike) -> None:
        """Writes the rows as CSV: all of the policy's if it can, and else the chosen ones."""
        chosen = (list(row.values()) for entry in self.entries for row in entry.rows())
        spreadsheets.write_csv(
            path, self.columns, self.every_row() if self.lists_policy else chosen
        )

    @property
    def lists_policy(self) -> bool:
        """Whether its CSV file has all of the policy. That of a network is only a sample."""
        tables = (isinstance(self.seats[one.table.player], Table) for one in self.figures)
        return not self.is_filtered and (self.is_exact or all(tables))

    def every_row(self) -> Iterator[tuple[object, ...]]:
        """Yields the cells of a CSV file that loads as the policy."""
        for figures in self.figures:
            table, reach, costs, values, _ = figures
            seat = self.seats[table.player]
            if costs is None and isinstance(seat, Table) and not seat.is_uniform:
                table = seat
                (reach, values) = _figures_in(seat, figures)
            owners = table.treeplex.infosets
            for sequence, *cells in csv_files.rows_of(table):
                cost = () if costs is None else (float(costs[sequence]) if sequence else None,)
                yield (
                    *cells,
                    float(reach[owners[sequence]]) if sequence else None,
                    *cost,
                    _known(values[sequence]) if sequence else None,
                )


def choose(
    figures: list[Figures], sort: str, contains: str | None, limit: int | None, notes: list[str]
) -> list[Entry]:
    """Returns the costliest or the most reached infosets whose label or actions have some text."""
    ranked = _ranked(figures, sort, _MAX_SEARCHED if contains else limit)
    if not contains:
        return entries_of(figures, ranked[:limit])
    found: list[Entry] = []
    size = _BATCH
    if figures[0].table.infosets.is_stored:  # A tree's labels are quick to get, so search all.
        ranked = _ranked(figures, sort, None)
        size = len(ranked) + 1
    for start in counted("Searching", range(0, len(ranked), size), len(ranked) // size + 1):
        batch = entries_of(figures, ranked[start : start + size])
        found += [e for e in batch if any(contains in text for text in (e.label, *e.names))]
        if limit is not None and len(found) >= limit:
            return found[:limit]
    if len(ranked) < sum(len(one.reach) for one in figures):
        notes.append(f"Only the first {len(ranked):,} infosets by {sort} were searched.")
    return found


def entries_of(figures: list[Figures], places: Ints) -> list[Entry]:
    """Returns the entries for pairs of a place in `figures` and an infoset."""
    entries = {}
    for number, one in enumerate(figures):
        infosets = places[places[:, 0] == number, 1].tolist()
        for infoset, described in zip(infosets, one.described(infosets), strict=True):
            entries[number, infoset] = Entry(one, infoset, *described)
    return [entries[number, infoset] for number, infoset in places.tolist()]


def _ranked(figures: list[Figures], sort: str, limit: int | None) -> Ints:
    places = []
    keys = []
    for number, (table, reach, costs, *_) in enumerate(figures):
        key = (
            reach if costs is None or sort == "reach" else shape.infoset_sums(table.treeplex, costs)
        )
        top = np.arange(len(key))
        if limit is not None and limit < len(key):
            top = np.sort(np.argpartition(-key, limit)[:limit])
        places.append(np.column_stack((np.full(len(top), number), top)))
        keys.append(key[top])
    return np.concatenate(places)[np.argsort(-np.concatenate(keys), kind="stable")][:limit]


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _figures_in(table: Table, met: Figures) -> tuple[Floats, Floats]:
    """Returns the sampled reach of a table's own infosets, and the values of its sequences."""
    reach = np.zeros(table.treeplex.num_infosets)
    sampled = met.table.treeplex
    ours = [0] + [MISSING] * (sampled.num_sequences - 1)
    for infoset in range(sampled.num_infosets):
        legal = sampled.legal_actions(infoset)
        found = table.locate(sampled.infostate(infoset), ours[sampled.parents[infoset]], legal)
        if found != MISSING:
            reach[found] += met.reach[infoset]
            first = sampled.starts[infoset]
            ours[first : first + len(legal)] = [table.sequence(found, legal, a) for a in legal]
    values = np.full(table.treeplex.num_sequences, np.nan)
    places = np.array(ours)
    values[places[places > 0]] = met.values[places > 0]
    return reach, values
