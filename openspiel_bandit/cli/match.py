"""Plays every player against every other, and ranks them.

It prints the table, and writes results.csv and a heat map, plot.png. A run that has snapshots
counts as one player for each of them, and progress.png shows how they improve.

Example: openspiel-bandit match --game=nim --players=results/nim,mcts,uniform --out=results/match
"""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from openspiel_bandit.choice import MODES
from openspiel_bandit.cli import options
from openspiel_bandit.core.display import say
from openspiel_bandit.core.drawing import save_figure
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import as_path
from openspiel_bandit.forms.opening import open_game
from openspiel_bandit.players.recipes import BUILT_IN, find_recipe
from openspiel_bandit.tournaments import plots
from openspiel_bandit.tournaments.table import TournamentTable
from openspiel_bandit.tournaments.tournament import Tournament, snapshot_name
from openspiel_bandit.training import snapshots

RESULTS, HEAT_MAP, PROGRESS = "results.csv", "plot.png", "progress.png"


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.text(values, "game", None, options.GAME_HELP)
    about = (
        "The players, with commas between them: policy files, folders that train wrote, and "
        f"{', '.join(BUILT_IN)}. Settings go in brackets: 'mcts(max_simulations=100)'."
    )
    options.texts(values, "players", about)
    options.count(
        values, "episodes", 1000, "How many each pair plays, unless its score is exact.", minimum=2
    )
    options.text(
        values, "out", None, "The folder for the results. Without it they are only printed."
    )
    options.count(values, "seed", 0, "Equal seeds give equal results.", minimum=0)
    options.count(values, "jobs", 1, "How many processes play pairs side by side.")
    options.choice(values, "mode", MODES, "How the game is stored. on_demand samples every pair.")
    options.switch(values, "overwrite", "Replace the results that --out holds.")
    options.define_information(values)


def run(values: options.Values) -> None:
    """Runs the command."""
    options.require(values, "game", "players")
    folder = _checked_folder(values) if values.out else None
    players, runs = _players(options.items(values, "players") or [])
    form = open_game(values.game, options.given(values, "information"))
    event = Tournament(form, players, values.episodes, values.seed, values.mode)
    try:
        event.play(values.jobs)
    finally:  # The pairs that have finished are kept.
        table = event.table()
        has_results = any(math.isfinite(one.mean) for one in table.ranking)
        if has_results:
            say(table)
        if has_results and folder:
            written = _save(table, folder, runs, form.rules.num_players)
            say(f"Wrote {', '.join(written)} to {folder}.")


def _checked_folder(values: options.Values) -> Path:
    folder = as_path(values.out)
    if (folder / "settings.json").exists():
        raise FileError(
            f"{folder} holds a study, whose results would be lost. Choose another --out."
        )
    if (folder / RESULTS).exists() and not values.overwrite:
        raise FileError(
            f"{folder} already holds results. Pass --overwrite to replace them, or another --out."
        )
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise FileError(
            f"Cannot write to {folder}: a file stands in its way. Choose another --out."
        )
    return folder


def _players(items: list[str]) -> tuple[dict[str, Any], dict[str, list[int]]]:
    """Returns the players by name, and the episodes of each run that has snapshots."""
    players: dict[str, Any] = {}
    runs = {}
    for item in items:
        name = item.rstrip("/") or item
        if name in players:
            raise InputError(f"--players lists {name} twice. List each player once.")
        players[name] = item
        for folder in (
            () if find_recipe(item) else (as_path(item), as_path(item) / snapshots.FOLDER)
        ):
            if saved := snapshots.saved_in(folder):
                players[name], runs[name] = folder, list(saved)
    return players, runs


def _save(
    table: TournamentTable, folder: Path, runs: dict[str, list[int]], seats: int
) -> list[str]:
    table.save(folder / RESULTS)
    table.save(folder / HEAT_MAP)
    if not runs:
        (folder / PROGRESS).unlink(missing_ok=True)
        return [RESULTS, HEAT_MAP]
    save_figure(
        plots.progress_plot(table.game, list(_curves(table, runs, seats))), folder / PROGRESS
    )
    return [RESULTS, HEAT_MAP, PROGRESS]


def _curves(
    table: TournamentTable, runs: dict[str, list[int]], seats: int
) -> Iterator[plots.Progress]:
    """A run is measured against the other players, or if all are snapshots, against its first."""
    rows = {
        name: [table.names.index(snapshot_name(name, n)) for n in episodes]
        for name, episodes in runs.items()
    }
    fixed = [j for j in range(len(table.names)) if not any(j in own for own in rows.values())]
    for name, own in rows.items():
        for j in (fixed or own[:1]) if seats > 1 else [0]:
            label = f"{name} against {table.names[j]}" if seats > 1 else name
            yield plots.Progress(label, runs[name], table.means[own, j], table.half_widths[own, j])
