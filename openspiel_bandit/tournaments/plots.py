"""A tournament as pictures. Matplotlib is slow to import, so that waits until one is drawn."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.drawing import COLORS, MARKERS, literal
from openspiel_bandit.core.errors import shortened
from openspiel_bandit.core.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELL_INCHES = 1.0, 0.6


class Progress(NamedTuple):
    """The returns of a run's snapshots against one opponent."""

    label: str
    episodes: list[int]
    means: Floats
    half_widths: Floats


def heat_map(
    title: str, rows: list[str], columns: list[str], means: Floats, cells: Any
) -> "Figure":
    """Draws each row's mean return against each column, with the text in `cells`."""
    from matplotlib.figure import Figure

    margin = 0.08 * max(len(_label(name)) for name in rows)
    width, height = _CELL_INCHES[0] * len(columns), _CELL_INCHES[1] * len(rows)
    figure = Figure(
        figsize=(width + margin + 2.4, height + 0.6 * margin + 1.4), layout="constrained"
    )
    panel, known = figure.subplots(), means[~np.isnan(means)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    middle, reach = (low + high) / 2, (high - low) / 2 or 1.0
    image = panel.imshow(
        means, cmap="RdBu", vmin=middle - reach, vmax=middle + reach, aspect="auto"
    )
    for (i, j), mean in np.ndenumerate(means):
        color = "white" if abs(mean - middle) > 0.6 * reach else "black"
        panel.text(j, i, cells[i, j], ha="center", va="center", fontsize=8, color=color)
    panel.set_xticks(range(len(columns)), [*map(_label, columns)], rotation=35, ha="right")
    panel.set_yticks(range(len(rows)), [*map(_label, rows)])
    panel.set(xlabel="opponent" if any(columns) else "", ylabel="player")
    panel.set_title(_label(title), fontsize=10)
    figure.colorbar(image, label="mean return")
    return figure


def progress_plot(title: str, curves: Sequence[Progress]) -> "Figure":
    """Draws returns against the episodes of training, with 95% intervals."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2 + 0.22 * len(curves)), layout="constrained")
    panel = figure.subplots()
    lines: list[Any] = [
        panel.errorbar(*curve[1:], color=color, marker=marker, capsize=3)
        for curve, color, marker in zip(curves, itertools.cycle(COLORS), itertools.cycle(MARKERS))
    ]
    panel.set(xscale="log", xlabel="episodes of training", ylabel="mean return")
    panel.set_title(_label(title), fontsize=10)
    panel.grid(alpha=0.3)
    labels = [_label(curve.label, 90) for curve in curves]
    figure.legend(lines, labels, loc="outside lower center", frameon=False)
    return figure


def _label(text: str, limit: int = 50) -> str:
    return literal(shortened(printable(text), limit))
