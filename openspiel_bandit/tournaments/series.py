"""Tournaments between the algorithms of a study: one for each seed, and then their mean."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.progress import counted
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.experiments.runs import REGRET
from openspiel_bandit.experiments.store import SETTINGS, Store
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.tournaments.table import TournamentTable


def is_study(given: Any) -> bool:
    """Whether a player is the folder of a study."""
    return isinstance(given, str | os.PathLike) and os.path.isfile(as_path(given) / SETTINGS)  # noqa: PTH113


def game_of(folder: Any) -> tuple[str, str | None]:
    """Returns the one game of a study, and what its players know."""
    runs = Store(folder).plan().runs
    games = {(run.get("game_string", run["game"]), run.get("information")) for run in runs}
    if len(games) != 1:
        raise InputError(f"The study in {folder} has {len(games)} games. Choose one with --game.")
    return games.pop()


def lineups_by_seed(rules: Rules, players: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Returns the players of each tournament, to which a study's algorithms bring one seed."""
    policies: dict[str, list[Any]] = {}
    for name, given in players.items():
        if not is_study(given):
            entered: Mapping[str, list[Any]] = {name: [given]}
        else:
            entered = _kept_policies(rules, given)
            if entered.keys() & (players.keys() | policies.keys()):
                entered = {f"{name}:{algorithm}": one for algorithm, one in entered.items()}
        policies |= entered
    count = min((len(one) for one in policies.values() if len(one) > 1), default=1)
    return [{name: one[k % len(one)] for name, one in policies.items()} for k in range(count)]


def _kept_policies(rules: Rules, folder: Any) -> dict[str, list[Path]]:
    store = Store(folder)
    plan = store.plan()
    names = {rules.origin.name, rules.origin.portable_name, rules.origin.spec}
    runs = [run for run in plan.runs if {run["game"], run.get("game_string", "")} & names]
    if not runs and len({run["game"] for run in plan.runs}) == 1:
        runs = plan.runs  # It may be the same game under another name. Its files will tell.
    if not runs or any(run["metric"] == REGRET for run in runs):
        raise InputError(f"The study in {folder} has no runs of self-play on {rules}.")
    policies: dict[str, list[Path]] = {}
    for run in runs:
        if store.policy(run).exists():
            policies.setdefault(plan.shown(run), []).append(store.policy(run))
    if not policies:
        raise FileError(f"The study in {folder} kept no policies. Run it with --keep_policies.")
    return policies


class Series:
    """Some tournaments, each with other policies under the same names."""

    def __init__(self, lineups: list[dict[str, Any]], new_event: Callable[..., Any]) -> None:
        self._events = list(map(new_event, lineups))
        self.sides = self._events[0].sides

    def play(self, jobs: int) -> None:
        """Plays them all. If a player fails, what has finished stays."""
        for event in counted("Seeds", self._events, len(self._events)):
            event.play(jobs)

    def table(self) -> TournamentTable:
        """Returns the mean of the tournaments that have finished."""
        tables: list[TournamentTable] = [event.table() for event in self._events]
        finished = [table for table in tables if not np.isnan(table.means).any()]
        if len(finished) < 2:
            tables[0].notes.append(
                "These figures are for one seed of each of the study's algorithms. Their errors "
                "leave out how much another seed would differ."
            )
            return tables[0]
        table = _mean_of(finished)
        if len(finished) < len(tables):
            table.notes.append(f"This table is unfinished: the study has {len(tables)} seeds.")
        return table


def _mean_of(tables: list[TournamentTable]) -> TournamentTable:
    """The tournaments are independent, so their spread covers both training and luck."""

    def stacked(field: str) -> Floats | None:
        parts = [getattr(table, field) for table in tables]
        return None if any(part is None for part in parts) else np.array(parts)

    count = len(tables)
    means = np.array([table.means for table in tables])
    is_constant = (means == means[0]).all(axis=0)
    changes: dict[str, Any] = {
        field: None if (values := stacked(field)) is None else values.mean(axis=0)
        for field in ("wins", "draws", "losses", "elo")
    }
    changes["elo_intervals"] = None
    if (ratings := stacked("elo")) is not None:
        ratings -= ratings.mean(axis=1, keepdims=True)
        reach = t_quantile(count, 0.975) * ratings.std(axis=0, ddof=1) / np.sqrt(count)
        changes["elo"] -= changes["elo"].min()
        changes["elo_intervals"] = changes["elo"][:, None] + np.outer(reach, [-1, 1])
    notes = dict.fromkeys(note for table in tables for note in table.notes if "+/-" not in note)
    each = "exact" if all(t.exact.all() for t in tables) else f"of {tables[0].episodes:,} episodes"
    meaning = (
        f"Each figure is the mean of {count} tournaments ({each}), in each of which the study's "
        "algorithms play with another seed. +/- gives the 95% interval over those."
    )
    return dataclasses.replace(
        tables[0],
        means=means.mean(axis=0),
        standard_errors=np.where(is_constant, 0.0, means.std(axis=0, ddof=1) / np.sqrt(count)),
        exact=is_constant & np.all([table.exact for table in tables], axis=0),
        episodes=tables[0].episodes * count,
        notes=[meaning, *notes],
        _by_seed=means,
        **changes,
    )
