"""Tournaments between the algorithms of a study: one for each seed, and then their mean."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeGuard

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error, FileError, InputError
from openspiel_bandit.core.files import Json, PathLike, as_path
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.core.progress import counted
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.evaluation.players.contestant import keep_apart
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.experiments.records import Description
from openspiel_bandit.experiments.runs import REGRET, Budget, is_deterministic, parse_entrant
from openspiel_bandit.experiments.store import SETTINGS, Store
from openspiel_bandit.experiments.tournaments.round_robin import Tournament
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.games.rules import Rules

_ONE_SEED = Note(
    "These figures are for one seed of each of the study's algorithms. Their errors leave out how "
    "much another seed would differ.",
    is_caveat=True,
)


def is_study(given: object) -> TypeGuard[PathLike]:
    """Whether a player is the folder of a study."""
    return isinstance(given, str | os.PathLike) and os.path.isfile(as_path(given) / SETTINGS)  # noqa: PTH113


def game_of(folder: PathLike) -> tuple[str, str | None]:
    """Returns the one game of a study, and what its players know."""
    runs = Store(folder).plan().runs
    games = {(run.get("game_string", run["game"]), run.get("information")) for run in runs}
    if len(games) != 1:
        raise InputError(f"The study in {folder} has {len(games)} games. Choose one with --game.")
    return games.pop()


class _Entry(NamedTuple):
    """What a player brings: itself, or for an algorithm of a study, a policy from each seed."""

    versions: list[PlayerLike]
    is_random: bool = False


def lineups_by_seed(
    rules: Rules, players: Mapping[str, PlayerLike]
) -> tuple[list[dict[str, PlayerLike]], list[Note]]:
    """Returns the players of each tournament, to which a study's algorithms bring one seed.

    The notes name each algorithm that does not play with all of its seeds, or that has only one.
    """
    entries: dict[str, _Entry] = {}
    for name, given in players.items():
        entered = {name: _Entry([given])}
        if is_study(given):
            entered = _kept_policies(rules, given)
            if entered.keys() & (players.keys() | entries.keys()):
                entered = {f"{name}:{algorithm}": one for algorithm, one in entered.items()}
        entries |= entered
    playing = {name: one.versions for name, one in entries.items() if one.versions}
    count = min((len(one) for one in playing.values() if len(one) > 1), default=1)
    lineups = [{name: one[k % len(one)] for name, one in playing.items()} for k in range(count)]
    return lineups, [
        note for name, one in entries.items() if (note := _shortfall(name, one, count))
    ]


def _shortfall(name: str, entry: _Entry, count: int) -> Note | None:
    seeds = len(entry.versions)
    if not seeds:
        return Note(
            f"{name} is left out, because the study kept no policy of it. Run compare again with "
            "--keep_policies."
        )
    if seeds == 1 and entry.is_random and count > 1:
        text = f"{name} has only one seed, so no figure shows how much another of its would differ."
        return Note(text, is_caveat=True)
    if seeds > count:
        return Note(
            f"{name} plays with only {count} of its {seeds} seeds, since another has no more."
        )
    return None


def _kept_policies(rules: Rules, folder: PathLike) -> dict[str, _Entry]:
    store = Store(folder)
    plan = store.plan()
    names = {rules.origin.name, rules.origin.portable_name, rules.origin.spec}
    runs = [run for run in plan.runs if {run["game"], run.get("game_string", "")} & names]
    if not runs and len({run["game"] for run in plan.runs}) == 1:
        runs = plan.runs  # It may be the same game under another name. Its files will tell.
    if not runs or any(run["metric"] == REGRET for run in runs):
        raise InputError(f"The study in {folder} has no runs of self-play on {rules}.")
    entries: dict[str, _Entry] = {}
    for run in runs:
        entry = entries.setdefault(plan.shown(run), _Entry([], _is_random(run)))
        if store.policy(run).exists():
            entry.versions.append(store.policy(run))
    if not any(entry.versions for entry in entries.values()):
        raise FileError(f"The study in {folder} kept no policies. Run it with --keep_policies.")
    return entries


def _is_random(run: Description) -> bool:
    try:
        return not is_deterministic(parse_entrant(run["algorithm"], Budget(1))[0])
    except Error:  # Its code is not loaded.
        return True


class Series:
    """Some tournaments, each with other policies under the same names."""

    def __init__(self, events: Sequence[Tournament], notes: list[Note]) -> None:
        self._events = events
        self._notes = notes
        self.sides = events[0].sides

    def play(self, jobs: int) -> None:
        """Plays them all. If a player fails, what has finished stays."""
        keep_apart(use for event in self._events for use in event.uses())
        for event in counted("Seeds", self._events, len(self._events)):
            event.play(jobs)

    def table(self) -> TournamentTable:
        """Returns the mean of the tournaments that have finished."""
        tables = {event: event.table() for event in self._events}
        finished = [event for event, table in tables.items() if not np.isnan(table.means).any()]
        if len(finished) < 2:
            first = self._events[0]
            return _noted(tables[first], [*first.notes(), *self._notes, _ONE_SEED])
        parts = [tables[event] for event in finished]
        is_exact = all(part.exact.all() for part in parts)
        each = "exact" if is_exact else f"of {parts[0].episodes:,} episodes"
        which = "that have several " if any(note.is_caveat for note in self._notes) else ""
        meaning = (
            f"Each figure is the mean of {len(parts)} tournaments ({each}), in each of which the "
            f"study's algorithms {which}play with another seed. +/- gives the 95% interval over "
            "those."
        )
        notes = [Note(meaning), *self._notes]
        notes += [note for event in finished for note in event.notes() if not note.is_of_intervals]
        if len(finished) < len(tables):
            notes.append(Note(f"This table is unfinished: the study has {len(tables)} seeds."))
        return _noted(_mean_of(parts), list(dict.fromkeys(notes)))


def _noted(table: TournamentTable, notes: list[Note]) -> TournamentTable:
    caveats = tuple(note.text for note in notes if note.is_caveat)
    return dataclasses.replace(table, notes=[note.text for note in notes], _caveats=caveats)


def _mean_of(tables: list[TournamentTable]) -> TournamentTable:
    """The tournaments are independent, so their spread covers both training and luck."""

    def stacked(field: str) -> Floats | None:
        parts = [getattr(table, field) for table in tables]
        return None if any(part is None for part in parts) else np.array(parts)

    count = len(tables)
    means = np.array([table.means for table in tables])
    is_constant = (means == means[0]).all(axis=0)
    changes: Json = {
        field: None if (values := stacked(field)) is None else values.mean(axis=0)
        for field in ("wins", "draws", "losses", "elo")
    }
    changes["elo_intervals"] = None
    if (ratings := stacked("elo")) is not None:
        ratings -= ratings.mean(axis=1, keepdims=True)
        reach = t_quantile(count, 0.975) * ratings.std(axis=0, ddof=1) / np.sqrt(count)
        changes["elo"] -= changes["elo"].min()
        changes["elo_intervals"] = changes["elo"][:, None] + np.outer(reach, [-1, 1])
    return dataclasses.replace(
        tables[0],
        means=means.mean(axis=0),
        standard_errors=np.where(is_constant, 0.0, means.std(axis=0, ddof=1) / np.sqrt(count)),
        exact=is_constant & np.all([table.exact for table in tables], axis=0),
        episodes=tables[0].episodes * count,
        _by_seed=means,
        **changes,
    )
