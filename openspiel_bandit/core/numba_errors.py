"""Numba's pages of typing errors, cut down to the user's own line."""

import linecache
import re

from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.source import is_users_file

_PLACE = re.compile(r'File "([^"]+)", line (\d+)| at ([^\s()]+) \((\d+)\)')
_NOISE = ("Failed in nopython", "During:", "Internal error", "Enable logging", "raised from")
_ALLOWED = (
    "A state's methods may use numbers, `math`, loops, the state's own arrays, and helpers marked "
    "with extend.inline. They may not make lists, dicts, strings or arrays, or call other Python. "
    "Set NUMBA_DISABLE_JIT=1 to run them as plain Python."
)


def explain(error: Exception, fallback: str) -> InputError:
    """Returns a short error for code that Numba cannot compile. `fallback` names that code."""
    text = re.sub(r"\x1b\[\d*m", "", str(error))
    lines = [line.strip() for line in text.splitlines()]
    for number, line in enumerate(lines):
        match = _PLACE.search(line)
        if match and is_users_file(filename := match[1] or match[3]):
            row = int(match[2] or match[4])
            code = linecache.getline(filename, row).strip()
            place = f"{filename}, line {row}: {code}"
            return InputError(f"Numba cannot compile {place}\n{_cause(lines[:number])}\n{_ALLOWED}")
    return InputError(f"Numba cannot compile {fallback}.\n{_cause(lines)}\n{_ALLOWED}")


def _cause(lines: list[str]) -> str:
    """Returns the first sentence of the innermost failure."""
    starts = [number for number, line in enumerate(lines) if "Failed in nopython" in line]
    said = (line for line in lines[starts[-1] if starts else 0 :] if line)
    cause = next((line for line in said if not any(noise in line for noise in _NOISE)), "")
    return re.sub(r"(Record|\w+State|array)\(.*", r"\1(...)", cause)[:160]
