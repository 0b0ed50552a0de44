"""What all our plots share: their colours, their text, and how they are saved."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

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


def plain_log_ticks(axis: "Axis", most: int = 9) -> None:
    """Labels a logarithmic axis in plain numbers: at least two, and seldom over `most`."""
    from matplotlib import ticker

    low, high = axis.get_view_interval()
    locators: list[ticker.Locator] = [
        ticker.LogLocator(subs=marks, numticks=99) for marks in ((1, 2, 5), (1, 3), (1,))
    ]
    locators += [ticker.LogLocator(numticks=most), ticker.MaxNLocator(most // 2 + 1, min_n_ticks=2)]
    for locator in locators:
        if 2 <= sum(low <= tick <= high for tick in locator.tick_values(low, high)) <= most:
            break
    axis.set_major_locator(locator)
    axis.set_major_formatter("{x:.4g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def literal(text: str) -> str:
    """Returns text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
