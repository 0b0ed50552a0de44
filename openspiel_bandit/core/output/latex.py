"""Tables for LaTeX's booktabs package, in which a user's text stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from openspiel_bandit.core.output.text import printable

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
_LATIN_TWINS = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_VARIANTS = {"ς": "varsigma", "ϑ": "vartheta", "ϖ": "varpi", "ϱ": "varrho"}
# By the name of a combining mark, its command in text and in mathematics.
_ACCENTS = {
    "GRAVE ACCENT": ("`", "grave"),
    "ACUTE ACCENT": ("'", "acute"),
    "CIRCUMFLEX ACCENT": ("^", "hat"),
    "TILDE": ("~", "tilde"),
    "GREEK PERISPOMENI": ("~", "tilde"),
    "MACRON": ("=", "bar"),
    "BREVE": ("u", "breve"),
    "DOT ABOVE": (".", "dot"),
    "DIAERESIS": ('"', "ddot"),
    "RING ABOVE": ("r", "mathring"),
    "CARON": ("v", "check"),
    "DOUBLE ACUTE ACCENT": ("H", None),
    "DOT BELOW": ("d", None),
    "CEDILLA": ("c", None),
    "COMMA BELOW": ("textcommabelow", None),
    "MACRON BELOW": ("b", None),
}
_ALWAYS_KNOWN = set("ßæÆœŒøØłŁıȷ¡¿§¶©®°±µ·×÷£¥¢€–—‘’“”…†‡•")  # To pdfLaTeX, with no package.
_KNOWN_WITH_T1 = set("ðÐþÞđĐŋŊąĄęĘįĮųŲǫǪ«»‹›„‚")
_NOISE = 1e-12  # A figure that is this share of the others is a rounding error.


def escape(text: str) -> str:
    """Returns LaTeX that prints some text as it is."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", printable(text))))
    return re.sub(r"-(?=-)", "-{}", escaped)  # Two hyphens would become a dash.


def _character(character: str) -> str:
    if character in "&%$#_{}":
        return f"\\{character}"
    if character in _COMMANDS:
        return f"\\{_COMMANDS[character]}{{}}"
    if character in _BRACED:
        return f"{{{character}}}"
    if character.isascii() or character in _ALWAYS_KNOWN | _KNOWN_WITH_T1:
        return character
    if character in _VARIANTS:
        return f"$\\{_VARIANTS[character]}$"
    return _composed(character) or character


def _composed(character: str) -> str | None:
    """Returns commands for a Latin or a Greek letter, with any accents on it."""
    if unicodedata.decomposition(character).startswith(("<super>", "<sub>")):
        plain = unicodedata.normalize("NFKC", character)
        place = "super" if "super" in unicodedata.decomposition(character) else "sub"
        return f"\\text{place}script{{{escape(plain)}}}"
    base, *marks = list(unicodedata.normalize("NFKD", character))
    if not all(map(unicodedata.combining, marks)):  # A ligature, or the like.
        return "".join(map(_character, [base, *marks]))
    accents = [_ACCENTS.get(unicodedata.name(mark).removeprefix("COMBINING ")) for mark in marks]
    symbol = _greek_symbol(base)
    written = symbol or _LATIN_TWINS.get(base, base)
    if not (written.isascii() or written in _ALWAYS_KNOWN):
        return None
    if not marks and not symbol:
        return _character(written)
    for accent in accents:
        command = accent and accent[bool(symbol)]
        if command is None:
            return None
        written = f"\\{command}{{{written}}}"
    return f"${written}$" if symbol else written


def _greek_symbol(letter: str) -> str | None:
    greek = _GREEK.fullmatch(unicodedata.name(letter, ""))
    if greek is None or letter in _LATIN_TWINS:
        return None
    name = greek[2].lower().replace("lamda", "lambda")
    if greek[1] == "SMALL":
        return f"\\{name}" if "α" <= letter <= "ω" else None
    return f"\\{name.capitalize()}" if greek[2] in _OWN_CAPITALS.split() else None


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
    others = {character for character in text if not character.isascii()} - _ALWAYS_KNOWN
    if others - _KNOWN_WITH_T1:
        return (
            r"% It needs \usepackage{booktabs}, and XeLaTeX or LuaLaTeX with a font for its names."
        )
    fonts = r" and \usepackage[T1]{fontenc}" if others else ""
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
