"""What all our plots share: their colours, their text, and how they are saved."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from openspiel_bandit.core import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, without the faint yellow. Markers tell curves apart in grey.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^DvPX*<h>pd"


def save_figure(figure: "Figure", path: Path) -> None:
    """Writes a figure in the format of the path's suffix."""
    import matplotlib

    # Publishers refuse the Type 3 fonts that Matplotlib embeds by default.
    with files.replacing(path) as stream, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(stream, format=path.suffix[1:], dpi=130)


def plain_log_ticks(panel: "Axes", marks: Iterable[int]) -> None:
    """Labels a logarithmic vertical axis in plain numbers, at these multiples of powers of ten."""
    from matplotlib import ticker

    panel.yaxis.set_major_locator(ticker.LogLocator(subs=tuple(marks)))
    panel.yaxis.set_major_formatter("{x:.3g}")
    panel.yaxis.set_minor_formatter(ticker.NullFormatter())


def literal(text: str) -> str:
    """Returns text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
