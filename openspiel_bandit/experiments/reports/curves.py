"""Finished runs, grouped over their seeds."""

import contextlib
import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import parse_call
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.experiments.records import Point, Result
from openspiel_bandit.experiments.runs import REGRET, has_own_budget
from openspiel_bandit.experiments.scores import (
    AGAINST_UNIFORM,
    BEST_RETURN,
    EQUILIBRIUM_RETURN,
    HIGH,
    LOW,
    LOWER_BOUND,
    MEAN_RETURN,
)
from openspiel_bandit.games.forms.opening import rules_of

AS_PLAYED = "as_played"
LEARNED_REGRET = "average_regret"  # Of the policies that were learned.
LAST_NASH_CONV = "last_nash_conv"
MIDDLE = "nash_conv_middle"  # Of an interval.
NAMES = {
    "nash_conv": "NashConv",
    "cce_gap": "CCE gap",
    "efce_gap": "EFCE gap",
    LEARNED_REGRET: "average regret without exploration",
    LOWER_BOUND: "NashConv lower bound",
    MIDDLE: "NashConv interval",
    LAST_NASH_CONV: "last iterate's NashConv",
    AGAINST_UNIFORM: "return against uniform play",
    AS_PLAYED: "average regret as played",
    MEAN_RETURN: "mean return so far",
}
MARKS = {BEST_RETURN: "best response", EQUILIBRIUM_RETURN: "equilibrium"}  # Beside a mean return.
RETURNS = AGAINST_UNIFORM, MEAN_RETURN  # The scores of which more is better.
AGAINST_OPPONENT = AS_PLAYED, LEARNED_REGRET, MEAN_RETURN


@dataclasses.dataclass(frozen=True)
class Curve:
    """One algorithm on one game."""

    game: str
    algorithm: str
    results: list[Result]
    per_player: bool = False  # Whether NashConv has been divided by the number of players.

    def name_of(self, column: str) -> str:
        """Returns what tables and plots call a column."""
        return NAMES[column].replace(
            "NashConv", "exploitability" if self.per_player else "NashConv"
        )

    @property
    def effort(self) -> object:
        """What its final figures were given. Only curves that had the same can be ranked."""
        episodes = self.budget("episodes")
        seconds = self.budget("seconds")
        return (episodes, None) if episodes else (None, seconds) if seconds else self.algorithm

    @property
    def metric(self) -> str:
        """The column that scores the runs."""
        metric = self.results[0]["run"]["metric"]
        if metric == REGRET:
            return next(filter(self.has, AGAINST_OPPONENT))
        if self.has(metric):
            return metric
        return MIDDLE if self.has(LOW) else LOWER_BOUND

    @property
    def is_episodic(self) -> bool:
        """Whether it learns from episodes. Version 1 wrote full passes in that column too."""
        return self.has("episodes") and getattr(self._learner(), "feedback", None) != "full"

    @property
    def is_solitary(self) -> bool:
        """Whether the game has one player, and so no opponent."""
        return self.results[0].get("players") == 1

    def budget(self, axis: str) -> float | None:
        """Returns the episodes or the seconds that its runs were given, if they were."""
        run = self.results[0]["run"]
        if axis == "seconds":
            return run.get("seconds")
        return run.get("episodes") if self.is_episodic else None

    def has(self, column: str) -> bool:
        """Whether every run's last point has a column."""
        column = {MIDDLE: LOW, AS_PLAYED: "realized_regret"}.get(column, column)
        return all(result["points"][-1].get(column) is not None for result in self.results)

    def finals(self) -> list[Point]:
        """Returns each run's point at its episodes, or at its end if it was given none."""
        limit = self.budget("episodes")
        runs = [result["points"] for result in self.results]
        return [
            [run[0], *(p for p in run if not limit or p["episodes"] <= limit)][-1] for run in runs
        ]

    def final(self, column: str) -> Floats:
        """Returns [seeds] a column at the `finals`."""
        return _column(self.finals(), column)

    def span(self, axis: str) -> tuple[float, float]:
        """Returns the episodes or the seconds that all of its runs cover."""
        ends = np.array([_column(r["points"], axis)[[0, -1]] for r in self.results])
        return min(ends[:, 0].max(), ends[:, 1].min()), ends[:, 1].min()

    def positions(self, axis: str) -> Floats:
        """Returns the episodes or the seconds of its first run's points."""
        return _column(self.results[0]["points"], axis)

    def at(self, axis: str, positions: Sequence[float] | Floats, column: str) -> Floats:
        """Returns [seeds, positions] a column, interpolated between points on a log axis."""
        runs = ((_column(r["points"], axis), _column(r["points"], column)) for r in self.results)
        return np.array([np.interp(np.log(positions), np.log(x), y) for x, y in runs])

    def _learner(self) -> Algorithm | None:
        run = self.results[0]["run"]
        with contextlib.suppress(Error, TypeError, KeyError):
            settings = run["settings"] | ({"key": None} if "key" in run else {})  # Not needed.
            return registry.rebuild(parse_call(run["algorithm"])[0], {"settings": settings}, "")
        return None


def curves_by_game(results: Iterable[Result], per_player: bool = False) -> dict[str, list[Curve]]:
    """Groups results, in the order that they come."""
    games: dict[str, dict[str, Curve]] = {}
    for result in results:
        game = result.get("title", result["run"]["game"])
        game += ", refined for perfect recall" if result["points"][-1].get("refined") else ""
        algorithm = result.get("name", result["run"]["algorithm"])
        curve = games.setdefault(game, {}).setdefault(
            algorithm, Curve(game, algorithm, [], per_player)
        )
        curve.results.append(_per_player(result) if per_player else result)
    return {game: list(curves.values()) for game, curves in games.items()}


def _per_player(result: Result) -> Result:
    run = result["run"]
    players = result.get("players") or rules_of(run.get("game_string", run["game"])).num_players
    sums = "nash_conv", LAST_NASH_CONV, LOW, HIGH, LOWER_BOUND
    points = [
        point | {name: point[name] / players for name in sums if point.get(name)}
        for point in result["points"]
    ]
    return result | {"points": points}


def scores_of(curves: Sequence[Curve]) -> list[str]:
    """Returns the scores that a game's table, LaTeX and plot all show, with the main one first."""
    metric = curves[0].metric
    if metric in AGAINST_OPPONENT:
        columns = list(AGAINST_OPPONENT)
    else:  # Two lower bounds of 0 say nothing, so they come with the return against uniform play.
        columns = [metric, AGAINST_UNIFORM if metric == LOWER_BOUND else LAST_NASH_CONV]
    return [column for column in columns if any(curve.has(column) for curve in curves)]


def marks_of(curves: Sequence[Curve]) -> dict[str, float]:
    """Returns by name what a best response and an equilibrium win, where the runs know that."""
    return {
        name: float(curve.final(column)[0])
        for column, name in MARKS.items()
        for curve in curves
        if curve.has(column)
    }


def half_widths(values: Floats) -> Floats:
    """Returns the reach of a 95% interval for the mean over the first axis, which has the seeds."""
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    return t_quantile(len(values), 0.975) * error


def common_end(curves: Sequence[Curve], axis: str) -> float:
    """Returns how far the curves can be compared: their shared budget, or where the first ends."""
    plain = [curve for curve in curves if not has_own_budget(curve.results[0]["run"])]
    budgets = [budget for curve in plain or curves if (budget := curve.budget(axis))]
    return min(budgets or [curve.span(axis)[1] for curve in plain or curves])


def _column(points: Sequence[Point], column: str) -> Floats:
    if column == MIDDLE:
        return (_column(points, LOW) + _column(points, HIGH)) / 2
    if column == AS_PLAYED:
        return np.array([p["realized_regret"] / (p["episodes"] or p["iterations"]) for p in points])
    return np.array([point.get(column) for point in points], float)
