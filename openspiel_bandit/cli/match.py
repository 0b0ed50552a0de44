"""Plays every player against every other, and ranks them.

It prints the table, and writes results.csv and a heat map, plot.png. A run that has snapshots
counts as one player for each of them, and progress.png shows how they improve. If it was trained on
after its last snapshot, its final policy plays too.

Example: openspiel-bandit match --game=nim --players=results/nim,mcts,uniform --out=results/match
"""

import filecmp
import math
from collections.abc import Iterator
from pathlib import Path

from openspiel_bandit.cli import options
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.core.progress import say
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.evaluation.players.recipes import BUILT_IN, find_recipe
from openspiel_bandit.evaluation.players.recognising import Peeking, PlayerLike
from openspiel_bandit.experiments.store import LATEX, SETTINGS, TABLE
from openspiel_bandit.experiments.tournaments import plots
from openspiel_bandit.experiments.tournaments.round_robin import Terms
from openspiel_bandit.experiments.tournaments.series import game_of, is_study
from openspiel_bandit.experiments.tournaments.sides import parse_teams
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.experiments.tournaments.tournament import (
    new_event,
    snapshot_name,
    with_snapshots,
)
from openspiel_bandit.games.choice import MODES
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.policies.policy import read_joint
from openspiel_bandit.training.saving import snapshots

HEAT_MAP = "plot.png"
PROGRESS = "progress.png"


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.text(
        values, "game", None, f"{options.GAME_HELP} By default, that of the players' files."
    )
    about = (
        "The players, with commas between them: policy files, folders that train wrote, studies "
        "that kept their policies, algorithms such as exploiter, which learn as they play, and "
        f"{', '.join(BUILT_IN)}. Settings go in brackets: 'mcts(max_simulations=100)'."
    )
    options.texts(values, "players", about)
    options.count(
        values, "episodes", 1000, "How many each pair plays, unless its score is exact.", minimum=2
    )
    options.text(
        values, "out", None, "The folder for the results. Without it they are only printed."
    )
    about = "The seats that play together, such as 0+2,1+3. A player takes a whole team."
    options.text(values, "teams", None, about)
    about = "How many first moves are made at random, the same in each seating."
    options.count(values, "opening", 0, about, minimum=0)
    options.count(values, "seed", 0, "Equal seeds give equal results.", minimum=0)
    options.count(values, "jobs", 1, "How many processes play pairs side by side.")
    options.choice(values, "mode", MODES, "How the game is stored. on_demand samples every pair.")
    options.switch(values, "latex", "Also write the table for a paper, as results.tex.")
    options.switch(values, "overwrite", "Replace the results that --out holds.")
    options.define_peeking(values)
    options.define_information(values)


def run(values: options.Values) -> None:
    """Runs the command."""
    options.require(values, "players")
    if not values.out:
        options.refuse_unused(values, ["latex"], "there is no --out")
        _play(values, None)
        return
    folder = as_path(values.out)
    with holding(folder):
        _check_folder(folder, values.overwrite)
        _play(values, folder)


def _play(values: options.Values, folder: Path | None) -> None:
    teams = None if values.teams is None else parse_teams(values.teams)
    players, runs = with_snapshots(_entries(options.items(values, "players") or []))
    form = _game(values, players)
    if values.allow_peeking:
        named = {name: one for name, one in players.items() if find_recipe(str(one))}
        players |= {name: Peeking(one) for name, one in named.items()}
    terms = Terms(episodes=values.episodes, mode=values.mode, teams=teams, opening=values.opening)
    event = new_event(form, players, values.seed, terms)
    try:
        event.play(values.jobs)
    finally:  # The pairs that have finished are kept.
        table = event.table()
        has_results = any(math.isfinite(one.mean) for one in table.ranking)
        if has_results:
            say(table)
        if has_results and folder:
            written = _save(table, folder, runs, len(event.sides))
            if values.latex or (folder / LATEX).exists():
                table.save(folder / LATEX)
                written.append(LATEX)
            say(f"Wrote {', '.join(written)} to {folder}.")


def _game(values: options.Values, players: dict[str, PlayerLike]) -> Form:
    """Returns the game that --game names, or else the first that a player's files do."""
    information = options.given(values, "information")
    if values.game:
        return open_game(values.game, information)
    if study := next(filter(is_study, players.values()), None):
        game, stored = game_of(study)
        return open_game(game, information or stored)
    problem = ""
    for given in players.values():
        recipe = find_recipe(given) if isinstance(given, str) else None
        if (path := recipe.settings.get("policy") if recipe else given) is not None:
            try:
                return OnDemand(read_joint(str(path), None, information).rules)
            except FileError as error:
                problem = problem or f" {error}"
    raise InputError(f"--game is needed, since no player's file names a game.{problem}")


def _check_folder(folder: Path, overwrite: bool) -> None:
    if (folder / SETTINGS).exists():
        raise FileError(
            f"{folder} holds a study, whose results would be lost. Choose another --out."
        )
    products = TABLE, HEAT_MAP, PROGRESS, LATEX
    if not overwrite and any((folder / name).exists() for name in products):
        raise FileError(
            f"{folder} already holds results. Pass --overwrite to replace them, or another --out."
        )


def _entries(items: list[str]) -> Iterator[tuple[str, PlayerLike]]:
    """Yields the players by name. A run enters its snapshots, and any later final policy."""
    for item in items:
        name = item.rstrip("/") or item
        folder = as_path(item) / snapshots.FOLDER
        if saved := {} if find_recipe(item) else snapshots.saved_in(folder):
            yield name, folder
        if not saved or _went_on(as_path(item), saved[max(saved)]):
            yield name, item


def _went_on(run: Path, last_snapshot: Path) -> bool:
    """Whether a run has a final policy that is not its last snapshot."""
    finals = [path for suffix in FILE_TYPES if (path := run / f"policy.{suffix}").is_file()]
    return bool(finals) and not any(filecmp.cmp(one, last_snapshot, False) for one in finals)


def _save(
    table: TournamentTable, folder: Path, runs: dict[str, list[int]], seats: int
) -> list[str]:
    table.save(folder / TABLE)
    table.save(folder / HEAT_MAP)
    if not runs:
        (folder / PROGRESS).unlink(missing_ok=True)
        return [TABLE, HEAT_MAP]
    save_figure(
        plots.progress_plot(table.game, list(_curves(table, runs, seats))), folder / PROGRESS
    )
    return [TABLE, HEAT_MAP, PROGRESS]


def _curves(
    table: TournamentTable, runs: dict[str, list[int]], seats: int
) -> Iterator[plots.Progress]:
    """A run is measured against the other players, or if all are snapshots, against its first."""
    rows = {
        name: [table.names.index(snapshot_name(name, n)) for n in episodes]
        for name, episodes in runs.items()
    }
    taken = {j for own in rows.values() for j in own}
    fixed = [j for j, name in enumerate(table.names) if j not in taken and name not in runs]
    for name, own in rows.items():
        for j in (fixed or own[:1]) if seats > 1 else [0]:
            label = f"{name} against {table.names[j]}" if seats > 1 else name
            yield plots.Progress(label, runs[name], table.means[own, j], table.half_widths[own, j])
