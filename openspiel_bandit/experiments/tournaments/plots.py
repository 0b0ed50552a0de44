"""A tournament as pictures. Matplotlib is slow to import, so that waits until one is drawn."""

import collections
import itertools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import shortened
from openspiel_bandit.core.output.drawing import COLORS, MARKERS, literal, new_figure
from openspiel_bandit.core.output.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CELL_INCHES = 1.0, 0.6
_MAX_FULL_CELLS = 16  # With more players the cells shrink, and have no text.
_CONTEXT = 8  # Characters that a label keeps before the place where it differs from others.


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

    row_labels = _distinct_labels(rows)
    margin = 0.08 * max(map(len, row_labels))
    scale = min(1.0, _MAX_FULL_CELLS / len(rows))
    width = scale * _CELL_INCHES[0] * len(columns)
    height = scale * _CELL_INCHES[1] * len(rows)
    figure = new_figure(
        figsize=(width + margin + 2.4, height + 0.6 * margin + 1.4), layout="constrained"
    )
    panel = figure.subplots()
    known = means[~np.isnan(means)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    middle = (low + high) / 2
    reach = (high - low) / 2 or 1.0
    image = panel.imshow(
        means, cmap="RdBu", vmin=middle - reach, vmax=middle + reach, aspect="auto"
    )
    for (i, j), mean in np.ndenumerate(means) if scale == 1 else ():
        color = "white" if abs(mean - middle) > 0.6 * reach else "black"
        panel.text(j, i, cells[i, j], ha="center", va="center", fontsize=8, color=color)
    panel.set_xticks(range(len(columns)), _distinct_labels(columns), rotation=35, ha="right")
    panel.set_yticks(range(len(rows)), row_labels)
    panel.tick_params(labelsize=min(10.0, 35 * scale))
    panel.set(xlabel="opponent" if any(columns) else "", ylabel="player")
    panel.set_title(_label(title), fontsize=10)
    figure.colorbar(image, label="mean return")
    return figure


def progress_plot(title: str, curves: Sequence[Progress]) -> "Figure":
    """Draws returns against the episodes of training, with 95% intervals."""

    figure = new_figure(figsize=(6.4, 4.2 + 0.22 * len(curves)), layout="constrained")
    panel = figure.subplots()
    lines: list[Any] = [
        panel.errorbar(*curve[1:], color=color, marker=marker, capsize=3)
        for curve, color, marker in zip(curves, itertools.cycle(COLORS), itertools.cycle(MARKERS))
    ]
    panel.set(xscale="log", xlabel="episodes of training", ylabel="mean return")
    panel.set_title(_label(title), fontsize=10)
    panel.grid(alpha=0.3)
    labels = _distinct_labels([curve.label for curve in curves], 90)
    figure.legend(lines, labels, loc="outside lower center", frameon=False)
    return figure


def _label(text: str, limit: int = 50) -> str:
    return literal(shortened(printable(text), limit))


def _distinct_labels(names: list[str], limit: int = 50) -> list[str]:
    """Names that would be shortened alike keep the part in which they differ."""
    alike = collections.defaultdict(list)
    for name in names:
        alike[_label(name, limit)].append(name)
    labels = []
    for name in names:
        group = alike[_label(name, limit)]
        start = len(os.path.commonprefix(group)) - _CONTEXT if len(group) > 1 else 0  # noqa: RUF071
        labels.append(_label(f"...{name[start:]}" if start > 0 else name, limit))
    if len(set(labels)) < len(labels):
        return [f"{rank}. {label}" for rank, label in enumerate(labels, 1)]
    return labels
