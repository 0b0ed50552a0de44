"""Text for a terminal."""

import re
from collections.abc import Sequence


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Returns rows as columns: the first flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in map(list, rows)
    )
    return "\n".join("  ".join(line).rstrip() for line in lines)


def printable(words: str) -> str:
    """Returns a user's text with its control characters spelt out, so that it stays text."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], words)
