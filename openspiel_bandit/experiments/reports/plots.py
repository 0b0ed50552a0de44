"""Results as pictures. Matplotlib is slow to import, so that waits until a plot is drawn."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.output.drawing import COLORS, MARKERS, label_axes, literal, new_figure
from openspiel_bandit.core.output.text import printable
from openspiel_bandit.experiments.reports.curves import (
    MIDDLE,
    NAMES,
    RETURNS,
    Curve,
    common_end,
    half_widths,
    marks_of,
    scores_of,
)
from openspiel_bandit.experiments.scores import HIGH, LOW, MEAN_RETURN

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = 4.6, 3.3
_DASHES = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2, 1.2)))
_SPANS = {"episodes": 1000, "seconds": 300}  # The first milliseconds are mostly overhead.
_RETURN_SPAN = 50  # The mean of a few returns is too noisy to share an axis with the rest.
_NARROWEST_INCHES = 2.1  # Narrower panels go one above another.
_LEAST_INCHES = 1.2

_CUT = "cut"  # Marks a band that is cut off below.
_SMALL_INCHES = 4.0  # Narrower panels get smaller type.
_SMALL_POINTS = 8.0
_BARS = "; bars are 95% intervals from a sample of boards"

AXES = {"episodes": "episodes", "seconds": "seconds of training"}
BANDS = {
    "range": "median over seeds; bands run from the least to the greatest",
    "interval": "mean over seeds; bands are 95% intervals",
}


def draw_curves(
    games: Mapping[str, Sequence[Curve]],
    axes: Sequence[str] | None = None,
    width: float | None = None,
    bands: str = "range",
    columns: int | None = None,
) -> "Figure":
    """Draws a panel for each game, score and horizontal axis. `Study.figure` has the options."""
    every = [curve for curves in games.values() for curve in curves]
    algorithms = list(dict.fromkeys(curve.algorithm for curve in every))
    axes = axes or _usual_axes(every)
    views = [
        (game, column, shown)
        for game, curves in games.items()
        for column in scores_of(curves)
        if (shown := [curve for curve in curves if curve.has(column)])
    ]
    columns = columns or _columns(len(views), len(axes), width)
    if width and width / columns < _LEAST_INCHES:
        raise InputError(
            f"{columns} panels do not fit side by side in {width:g} inches. Pass fewer columns."
        )
    figure, grid = _new_figure(math.ceil(len(views) * len(axes) / columns), columns, width)
    panels = list(grid.flat)
    for panel in panels[len(views) * len(axes) :]:
        panel.set_axis_off()
    lines: Json = {}
    for number, (game, column, curves) in enumerate(views):
        group = panels[number * len(axes) : (number + 1) * len(axes)]
        for panel, axis in zip(group, axes, strict=True):
            if panel is not group[0]:
                panel.sharey(group[0])
            lines |= _panel(panel, axis, column, curves, algorithms, bands)
            _finish(panel, game, AXES[axis], curves[0].name_of(column))
        if _is_logarithmic(curves, column):
            _scale(group)
    order = sorted(lines, key=algorithms.index)
    points = 10.0
    if figure.get_figwidth() / columns < _SMALL_INCHES:
        points = _SMALL_POINTS
        _shrink(panels, figure.get_figwidth() / columns)
    bars = _BARS if any(curve.metric == MIDDLE for curve in every) else ""
    is_cut = any(band.get_gid() == _CUT for panel in panels for band in panel.collections)
    title = BANDS[bands] + (", cut off at half of the least seed's figure" if is_cut else "")
    scores = {column for _, column, _ in views}
    if MEAN_RETURN in scores and bands != "interval":
        title = (
            BANDS["interval"]
            if len(scores) == 1
            else f"regret: {title}; return: {BANDS['interval']}"
        )
    _legend(figure, {name: lines[name] for name in order}, title + bars, points)
    label_axes(figure)
    return figure


def _usual_axes(curves: Sequence[Curve]) -> list[str]:
    """A match against an opponent is counted in episodes, unless it was given seconds."""
    if all(curve.has(MEAN_RETURN) and not curve.budget("seconds") for curve in curves):
        return ["episodes"]
    return [one for one in AXES if one == "seconds" or any(curve.is_episodic for curve in curves)]


def _columns(views: int, axes: int, width: float | None) -> int:
    """Keeps a view's panels together, and fills the rows evenly."""
    fitting = int(width / _NARROWEST_INCHES) if width else 4 if views > 3 else 3
    if fitting < axes:
        return 1
    rows = math.ceil(views / (fitting // axes))
    return axes * math.ceil(views / rows)


def _is_logarithmic(curves: Sequence[Curve], column: str) -> bool:
    values = [curve.at("seconds", curve.positions("seconds"), column) for curve in curves]
    return column not in RETURNS and all(one.mean(axis=0).min() >= -1e-9 for one in values)


def _shrink(panels: Sequence["Axes"], inches: float) -> None:
    """Gives panels the type and the lines of a column in a paper."""
    for panel in panels:
        panel.tick_params(which="both", labelsize=_SMALL_POINTS - 0.5, pad=2)
        for text in (panel.xaxis.label, panel.yaxis.label, panel.title):
            text.set_fontsize(_SMALL_POINTS)
        title = panel.get_title().replace("\n", " ")
        panel.title.set_text(textwrap.fill(title, int(14 * inches), max_lines=2))
        for line in panel.lines:
            line.set(markersize=3.5, linewidth=1.1)


def draw_search(
    setting: str, rates: Sequence[float], games: Mapping[str, Sequence[Curve]]
) -> "Figure":
    """Draws each game's final figure against the step size."""
    figure, panels = _new_figure(len(games), 1)
    for (panel,), (game, curves) in zip(panels, games.items(), strict=True):
        seeds = min(len(curve.results) for curve in curves)
        finals = np.array([curve.final(curve.metric)[:seeds] for curve in curves]).T
        _band(panel, np.array(rates), finals, _style(0) | {"markevery": 1})
        _finish(panel, game, setting, NAMES[curves[0].metric])
        _scale([panel])
    label_axes(figure)
    return figure


def _panel(
    panel: "Axes",
    axis: str,
    column: str,
    curves: Sequence[Curve],
    algorithms: list[str],
    bands: str,
) -> Json:
    curves = [curve for curve in curves if axis == "seconds" or curve.is_episodic]
    if not curves:
        return {}
    end = common_end(curves, axis)
    is_logarithmic = _is_logarithmic(curves, column)
    lines = {}
    span = _SPANS[axis]
    if column == MEAN_RETURN:
        span, bands = _RETURN_SPAN, "interval"
        _draw_marks(panel, marks_of(curves))
    start = max(min(curve.span(axis)[0] for curve in curves), end / span)
    late = max(curve.span(axis)[0] for curve in curves)
    start = late if start < late < end / 30 else start
    for curve in curves:
        low, high = curve.span(axis)
        # A curve ends where the table reads it: at its episodes, or else at its own end.
        is_cut = axis == "episodes" or (curve.budget(axis) and curve.is_episodic)
        high = min(high, curve.budget(axis) or high) if is_cut else high
        low = min(max(low, start), high)
        positions = np.unique(np.clip([low, *curve.positions(axis), high], low, high))
        style = _style(algorithms.index(curve.algorithm))
        values = curve.at(axis, positions, column)
        lines[curve.algorithm] = _band(panel, positions, values, style, bands, is_logarithmic)
        if column == MIDDLE:
            over_seeds = np.mean if bands == "interval" else np.median
            lows, highs = (
                over_seeds(curve.at(axis, positions, one), axis=0) for one in (LOW, HIGH)
            )
            panel.vlines(positions, lows, highs, color=style["color"], linewidth=1.4)
    panel.margins(x=0.02)
    return lines


def _draw_marks(panel: "Axes", marks: Mapping[str, float]) -> None:
    """The best response is named above its line and the equilibrium below, as they may meet."""
    for (name, value), rise in zip(marks.items(), (3, -9), strict=False):
        panel.axhline(value, color="0.3", linewidth=0.9, linestyle=":")
        place: Json = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        panel.annotate(name, (0.98, value), (0, rise), ha="right", fontsize=8, **place)
    panel.margins(y=0.1)


def _new_figure(rows: int, columns: int, width: float | None = None) -> tuple["Figure", Any]:

    width = width or _PANEL_INCHES[0] * columns
    height = max(width / columns * _PANEL_INCHES[1] / _PANEL_INCHES[0], 1.7)
    figure = new_figure(figsize=(width, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _legend(figure: "Figure", lines: Json, title: str, points: float) -> None:
    characters = int(figure.get_figwidth() * 105 / points)
    labels = [textwrap.fill(printable(name), max(characters - 4, 12)) for name in lines]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    columns = max(1, min(len(lines), characters // (6 + longest)))
    title = textwrap.fill(title, int(1.5 * characters))
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns) + title.count("\n")
    figure.set_figheight(figure.get_figheight() + 0.022 * points * (rows + 1.4))
    legend = figure.legend(
        list(lines.values()),
        [""] * len(lines),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=points,
        handlelength=3.6 if points > _SMALL_POINTS else 2.6,
        columnspacing=1.2,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))  # Matplotlib would leave out a label that starts with `_`.
    legend.set_title(title)
    legend.get_title().set_fontsize(max(0.8 * points, 6.5))


def _style(number: int) -> Json:
    return {
        "color": COLORS[number % len(COLORS)],
        "marker": MARKERS[number % len(MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markevery": (0.02 + 0.035 * (number % 4), 0.14),
    }


def _band(
    panel: "Axes",
    positions: Floats,
    values: Floats,
    style: Json,
    bands: str = "range",
    is_logarithmic: bool = True,
) -> object:
    middle = np.median(values, axis=0)
    low, high = values.min(axis=0), values.max(axis=0)
    gid = None
    if bands == "interval" and len(values) > 1:
        middle = values.mean(axis=0)
        reach = half_widths(values)
        low, high = middle - reach, middle + reach
        if is_logarithmic:  # The interval of a few seeds may reach 0, which is endlessly far down.
            floor = values.min(axis=0) / 2
            gid = _CUT if (low < floor).any() else None
            low = np.maximum(low, floor)
    panel.fill_between(positions, low, high, color=style["color"], alpha=0.15, linewidth=0, gid=gid)
    style = style | ({"markevery": 1} if len(positions) < 9 else {})
    return panel.plot(positions, middle, markersize=5, linewidth=1.4, **style)[0]


def _finish(panel: "Axes", title: str, x_label: str, y_label: str) -> None:
    panel.set(xscale="log", xlabel=x_label, ylabel=y_label)
    panel.set_title(literal(textwrap.fill(title, 52, max_lines=2)), fontsize=10)
    panel.grid(alpha=0.3)


def _scale(panels: Sequence["Axes"]) -> None:
    """Makes a shared vertical axis logarithmic, and fits it to the lines, not to their bands."""
    values = np.concatenate([[], *(line.get_ydata() for panel in panels for line in panel.lines)])
    if not len(values) or values.min() < -1e-9 or values.max() <= 1e-12:
        return
    panel = panels[0]
    panel.set_yscale("log")
    low, high = panel.get_ylim()
    least = values[values > 1e-12].min()  # A game may be solved to within rounding error.
    panel.set_ylim(max(low, least / 4), min(high, 4 * values.max()))
