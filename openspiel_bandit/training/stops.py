"""Training to a budget, with stops along the way: for a callback, a score or a checkpoint."""

import bisect
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol


class Trainee(Protocol):
    """A session, or a solver that is trained like one."""

    @property
    def episodes(self) -> int: ...

    def train(
        self, episodes: int, total_moves: float, *, total_seconds: float, must_move: bool
    ) -> None: ...


class Totals(NamedTuple):
    """What a run's totals may grow to. Training stops at the first that is reached."""

    episodes: float = math.inf
    moves: float = math.inf
    seconds: float = math.inf

    def are_reached(self, run: Trainee) -> bool:
        """Whether a run has nothing left to play."""
        return any(getattr(run, unit) >= total for unit, total in self._asdict().items())


class Marks(NamedTuple):
    """Where to stop: `after(count)` is the first mark beyond a count of the `unit`, or infinity."""

    unit: str
    after: Callable[[float], float]

    @classmethod
    def at(cls, unit: str, counts: Sequence[float]) -> "Marks":
        """Returns marks at some rising counts."""
        ends = [*counts, math.inf]
        return cls(unit, lambda count: ends[bisect.bisect(ends, count)])

    @classmethod
    def every(cls, unit: str, step: float, start: float = 0) -> "Marks":
        """Returns evenly spaced marks."""

        def after(count: float) -> float:
            mark = start + ((count - start) // step + 1) * step
            return mark if mark > count else mark + step  # Rounding can land on the count.

        return cls(unit, after)


def stops(run: Trainee, totals: Totals, schedules: Mapping[str, Marks]) -> Iterator[set[str]]:
    """Trains from mark to mark, and yields at each the names of the schedules that are due.

    It ends at the totals, or with none, after the last mark. One long episode that passes several
    marks gets one stop.
    """
    must_move = totals.episodes == totals.seconds == math.inf > totals.moves
    while not totals.are_reached(run):
        marks = {
            name: (unit, after(getattr(run, unit))) for name, (unit, after) in schedules.items()
        }
        nearest = totals._asdict()
        for unit, mark in marks.values():
            nearest[unit] = min(nearest[unit], mark)
        if min(nearest.values()) == math.inf:
            return
        episodes = int(min(nearest["episodes"], sys.maxsize)) - run.episodes
        run.train(episodes, nearest["moves"], total_seconds=nearest["seconds"], must_move=must_move)
        yield {name for name, (unit, mark) in marks.items() if getattr(run, unit) >= mark}
