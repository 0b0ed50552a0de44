"""Tables for LaTeX's booktabs package, in which a user's text stays text."""

import math
import re
from collections.abc import Sequence

from pylatexenc import latexencode

from openspiel_bandit.core.output.text import printable

# What pylatexenc leaves alone or gets wrong. Two hyphens would become a dash, and a bracket or a
# star an option of the line break before. Its commands for Cyrillic need a font of their own.
_OWN_RULES = {
    "-(?=-)": "-{}",
    r"[][*]": r"{\g<0>}",
    "`": r"\\textasciigrave{}",
    r"\|": r"\\textbar{}",
    '["\u0400-\u04ff]': r"\g<0>",
}
_RULE = latexencode.UnicodeToLatexConversionRule(
    latexencode.RULE_REGEX, [(re.compile(found), own) for found, own in _OWN_RULES.items()]
)
_ENCODER = latexencode.UnicodeToLatexEncoder(
    conversion_rules=[_RULE, "defaults"], unknown_char_warning=False
)
_NEEDS_T1 = re.compile(r"\\(k|th|dh|dj|ng|guil\w+|quot\w+base)\b", re.IGNORECASE)
_NOISE = 1e-12  # A figure that is this share of the others is a rounding error.


def escape(text: str) -> str:
    """Returns LaTeX that prints some text as it is."""
    return _ENCODER.unicode_to_latex(printable(text))


def without_noise(value: float, scale: float) -> float:
    """Returns 0 for a figure that is only a rounding error beside returns of this size."""
    return 0.0 if abs(value) <= _NOISE * scale else float(value)


def figure(value: float, error: float | None = None, is_best: bool = False) -> str:
    """Returns a cell. The error has two digits, and the value ends at the same place."""
    if not math.isfinite(value):
        return "--"
    has_error = error is not None and error > 1e-9 * abs(value)
    size = max(abs(value), error if error and has_error else 0.0)
    power = math.floor(math.log10(size)) if 0 < size < 1e-6 else 0
    value /= 10.0**power
    if error and has_error:
        error /= 10.0**power
        places = 1 - math.floor(math.log10(error))
        spread = rf" \pm {_rounded(error, places, power)}"
    else:
        places = 3 - math.floor(math.log10(abs(value))) if value else 0
        spread = "" if error is None or math.isnan(error) else r" \pm 0"
    text = _rounded(value, places, power)
    return rf"{{\boldmath${text}$}}${{}}{spread}$" if is_best else f"${text}{spread}$"


def _rounded(value: float, places: int, power: int) -> str:
    digits = f"{round(value, places) + 0.0:.{max(places, 0)}f}"
    return rf"{digits} \cdot 10^{{{power}}}" if power else digits


def _needs(text: str) -> str:
    """Returns a comment on what a document must have, to print some LaTeX."""
    if not text.isascii():
        return (
            r"% It needs \usepackage{booktabs}, and XeLaTeX or LuaLaTeX with a font for its names."
        )
    fonts = r" and \usepackage[T1]{fontenc}" if _NEEDS_T1.search(text) else ""
    return rf"% It needs \usepackage{{booktabs}}{fonts}."


def table(head: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Returns a tabular environment. All that it is given must be LaTeX already."""
    lines = [
        rf"\begin{{tabular}}{{l{'r' * (len(head) - 1)}}}",
        r"\toprule",
        " & ".join(head) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        *(rf"\multicolumn{{{len(head)}}}{{l}}{{\footnotesize {note}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join([_needs("".join(lines)), *lines]) + "\n"
