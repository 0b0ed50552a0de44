"""Results as text: a table for people, one for a paper, and CSV."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.core.output import latex, spreadsheets
from openspiel_bandit.core.output.text import aligned
from openspiel_bandit.experiments.records import Point, Result
from openspiel_bandit.experiments.reports.curves import (
    AGAINST_OPPONENT,
    AS_PLAYED,
    LAST_NASH_CONV,
    LEARNED_REGRET,
    MIDDLE,
    NAMES,
    RETURNS,
    Curve,
    common_end,
    half_widths,
    marks_of,
    scores_of,
)
from openspiel_bandit.experiments.scores import (
    AGAINST_UNIFORM,
    HALF_WIDTH,
    HIGH,
    LOW,
    LOWER_BOUND,
    MEAN_RETURN,
    ZERO_BOUND,
    milli_blinds,
)

_FIRST_COLUMNS = ("game", "algorithm", "seed", "episodes", "iterations", "seconds")
_REGRETS = (
    "Regret as played counts exploration and luck. Without exploration, it is the expected regret "
    "of the policies that were learned."
)
_SHORTEST_SECONDS = 0.5  # Shorter runs are too noisy to compare.


def rows_of(results: Iterable[Result]) -> list[Json]:
    """Returns one row for each point of each run."""
    return [_row(result, point) for result in results for point in result["points"]]


def write_rows(path: PathLike, rows: Sequence[Json]) -> None:
    """Writes the rows as CSV."""
    columns = [*dict.fromkeys([*_FIRST_COLUMNS, *(name for row in rows for name in row)])]
    spreadsheets.write_csv(path, columns, ([*map(row.get, columns)] for row in rows))


def game_table(curves: Sequence[Curve]) -> str:
    """Returns one game's final figures: medians over the seeds, and their range."""
    timed = any(curve.budget("seconds") for curve in curves)
    equal_time = common_end(curves, "seconds")
    shows_time = (timed or equal_time >= _SHORTEST_SECONDS) and any(
        c.budget("episodes") or not timed for c in curves
    )
    main = scores_of(curves)[0]
    rows = [_cells(curve, main, equal_time if shows_time else None) for curve in curves]
    columns = [name for name in rows[0] if any(row[name] != "-" for row in rows)]
    lines = [curves[0].game, aligned([columns, *([row[name] for name in columns] for row in rows)])]
    lines.append("Figures are medians over seeds. Seconds are training time alone.")
    if NAMES[MEAN_RETURN] in columns:
        marks = (f" The {name} wins {value:.4g}." for name, value in marks_of(curves).items())
        lines.append(f"The return is a mean over seeds, with a 95% interval.{''.join(marks)}")
    if not all(curve.is_episodic for curve in curves):
        lines.append(
            "An iteration with no episodes beside it is no episode: compare it by seconds."
        )
    if not timed and len(curves) > 1:
        lines.append("To give every run the same time, start a study with --seconds.")
    if "mbb/g" in columns:
        lines.append("mbb/g is NashConv, not half of it, in thousandths of a big blind a game.")
    return "\n".join([*lines, _meaning(curves)])


def latex_table(games: Mapping[str, Sequence[Curve]]) -> str:
    """Returns a row for each algorithm, with the means of its final figures over the seeds."""
    every = [curve for curves in games.values() for curve in curves]
    names = list(dict.fromkeys(curve.algorithm for curve in every))
    head = ["Algorithm"]
    rows = [[latex.escape(name)] for name in names]
    for game, curves in games.items():
        for column in scores_of(curves):
            head.append(rf"\shortstack[r]{{{latex.escape(game)}\\{{}}{curves[0].name_of(column)}}}")
            cells = _latex_cells([curve for curve in curves if curve.has(column)], column)
            for name, row in zip(names, rows, strict=True):
                row.append(cells.get(name, "--"))
    counts = sorted({len(curve.results) for curve in every})
    seeds = f"{counts[0]}" if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"
    notes = [rf"Mean $\pm$ standard error over {seeds} seeds." if counts[-1] > 1 else "One seed."]
    notes.append(_latex_budget(every))
    if any(map(_is_sampled, every)):
        notes.append("Some regrets rest on a sample of the episodes.")
    if any(curve.metric == MIDDLE for curve in every):
        notes.append(r"An interval has the means of the seeds' 95\% intervals' ends.")
    return latex.table(head, rows, notes)


def _latex_cells(curves: Sequence[Curve], column: str) -> dict[str, str]:
    """A smaller lower bound is not a better one, so none of those is bold."""
    if column == MIDDLE:
        ends = {c.algorithm: (c.final(end).mean() for end in (LOW, HIGH)) for c in curves}
        return {name: " to ".join(map(latex.figure, pair)) for name, pair in ends.items()}
    finals = {curve.algorithm: curve.final(column) for curve in curves}
    means = {name: float(values.mean()) for name, values in finals.items()}
    best_of_all = max if column in RETURNS else min
    bold = set()
    for curve in curves if column != LOWER_BOUND else ():
        rivals = [means[one.algorithm] for one in curves if one.effort == curve.effort]
        if means[curve.algorithm] == best_of_all(rivals) and len(rivals) >= min(len(curves), 2):
            bold.add(curve.algorithm)
    points = (point for curve in curves for result in curve.results for point in result["points"])
    scale = max(abs(point.get(column) or 0.0) for point in points)
    cells = {}
    for name, values in finals.items():
        error = float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
        mean = latex.without_noise(means[name], scale)
        cells[name] = latex.figure(mean, error and latex.without_noise(error, scale), name in bold)
    return cells


def _latex_budget(curves: Sequence[Curve]) -> str:
    for axis in ("episodes", "seconds"):
        budget, *others = {curve.budget(axis) for curve in curves}
        if budget and not others and (axis == "episodes" or not curves[0].budget("episodes")):
            return f"Each run had {budget:,.10g} {axis}."
    return "The runs did not all have the same budget. Bold is the best among those that did."


def _is_sampled(curve: Curve) -> bool:
    return any(point.get("regret_is_sampled") for point in curve.finals())


def _meaning(curves: Sequence[Curve]) -> str:
    metric = curves[0].metric
    if metric == LOWER_BOUND:
        returns = "Returns against uniform play are summed over the seats, with 95% intervals."
        is_zero = any(not curve.final(LOWER_BOUND).all() for curve in curves)
        zero = f" {ZERO_BOUND}" if is_zero else ""
        returns = "Returns have 95% intervals." if curves[0].is_solitary else returns
        return (
            "The game is too large for a best response. Trained responders give a lower bound "
            f"(95%); the true NashConv may be far higher. {returns}{zero}"
        )
    if metric == MIDDLE:
        return (
            "Each run has a 95% interval from a sample of the public tree's boards. The table has "
            "the medians of their ends, and the range has the outermost."
        )
    if curves[0].results[0]["run"].get("grade"):
        return "NashConv is from the game's public tree. OpenSpiel's best response cannot score it."
    if metric in (AS_PLAYED, LEARNED_REGRET):
        sampled = [curve.algorithm for curve in curves if _is_sampled(curve)]
        return _REGRETS + (
            f" For {', '.join(sampled)} it rests on a sample of the episodes." if sampled else ""
        )
    if metric == MEAN_RETURN:
        return "A bot's probabilities are not known, so there are winnings alone, and no regret."
    if metric != "nash_conv":
        return "A gap is exact for the run's device, a uniform sample of its rounds."
    confirmed = [c.algorithm for c in curves if not np.isnan(c.final("openspiel_nash_conv")).any()]
    if len(confirmed) == len(curves):
        return "OpenSpiel's best response confirmed every final NashConv of an average policy."
    if any(result.get("skips_confirmation") for curve in curves for result in curve.results):
        others = f" It confirmed that of {', '.join(confirmed)}." if confirmed else ""
        return f"OpenSpiel's best response was not asked to confirm every final NashConv.{others}"
    if confirmed:
        return (
            f"OpenSpiel's best response confirmed the final NashConv of {', '.join(confirmed)}. "
            "It cannot score the other policies, whose figures are from the sequence-form engine."
        )
    if form := curves[0].results[0]["run"].get("form", "").replace("_", " "):
        return f"NashConv is from the game's {form}. OpenSpiel's best response cannot score it."
    return (
        "OpenSpiel's best response cannot score these policies, as where strings do not identify "
        "infosets; the figures are from the sequence-form engine."
    )


def _cells(curve: Curve, main: str, equal_time: float | None) -> dict[str, str]:
    def median(column: str, style: str) -> str:
        return format(np.median(curve.final(column)), style) if curve.has(column) else "-"

    ends = (LOW, HIGH) if curve.metric == MIDDLE else (curve.metric,)
    finals = np.array([curve.final(end) for end in ends])
    medians = np.median(finals, axis=1)
    seeds = len(curve.results)
    is_scored = curve.metric == main
    blind = curve.results[0].get("big_blind") if curve.metric.startswith("nash_conv") else None
    steps = "iterations" if curve.has("iterations") else "episodes"
    cells = {
        "algorithm": curve.algorithm,
        "seeds": str(seeds),
        "episodes": median("episodes", ",.0f") if curve.is_episodic else "-",
        "iterations": "-" if curve.is_episodic else median(steps, ",.0f"),
        "seconds": median("seconds", ".3g"),
        NAMES[main]: " to ".join(f"{one:.4g}" for one in medians) if is_scored else "-",
        "mbb/g": " to ".join(milli_blinds(one, blind) for one in medians) if blind else "-",
        "range": f"{finals.min():.3g} to {finals.max():.3g}" if seeds > 1 and is_scored else "-",
        "last iterate": median(LAST_NASH_CONV, ".4g"),
    }
    if curve.metric == LOWER_BOUND:
        against = median(AGAINST_UNIFORM, "+.3g"), median(HALF_WIDTH, ".2g")
        cells["mean return" if curve.is_solitary else "against uniform"] = " +/- ".join(against)
    if main == AS_PLAYED:
        cells["without exploration"] = median(LEARNED_REGRET, ".4g")
    if main in AGAINST_OPPONENT:
        cells[NAMES[MEAN_RETURN]] = _mean_return(curve)
    if equal_time:
        low, high = curve.span("seconds")
        values = (np.median(curve.at("seconds", [equal_time], end)) for end in ends)
        text = " to ".join(f"{value:.3g}" for value in values)
        cells[f"at {equal_time:.3g} s"] = text if low <= equal_time <= high and is_scored else "-"
    return cells


def _mean_return(curve: Curve) -> str:
    if not curve.has(MEAN_RETURN):
        return "-"
    values = curve.final(MEAN_RETURN)
    return f"{values.mean():+.4g}" + (f" +/- {half_widths(values):.2g}" if len(values) > 1 else "")


def _row(result: Result, point: Point) -> Json:
    run = result["run"]
    algorithm = result.get("name", run["algorithm"])
    game = result.get("title", run["game"])
    row = {"game": game, "algorithm": algorithm, "seed": run["seed"]} | point
    return row | {"information": run["information"]} if "information" in run else row
