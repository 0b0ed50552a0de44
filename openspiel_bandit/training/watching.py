"""Training to a budget, with a user's callback along the way."""

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.errors import InputError, check_count, check_number, check_positive
from openspiel_bandit.training.base_session import Session


class Totals(NamedTuple):
    """What a session's totals may grow to. Training stops at the first that is reached."""

    episodes: float = math.inf
    moves: float = math.inf
    seconds: float = math.inf

    def are_reached(self, session: Session) -> bool:
        """Whether a session has nothing left to play."""
        return any(getattr(session, unit) >= total for unit, total in self._asdict().items())


def totals_after(
    session: Session, episodes: int | None, moves: int | None, seconds: float | None
) -> Totals:
    """Returns the totals for the budgets that `Trainer.train` was given."""
    if episodes is None and moves is None and seconds is None:
        raise InputError("train needs a budget: a number of episodes, moves= or seconds=.")
    return Totals(
        math.inf if episodes is None else session.episodes + check_count("episodes", episodes),
        math.inf if moves is None else session.moves + check_count("moves", moves),
        math.inf if seconds is None else session.seconds + check_number("seconds", seconds, 0),
    )


def train_to(session: Session, totals: Totals) -> None:
    """Trains until one of the totals is reached."""
    episodes = int(min(totals.episodes, sys.maxsize)) - session.episodes
    is_by_moves_alone = totals.episodes == totals.seconds == math.inf
    session.train(episodes, totals.moves, total_seconds=totals.seconds, must_move=is_by_moves_alone)


def train_watched(
    session: Session, totals: Totals, watch: Callable[[], object], every: float
) -> None:
    """Does the same, and calls `watch` at each `every` of the budget's unit, until it says True."""
    if totals.episodes < math.inf and totals.moves < math.inf:
        raise InputError("every counts in the budget's unit, so give episodes or moves, not both.")
    unit = next(unit for unit, total in totals._asdict().items() if total < math.inf)
    every = check_positive("every", every) if unit == "seconds" else check_count("every", every, 1)
    start = getattr(session, unit)
    while not totals.are_reached(session):
        # One long episode may pass several marks, and then gets one call.
        due = start + ((getattr(session, unit) - start) // every + 1) * every
        train_to(session, totals._replace(**{unit: min(due, getattr(totals, unit))}))
        if getattr(session, unit) >= due and _is_true(watch()):
            return


def _is_true(answer: object) -> bool:
    """A callback that happens to return a score does not mean to stop."""
    return isinstance(answer, bool | np.bool_) and bool(answer)
