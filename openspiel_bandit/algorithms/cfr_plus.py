"""CFR+ (Tammelin 2014)."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithm_base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithm_base.simplex import bounded, expected_loss, match_regrets
from openspiel_bandit.algorithm_base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, regret=np.float64)
_TOTALS = record_type(rounds=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class CFRPlus(Algorithm):
    """Regret matching+ with alternating updates. Full feedback.

    The average gives round t the weight t. To solve a game that can be compiled, this is much
    faster than any sampling. It has no settings, so the default is the published algorithm.
    """

    name: ClassVar[str] = "cfr_plus"
    alternates: ClassVar[bool] = True

    @classmethod
    def paper(cls) -> Self:
        """Returns the algorithm as published."""
        return cls()

    @property
    def feedback(self) -> str:
        return "full"

    def new_state(self, treeplex: Treeplex) -> "CFRPlusState":
        return CFRPlusState(
            new_sequences(_SEQUENCE, treeplex.uniform()),
            new_infosets(treeplex),
            np.zeros(1, _TOTALS),
            treeplex.parents,
            treeplex.starts,
        )


class CFRPlusState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records
    parents: Ints
    starts: Ints

    def learn_from_vector(self, losses: Floats) -> None:
        rows = self.sequences
        self.totals[0].rounds += 1.0
        settle_all(self, self.parents, self.starts, self.totals[0].rounds)
        for infoset in range(len(self.parents) - 1, -1, -1):
            first, end = self.starts[infoset], self.starts[infoset + 1]
            expected = expected_loss(rows, first, end - first, losses)
            for sequence in range(first, end):
                gain = expected - bounded(losses[sequence])
                rows[sequence].regret = max(rows[sequence].regret + gain, 0.0)
            match_regrets(rows, first, end - first)
            losses[self.parents[infoset]] += expected
