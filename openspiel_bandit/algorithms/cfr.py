"""The solvers of the CFR family: regret matching at every infoset, with full feedback.

They are CFR+ (Tammelin 2014), discounted CFR (Brown and Sandholm, AAAI 2019) and predictive CFR+
(Farina, Kroer and Sandholm, AAAI 2021).
"""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithms.base.simplex import bounded, expected_loss, match_regrets
from openspiel_bandit.algorithms.base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import check_number
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, regret=np.float64)
# `total` is the cumulative regret, and `regret` has the prediction on top.
_PREDICTED = record_type(policy=np.float64, mass=np.float64, total=np.float64, regret=np.float64)
_TOTALS = record_type(rounds=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _RegretMatching(Algorithm):
    alternates: ClassVar[bool] = True

    @property
    def feedback(self) -> str:
        return "full"


@dataclasses.dataclass(frozen=True, kw_only=True)
class CFRPlus(_RegretMatching):
    """Counterfactual regret minimisation (CFR) that forgets negative regrets. Full feedback.

    The players update in turn, and the average gives round t the weight t. To solve a game that can
    be compiled, this is much faster than any sampling. It takes no settings, so the default is the
    published algorithm.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", CFRPlus())
        >>> trainer.train(100)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.05  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "cfr_plus"

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls()

    def new_state(self, treeplex: Treeplex) -> "CFRState":
        return CFRState(*_arrays(treeplex, _SEQUENCE), gamma=1.0, discounts=False)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DCFR(_RegretMatching):
    """Discounted counterfactual regret minimisation (CFR). Full feedback.

    It matches regrets that shrink as they age, and the players update in turn. The default is the
    published setting.

    Args:
        alpha: After round t, positive regrets shrink by t^α / (t^α + 1).
        beta: The same exponent for negative regrets.
        gamma: The average gives round t the weight t^γ.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", DCFR())
        >>> trainer.train(100)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.05  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "dcfr"

    alpha: float = 1.5
    beta: float = 0.0
    gamma: float = 2.0

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls(alpha=1.5, beta=0.0, gamma=2.0)

    def check(self) -> None:
        check_number("alpha", self.alpha, -16, 16)
        check_number("beta", self.beta, -16, 16)
        check_number("gamma", self.gamma, 0, 16)

    def new_state(self, treeplex: Treeplex) -> "CFRState":
        powers = float(self.gamma), float(self.alpha), float(self.beta)
        return CFRState(*_arrays(treeplex, _SEQUENCE), *powers)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PCFRPlus(_RegretMatching):
    """Predictive CFR+, which plays as if the last round's regrets would come again. Full feedback.

    The default is the published setting.

    Args:
        gamma: The average gives round t the weight t^γ.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "pcfr_plus"

    gamma: float = 2.0

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls(gamma=2.0)

    def check(self) -> None:
        check_number("gamma", self.gamma, 0, 16)

    def new_state(self, treeplex: Treeplex) -> "PredictiveState":
        return PredictiveState(*_arrays(treeplex, _PREDICTED), float(self.gamma))


def _arrays(treeplex: Treeplex, row: np.dtype) -> tuple[Records, Records, Records, Ints, Ints]:
    rows = new_sequences(row, treeplex.uniform())
    return rows, new_infosets(treeplex), np.zeros(1, _TOTALS), treeplex.parents, treeplex.starts


class CFRState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records
    parents: Ints
    starts: Ints
    gamma: float
    alpha: float = 0.0
    beta: float = 0.0
    discounts: bool = True  # If not, regrets are kept at 0 or above, as in CFR+.

    def learn_from_vector(self, losses: Floats) -> None:
        rows = self.sequences
        before = max(self.totals[0].rounds, 1.0)
        self.totals[0].rounds += 1.0
        settle_all(self, self.parents, self.starts, self.totals[0].rounds ** self.gamma)
        positive = before**self.alpha / (before**self.alpha + 1.0)
        negative = before**self.beta / (before**self.beta + 1.0)
        for infoset in range(len(self.parents) - 1, -1, -1):
            first, end = self.starts[infoset], self.starts[infoset + 1]
            expected = expected_loss(rows, first, end - first, losses)
            for sequence in range(first, end):
                regret = rows[sequence].regret
                gain = expected - bounded(losses[sequence])
                kept = regret * (positive if regret > 0 else negative)
                rows[sequence].regret = kept + gain if self.discounts else max(regret + gain, 0.0)
            match_regrets(rows, first, end - first)
            losses[self.parents[infoset]] += expected


class PredictiveState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records
    parents: Ints
    starts: Ints
    gamma: float

    def learn_from_vector(self, losses: Floats) -> None:
        rows = self.sequences
        self.totals[0].rounds += 1.0
        settle_all(self, self.parents, self.starts, self.totals[0].rounds ** self.gamma)
        for infoset in range(len(self.parents) - 1, -1, -1):
            first, end = self.starts[infoset], self.starts[infoset + 1]
            expected = expected_loss(rows, first, end - first, losses)
            for sequence in range(first, end):
                gain = expected - bounded(losses[sequence])
                rows[sequence].total = max(rows[sequence].total + gain, 0.0)
                rows[sequence].regret = rows[sequence].total + gain
            match_regrets(rows, first, end - first)
            losses[self.parents[infoset]] += expected
