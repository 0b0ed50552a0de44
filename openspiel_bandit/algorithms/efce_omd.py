"""EFCE-OMD and Balanced EFCE-OMD (Bai, Jin, Mei, Song and Yu, NeurIPS 2022, Algorithms 4 and 5).

Both run Φ-Hedge over trigger deviations. Each trigger σ has a weight λ_σ, and a deviation m_σ on
the subtree of its infoset. The policy is the fixed point of their mix. The term ⟨I, M⟩ of the
paper's update is common to all triggers, so it is left out of the unnormalised log λ.
"""

import dataclasses
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import (
    ScheduledAlgorithm,
    decay,
    new_infosets,
    new_sequences,
    paper_sizes,
)
from openspiel_bandit.algorithms.base.fixed_point import INHERITED, solve_infoset
from openspiel_bandit.algorithms.base.simplex import HUGE, bounded, softmax, tilt
from openspiel_bandit.algorithms.base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import InputError, check_choice, check_count, check_number
from openspiel_bandit.core.jit import helper, inline, kernel
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex
from openspiel_bandit.treeplex.triggers import parent_entry, row, trigger_blocks

_DELTA = 0.05  # The published γ is for a bound that fails with this probability.
_EXACT_AVERAGE_SEQUENCES = 64
_MAX_DEVIATION_ENTRIES = 2**27

# `policy` and `reach` are the fixed point, where it was last solved. `log_weight` is log λ.
_SEQUENCE = record_type(policy=np.float64, mass=np.float64, reach=np.float64, log_weight=np.float64)
_DEVIATION = record_type(policy=np.float64, logit=np.float64)
_TOTALS = record_type(rounds=np.float64, next_sample=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _TriggerOMD(ScheduledAlgorithm):
    """What the two learners share.

    Attributes:
        implicit_exploration: γ / η under trajectory feedback. The "theory" schedule multiplies the
            published γ by it instead.
        average_every: Under trajectory feedback, a step changes the policy off its path too, so an
            exact average costs a pass over the treeplex each round. With 1 it does. With k, the
            average takes one round in k (fewer early on) for all k. By default k is 1 up to 64
            sequences, and else a quarter of their number. The policies played never depend on it.
    """

    correlates: ClassVar[bool] = True

    implicit_exploration: float = 0.03
    average_every: int | None = None

    def check(self) -> None:
        super().check()
        check_number("implicit_exploration", self.implicit_exploration, 0, HUGE)
        if self.average_every is not None:
            check_count("average_every", self.average_every, 1)

    def _build(
        self, treeplex: Treeplex, balanced: bool, steps: tuple[float, float], theory_bonus: float
    ) -> "TriggerState":
        """Returns the first state, given η·√T in theory and in practice, and γ·√T in theory."""
        blocks, size = trigger_blocks(treeplex)
        if size > _MAX_DEVIATION_ENTRIES:
            raise InputError(
                f"{type(self).__name__} would need {size:,} deviation entries on this treeplex, "
                f"over its limit of {_MAX_DEVIATION_ENTRIES:,}. Use a smaller game, or LocalOMD."
            )
        step, decays = self._step(*steps)
        bonus = self.implicit_exploration * (
            step if self.horizon is None else theory_bonus / math.sqrt(self.horizon)
        )
        ranks = blocks["above"] + blocks["count"]
        share_starts = np.cumsum(ranks) - ranks
        widest = int(blocks["count"].max(initial=0))
        length = treeplex.num_sequences
        rows = new_sequences(_SEQUENCE, treeplex.uniform())
        rows["reach"] = 1.0
        state = TriggerState(
            rows,
            new_infosets(treeplex),
            np.zeros(size, _DEVIATION),
            np.zeros(1, _TOTALS),
            treeplex.parents,
            treeplex.starts,
            blocks,
            share_starts,
            _rank_scales(treeplex, blocks, share_starts) if balanced else np.ones(ranks.sum()),
            np.zeros(treeplex.num_infosets, INHERITED),
            np.zeros(ranks.sum()),
            np.zeros((widest, widest)),
            np.zeros(int(ranks.max(initial=0))),
            step,
            decays,
            float(bonus),
            balanced,
            1.0 / paper_sizes(treeplex)[1] if balanced else 1.0,
            float(self.average_every or (1 if length <= _EXACT_AVERAGE_SEQUENCES else length // 4)),
        )
        _start(state, np.zeros(length))
        return state


@dataclasses.dataclass(frozen=True, kw_only=True)
class EFCEOMD(_TriggerOMD):
    """Minimises trigger regret, so self-play approaches an extensive-form correlated equilibrium.

    The default departs from the paper in its tuned γ, and in its anytime step: `learning_rate / √t`
    under trajectory feedback, and `learning_rate * √sequences / √t` under full feedback.

    Args:
        feedback: "trajectory" or "full".
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
        implicit_exploration: The ratio γ / η under trajectory feedback. The "theory" schedule
            multiplies the published γ by it instead.
        average_every: With 1 the average is exact, which costs a pass over the treeplex each round.
            With k it takes one round in k. By default k is 1 up to 64 sequences, and else a quarter
            of their number. Play never depends on it.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, efce_gap
        >>> trainer = Trainer("kuhn_poker", EFCEOMD())
        >>> trainer.train(20_000)
        >>> efce_gap("kuhn_poker", trainer.correlation_device()) < 0.2
        True
    """

    name: ClassVar[str] = "efce_omd"

    learning_rate: float = 4.0
    feedback: str = "trajectory"

    @classmethod
    def paper(
        cls,
        horizon: int | None = None,
        *,
        feedback: str = "trajectory",
        learning_rate: float | None = None,
        implicit_exploration: float = 1.0,
    ) -> Self:
        """Returns Algorithm 4, with the η and γ of Theorems 5 and 6, or with a constant η.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            feedback: "trajectory" or "full".
            learning_rate: A constant step size, to use in place of the published one.
            implicit_exploration: The factor in γ.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(
            horizon, learning_rate, feedback=feedback, implicit_exploration=implicit_exploration
        )

    def check(self) -> None:
        super().check()
        check_choice("feedback", self.feedback, ("trajectory", "full"))

    def new_state(self, treeplex: Treeplex) -> "TriggerState":
        depth, sequences, actions = paper_sizes(treeplex)
        widest = treeplex.best_response(np.ones(treeplex.num_sequences))[0] - 1  # The paper's ‖Π‖₁.
        if self.feedback == "full":
            steps = math.sqrt(widest * math.log(sequences)) / depth, math.sqrt(sequences)
        else:
            steps = math.sqrt(widest * math.log(actions) / (depth * sequences)), 1.0
        bonus = math.sqrt(widest * math.log(3 * sequences / _DELTA) / sequences)
        return self._build(treeplex, False, steps, bonus)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BalancedEFCEOMD(_TriggerOMD):
    """EFCE-OMD with balanced rates and one loss estimate for each trigger. Trajectory feedback.

    The default departs from the paper in its tuned γ, and in its anytime step,
    `learning_rate * √sequences / √t`.

    Args:
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
        implicit_exploration: The ratio γ / η under trajectory feedback. The "theory" schedule
            multiplies the published γ by it instead.
        average_every: With 1 the average is exact, which costs a pass over the treeplex each round.
            With k it takes one round in k. By default k is 1 up to 64 sequences, and else a quarter
            of their number. Play never depends on it.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "balanced_efce_omd"

    learning_rate: float = 4.0

    @classmethod
    def paper(
        cls,
        horizon: int | None = None,
        *,
        learning_rate: float | None = None,
        implicit_exploration: float = 1.0,
    ) -> Self:
        """Returns Algorithm 5, with the η and γ of Theorem 7, or with a constant η.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            learning_rate: A constant step size, to use in place of the published one.
            implicit_exploration: The factor in γ.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(horizon, learning_rate, implicit_exploration=implicit_exploration)

    def new_state(self, treeplex: Treeplex) -> "TriggerState":
        depth, sequences, _ = paper_sizes(treeplex)
        root = math.sqrt(sequences * math.log(10 * sequences / _DELTA))
        return self._build(treeplex, True, (root / depth**2, sequences**0.5), 2 * root / depth)


class TriggerState(NamedTuple):
    sequences: Records
    infosets: Records
    deviations: Records  # m, laid out by `blocks`.
    totals: Records
    parents: Ints
    starts: Ints
    blocks: Records
    share_starts: Ints  # [infosets] where each one's triggers begin in `scales` and `shares`.
    scales: Floats  # The balanced μ* from the trigger's infoset down to this one, or 1.
    inherited: Records  # This and the next three are room to work in.
    shares: Floats
    rates: Floats
    values: Floats  # One for each trigger on a path.
    step: float
    decays: bool
    bonus: float  # γ
    balanced: bool
    weight_scale: float  # The balanced 1 / XA, or 1.
    average_every: float

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets", "totals", "deviations")

    def enter(self, infoset: int) -> None:
        _solve(self, infoset)

    def refresh(self) -> None:
        _solve_all(self)

    def learn_from_vector(self, losses: Floats) -> None:
        step = self.step * _count_round(self, 1.0)
        for sequence in range(len(losses)):
            losses[sequence] = bounded(step * losses[sequence])
        _charge_all(self, losses)

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        factor = _count_round(self, self.average_every)
        if length > 0:
            _charge_path(self, path, length, self.step * factor * loss, self.bonus * factor)


def _rank_scales(treeplex: Treeplex, blocks: Records, share_starts: Ints) -> Floats:
    """Spreads each infoset's μ*, which has one entry an ancestor, over the ancestors' triggers."""
    offsets, reach = shape.layer_reach(treeplex)
    scales = np.zeros(int((blocks["above"] + blocks["count"]).sum()))
    _spread_over_ranks(blocks, share_starts, offsets, np.maximum(reach, 1 / HUGE), scales)
    return scales


@kernel
def _spread_over_ranks(
    blocks: Records, share_starts: Ints, offsets: Ints, reach: Floats, scales: Floats
) -> None:
    for infoset in range(len(blocks)):
        ancestor = infoset
        while ancestor >= 0:
            block = blocks[ancestor]
            for rank in range(block.above, block.above + block.count):
                scales[share_starts[infoset] + rank] = reach[offsets[infoset] + block.depth]
            ancestor = block.up


@kernel
def _start(state: TriggerState, no_losses: Floats) -> None:
    """A step from all-zero logits with no loss gives the first iterate of the FTRL form."""
    _charge_all(state, no_losses)


@inline
def _solve(state: TriggerState, infoset: int) -> None:
    solve_infoset(
        state.blocks,
        infoset,
        state.sequences,
        state.deviations,
        state.inherited,
        state.shares,
        state.share_starts,
        state.rates,
    )


@inline
def _solve_all(state: TriggerState) -> None:
    for infoset in range(len(state.blocks)):
        _solve(state, infoset)


@inline
def _count_round(state: TriggerState, average_every: float) -> float:
    """Adds the round to the average if it is sampled, and returns the schedule's factor."""
    totals = state.totals[0]
    if totals.rounds >= totals.next_sample:
        stride = min(average_every, 1.0 + totals.rounds // 256)
        _solve_all(state)
        settle_all(state, state.parents, state.starts, stride)
        totals.next_sample += stride
    totals.rounds += 1.0
    return decay(state.decays, totals.rounds)


@helper
def _charge_all(state: TriggerState, losses: Floats) -> None:
    """The step for a whole vector of η·losses, which it overwrites."""
    blocks = state.blocks
    rows = state.sequences
    deviations = state.deviations
    for infoset in range(len(blocks) - 1, -1, -1):
        block = blocks[infoset]
        ancestor = infoset
        while ancestor >= 0:
            origin = blocks[ancestor]
            for action in range(origin.count):
                rank = origin.above + action
                trigger = rows[origin.first + action]
                scale = state.scales[state.share_starts[infoset] + rank]
                start = row(blocks, infoset, rank)
                for offset in range(block.count):
                    charge = trigger.reach * losses[block.first + offset]
                    deviations[start + offset].logit -= scale * charge
                value = bounded(softmax(deviations, start, block.count) / scale)
                if ancestor == infoset:
                    trigger.log_weight = bounded(trigger.log_weight + state.weight_scale * value)
                else:
                    scale = state.scales[state.share_starts[block.up] + rank]
                    deviations[parent_entry(blocks, infoset, rank)].logit += scale * value
            ancestor = origin.up
    # A trigger also gains what following its recommendation lost.
    for sequence in range(len(losses)):
        losses[sequence] *= rows[sequence].reach
    for infoset in range(len(blocks) - 1, -1, -1):
        block = blocks[infoset]
        for sequence in range(block.first, block.first + block.count):
            rows[sequence].log_weight += state.weight_scale * losses[sequence]
            losses[block.parent] += losses[sequence]


@inline
def _charge_path(
    state: TriggerState, path: Records, length: int, step_loss: float, bonus: float
) -> None:
    """The step for η·loss at the end of a path. Only the triggers at the path's infosets move."""
    blocks = state.blocks
    rows = state.sequences
    deviations = state.deviations
    values = state.values
    for depth in range(length):
        _solve(state, path[depth].infoset)
    followed = _path_charges(state, path, length, step_loss, bonus)
    for depth in range(length - 1, -1, -1):
        move = path[depth]
        block = blocks[path[depth].infoset]
        for rank in range(block.above + block.count):
            scale = state.scales[state.share_starts[move.infoset] + rank]
            start = row(blocks, move.infoset, rank)
            chosen = start + move.sequence - block.first
            log_total = tilt(deviations, start, block.count, chosen, scale * values[rank])
            values[rank] = bounded(log_total / scale)
        values[block.above + move.sequence - block.first] += followed
        for action in range(block.count):
            trigger = rows[block.first + action]
            gain = state.weight_scale * values[block.above + action]
            trigger.log_weight = bounded(trigger.log_weight + gain)


@inline
def _path_charges(
    state: TriggerState, path: Records, length: int, step_loss: float, bonus: float
) -> float:
    """Sets `values` to each trigger's -η M[end of path, trigger]; returns η M[end, end]."""
    blocks = state.blocks
    rows = state.sequences
    values = state.values
    last = path[length - 1]
    followed = 0.0
    for depth in range(length):
        origin = blocks[path[depth].infoset]
        for action in range(origin.count):
            rank = origin.above + action
            reach = rows[origin.first + action].reach
            spread = 1.0  # Equation 19. The balanced learner has equation 23.
            if state.balanced:
                spread = reach
                for below in range(depth, length):
                    move = path[below]
                    entry = row(blocks, move.infoset, rank) + move.sequence - move.first
                    spread *= state.deviations[entry].policy
                spread += state.scales[state.share_starts[last.infoset]]
            divisor = max(rows[last.sequence].reach + bonus * spread, 1.0 / HUGE)
            values[rank] = -bounded(step_loss * reach / divisor)
            if origin.first + action == last.sequence:
                followed = -values[rank]
    return followed
