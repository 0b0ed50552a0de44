"""Grids of games, algorithms and seeds. Each run is stored as it ends, and never run twice."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import (
    Error,
    InputError,
    TransientError,
    check_choice,
    check_count,
    check_number,
    suggest,
)
from openspiel_bandit.core.facade import Facade, wrap
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.core.progress import showing, working
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.experiments import executors, merging, scores
from openspiel_bandit.experiments.grid import Games, Grid, Names, SeedList
from openspiel_bandit.experiments.planning import (
    label_of,
    listed,
    named_games,
    plan_runs,
    seed_list,
    with_names,
)
from openspiel_bandit.experiments.records import Description, Result
from openspiel_bandit.experiments.replacing import Replacement
from openspiel_bandit.experiments.reports import plots, tables
from openspiel_bandit.experiments.reports.curves import Curve, curves_by_game
from openspiel_bandit.experiments.runs import REGRET, run_key
from openspiel_bandit.experiments.store import (
    INNER_FOLDERS,
    LATEX,
    PLOT_FORMATS,
    SETTINGS,
    TABLE,
    Plan,
    Store,
)
from openspiel_bandit.training.opponents.seating import OpponentLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass
class Findings:
    """A study's finished runs, the notes on them, and what became of the others."""

    folder: Path
    notes: list[str]
    results: list[Result]
    failures: list[str] = dataclasses.field(default_factory=list)
    may_retry: bool = False  # Whether running it again can help.
    reused: int = 0
    written: list[str] = dataclasses.field(default_factory=list)


class Study(Facade[Findings]):
    """What a study found. `str(study)` is its table."""

    @property
    def folder(self) -> Path:
        """Where its files are."""
        return self._inner.folder

    @property
    def notes(self) -> list[str]:
        """What to know in order to read the figures."""
        return self._inner.notes

    @property
    def failures(self) -> list[str]:
        """One line for each run that has no result."""
        return self._inner.failures

    @property
    def reused(self) -> int:
        """How many of its runs the folder held already."""
        return self._inner.reused

    @property
    def rows(self) -> list[Json]:
        """The rows of results.csv."""
        return tables.rows_of(self._inner.results)

    def figure(
        self,
        *,
        panels: Sequence[str] | None = None,
        width: float | None = None,
        bands: str = "range",
        columns: int | None = None,
        metric: str | None = None,
    ) -> Figure:
        """Returns the plot as a new Matplotlib figure, to restyle or to save.

        Args:
            panels: What to plot each score against: "episodes", "seconds" or both.
            width: The figure's width in inches, such as 3.3 for one column of a paper.
            bands: "range" draws the median over the seeds, in a band from the least to the
                greatest. "interval" draws the mean, in its 95% interval. On a logarithmic axis
                that is cut off at half of the least seed's figure, and the legend then says so.
            columns: How many panels stand side by side. By default, as many as fit.
            metric: "exploitability" shows NashConv divided by the number of players.

        Raises:
            InputError: No run has finished, or an option is not valid.
        """
        games = self._curves(metric)
        axes = None if panels is None else list(dict.fromkeys(listed("panels", panels)))
        for axis in axes or ():
            check_choice("Each panel", axis, plots.AXES)
        if axes == ["episodes"] and not any(c.is_episodic for one in games.values() for c in one):
            raise InputError("These runs play no episodes. Pass panels=['seconds'].")
        check_choice("bands", bands, plots.BANDS)
        inches = None if width is None else check_number("width", width, 1.5, 50)
        across = None if columns is None else check_count("columns", columns, 1, 20)
        return plots.draw_curves(games, axes, inches, bands, across)

    def latex(self, *, metric: str | None = None) -> str:
        """Returns the final figures as a LaTeX table for booktabs.

        Among runs of equal budget, the best is in bold.

        Args:
            metric: As for `figure`.

        Raises:
            InputError: No run has finished, or the study has no such metric.
        """
        return tables.latex_table(self._curves(metric))

    def _curves(self, metric: str | None) -> dict[str, list[Curve]]:
        results = self._inner.results
        if not results:
            raise InputError("No run has finished, so there is nothing to draw.")
        for own in {result["run"]["metric"] for result in results} if metric is not None else ():
            check_choice("metric", metric, [own, "exploitability"] if own == "nash_conv" else [own])
        return curves_by_game(results, per_player=metric == "exploitability")

    def __str__(self) -> str:
        blocks = map(tables.game_table, curves_by_game(self._inner.results).values())
        reused = f"Reused {self.reused} stored {'runs' if self.reused > 1 else 'run'}."
        notes = [*self.notes, reused] if self.reused else self.notes
        return "\n\n".join([*blocks, "\n".join(notes)]).strip()

    def __repr__(self) -> str:
        return f"Study({self.folder}, {len(self._inner.results)} runs)"


def compare(
    games: Games | None = None,
    algorithms: Names | None = None,
    *,
    out: PathLike,
    metric: str | None = None,
    episodes: int | None = None,
    seconds: float | None = None,
    seeds: SeedList | None = None,
    iterate: str | Sequence[str] | None = None,
    information: str | None = None,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
    plot_format: str | Sequence[str] | None = None,
    latex: bool = False,
    keep_policies: bool = False,
    rerun: Names | None = None,
    confirm: bool | None = None,
    overwrite: bool = False,
    progress: bool = False,
    max_nodes: int | None = None,
    utility_bounds: tuple[float, float] | None = None,
    responder_episodes: int | None = None,
    match_episodes: int | None = None,
    **unknown: object,
) -> Study:
    """Runs algorithms in self-play, beside OpenSpiel's solvers, and writes the results to a folder.

    A study grows: what you leave out is taken from the folder, and its runs are not repeated.

    Args:
        games: One game or several: strings, files, game objects, trees or graphs. The keys of a
            dict are the names that tables and plots show.
        algorithms: One or several, or their strings. By default, a few that suit the game. The
            keys of a dict are the names that tables and plots show.
        out: The folder.
        metric: "nash_conv" (the default), "cce_gap" or "efce_gap".
        episodes: The length of each run.
        seconds: The training time of each run. With both budgets, a run goes on until it has both.
        seeds: A count or a list. The default is 3.
        iterate: "average", or "average,last" to score the last policy too.
        information: As for Trainer.
        jobs: How many processes to use.
        executor: Any concurrent.futures.Executor, or a Dask Client, to run on in place of those.
        plot_format: The formats of the plot, such as "png,pdf,svg".
        latex: Whether to write results.tex too.
        keep_policies: Whether to store each run's final policy.
        rerun: The algorithms whose stored runs are to be replaced.
        confirm: Whether OpenSpiel's best response confirms each final NashConv, which takes time.
            In a new study it does.
        overwrite: Whether to delete the folder's runs first.
        progress: Whether to show what is under way.
        max_nodes: As for Trainer.
        utility_bounds: As for Trainer.
        responder_episodes: With no exact score, how long each responder behind a bound trains.
        match_episodes: With no exact score, the episodes behind each figure.
        **unknown: Any other keyword is refused, with the names that are nearest to it.

    Returns:
        The study. A run that failed is listed in its `failures`, and raises nothing.

    Raises:
        InputError: An algorithm or a setting is not valid.
        GameError: A game cannot be loaded, or nothing can run on it.
        FileError: The folder holds a study that differs from this one.

    Examples:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = compare("kuhn_poker", "local_omd", episodes=100, seeds=1, out=folder)
        >>> study.rows[-1]["episodes"]
        100
    """
    keywords = dict(locals())
    if metric is not None:
        check_choice("metric", metric, scores.METRICS)
    return wrap(Study, run_grid(Grid.of(**keywords.pop("unknown"), **keywords)))


def regret(
    games: Games | None = None,
    algorithms: Names | None = None,
    *,
    out: PathLike,
    opponent: OpponentLike | Algorithm | None = None,
    player: int | None = None,
    **grid: object,
) -> Study:
    """Runs algorithms against an opponent, and writes their regrets and winnings to a folder.

    Args:
        games: One game or several, as for `compare`.
        algorithms: One or several, or their strings. By default, a few bandit and trajectory
            learners.
        out: The folder.
        opponent: "nash" (the default), "uniform", a policy file, a policy, a BestResponder, a
            Switching, an algorithm, or "self" for each learner's like. Or the name of a bot,
            such as "ismcts", against which there are winnings alone.
        player: The learners' seat. The default is 0.
        **grid: As for `compare`.

    Returns:
        The study.

    Raises:
        InputError: An algorithm or a setting is not valid.
        GameError: A game cannot be loaded, or nothing can run on it.
        FileError: The folder holds a study that differs from this one.
    """
    grid |= {"games": games, "algorithms": algorithms, "opponent": opponent, "player": player}
    return wrap(Study, run_grid(Grid.of(out=out, metric=REGRET, **grid)))


def redraw(
    out: PathLike,
    *,
    games: str | Sequence[str] | Mapping[str, str] | None = None,
    algorithms: Names | None = None,
    seeds: SeedList | None = None,
    plot_format: str | Sequence[str] | None = None,
    latex: bool = False,
) -> Study:
    """Writes a study's CSV and plot again from its stored runs. It trains nothing.

    Args:
        out: The study's folder.
        games: The games to show. The default is all. A dict gives them new names.
        algorithms: The algorithms to show. The default is all. A dict gives them new names.
        seeds: The seeds to show, as a count or a list. The default is all.
        plot_format: The formats of the plot, such as "png,pdf,svg".
        latex: Whether to write results.tex too.

    Returns:
        The study.

    Raises:
        FileError: The folder holds no study.
        InputError: It has no runs of the kinds asked for.
    """
    store = Store(out)
    grid = Grid.of(
        out=out,
        games=games,
        algorithms=algorithms,
        seeds=seeds,
        plot_format=plot_format,
        latex=latex,
    )
    _plot_formats(grid)
    store.plan()  # A folder that holds no study is refused before anything is written to it.
    with holding(store.folder):
        return wrap(Study, _redrawn(store, grid))


def _redrawn(store: Store, grid: Grid) -> Findings:
    plan = store.plan()
    games, titles = named_games(grid.games, plan) if grid.games else ({}, {})
    seeds = grid.seeds
    chosen, names = (
        with_names("algorithms", grid.algorithms, plan.names, label_of)
        if grid.algorithms
        else ([], {})
    )
    runs = _selected(plan.runs, "game", [*games], lambda run: run["game"])
    runs = _selected(runs, "algorithm", [*map(label_of, chosen)], plan.label)
    runs = _selected(runs, "seed", seeds is not None and seed_list(seeds), lambda run: run["seed"])
    if names or titles:
        plan.rename(names, titles)
        store.begin(plan, overwrite=False)
    findings = _report(store, plan, runs, grid)
    if len(runs) < len(plan.runs):
        findings.notes.append(
            f"This shows {len(runs)} of {len(plan.runs)} runs. Redraw with no selection for all."
        )
    missing = [run for run in runs if not store.has(run)]
    findings.failures = [
        f"{plan.label(r)} on {r['game']}, seed {r['seed']}: not run." for r in missing
    ]
    findings.may_retry = bool(missing)
    return findings


def run_grid(grid: Grid) -> Findings:
    """Checks the whole grid, then runs what the folder lacks."""
    executor = executors.as_executor(grid.executor)
    jobs = executors.check_jobs(grid.jobs, executor)
    store = Store(grid.out)
    _plot_formats(grid)
    bars = showing() if grid.progress else contextlib.nullcontext()
    with holding(store.folder, *INNER_FOLDERS), bars:
        plan = store.earlier(grid.overwrite)
        again = _to_rerun(grid.rerun, plan)
        names: dict[str, str] = {}
        titles: dict[str, str] = {}
        if grid.games is not None:
            games, titles = named_games(grid.games, plan)
            grid = dataclasses.replace(grid, games=[*games.values()])
        if grid.algorithms is not None:
            chosen, names = with_names("algorithms", grid.algorithms, plan.names, label_of)
            chosen += [again[label] for label in again.keys() - map(label_of, chosen)]
            grid = dataclasses.replace(grid, algorithms=chosen)
        plan.keeps_policies |= grid.keep_policies
        plan.confirms = plan.confirms if grid.confirm is None else grid.confirm
        runs, notes = plan_runs(grid, plan)
        replacement = Replacement(store, plan, runs, again)
        placed = merging.merge(store, plan, runs, grid.overwrite)
        stale = replacement.begin(placed)
        plan.rename(names, titles)
        plan.add_notes(notes)
        store.begin(plan, grid.overwrite)
        replacement.finish()
        missing = {
            run: stored
            for run, stored in placed
            if run in stale
            or not store.has(stored)
            or (plan.keeps_policies and store.lacks_policy(stored))
        }
        failures = []
        with (
            working("Runs", len(missing)) as task,
            contextlib.closing(executors.outcomes([*missing], executor, jobs)) as ends,
        ):
            for run, outcome in ends:
                task.n += 1
                if isinstance(outcome, Error):
                    failures.append((run, outcome))
                else:
                    store.write(missing[run], outcome)
                    replacement.finish(run)
        findings = _report(store, plan, plan.runs, grid)
    fresh = set(map(run_key, missing.values()))
    findings.reused = sum(store.has(run) and run_key(run) not in fresh for run in plan.runs)
    findings.notes += replacement.notes()
    findings.failures = [f"{run}: {error}" for run, error in failures]
    findings.may_retry = any(isinstance(error, TransientError) for _, error in failures)
    return findings


def _to_rerun(rerun: Names | None, plan: Plan) -> dict[str, str | Algorithm]:
    """Returns, by their labels, the stored algorithms that are to run again."""
    algorithms = with_names("algorithms", rerun, plan.names, label_of)[0] if rerun else []
    _selected(plan.runs, "algorithm", [*map(label_of, algorithms)], plan.label)
    return {label_of(one): one for one in algorithms}


def _plot_formats(grid: Grid) -> list[str]:
    formats = [] if grid.plot_format is None else listed("plot formats", grid.plot_format)
    for suffix in formats:
        check_choice("plot_format", suffix, PLOT_FORMATS)
    return formats


def _selected(runs: list[Description], what: str, wanted: Any, read: Any) -> list[Description]:
    known = {str(read(run)) for run in runs}
    for one in map(str, wanted or ()):
        if one not in known:
            raise InputError(f"The study has no {what} {one}. {suggest(one, known)}")
    return [run for run in runs if not wanted or read(run) in wanted]


def _report(store: Store, plan: Plan, runs: list[Description], grid: Grid) -> Findings:
    """Writes the tables and the plots. One that the folder has is never left stale."""
    results: list[Result] = [
        store.read(run)
        | {"run": run | {"algorithm": plan.label(run)}}
        | {"name": plan.shown(run), "title": plan.title(run)}
        for run in runs
        if store.has(run)
    ]
    findings = Findings(store.folder, [note.text for note in plan.notes], results)
    formats = _plot_formats(grid)
    paths = [store.plot(f) for f in PLOT_FORMATS if f in formats or store.plot(f).exists()]
    if results:
        with files.parsing(store.folder / "runs"), working("Drawing"):
            tables.write_rows(store.folder / TABLE, tables.rows_of(results))
            figure = plots.draw_curves(curves_by_game(results))
            for path in (paths := paths or [store.plot("png")]):
                save_figure(figure, path)
            findings.written = [TABLE, *(path.name for path in paths), SETTINGS]
            if grid.latex or (store.folder / LATEX).exists():
                files.write_text(store.folder / LATEX, tables.latex_table(curves_by_game(results)))
                findings.written.insert(1, LATEX)
    if unsaved := {one["name"]: None for one in results if one.get("has_policy") is False}:
        findings.notes.append(
            f"The policies of {', '.join(unsaved)} are not kept: in a game that is not compiled, "
            "only our own can be saved."
        )
    return findings
