"""The search for an algorithm's step size."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import (
    Error,
    InputError,
    check_choice,
    check_count,
    check_positive,
)
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import PathLike, as_path
from openspiel_bandit.experiments import planning, plots, scores, studies, tables
from openspiel_bandit.experiments.curves import NAMES, Curve, curves_by_game
from openspiel_bandit.experiments.defaults import EPISODES
from openspiel_bandit.experiments.runs import REGRET, Budget, parse_entrant
from openspiel_bandit.experiments.studies import Study
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.learners.names import format_algorithm

POINTS = 9

_SPAN = 16  # By default the grid reaches this many times below and above the present step.


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What a search found. `str(tuning)` is its report.

    Attributes:
        algorithm: The string of the winner.
        learning_rate: Its step size.
        at_edge: Whether that is an end of the grid, so that a better one may lie beyond.
        search: The runs that chose it. Their best figure is biased low by the choice.
        check: The winner and the starting algorithm, on fresh seeds.
    """

    algorithm: str
    learning_rate: float
    at_edge: bool
    search: Study
    check: Study
    _rates: list[float]
    _curves: dict[str, list[Curve]] = dataclasses.field(repr=False)

    def __str__(self) -> str:
        rows = [
            ["learning_rate", *(f"{g} {NAMES[c[0].metric]}" for g, c in self._curves.items()), ""]
        ]
        for rate, finals in zip(self._rates, _finals(self._curves).T, strict=True):
            mark = "<- best" if rate == self.learning_rate else ""
            rows.append([f"{rate:g}", *(f"{final:.4g}" for final in finals), mark])
        reused = f"\nReused {self.search.reused} stored runs of the search." * bool(
            self.search.reused
        )
        return f"{tables.aligned(rows)}{reused}\n\nOn fresh seeds:\n{self.check}"


def tune(
    games: "planning.Games",
    algorithm: str | Algorithm,
    *,
    out: PathLike,
    metric: str = "nash_conv",
    low: float | None = None,
    high: float | None = None,
    points: int = POINTS,
    episodes: int | None = None,
    seeds: planning.Seeds = planning.SEEDS,
    **grid: Any,
) -> Tuning:
    """Searches `learning_rate` on a log grid, then scores the winner on fresh seeds.

    The winner has the least median final figure; over several games, the least geometric mean.

    Args:
        games: One game or several, as for `compare`.
        algorithm: An algorithm or its string.
        out: The folder. The two stages are studies in its `search` and `check`.
        metric: "nash_conv", "cce_gap", "efce_gap", or "regret" with `opponent` and `player`.
        low: The smallest step. By default, a sixteenth of the algorithm's.
        high: The largest step. By default, sixteen times the algorithm's.
        points: The number of steps to try.
        episodes: The length of each run. The default is 300,000, unless `seconds` is given.
        seeds: A count or a list. As many fresh ones score the winner.
        **grid: As for `compare`.
    """
    check_choice("metric", metric, (*scores.METRICS, REGRET))
    budget = Budget(episodes, grid.get("seconds")).checked()
    budget = budget if any(budget) else Budget(EPISODES)
    given = planning.label_of(algorithm)
    start, own = parse_entrant(given, budget) if isinstance(algorithm, str) else (algorithm, budget)
    if not isinstance(start, Algorithm) or not hasattr(start, "learning_rate"):
        raise InputError(f"{given} has no step size to tune. Try local_omd or bandit_omd.")
    rates, first_seeds = (
        _log_grid(start.learning_rate, low, high, points),
        planning.seed_list(seeds),
    )
    tried = [dataclasses.replace(start, learning_rate=rate) for rate in rates]  # type: ignore[call-arg]
    names, out = list(map(format_algorithm, tried)), as_path(out)
    grid |= {"episodes": own.episodes or own.iterations, "seconds": own.seconds}
    search = studies.run_grid(games, tried, out / "search", metric, seeds=first_seeds, **grid)
    if search.failures:
        again = " Run it again to do only those." * unwrap(search).may_retry
        raise Error(
            f"{len(search.failures)} runs failed, so there is no winner.{again} The first: "
            f"{search.failures[0]}"
        )
    curves = _in_order(search, [*planning.named_games(games)], names, first_seeds)
    figure = plots.draw_search(rates, curves)
    for name in filter(lambda name: name.startswith("plot"), unwrap(search).written):
        plots.save(figure, out / "search" / name.replace("plot", "steps"))
    best = int(np.log(np.maximum(_finals(curves), 1e-12)).mean(axis=0).argmin())
    fresh = [max(first_seeds) + 1 + offset for offset in range(len(first_seeds))]
    # A wider search may change the winner or the fresh seeds, so each check has its own folder.
    folder = out / "check" / f"{rates[best]:g}-from-seed-{fresh[0]}"
    pair = [tried[best], start]
    check = studies.run_grid(games, pair, folder, metric, seeds=fresh, **grid)
    return Tuning(
        names[best], rates[best], best in (0, len(rates) - 1), search, check, rates, curves
    )


def _log_grid(centre: float, low: float | None, high: float | None, points: int) -> list[float]:
    low = centre / _SPAN if low is None else check_positive("low", low)
    high = centre * _SPAN if high is None else check_positive("high", high)
    if low >= high:
        raise InputError(f"low must be below high; got {low:g} and {high:g}.")
    steps = np.geomspace(low, high, check_count("points", points, 2))
    return sorted({float(f"{step:.3g}") for step in steps})


def _in_order(
    search: Study, games: Sequence[str], names: Sequence[str], seeds: Sequence[int]
) -> dict[str, list[Curve]]:
    """Returns this search's curves. The folder may hold those of earlier ones too."""
    results = [r for r in unwrap(search).results if r["run"]["algorithm"] in names]
    found = curves_by_game([r for r in results if r["run"]["seed"] in seeds] or results)
    return {
        game: sorted(found[game], key=lambda curve: names.index(curve.algorithm)) for game in games
    }


def _finals(games: dict[str, list[Curve]]) -> Floats:
    """Returns [games, algorithms] the median final figures."""
    return np.array([[np.median(c.final(c.metric)) for c in curves] for curves in games.values()])
