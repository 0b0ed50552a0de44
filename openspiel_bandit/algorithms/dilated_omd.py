"""Mirror descent with the dilated entropy (Farina, Schmucker and Sandholm 2021, Algorithm 1)."""

import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import (
    ScheduledAlgorithm,
    decay,
    new_infosets,
    new_sequences,
)
from openspiel_bandit.algorithms.base.simplex import bounded, softmax
from openspiel_bandit.algorithms.base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import check_choice
from openspiel_bandit.treeplex.entropy import WEIGHTS, DilatedEntropy
from openspiel_bandit.treeplex.shape import spread
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, logit=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class DilatedOMD(ScheduledAlgorithm):
    """Online mirror descent with the dilated entropy. Full feedback.

    The default departs from the paper in its unit weights, and in its anytime step, which is
    `learning_rate * √infosets / √t`.

    Args:
        weights: The weights of the `DilatedEntropy`: "unit" or "paper".
        start: "uniform" plays each infoset's actions equally. "vertices" is the uniform mix of all
            pure strategies; with unit weights, the iterates are then those of multiplicative
            weights over the pure strategies (Bai et al. 2022, Theorem 8).
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "dilated_omd"

    learning_rate: float = 16.0
    weights: str = "unit"
    start: str = "uniform"

    @classmethod
    def paper(cls, horizon: int | None = None, *, learning_rate: float | None = None) -> Self:
        """Returns Algorithm 1, with η = 1/√horizon (Theorem 1's order) or with a constant η.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            learning_rate: A constant step size, to use in place of the published one.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(horizon, learning_rate, weights="paper")

    @property
    def feedback(self) -> str:
        return "full"

    def check(self) -> None:
        super().check()
        check_choice("weights", self.weights, WEIGHTS)
        check_choice("start", self.start, ("uniform", "vertices"))

    def new_state(self, treeplex: Treeplex) -> "DilatedOMDState":
        policy = treeplex.uniform()
        if self.start == "vertices":
            # With log |A_j| as a bonus, the arg-conjugate weighs every pure strategy equally.
            bonus = spread(treeplex, np.log(treeplex.num_actions), 0)
            mix = DilatedEntropy(treeplex, weights="unit").arg_conjugate(bonus)
            policy = treeplex.to_behavioral(mix)
        return DilatedOMDState(
            new_sequences(_SEQUENCE, policy),
            new_infosets(treeplex),
            treeplex.parents,
            treeplex.starts,
            DilatedEntropy(treeplex, weights=self.weights).weights,
            *self._step(theory=1.0, anytime=max(treeplex.num_infosets, 1) ** 0.5),
        )


class DilatedOMDState(NamedTuple):
    sequences: Records
    infosets: Records
    parents: Ints
    starts: Ints
    weights: Floats
    step: float
    decays: bool

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets")

    def learn_from_vector(self, losses: Floats) -> None:
        rows = self.sequences
        settle_all(self, self.parents, self.starts, 1.0)
        step = self.step * decay(self.decays, rows[0].mass)
        for sequence in range(len(losses)):
            losses[sequence] = bounded(step * losses[sequence])
        for infoset in range(len(self.parents) - 1, -1, -1):
            first, end = self.starts[infoset], self.starts[infoset + 1]
            for sequence in range(first, end):
                rows[sequence].logit -= losses[sequence] / self.weights[infoset]
            value = -self.weights[infoset] * softmax(rows, first, end - first)
            losses[self.parents[infoset]] += bounded(value)
