"""LocalOMD (Fiegel, Ménard, Kozuno, Munos, Perchet and Valko, NeurIPS 2024).

Each infoset runs mirror descent of its own, on losses that are weighted only by the probability of
its own action. The paper's step pulls toward the first policy μ as the rate η falls. That is the
same as playing softmax(log μ - η G) for the sum G of the losses, which is the form kept here.
"""

import dataclasses
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm, bounded_step, new_sequences
from openspiel_bandit.algorithms.base.simplex import bounded
from openspiel_bandit.algorithms.base.state import settle_path
from openspiel_bandit.algorithms.base.variants import (
    Variable,
    varied,
    vary_estimate,
    vary_exploration,
    vary_step,
)
from openspiel_bandit.core.arrays import Record, Records, record_type
from openspiel_bandit.core.errors import (
    InputError,
    check_choice,
    check_flag,
    check_number,
    check_positive,
)
from openspiel_bandit.core.jit import inline
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex

_MIN_BASELINE_RATE = 0.1  # A baseline forgets, because the other players keep changing.
_CURIOSITY = 0.5  # An untried action's baseline is this many standard deviations below the mean.
_MIN_SCALE = 1e-4  # It is well above a baseline's rounding error.

# Any baseline keeps the estimate unbiased, so single precision does; a row is then 32 bytes.
_SEQUENCE = record_type(
    policy=np.float64, mass=np.float64, loss=np.float64, baseline=np.float32, visits=np.float32
)
_INFOSET = record_type(seen=np.float64, scale=np.float64)  # η = rate / scale; 0 until it is set.
_TOTALS = record_type(mean=np.float64, squares=np.float64)
_PRIOR = record_type(policy=np.float64, logit=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class LocalOMD(Algorithm, Variable):
    """Local mirror descent. Trajectory feedback, off-policy.

    The default departs from the paper in four ways, and the paper's bound does not cover it:

    * It keeps a baseline, a running mean loss, for each action. Every action is charged its
      baseline, and only the sampled action's surprise is importance-weighted. An infoset passes up
      its expected loss, and its first rate follows the spread of the losses seen.
    * It is optimistic: it plays as if the baselines had been charged `optimism` more times.
    * It samples from a mix of μ and its current policy, and not from μ alone.
    * μ is uniform, so it needs no subtree sizes and runs on treeplexes that grow on demand.

    Args:
        learning_rate: The numerator of every infoset's rate.
        schedule: "adaptive" divides it by the root of the sum of the squared estimates at the
            infoset, and "fixed" by the number of sequences in the infoset's subtree.
        sampling: μ. "uniform", or "balanced" for actions in proportion to their subtrees' sizes.
        exploration: The share of μ in the sampling policy.
        baseline: Whether to keep baselines.
        optimism: See above. It needs baselines.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", LocalOMD())
        >>> trainer.train(30_000)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.5  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "local_omd"
    off_policy: ClassVar[bool] = True

    learning_rate: float = 4.0
    schedule: str = "adaptive"
    sampling: str = "uniform"
    exploration: float = 0.55
    baseline: bool = True
    optimism: float = 20.0

    @classmethod
    def paper(cls, learning_rate: float = 1.0, schedule: str = "adaptive") -> Self:
        """Returns the algorithm as published.

        Args:
            learning_rate: The numerator of every infoset's rate.
            schedule: "adaptive" or "fixed" rates.

        Raises:
            InputError: A setting is out of range.
        """
        return cls(
            learning_rate=learning_rate,
            schedule=schedule,
            sampling="balanced",
            exploration=1.0,
            baseline=False,
            optimism=0.0,
        )

    @property
    def needs_whole_treeplex(self) -> bool:
        return self.sampling == "balanced" or self.schedule == "fixed"

    def check(self) -> None:
        check_positive("learning_rate", self.learning_rate)
        check_choice("schedule", self.schedule, ("adaptive", "fixed"))
        check_choice("sampling", self.sampling, ("uniform", "balanced"))
        check_number("exploration", check_positive("exploration", self.exploration), 0, 1)
        check_flag("baseline", self.baseline)
        if check_number("optimism", self.optimism, 0, 1e6) and not self.baseline:
            raise InputError("optimism needs baselines. With baseline=False, pass optimism=0.")

    def new_state(self, treeplex: Treeplex) -> "LocalOMDState":
        balanced = self.sampling == "balanced"
        policy = shape.balanced_policy(treeplex) if balanced else treeplex.uniform()
        infosets = np.zeros(treeplex.num_infosets, _INFOSET)
        if self.schedule == "fixed":
            infosets["scale"] = shape.subtree_sizes(treeplex)[1]
        state = LocalOMDState(
            new_sequences(_SEQUENCE, policy),
            infosets,
            np.zeros(1, _TOTALS),
            new_sequences(_PRIOR, policy if balanced else policy[:0]),
            bounded_step(self.learning_rate),
            self.schedule == "adaptive",
            float(self.exploration),
            self.baseline,
            float(self.optimism),
        )
        return varied(self, state)


class LocalOMDState(NamedTuple):
    sequences: Records
    infosets: Records
    totals: Records  # The mean and the summed squared deviations of the episodes' losses.
    prior: Records  # [sequences] μ, or empty if it is uniform.
    rate: float
    adaptive: bool
    exploration: float
    baseline: bool
    optimism: float
    settings: tuple[float, ...] = ()  # What the formulas of a variant read.

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets", "totals")

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        if not exploring:
            return self.sequences[sequence].policy
        return _sampling_probability(self, sequence, count, self.sequences[0].mass + 1.0)

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        settle_path(self, path, length)
        totals = self.totals[0]
        surprise = loss - self.totals[0].mean
        value = loss
        for depth in range(length - 1, -1, -1):
            step = path[depth]
            if step.count == 1:
                continue
            if not self.baseline:
                value = _published_step(self, step, value)
            elif step.count == 2:  # The commonest width. As a constant, it unrolls the loops.
                value = _step_with_baseline(self, step, 2, value)
            else:
                value = _step_with_baseline(self, step, step.count, value)
        totals.mean += surprise / self.sequences[0].mass
        totals.squares += surprise * (loss - totals.mean)


@inline
def _sampling_probability(state: LocalOMDState, sequence: int, count: int, rounds: float) -> float:
    policy = state.sequences[sequence].policy
    prior = state.prior[sequence].policy if len(state.prior) else 1.0 / count
    return policy + vary_exploration(state, state.exploration, rounds) * (prior - policy)


@inline
def _estimate(state: LocalOMDState, sequence: int, count: int, loss: float) -> float:
    """Weighs the loss of the action played. The round has already been counted in `mass`."""
    probability = _sampling_probability(state, sequence, count, state.sequences[0].mass)
    return bounded(vary_estimate(state, loss / probability, loss, probability))


@inline
def _published_step(state: LocalOMDState, step: Record, value: float) -> float:
    """Charges the sampled action, and returns the regularised loss for the move above."""
    rows = state.sequences
    infoset = state.infosets[step.infoset]
    estimate = _estimate(state, step.sequence, step.count, value)
    if infoset.scale == 0:
        infoset.scale = 1.0
    rows[step.sequence].loss += estimate
    rate = _next_rate(state, infoset, estimate)
    top, total = _set_policy(state, step, rate)
    value = bounded(-(top + math.log(total if len(state.prior) else total / step.count)) / rate)
    for sequence in range(step.first, step.first + step.count):
        rows[sequence].loss -= value
    return value


@inline
def _step_with_baseline(state: LocalOMDState, step: Record, count: int, value: float) -> float:
    """Charges every action, and returns an unbiased estimate of the policy's loss."""
    rows = state.sequences
    infoset = state.infosets[step.infoset]
    played = rows[step.sequence]
    if played.visits == 0:
        _meet(state, step)
    surprise = value - played.baseline
    estimate = _estimate(state, step.sequence, count, surprise)
    expected = played.policy * estimate
    for sequence in range(step.first, step.first + count):
        expected += rows[sequence].policy * rows[sequence].baseline
    # Taking the same amount off every action changes no policy, and keeps the sums small.
    for sequence in range(step.first, step.first + count):
        rows[sequence].loss += rows[sequence].baseline - expected
    played.loss += estimate
    played.visits = min(played.visits + 1, 1 / _MIN_BASELINE_RATE - 1)
    played.baseline = min(max(played.baseline + surprise / (played.visits + 1), -1e30), 1e30)
    rate = _next_rate(state, infoset, estimate)
    if count == 2 and len(state.prior) == 0:
        _set_policy_of_two(state, rows[step.first], rows[step.first + 1], rate)
    else:
        _set_policy(state, step, rate)
    return expected


@inline
def _meet(state: LocalOMDState, step: Record) -> None:
    """On the first visit, sets an infoset's baselines and rate from the losses seen elsewhere."""
    rows = state.sequences
    infoset = state.infosets[step.infoset]
    totals = state.totals[0]
    for sequence in range(step.first, step.first + step.count):
        if rows[sequence].visits > 0:
            return
    earlier = rows[0].mass - 1
    mean, spread = (totals.mean, math.sqrt(totals.squares / earlier)) if earlier else (0.5, 0.5)
    for sequence in range(step.first, step.first + step.count):
        rows[sequence].baseline = mean - _CURIOSITY * spread
    if state.adaptive:
        infoset.scale = spread + _MIN_SCALE


@inline
def _next_rate(state: LocalOMDState, infoset: Record, estimate: float) -> float:
    if state.adaptive:
        infoset.scale = math.sqrt(infoset.scale**2 + estimate**2)
    return vary_step(state, state.rate / infoset.scale, state.sequences[0].mass)


@inline
def _set_policy_of_two(state: LocalOMDState, left: Record, right: Record, rate: float) -> None:
    """`_set_policy` for two actions under uniform μ, which takes one exp."""
    gap = left.loss - right.loss + state.optimism * (float(left.baseline) - float(right.baseline))
    odds = math.exp(min(rate * gap, 700.0))
    left.policy = 1.0 / (1.0 + odds)
    right.policy = odds * left.policy


@inline
def _set_policy(state: LocalOMDState, step: Record, rate: float) -> tuple[float, float]:
    """Sets the policy to a softmax. Returns the largest score, and the sum relative to it."""
    rows = state.sequences
    top = -math.inf
    total = 0.0
    for sequence in range(step.first, step.first + step.count):
        score = -rate * (rows[sequence].loss + state.optimism * rows[sequence].baseline)
        rows[sequence].policy = score + (state.prior[sequence].logit if len(state.prior) else 0.0)
        top = max(top, rows[sequence].policy)
    for sequence in range(step.first, step.first + step.count):
        rows[sequence].policy = math.exp(rows[sequence].policy - top)
        total += rows[sequence].policy
    for sequence in range(step.first, step.first + step.count):
        rows[sequence].policy /= total
    return top, total
