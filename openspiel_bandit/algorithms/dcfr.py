"""Discounted CFR (Brown and Sandholm, AAAI 2019)."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithm_base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithm_base.simplex import bounded, expected_loss, match_regrets
from openspiel_bandit.algorithm_base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import check_number
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, regret=np.float64)
_TOTALS = record_type(rounds=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DCFR(Algorithm):
    """Regret matching on discounted regrets, with alternating updates. Full feedback.

    The default is the published setting.

    Attributes:
        alpha: After round t, positive regrets shrink by t^α / (t^α + 1).
        beta: The same exponent for negative regrets.
        gamma: The average gives round t the weight t^γ.
    """

    name: ClassVar[str] = "dcfr"
    alternates: ClassVar[bool] = True

    alpha: float = 1.5
    beta: float = 0.0
    gamma: float = 2.0

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls(alpha=1.5, beta=0.0, gamma=2.0)

    @property
    def feedback(self) -> str:
        return "full"

    def check(self) -> None:
        check_number("alpha", self.alpha, -16, 16)
        check_number("beta", self.beta, -16, 16)
        check_number("gamma", self.gamma, 0, 16)

    def new_state(self, treeplex: Treeplex) -> "DCFRState":
        return DCFRState(
            new_sequences(_SEQUENCE, treeplex.uniform()),
            new_infosets(treeplex),
            np.zeros(1, _TOTALS),
            treeplex.parents,
            treeplex.starts,
            float(self.alpha),
            float(self.beta),
            float(self.gamma),
        )


class DCFRState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records
    parents: Ints
    starts: Ints
    alpha: float
    beta: float
    gamma: float

    def learn_from_vector(self, losses: Floats) -> None:
        rows, before = self.sequences, max(self.totals[0].rounds, 1.0)
        self.totals[0].rounds += 1.0
        settle_all(self, self.parents, self.starts, self.totals[0].rounds ** self.gamma)
        positive = before**self.alpha / (before**self.alpha + 1.0)
        negative = before**self.beta / (before**self.beta + 1.0)
        for infoset in range(len(self.parents) - 1, -1, -1):
            first, end = self.starts[infoset], self.starts[infoset + 1]
            expected = expected_loss(rows, first, end - first, losses)
            for sequence in range(first, end):
                regret = rows[sequence].regret
                regret *= positive if regret > 0 else negative
                rows[sequence].regret = regret + (expected - bounded(losses[sequence]))
            match_regrets(rows, first, end - first)
            losses[self.parents[infoset]] += expected
