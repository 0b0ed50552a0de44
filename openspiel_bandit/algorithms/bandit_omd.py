"""Bandit mirror descent (Farina, Schmucker and Sandholm, AAAI 2021, Algorithm 2).

The learner draws a pure strategy y from its strategy x, and sees one number l. With n_s infosets
directly below the sequence s = (j, a), its estimate of the loss vector is, where y_s = 1,

    (c_s + (1 - n_s)(l - b)) / x_s

and 0 elsewhere, so a step touches only the infosets that y reaches. It is unbiased on the
directions between strategies for any b fixed before the draw. With b = 1, and c_s the number of
infosets in j's subtree that are not below s, it is never negative, and gives the same iterates as
the paper's Algorithm 3 with the ratio on line 10 the right way up. As printed, that one is biased.
"""

import dataclasses
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.bandit_omd_local import local_state
from openspiel_bandit.algorithms.base.algorithm import (
    ScheduledAlgorithm,
    new_infosets,
    new_sequences,
)
from openspiel_bandit.algorithms.base.simplex import HUGE, bounded, tilt
from openspiel_bandit.algorithms.base.state import State, settle
from openspiel_bandit.algorithms.base.variants import (
    Variable,
    varied,
    vary_estimate,
    vary_exploration,
    vary_step,
)
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import check_choice, check_flag, check_number
from openspiel_bandit.core.jit import inline
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.entropy import WEIGHTS, DilatedEntropy
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64)
_MIRROR = record_type(policy=np.float64, logit=np.float64)
_TOTALS = record_type(mean=np.float64, squares=np.float64)
# An infoset that the pure strategy reaches. `above` is the parent's place in the list of these.
_VISIT = record_type(
    infoset=np.uint32,
    sequence=np.uint32,
    parent=np.uint32,
    above=np.uint32,
    reach=np.float64,
    charge=np.float64,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BanditOMD(ScheduledAlgorithm, Variable):
    """Bandit linear optimisation on a treeplex. It sees one number a round, and never the path.

    The paper's step hardly moves in a run of practical length. The default departs from it thus,
    and the paper's bound does not cover it:

    * Its step is local: each infoset runs exponential weights of its own, at its own rate, and
      passes nothing up. `bandit_omd_local` has the formulas.
    * The estimate is centred on the infoset's recent mean loss.
    * No action may trail the best by more than a fixed margin, so old losses are soon unlearned.
    * A centred estimate can be negative, and could lock a bad action in. So every infoset plays
      uniformly with a probability that falls with its visits. Strategies and regret include that.
    * The policy moves less often as rounds pass, and in the end every 16th round.
    * The average gives round t the weight t.

    `update="dilated"` keeps the paper's mirror step. There the estimate is centred on the mean
    loss, the anytime step is `learning_rate / √(1/4 + Σ (l - mean)²)`, the share of uniform play
    is `exploration / t^(1/4)`, and the average is unweighted. It learns little in self-play.

    Args:
        centered: Whether to centre the estimate.
        weights: The weights of the `DilatedEntropy`: "unit" or "paper".
        exploration: The factor in the share of uniform play.
        update: "local" or "dilated". Only "dilated" has the other values of `centered`, `weights`
            and `schedule`, so any of those selects it.
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", BanditOMD())
        >>> trainer.train(30_000)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.5  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "bandit_omd"

    learning_rate: float = 0.08
    centered: bool = True
    weights: str = "unit"
    exploration: float = 0.5
    update: str = "local"

    @classmethod
    def paper(cls, horizon: int | None = None, *, learning_rate: float | None = None) -> Self:
        """Returns the paper's algorithm, with its estimator corrected.

        The step is that of its experiments, 5 / (2 |Σ|^1.5 √horizon), or else `learning_rate`.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            learning_rate: A constant step size, to use in place of the published one.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(
            horizon, learning_rate, factor=5.0, centered=False, weights="paper", exploration=0.0
        )

    @property
    def feedback(self) -> str:
        return "bandit"

    def check(self) -> None:
        super().check()
        check_flag("centered", self.centered)
        check_choice("weights", self.weights, WEIGHTS)
        check_number("exploration", self.exploration, 0, 1)
        check_choice("update", self.update, ("local", "dilated"))
        if (self.centered, self.weights, self.schedule) != (True, "unit", "anytime"):
            object.__setattr__(self, "update", "dilated")

    def new_state(self, treeplex: Treeplex) -> State:
        if self.update == "local":
            return varied(self, local_state(treeplex, self.learning_rate, self.exploration))
        offsets = np.zeros(treeplex.num_sequences)
        if not self.centered:
            below = shape.subtree_sums(treeplex, shape.num_children(treeplex).astype(float))
            offsets = shape.spread(treeplex, 1 + shape.infoset_sums(treeplex, below), 0) - below
        state = BanditOMDState(
            new_sequences(_SEQUENCE, treeplex.uniform()),
            new_infosets(treeplex),
            np.zeros(1, _TOTALS),
            new_sequences(_MIRROR, treeplex.uniform()),
            treeplex.starts.astype(np.uint32),
            *shape.children(treeplex),
            DilatedEntropy(treeplex, weights=self.weights).weights,
            offsets,
            np.zeros(treeplex.num_infosets + 1, _VISIT),
            np.zeros(1, np.int64),
            np.zeros(treeplex.num_sequences, np.uint8),
            *self._step(theory=0.5 / treeplex.num_sequences**1.5),
            self.centered,
            float(self.exploration),
        )
        return varied(self, state)


class BanditOMDState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records
    mirror: Records  # [sequences] the iterate. What is played has any exploration mixed in.
    starts: Ints
    child_starts: Ints  # [sequences + 1] each sequence's stretch of `children`.
    children: Ints  # The infosets, grouped by parent.
    weights: Floats
    offsets: Floats  # [sequences] c_s.
    visits: Records  # The pure strategy, parents first. Entry 0 stands for the empty sequence.
    num_visits: Ints  # [1]
    chosen: Ints  # [sequences] y. It is stale at the infosets that y does not reach.
    step: float
    decays: bool
    centered: bool
    exploration: float
    settings: tuple[float, ...] = ()  # What the formulas of a variant read.

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets", "totals", "mirror")

    def begin(self, rng: Rng) -> None:
        rows = self.sequences
        visits = self.visits
        visits[0].reach = 1.0
        done = 0
        size = 1
        while done < size:
            parent = visits[done].sequence
            for position in range(self.child_starts[parent], self.child_starts[parent + 1]):
                infoset = self.children[position]
                sequence = self.starts[infoset]
                last = self.starts[infoset + 1] - 1
                draw = uniform(rng)
                cumulative = 0.0
                self.chosen[last] = 0
                for candidate in range(sequence, last):
                    self.chosen[candidate] = 0
                    cumulative += rows[candidate].policy
                    sequence += draw >= cumulative
                self.chosen[sequence] = 1
                visit = visits[size]
                visit.infoset = infoset
                visit.sequence = sequence
                visit.parent = parent
                visit.above = done
                visit.charge = 0.0
                visit.reach = visits[done].reach * rows[sequence].policy
                size += 1
            done += 1
        self.num_visits[0] = size

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        return float(self.chosen[sequence])

    def learn_from_number(self, loss: float) -> None:
        rows = self.sequences
        visits = self.visits
        totals = self.totals[0]
        rows[0].mass += 1.0
        for position in range(1, self.num_visits[0]):
            infoset = visits[position].infoset
            first = self.starts[infoset]
            settle(self, infoset, visits[position].parent, first, self.starts[infoset + 1] - first)
        rounds = rows[0].mass
        mean = totals.mean if rounds > 1 else 0.5
        excess = loss - (mean if self.centered else 1.0)
        step = self.step / math.sqrt(0.25 + totals.squares) if self.decays else self.step
        step = vary_step(self, step, rounds)
        share = vary_exploration(self, self.exploration / math.sqrt(math.sqrt(rounds)), rounds)
        for position in range(self.num_visits[0] - 1, 0, -1):
            visit = visits[position]
            first = self.starts[visit.infoset]
            weight = self.weights[visit.infoset]
            count = self.starts[visit.infoset + 1] - first
            usual = estimate(self, visit.sequence, visit.reach, excess)
            charge = step * bounded(vary_estimate(self, usual, excess, visit.reach)) + visit.charge
            log_total = tilt(self.mirror, first, count, visit.sequence, -charge / weight)
            visits[visit.above].charge += bounded(-weight * log_total)
            floor = share / count
            for sequence in range(first, first + count):
                rows[sequence].policy = (1.0 - share) * self.mirror[sequence].policy + floor
        totals.mean += (loss - totals.mean) / rounds
        totals.squares += (loss - mean) ** 2


@inline
def estimate(state: BanditOMDState, sequence: int, reach: float, excess: float) -> float:
    """Returns the loss estimate of a sequence that was drawn, given x_s and l - b."""
    children = float(state.child_starts[sequence + 1]) - float(state.child_starts[sequence])
    return bounded((state.offsets[sequence] + (1.0 - children) * excess) / max(reach, 1.0 / HUGE))
