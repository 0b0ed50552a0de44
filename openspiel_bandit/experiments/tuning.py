"""The search for an algorithm's step size."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import format_algorithm
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import (
    Error,
    InputError,
    check_choice,
    check_count,
    check_positive,
    suggest,
)
from openspiel_bandit.core.facade import wrap
from openspiel_bandit.core.files import Json, PathLike, as_path
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.core.output.text import aligned
from openspiel_bandit.core.source import is_ours
from openspiel_bandit.core.system.folders import holding
from openspiel_bandit.experiments import planning, scores, studies
from openspiel_bandit.experiments.defaults import EPISODES
from openspiel_bandit.experiments.grid import Games, Grid, SeedList
from openspiel_bandit.experiments.opponents import names_bot
from openspiel_bandit.experiments.reports import plots
from openspiel_bandit.experiments.reports.curves import NAMES, Curve, curves_by_game
from openspiel_bandit.experiments.runs import REGRET, Budget, parse_entrant
from openspiel_bandit.experiments.store import Store
from openspiel_bandit.experiments.studies import Findings, Study

POINTS = 9

_SPAN = 16  # By default the grid reaches this many times below and above the present step.


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What a search found. `str(tuning)` is its report.

    Attributes:
        algorithm: The string of the winner.
        learning_rate: Its step size, or its value of the setting that was searched.
        at_edge: Whether that is an end of the grid, so that a better one may lie beyond.
        search: The runs that chose it. Their best figure is biased low by the choice.
        check: The winner and the starting algorithm, on fresh seeds.
    """

    algorithm: str
    learning_rate: float
    at_edge: bool
    search: Study
    check: Study
    _setting: str
    _rates: list[float]
    _curves: dict[str, list[Curve]] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        rows = [
            [self._setting, *(f"{g} {NAMES[c[0].metric]}" for g, c in self._curves.items()), ""]
        ]
        for rate, finals in zip(self._rates, _finals(self._curves).T, strict=True):
            mark = "<- best" if rate == self.learning_rate else ""
            rows.append([f"{rate:g}", *(f"{final:.4g}" for final in finals), mark])
        count = self.search.reused
        reused = f"\nReused {count} stored runs of the search." if count else ""
        return f"{aligned(rows)}{reused}\n\nOn fresh seeds:\n{self.check}"


def tune(
    games: Games,
    algorithm: str | Algorithm,
    *,
    out: PathLike,
    metric: str = "nash_conv",
    setting: str | None = None,
    low: float | None = None,
    high: float | None = None,
    points: int = POINTS,
    episodes: int | None = None,
    seeds: SeedList = planning.SEEDS,
    **grid: object,
) -> Tuning:
    """Searches `learning_rate` on a log grid, then scores the winner on fresh seeds.

    The winner has the least median final figure; over several games, the least geometric mean.

    Args:
        games: One game or several, as for `compare`.
        algorithm: An algorithm or its string.
        out: The folder. The two stages are studies in its `search` and `check`.
        metric: "nash_conv", "cce_gap", "efce_gap", or "regret" with `opponent` and `player`.
        setting: What to search. By default `learning_rate`, or in an algorithm of your own that has
            none, its only setting that is a float.
        low: The smallest step. By default, a sixteenth of the algorithm's.
        high: The largest step. By default, sixteen times the algorithm's, or the most it accepts.
        points: The number of steps to try.
        episodes: The length of each run. The default is 300,000, unless `seconds` is given.
        seeds: A count or a list. As many fresh ones score the winner.
        **grid: As for `compare`.

    Returns:
        The winner, and the two studies.

    Raises:
        InputError: An algorithm or a setting is not valid.
        GameError: A game cannot be loaded, or nothing can run on it.
        FileError: The folder holds a study that differs from this one.
    """
    check_choice("metric", metric, (*scores.METRICS, REGRET))
    if names_bot(grid.get("opponent")):
        raise InputError("Against a bot there is no regret to tune for. Give a policy instead.")
    asked = Grid.of(games=games, out=out, metric=metric, episodes=episodes, **grid)
    budget = asked.budget if any(asked.budget) else Budget(EPISODES)
    given = planning.label_of(algorithm)
    start, own = parse_entrant(given, budget) if isinstance(algorithm, str) else (algorithm, budget)
    if not isinstance(start, Algorithm):
        raise InputError(f"{given} has no step size to tune. Try local_omd or bandit_omd.")
    setting = _searched(start, setting)
    first_seeds = planning.seed_list(seeds)
    rates = _log_grid(start, setting, low, high, points)
    tried = [_changed(start, setting, rate) for rate in rates]
    names = list(map(format_algorithm, tried))
    out = as_path(out)
    asked = dataclasses.replace(asked, episodes=own.episodes or own.iterations, seconds=own.seconds)

    def stage(algorithms: list[Algorithm], folder: Path, seeds: list[int]) -> Findings:
        return studies.run_grid(
            dataclasses.replace(asked, algorithms=algorithms, out=folder, seeds=seeds)
        )

    with holding(out):
        search = stage(tried, out / "search", first_seeds)
        if search.failures:
            again = " Run it again to do only those." if search.may_retry else ""
            raise Error(
                f"{len(search.failures)} runs failed, so there is no winner.{again} The first: "
                f"{search.failures[0]}"
            )
        curves = _in_order(search, games, names, first_seeds)
        figure = plots.draw_search(setting, rates, curves)
        for name in filter(lambda name: name.startswith("plot"), search.written):
            save_figure(figure, out / "search" / name.replace("plot", "steps"))
        best = int(np.log(np.maximum(_finals(curves), 1e-12)).mean(axis=0).argmin())
        fresh = [max(first_seeds) + 1 + offset for offset in range(len(first_seeds))]
        # A wider search may change the winner or the fresh seeds, so each check has its own folder.
        folder = out / "check" / f"{rates[best]:g}-from-seed-{fresh[0]}"
        check = stage([tried[best], start], folder, fresh)
    stages = wrap(Study, search), wrap(Study, check)
    at_edge = best in (0, len(rates) - 1)
    return Tuning(names[best], rates[best], at_edge, *stages, setting, rates, curves)


def _searched(start: Algorithm, setting: str | None) -> str:
    known = {
        k: v for k, v in dataclasses.asdict(start).items() if type(v) in (int, float) and v > 0
    }
    floats = [name for name, value in known.items() if type(value) is float]
    if setting is None and "learning_rate" not in known:
        if len(floats) == 1 and not is_ours(type(start)):
            return floats[0]
        way_out = f"Pass --setting={floats[0]}, or try" if floats else "Try"
        raise InputError(
            f"{start.name} has no step size to tune. {way_out} local_omd or bandit_omd."
        )
    if setting is not None and setting not in known:
        raise InputError(
            f"{start.name} has no setting {setting!r} above 0. {suggest(setting, known)}"
        )
    return setting or "learning_rate"


def _changed(start: Algorithm, setting: str, value: float) -> Algorithm:
    change: Json = {setting: value}
    return dataclasses.replace(start, **change)


def _farthest(start: Algorithm, setting: str, factor: float) -> float:
    """Returns the setting times a factor, or as near to that as the algorithm accepts."""
    centre = getattr(start, setting)
    for value in np.geomspace(centre * factor, centre, 33).tolist():
        with contextlib.suppress(ValueError):
            return getattr(_changed(start, setting, value), setting)
    return centre


def _log_grid(
    start: Algorithm, setting: str, low: float | None, high: float | None, points: int
) -> list[float]:
    low = _farthest(start, setting, 1 / _SPAN) if low is None else check_positive("low", low)
    high = _farthest(start, setting, _SPAN) if high is None else check_positive("high", high)
    if low >= high:
        raise InputError(f"low must be below high; got {low:g} and {high:g}.")
    steps = np.geomspace(low, high, check_count("points", points, 2, 1000))
    return sorted({float(f"{step:.3g}") for step in steps})


def _in_order(
    search: Findings, games: Games, names: Sequence[str], seeds: Sequence[int]
) -> dict[str, list[Curve]]:
    """Returns this search's curves. The folder may hold those of earlier ones too."""
    results = [r for r in search.results if r["run"]["algorithm"] in names]
    found = curves_by_game([r for r in results if r["run"]["seed"] in seeds] or results)
    plan = Store(search.folder).plan()
    titles = (plan.titles.get(name, name) for name in planning.named_games(games, plan)[0])
    return {
        one: sorted(found[one], key=lambda curve: names.index(curve.algorithm)) for one in titles
    }


def _finals(games: dict[str, list[Curve]]) -> Floats:
    """Returns [games, algorithms] the median final figures."""
    return np.array([[np.median(c.final(c.metric)) for c in curves] for curves in games.values()])
