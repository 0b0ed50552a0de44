"""What all our plots share: their colours, their text, and how they are saved."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from openspiel_bandit.core import files

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, without the faint yellow. Markers tell curves apart in grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^DvPX*<h>pd"


def new_figure(**options: Any) -> "Figure":
    """Returns a figure that belongs to no window."""
    from openspiel_bandit.core.output.figure import PaperFigure

    return PaperFigure(**options)


def save_figure(figure: "Figure", path: Path) -> None:
    """Writes a figure in the format of the path's suffix."""
    with files.replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:], dpi=130)


def label_axes(figure: "Figure") -> None:
    """Gives each logarithmic axis at least two labels, and no more than fit side by side."""
    for _ in range(2):  # The labels change the layout, and that the room for them.
        figure.draw_without_rendering()
        for panel in figure.axes:
            _, _, width, height = panel.get_position().bounds
            for axis, inches in (
                (panel.xaxis, width * figure.get_figwidth()),
                (panel.yaxis, height * figure.get_figheight()),
            ):
                if axis.get_scale() == "log":
                    _label(axis, 72 * inches)


def _label(axis: "Axis", points: float) -> None:
    low, high = axis.get_view_interval()
    if high < (1 + 1e-6) * low:  # The figures differ by rounding alone.
        low, high = low / 1.5, high * 1.5
        axis.set_view_interval(low, high, ignore=True)
    size = float(axis.get_major_ticks(1)[0].label1.get_fontsize())
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    finer = ((1, 2, 5), (1, 3)) if high < 500 * low else ()
    choices = [[m * 10.0**p for p in powers for m in marks] for marks in finer]
    choices += [[10.0**p for p in powers[::step]] for step in range(1, len(powers))]
    ends = low**0.85 * high**0.15, low**0.15 * high**0.85  # For a range with few round numbers.
    choices += [[float(f"{end:.{digits}g}") for end in ends] for digits in range(1, 9)]
    tried = []
    for choice in choices:
        ticks = sorted({tick for tick in choice if low <= tick <= high})
        texts = _written(ticks)
        widths = [0.65 * len(re.sub(r"[$^{}]|\\cdot", "", text)) + 0.6 for text in texts]
        room = size * (max(widths, default=0) if axis is axis.axes.xaxis else 1.6)
        gaps = np.diff(np.log(ticks)) * points / math.log(high / low)
        if len(ticks) >= 2:
            tried.append((gaps.min() >= room and len(ticks) <= 9, gaps.min() / room, ticks))
    fitting = [ticks for fits, _, ticks in tried if fits] or [max(tried)[2]]
    axis.set_ticks(fitting[0], _written(fitting[0]))
    axis.set_minor_formatter("")


def _written(ticks: list[float]) -> list[str]:
    """Returns plain numbers, unless some would be long."""
    plain = [f"{tick:.9g}" for tick in ticks]
    parts = [f"{tick:.8e}".split("e") for tick in ticks]
    if all(1e-3 <= tick < 1e4 for tick in ticks) or any(len(d.rstrip("0")) > 3 for d, _ in parts):
        return plain
    factors = ["" if float(digits) == 1 else rf"{float(digits):g}{{\cdot}}" for digits, _ in parts]
    return [f"${factor}10^{{{int(p)}}}$" for factor, (_, p) in zip(factors, parts, strict=True)]


def literal(text: str) -> str:
    """Returns text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
