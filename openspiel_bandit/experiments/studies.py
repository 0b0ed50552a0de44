"""Grids of games, algorithms and seeds. Each run is stored as it ends, and never run twice."""

from __future__ import annotations

import concurrent.futures
import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import (
    Error,
    InputError,
    TransientError,
    check_choice,
    check_flag,
    check_number,
    suggest,
)
from openspiel_bandit.core.facade import Facade, wrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.output import display
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.experiments import executors, merging, scores
from openspiel_bandit.experiments.planning import (
    Games,
    Names,
    Request,
    Seeds,
    label_of,
    listed,
    named_algorithms,
    plan_runs,
    seed_list,
)
from openspiel_bandit.experiments.records import Description, Result
from openspiel_bandit.experiments.replacing import Replacement
from openspiel_bandit.experiments.reports import plots, tables
from openspiel_bandit.experiments.reports.curves import Curve, curves_by_game
from openspiel_bandit.experiments.runs import REGRET, Budget
from openspiel_bandit.experiments.store import LATEX, PLOT_FORMATS, SETTINGS, TABLE, Plan, Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclasses.dataclass
class Findings:
    """What a Study holds."""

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
    def rows(self) -> list[dict[str, Any]]:
        """The rows of results.csv."""
        return tables.rows_of(self._inner.results)

    def figure(
        self,
        *,
        panels: Sequence[str] | None = None,
        width: float | None = None,
        bands: str = "range",
    ) -> Figure:
        """Returns the plot as a new Matplotlib figure, to restyle or to save.

        Args:
            panels: What to plot each score against: "episodes", "seconds" or, by default, both.
            width: The figure's width in inches, such as 3.3 for one column of a paper.
            bands: "range" draws the median over the seeds, in a band from the least to the
                greatest. "interval" draws the mean, in its 95% interval.

        Raises:
            InputError: No run has finished, or an option is not valid.
        """
        games = self._curves()
        axes = None if panels is None else list(dict.fromkeys(listed("panels", panels)))
        for axis in axes or ():
            check_choice("Each panel", axis, plots.AXES)
        if axes == ["episodes"] and not any(c.is_episodic for one in games.values() for c in one):
            raise InputError("These runs play no episodes. Pass panels=['seconds'].")
        check_choice("bands", bands, plots.BANDS)
        inches = None if width is None else check_number("width", width, 1.5, 50)
        return plots.draw_curves(games, axes, inches, bands)

    def latex(self) -> str:
        """Returns the final figures as a LaTeX table for booktabs, with the best in bold.

        Raises:
            InputError: No run has finished.
        """
        return tables.latex_table(self._curves())

    def _curves(self) -> dict[str, list[Curve]]:
        if not self._inner.results:
            raise InputError("No run has finished, so there is nothing to draw.")
        return curves_by_game(self._inner.results)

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
    **grid: Any,
) -> Study:
    """Runs algorithms in self-play, beside OpenSpiel's solvers, and writes the results to a folder.

    A study grows: what you leave out is taken from the folder, and its runs are not repeated.

    Args:
        games: One game or several: strings, files, game objects, trees or graphs.
        algorithms: One or several, or their strings. By default, a few that suit the game. The
            keys of a dict are the names that tables and plots show.
        out: The folder.
        metric: "nash_conv" (the default), "cce_gap" or "efce_gap".
        **grid: `episodes` and `seconds`, the budget of each run; `seeds`, a count or a list;
            `iterate`, "average" or "average,last"; `information`; `jobs`, a number of processes, or
            `executor`, any concurrent.futures.Executor; `plot_format`, such as "png,pdf,svg";
            `latex`, to write results.tex; `keep_policies`, to store each run's final policy;
            `rerun`, the algorithms whose stored runs are to be replaced; `confirm`, which if False
            saves the time that OpenSpiel's best response takes to confirm each final NashConv;
            `overwrite`, to delete the folder's runs; `progress`, to show it; and `max_nodes`,
            `utility_bounds`, `responder_episodes` and `match_episodes`.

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
    if metric is not None:
        check_choice("metric", metric, scores.METRICS)
    return wrap(Study, run_grid(games, algorithms, out, metric, **grid))


def regret(
    games: Games | None = None,
    algorithms: Names | None = None,
    *,
    out: PathLike,
    opponent: Any = None,
    player: int | None = None,
    **grid: Any,
) -> Study:
    """Runs algorithms against an opponent, and writes their regrets to a folder.

    Args:
        games: One game or several, as for `compare`.
        algorithms: One or several, or their strings. By default, a few bandit and trajectory
            learners.
        out: The folder.
        opponent: "nash" (the default), "uniform", a policy file, a policy, a BestResponder, a
            Switching, an algorithm, or "self" for each learner's like.
        player: The learners' seat. The default is 0.
        **grid: As for `compare`.

    Returns:
        The study.

    Raises:
        InputError: An algorithm or a setting is not valid.
        GameError: A game cannot be loaded, or nothing can run on it.
        FileError: The folder holds a study that differs from this one.
    """
    found = run_grid(games, algorithms, out, REGRET, opponent=opponent, player=player, **grid)
    return wrap(Study, found)


def redraw(
    out: PathLike,
    *,
    games: str | Sequence[str] | None = None,
    algorithms: Names | None = None,
    seeds: Seeds | None = None,
    plot_format: str | Sequence[str] | None = None,
    latex: bool = False,
) -> Study:
    """Writes a study's CSV and plot again from its stored runs. It trains nothing.

    Args:
        out: The study's folder.
        games: The games to show. The default is all.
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
    formats = _plot_formats(plot_format)
    store.plan()  # A folder that holds no study is refused before anything is written to it.
    with holding(store.folder):
        return wrap(Study, _redrawn(store, games, algorithms, seeds, formats, latex))


def _redrawn(
    store: Store,
    games: str | Sequence[str] | None,
    algorithms: Names | None,
    seeds: Seeds | None,
    formats: list[str],
    latex: bool,
) -> Findings:
    plan = store.plan()
    chosen, names = named_algorithms(algorithms, plan) if algorithms else ([], {})
    runs = _selected(plan.runs, "game", games and listed("games", games), lambda run: run["game"])
    runs = _selected(runs, "algorithm", [*map(label_of, chosen)], plan.label)
    runs = _selected(runs, "seed", seeds is not None and seed_list(seeds), lambda run: run["seed"])
    if names:
        plan.rename(names)
        store.begin(plan, overwrite=False)
    findings = _report(store, plan, runs, formats, latex)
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


def run_grid(
    games: Games | None,
    algorithms: Names | None,
    out: PathLike,
    metric: str | None,
    *,
    episodes: int | None = None,
    seconds: float | None = None,
    seeds: Seeds | None = None,
    opponent: Any = None,
    player: int | None = None,
    iterate: str | Sequence[str] | None = None,
    information: str | None = None,
    jobs: int = 1,
    executor: concurrent.futures.Executor | None = None,
    plot_format: str | Sequence[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    latex: bool = False,
    keep_policies: bool = False,
    rerun: Names | None = None,
    confirm: bool = True,
    **game_options: Any,
) -> Findings:
    """Checks the whole grid, then runs what the folder lacks."""
    jobs = executors.check_jobs(jobs, executor)
    store = Store(out)
    formats = _plot_formats(plot_format)
    scores.check_options(game_options)
    check_flag("latex", latex)
    check_flag("confirm", confirm)
    check_flag("keep_policies", keep_policies)
    budget = Budget(episodes, seconds).checked()
    scoring = metric, opponent, player, iterate, information, game_options
    showing = display.showing() if progress else contextlib.nullcontext()
    with holding(store.folder), showing, working(""):
        plan = store.earlier(overwrite)
        chosen, names = (None, {}) if algorithms is None else named_algorithms(algorithms, plan)
        again = _to_rerun(rerun, plan)
        if chosen is not None:
            chosen += [again[label] for label in again.keys() - map(label_of, chosen)]
        runs, notes = plan_runs(Request(games, chosen, budget, seeds, *scoring), plan)
        plan.keeps_policies |= keep_policies
        runs = [
            dataclasses.replace(run, keeps_policy=plan.keeps_policies, confirms=confirm)
            for run in runs
        ]
        replacement = Replacement(store, plan, runs, again)
        placed = merging.merge(store, plan, runs, overwrite)
        stale = replacement.begin(placed)
        plan.rename(names)
        plan.notes = [n for n in dict.fromkeys(plan.notes + notes) if not _is_outdated(n, runs)]
        store.begin(plan, overwrite)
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
            working("") as task,
            contextlib.closing(executors.outcomes([*missing], executor, jobs)) as ends,
        ):
            task.what = f"0 of {len(missing)} runs done"
            for number, (run, outcome) in enumerate(ends, 1):
                task.what = f"{number} of {len(missing)} runs done"
                if isinstance(outcome, Error):
                    failures.append((run, outcome))
                else:
                    store.write(missing[run], outcome)
                    replacement.finish(run)
        findings = _report(store, plan, plan.runs, formats, latex)
    findings.reused = sum(store.has(run) and run not in missing.values() for run in plan.runs)
    findings.notes += replacement.notes()
    findings.failures = [f"{run}: {error}" for run, error in failures]
    findings.may_retry = any(isinstance(error, TransientError) for _, error in failures)
    return findings


def _to_rerun(rerun: Names | None, plan: Plan) -> dict[str, str | Algorithm]:
    """Returns, by their labels, the stored algorithms that are to run again."""
    algorithms = named_algorithms(rerun, plan)[0] if rerun else []
    _selected(plan.runs, "algorithm", [*map(label_of, algorithms)], plan.label)
    return {label_of(one): one for one in algorithms}


def _is_outdated(note: str, runs: Sequence[Any]) -> bool:
    """Whether a note says how to add an algorithm that has now been added."""
    return any(
        note.startswith(f"{r.algorithm} would take longer on {r.arena.rules} ") for r in runs
    )


def _plot_formats(plot_format: str | Sequence[str] | None) -> list[str]:
    formats = listed("plot formats", plot_format) if plot_format is not None else []
    for form in formats:
        check_choice("plot_format", form, PLOT_FORMATS)
    return formats


def _selected(runs: list[Description], what: str, wanted: Any, read: Any) -> list[Description]:
    known = {str(read(run)) for run in runs}
    for one in map(str, wanted or ()):
        if one not in known:
            raise InputError(f"The study has no {what} {one}. {suggest(one, known)}")
    return [run for run in runs if not wanted or read(run) in wanted]


def _report(
    store: Store, plan: Plan, runs: list[Description], formats: list[str], latex: bool
) -> Findings:
    """Writes the tables and the plots. One that the folder has is never left stale."""
    results: list[Result] = [
        store.read(run) | {"run": run | {"algorithm": plan.label(run)}, "name": plan.shown(run)}
        for run in runs
        if store.has(run)
    ]
    findings = Findings(store.folder, list(plan.notes), results)
    paths = [store.plot(f) for f in PLOT_FORMATS if f in formats or store.plot(f).exists()]
    if results:
        with files.parsing(store.folder / "runs"), working("Drawing"):
            files.write_text(store.folder / TABLE, tables.csv_text(tables.rows_of(results)))
            figure = plots.draw_curves(curves_by_game(results))
            for path in (paths := paths or [store.plot("png")]):
                save_figure(figure, path)
            findings.written = [TABLE, *(path.name for path in paths), SETTINGS]
            if latex or (store.folder / LATEX).exists():
                files.write_text(store.folder / LATEX, tables.latex_table(curves_by_game(results)))
                findings.written.insert(1, LATEX)
    if unsaved := {one["name"]: None for one in results if one.get("has_policy") is False}:
        findings.notes.append(
            f"The policies of {', '.join(unsaved)} are not kept: in a game that is not compiled, "
            "only our own can be saved."
        )
    return findings
