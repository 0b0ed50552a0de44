"""Outcome-sampling Monte Carlo CFR (Lanctot, Waugh, Zinkevich and Bowling, NeurIPS 2009)."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm, new_infosets, new_sequences
from openspiel_bandit.algorithms.base.simplex import HUGE, bounded, match_regrets
from openspiel_bandit.algorithms.base.state import settle_path
from openspiel_bandit.core.arrays import Records, record_type
from openspiel_bandit.core.errors import check_number, check_positive
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, regret=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MCCFR(Algorithm):
    """Outcome sampling with regret matching. Trajectory feedback, off-policy.

    Estimates are weighted only by the learner's own sampling probabilities, so against a fixed
    opponent this is "online MCCFR". A loss l counts as the utility 1/2 - l. That is the game's own
    utility, scaled, wherever its bounds are symmetric. The average is exact, where OpenSpiel's is
    sampled. The default is the published setting, which is also OpenSpiel's.

    Args:
        exploration: The share ε of uniform play in the sampling policy.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", MCCFR())
        >>> trainer.train(30_000)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.5  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "mccfr"
    off_policy: ClassVar[bool] = True

    exploration: float = 0.6

    @classmethod
    def paper(cls, *, exploration: float = 0.6) -> Self:
        """Returns the algorithm as published.

        Args:
            exploration: The share of uniform play in the sampling policy.

        Raises:
            InputError: A setting is out of range.
        """
        return cls(exploration=exploration)

    @property
    def needs_whole_treeplex(self) -> bool:
        return False

    def check(self) -> None:
        check_number("exploration", check_positive("exploration", self.exploration), 0, 1)

    def new_state(self, treeplex: Treeplex) -> "MCCFRState":
        return MCCFRState(
            new_sequences(_SEQUENCE, treeplex.uniform()),
            new_infosets(treeplex),
            float(self.exploration),
        )


class MCCFRState(NamedTuple):
    sequences: Records
    infosets: Records
    exploration: float

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        share = self.exploration if exploring else 0.0
        return (1.0 - share) * self.sequences[sequence].policy + share / count

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        settle_path(self, path, length)
        rows = self.sequences
        sampled = 1.0
        for depth in range(length):
            sampled *= self.probability(path[depth].sequence, path[depth].count, True)
        value = bounded((0.5 - loss) / max(sampled, 1.0 / HUGE))
        for depth in range(length - 1, -1, -1):
            step = path[depth]
            rows[step.sequence].regret += value
            value *= rows[step.sequence].policy
            for sequence in range(step.first, step.first + step.count):
                rows[sequence].regret -= value
            match_regrets(rows, step.first, step.count)
