"""Results as pictures. Matplotlib is slow to import, so that waits until a plot is drawn."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.experiments.curves import AS_PLAYED, LAST_NASH_CONV, NAMES, Curve, common_end
from openspiel_bandit.output.drawing import COLORS, MARKERS, literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_INCHES = 4.6, 3.3
_DASHES = ("-", (0, (5, 2)), (0, (5, 1.5, 1, 1.5)), (0, (2, 1.2)))
_SPANS = {"episodes": 1000, "seconds": 300}  # The first milliseconds are mostly overhead.
_AXES = {"episodes": "episodes", "seconds": "seconds of training"}


def draw_curves(games: Mapping[str, Sequence[Curve]]) -> "Figure":
    """Draws a pair of panels for each game and score: against episodes, and against seconds."""
    every = [curve for curves in games.values() for curve in curves]
    algorithms = list(dict.fromkeys(curve.algorithm for curve in every))
    axes = [axis for axis in _AXES if axis == "seconds" or any(c.is_episodic for c in every)]
    views = [
        (game, column, shown)
        for game, curves in games.items()
        for column in (curves[0].metric, LAST_NASH_CONV)
        if (shown := [curve for curve in curves if curve.has(column)])
    ]
    across = 2 if len(views) > 3 else 1
    figure, panels = _new_figure(math.ceil(len(views) / across), across * len(axes))
    lines: dict[str, Any] = {}
    for number, group in enumerate(panels.reshape(-1, len(axes))):
        if number >= len(views):
            for panel in group:
                panel.set_axis_off()
            continue
        game, column, curves = views[number]
        for panel, axis in zip(group, axes, strict=True):
            if panel is not group[0]:
                panel.sharey(group[0])
            lines |= _panel(panel, axis, column, curves, algorithms)
            _finish(panel, game, _AXES[axis], NAMES[column])
        _scale(group)
    order = sorted(lines, key=lambda name: algorithms.index(name.removesuffix(", as played")))
    _legend(figure, {name: lines[name] for name in order}, 90 * across * len(axes) // 2)
    return figure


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
    return figure


def _panel(
    panel: Any, axis: str, column: str, curves: Sequence[Curve], algorithms: list[str]
) -> dict[str, Any]:
    curves = [curve for curve in curves if axis == "seconds" or curve.is_episodic]
    if not curves:
        return {}
    end, lines = common_end(curves, axis), {}
    shared = any(curve.budget(axis) for curve in curves)
    if shared:  # A budget of its own may take a curve further.
        end = max(curve.budget(axis) or end for curve in curves)
    start = max(min(curve.span(axis)[0] for curve in curves), end / _SPANS[axis])
    late = max(curve.span(axis)[0] for curve in curves)
    start = late if start < late < end / 30 else start
    for curve in curves:
        low, high = curve.span(axis)
        high = min(high, curve.budget(axis) or end)
        low = min(max(low, start), high)
        positions = np.unique(np.clip([low, *curve.positions(axis), high], low, high))
        style = _style(algorithms.index(curve.algorithm))
        lines[curve.algorithm] = _band(panel, positions, curve.at(axis, positions, column), style)
        # The regret of the learned policy leaves out the cost of exploring, so draw both.
        if column == "average_regret" and curve.is_off_policy:
            hollow = style | {"linestyle": ":", "markerfacecolor": "white"}
            played = curve.at(axis, positions, AS_PLAYED)
            lines[f"{curve.algorithm}, as played"] = _band(panel, positions, played, hollow)
    panel.margins(x=0.02)
    return lines


def _new_figure(rows: int, columns: int) -> tuple["Figure", Any]:
    from matplotlib.figure import Figure

    width, height = _PANEL_INCHES
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _legend(figure: "Figure", lines: dict[str, Any], characters: int) -> None:
    columns = max(1, min(len(lines), characters // (8 + max(map(len, lines)))))
    figure.set_figheight(figure.get_figheight() + 0.3 + 0.22 * math.ceil(len(lines) / columns))
    legend = figure.legend(
        list(lines.values()),
        list(map(literal, lines)),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3.6,
    )
    legend.set_title("median over seeds; bands run from the least to the greatest")
    legend.get_title().set_fontsize(8)


def _style(number: int) -> dict[str, Any]:
    return {
        "color": COLORS[number % len(COLORS)],
        "marker": MARKERS[number % len(MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markevery": (0.02 + 0.035 * (number % 4), 0.14),
    }


def _band(panel: Any, positions: Floats, values: Floats, style: dict[str, Any]) -> Any:
    low, high = values.min(axis=0), values.max(axis=0)
    panel.fill_between(positions, low, high, color=style["color"], alpha=0.15, linewidth=0)
    style = style | ({"markevery": 1} if len(positions) < 9 else {})
    return panel.plot(positions, np.median(values, axis=0), markersize=5, linewidth=1.4, **style)[0]


def _finish(panel: Any, title: str, x_label: str, y_label: str) -> None:
    panel.set(xscale="log", xlabel=x_label, ylabel=y_label)
    panel.set_title(literal(textwrap.fill(title, 52, max_lines=2)), fontsize=10)
    panel.grid(alpha=0.3)


def _scale(panels: Sequence[Any]) -> None:
    """Makes a shared vertical axis logarithmic, with plain numbers as often as its range allows."""
    from matplotlib import ticker

    values = np.concatenate([line.get_ydata() for panel in panels for line in panel.lines])
    if values.min() < -1e-9 or values.max() <= 1e-12:
        return
    panel = panels[0]
    panel.set_yscale("log")
    if values.min() <= 1e-12:  # A game was solved to within rounding error.
        panel.set_ylim(values[values > 1e-12].min() / 2, 2 * values.max())
    low, high = panel.get_ylim()
    marks = (1,) if high > 1000 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    panel.yaxis.set_major_locator(ticker.LogLocator(subs=tuple(marks)))
    panel.yaxis.set_major_formatter("{x:.3g}")
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())
