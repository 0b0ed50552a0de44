"""Counts the visits to infosets that have no row yet, in little memory."""

import zlib

import numpy as np

from openspiel_bandit.core.arrays import Ints

_MIN_COUNTED = 100_000
_COUNTED_PER_ROW = 8
_ENTRY_BYTES = 80
# Spreads the parent's number, so that it cannot cancel a change in the label.
_SCATTER = 0x9E3779B1


class VisitCounts:
    """Knows an infoset by its parent sequence and a checksum of its label and group.

    When it is full, every count falls by one (Misra and Gries, 1982). So infosets that are seldom
    seen leave it, and its size follows the number of rows that the learner has.
    """

    def __init__(self, codes: Ints | None = None, counts: Ints | None = None) -> None:
        self._counts: dict[int, int] = {}
        if codes is not None and counts is not None:
            self._counts = dict(zip(map(int, codes), map(int, counts), strict=True))

    @property
    def nbytes(self) -> int:
        """Roughly the bytes in use."""
        return _ENTRY_BYTES * len(self._counts)

    def add(self, label: str, parent: int, group: int, rows: int) -> int:
        """Counts a visit, and returns the infoset's count."""
        if len(self._counts) > _MIN_COUNTED + _COUNTED_PER_ROW * rows:
            self._counts = {code: count - 1 for code, count in self._counts.items() if count > 1}
        code = parent << 32 | zlib.crc32(label.encode(), group * _SCATTER & 0xFFFFFFFF)
        self._counts[code] = count = self._counts.get(code, 0) + 1
        return count

    def to_arrays(self) -> tuple[Ints, Ints]:
        """Returns the arguments that make it again."""
        return np.array([*self._counts], np.int64), np.array([*self._counts.values()], np.int64)
