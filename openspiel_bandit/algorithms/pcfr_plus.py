"""Predictive CFR+ (Farina, Kroer and Sandholm, AAAI 2021)."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithm_base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithm_base.simplex import bounded, expected_loss, match_regrets
from openspiel_bandit.algorithm_base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import check_number
from openspiel_bandit.treeplex.treeplex import Treeplex

# `total` is the cumulative regret, and `regret` has the prediction on top.
_SEQUENCE = record_type(policy=np.float64, mass=np.float64, total=np.float64, regret=np.float64)
_TOTALS = record_type(rounds=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class PCFRPlus(Algorithm):
    """CFR+ that plays as if the last round's regrets would come again. Full feedback.

    The default is the published setting.

    Attributes:
        gamma: The average gives round t the weight t^γ.
    """

    name: ClassVar[str] = "pcfr_plus"
    alternates: ClassVar[bool] = True

    gamma: float = 2.0

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls(gamma=2.0)

    @property
    def feedback(self) -> str:
        return "full"

    def check(self) -> None:
        check_number("gamma", self.gamma, 0, 16)

    def new_state(self, treeplex: Treeplex) -> "PCFRPlusState":
        return PCFRPlusState(
            new_sequences(_SEQUENCE, treeplex.uniform()),
            new_infosets(treeplex),
            np.zeros(1, _TOTALS),
            treeplex.parents,
            treeplex.starts,
            float(self.gamma),
        )


class PCFRPlusState(NamedTuple):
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
