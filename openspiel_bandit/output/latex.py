"""Tables for LaTeX's booktabs package, in which a user's text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from openspiel_bandit.output.text import printable

_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "`": "textasciigrave",
}
# In braces, these cannot be read as an option of the line break before.
_BRACED = "[]*"
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_OWN_CAPITALS = "GAMMA DELTA THETA LAMDA XI PI SIGMA UPSILON PHI PSI OMEGA"


def escape(text: str) -> str:
    """Returns LaTeX that prints some text as it is."""
    escaped = "".join(map(_character, printable(text)))
    return re.sub(r"-(?=-)", "-{}", escaped)  # Two hyphens would become a dash.


def _character(character: str) -> str:
    if character in "&%$#_{}":
        return f"\\{character}"
    if character in _COMMANDS:
        return f"\\{_COMMANDS[character]}{{}}"
    if character in _BRACED:
        return f"{{{character}}}"
    if greek := _GREEK.fullmatch(unicodedata.name(character, "")):  # pdfLaTeX has only commands.
        letter = greek[2].lower().replace("lamda", "lambda")
        if greek[1] == "SMALL" and "α" <= character <= "ω":
            return "o" if letter == "omicron" else f"$\\{letter}$"
        if greek[2] in _OWN_CAPITALS.split():
            return f"$\\{letter.capitalize()}$"
    return character


def figure(value: float, error: float | None = None, is_best: bool = False) -> str:
    """Returns a cell. The error has two digits, and the value ends at the same place."""
    if not math.isfinite(value):
        return "--"
    if error is None or not error > 1e-9 * abs(value):
        places = 3 - math.floor(math.log10(abs(value))) if abs(value) > 1e-12 else 0
        spread = "" if error is None or math.isnan(error) else r" \pm 0"
    else:
        places = 1 - math.floor(math.log10(error))
        spread = rf" \pm {_rounded(error, places)}"
    text = _rounded(value, places)
    return rf"{{\boldmath${text}$}}${{}}{spread}$" if is_best else f"${text}{spread}$"


def _rounded(value: float, places: int) -> str:
    places = min(places, 12)
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"


def table(head: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str]) -> str:
    """Returns a tabular environment. All that it is given must be LaTeX already."""
    lines = [
        r"% It needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{l{'r' * (len(head) - 1)}}}",
        r"\toprule",
        " & ".join(head) + r" \\",
        r"\midrule",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\bottomrule",
        *(rf"\multicolumn{{{len(head)}}}{{l}}{{\footnotesize {note}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"
