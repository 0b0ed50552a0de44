"""Returns as losses in [0, 1]."""

import math
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.forms.form import Form
from openspiel_bandit.games.estimates import probe_returns
from openspiel_bandit.games.rules import Rules

_LOOSE = 100  # Declared bounds this many times wider than the returns get a warning.
_NARROW = 500  # Bounds closer than this are not worth probing for, at the cost of some episodes.


class LossScale(NamedTuple):
    """Maps the best return to 0 and the worst to 1."""

    low: float
    high: float

    def loss(self, rules: Rules, value: float) -> float:
        """Returns the loss for a return that was met in play."""
        if not self.low <= value <= self.high:
            if not math.isfinite(value):
                raise GameError(f"{rules} gave the return {value}; returns must be finite.")
            clipped = min(max(value, self.low), self.high)
            if not math.isclose(value, clipped, rel_tol=1e-9, abs_tol=1e-9):
                rules.warn_once(
                    "clipping",
                    f"{rules} gave the return {value:g}, outside the utility bounds "
                    f"[{self.low:g}, {self.high:g}]. Learners see such returns clipped; pass "
                    "wider utility_bounds to avoid that.",
                )
            value = clipped
        return (self.high - value) / (self.high - self.low or 1.0)

    def value(self, loss: float) -> float:
        """Returns the return that a loss stands for."""
        return self.high - loss * (self.high - self.low or 1.0)

    def losses(self, returns: Floats) -> Floats:
        """Returns the losses for returns that lie within the bounds."""
        return (self.high - returns) / (self.high - self.low or 1.0)


def loss_scale(form: Form, utility_bounds: tuple[float, float] | None) -> LossScale:
    """Returns the scale for the bounds given, or else for the game's own."""
    rules = form.rules
    seen = form.return_range()
    if utility_bounds is not None:
        return _checked(rules, utility_bounds, seen)
    low, high = rules.game.min_utility(), rules.game.max_utility()
    if not math.isfinite(high - low):
        raise GameError(f"{rules} has no finite utility bounds. Pass utility_bounds=(lo, hi).")
    if seen is not None:
        low, high = min(low, seen[0]), max(high, seen[1])
    elif high - low > _NARROW:
        seen = probe_returns(rules)
    if seen is not None and 0 < _LOOSE * (seen[1] - seen[0]) < high - low:
        rules.warn_once(
            "bounds",
            f"{rules} declares very loose utility bounds, [{low:g}, {high:g}], but the "
            f"returns seen lie in [{seen[0]:g}, {seen[1]:g}]. That slows learning; pass "
            "utility_bounds=(low, high) to override them.",
        )
    return LossScale(low, high)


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
