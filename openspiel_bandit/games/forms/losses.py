"""Returns as losses in [0, 1]."""

import math
import sys
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import return_bounds

_TIGHT = 2  # Bounds up to this many times wider than a compiled game's returns are kept.
_LOOSE = 100  # On demand, bounds this many times wider than a sample's returns get a warning.
_NARROW = 500  # A sample is not taken to show that bounds closer than this are loose.


class LossScale(NamedTuple):
    """Maps the best return to 0 and the worst to 1."""

    low: float
    high: float

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The `utility_bounds` that would give this scale again."""
        return None if self == UNBOUNDED else (self.low, self.high)

    def checked(self, rules: Rules, value: float) -> float:
        """Returns a return that was met in play, unless it is out of bounds beyond rounding."""
        if self.low <= value <= self.high:
            return value
        if not math.isfinite(value):
            raise GameError(f"{rules} gave the return {value}; returns must be finite.")
        nearest = min(max(value, self.low), self.high)
        if not math.isclose(value, nearest, rel_tol=1e-6, abs_tol=1e-9 * (self.high - self.low)):
            raise GameError(
                f"{rules} gave the return {value:g}, outside the utility bounds [{self.low:g}, "
                f"{self.high:g}] that its learners count on. Start a run with wider utility_bounds."
            )
        return nearest

    def loss(self, value: float) -> float:
        """Returns the loss for a return that lies within the bounds."""
        return (self.high - value) / (self.high - self.low or 1.0)

    def losses(self, returns: Floats) -> Floats:
        """Returns the losses for returns that lie within the bounds."""
        return (self.high - returns) / (self.high - self.low or 1.0)


UNBOUNDED = LossScale(-sys.float_info.max, sys.float_info.max)  # For learners that take no losses.


def loss_scale(form: Form, utility_bounds: tuple[float, float] | None) -> LossScale:
    """Returns the scale for the bounds given, or else for those of the game and its play."""
    rules = form.rules
    if utility_bounds is not None:
        return _checked(
            rules, utility_bounds, _span(form.known_returns()) if form.is_exact else None
        )
    declared = rules.game.max_utility() - rules.game.min_utility()
    if form.is_exact:
        least, most = _span(form.known_returns()) or (0.0, 0.0)
        if least < most and not declared <= _TIGHT * (most - least):
            return LossScale(least, most)
    if not math.isfinite(declared):
        raise GameError(f"{rules} has no finite utility bounds. Pass utility_bounds=(lo, hi).")
    may_be_loose = form.is_exact or declared > _NARROW
    is_left_alone = rules.runs_a_solver or (rules.is_changed_by_play and not may_be_loose)
    returns = np.zeros(0) if is_left_alone and not form.is_exact else form.known_returns()
    low, high = return_bounds(rules, returns)
    seen = _span(returns) if may_be_loose else None
    if seen is not None and 0 < _LOOSE * (seen[1] - seen[0]) < high - low:
        rules.warn_once(
            "bounds",
            f"{rules} declares very loose utility bounds, [{low:g}, {high:g}], but the "
            f"returns seen lie in [{seen[0]:g}, {seen[1]:g}]. That slows learning; pass "
            "utility_bounds=(low, high) to override them.",
        )
    return LossScale(low, high)


def _span(returns: Floats) -> tuple[float, float] | None:
    return (float(returns.min()), float(returns.max())) if returns.size else None


def _checked(rules: Rules, bounds: object, seen: tuple[float, float] | None) -> LossScale:
    try:
        low, high = np.array(bounds, np.float64).tolist()
        valid = -math.inf < low <= high < math.inf
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"utility_bounds must be two finite numbers (low, high); got {bounds!r}.")
    if seen is not None and not low <= seen[0] <= seen[1] <= high:
        raise InputError(
            f"utility_bounds=({low:g}, {high:g}) leaves out returns of {rules}, which run "
            f"from {seen[0]:g} to {seen[1]:g}. Widen the bounds."
        )
    return LossScale(low, high)
