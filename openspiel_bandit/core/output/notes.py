"""What a reader of some figures should know: a record, which becomes text last."""

from typing import NamedTuple


class Note(NamedTuple):
    """One or two sentences, and what they are about.

    Attributes:
        is_caveat: Whether the figures mislead without it, so that a paper's table needs it too.
        is_of_intervals: Whether it holds only for the intervals of the very table that it is under.
        until: In a study, the game and the algorithm whose runs would make it untrue.
    """

    text: str
    is_caveat: bool = False
    is_of_intervals: bool = False
    until: tuple[str, str] | None = None
