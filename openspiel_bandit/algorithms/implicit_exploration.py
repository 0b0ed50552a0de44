"""IXOMD, Balanced OMD and Balanced FTRL: one update, with different rates at each infoset."""

import abc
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
from openspiel_bandit.algorithms.base.simplex import HUGE, bounded, open_uniform, tilt
from openspiel_bandit.algorithms.base.state import settle_path
from openspiel_bandit.algorithms.base.variants import (
    Variable,
    varied,
    vary_estimate,
    vary_exploration,
    vary_step,
)
from openspiel_bandit.core.arrays import Floats, Records, record_type
from openspiel_bandit.core.errors import check_number
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.treeplex import Treeplex

_SEQUENCE = record_type(policy=np.float64, mass=np.float64, logit=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class _ImplicitExploration(ScheduledAlgorithm):
    """On-policy mirror descent on the estimate loss / (x_s + γ_j) at the last own move.

    Attributes:
        implicit_exploration: γ / η. It biases the estimate down, which makes the learner explore.
    """

    implicit_exploration: float = 0.03

    @classmethod
    def paper(
        cls,
        horizon: int | None = None,
        *,
        learning_rate: float | None = None,
        implicit_exploration: float = 0.5,
    ) -> Self:
        """Returns the published update, with a constant η and γ = implicit_exploration * η.

        Given a horizon, η has the order of the paper's regret bound, without its constants.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            learning_rate: A constant step size, to use in place of the published one.
            implicit_exploration: The ratio γ / η. Adding γ to a probability makes a loss look
                smaller, so the learner explores.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(horizon, learning_rate, implicit_exploration=implicit_exploration)

    def check(self) -> None:
        super().check()
        check_number("implicit_exploration", self.implicit_exploration, 0, HUGE)

    @abc.abstractmethod
    def _layout(self, treeplex: Treeplex) -> tuple[Floats, Floats, float, float]:
        """Returns the first policy, each η_j / η, and η·√T in theory and in practice."""

    def new_state(self, treeplex: Treeplex) -> "ImplicitExplorationState":
        policy, scales, theory, anytime = self._layout(treeplex)
        state = ImplicitExplorationState(
            new_sequences(_SEQUENCE, policy),
            new_infosets(treeplex),
            np.clip(scales, 1 / HUGE, HUGE),
            *self._step(theory, anytime),
            float(self.implicit_exploration),
        )
        return varied(self, state, most_exploration=math.inf)


@dataclasses.dataclass(frozen=True, kw_only=True)
class IXOMD(_ImplicitExploration, Variable):
    """Implicit exploration OMD (Kozuno, Ménard, Munos and Valko 2021). Trajectory feedback.

    The default departs from the paper in its anytime step, `learning_rate / √t`, and its tuned γ.

    Args:
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
        implicit_exploration: The ratio γ / η. Adding γ to a probability makes a loss look smaller,
            so the learner explores.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, nash_conv
        >>> trainer = Trainer("kuhn_poker", IXOMD())
        >>> trainer.train(30_000)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.5  # Uniform play has 0.92.
        True
    """

    name: ClassVar[str] = "ixomd"

    learning_rate: float = 3.0

    @property
    def needs_whole_treeplex(self) -> bool:
        return self.schedule == "theory"

    def _layout(self, treeplex: Treeplex) -> tuple[Floats, Floats, float, float]:
        depth, _, actions = paper_sizes(treeplex)
        return treeplex.uniform(), np.zeros(0), math.sqrt(math.log(actions) / (depth * actions)), 1


@dataclasses.dataclass(frozen=True, kw_only=True)
class BalancedOMD(_ImplicitExploration):
    """Balanced OMD (Bai, Jin, Mei and Yu 2022). Trajectory feedback.

    An infoset's η and γ are scaled by how the balanced exploration policy of its layer reaches it.
    The default departs from the paper in its anytime step, `learning_rate * √sequences / √t`, and
    its tuned γ.

    Args:
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
        implicit_exploration: The ratio γ / η. Adding γ to a probability makes a loss look smaller,
            so the learner explores.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "balanced_omd"

    learning_rate: float = 1.0

    def _layout(self, treeplex: Treeplex) -> tuple[Floats, Floats, float, float]:
        depth, sequences, actions = paper_sizes(treeplex)
        offsets, reach = shape.layer_reach(treeplex)
        theory = math.sqrt(sequences * math.log(actions) / depth**3)
        return treeplex.uniform(), reach[offsets[:-1]], theory, math.sqrt(sequences)


@dataclasses.dataclass(frozen=True, kw_only=True)
class BalancedFTRL(_ImplicitExploration):
    """Balanced FTRL (Fiegel, Ménard, Kozuno, Munos, Perchet and Valko 2023). Trajectory feedback.

    It starts from the balanced policy, and divides an infoset's η and γ by the balanced probability
    of moving to it. The default departs from the paper in its anytime step,
    `learning_rate / √t`, and its tuned γ.

    Args:
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
        implicit_exploration: The ratio γ / η. Adding γ to a probability makes a loss look smaller,
            so the learner explores.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "balanced_ftrl"

    learning_rate: float = 1.0

    def _layout(self, treeplex: Treeplex) -> tuple[Floats, Floats, float, float]:
        depth, sequences, _ = paper_sizes(treeplex)
        sequence_sizes, infoset_sizes = shape.subtree_sizes(treeplex)
        moves = np.where(treeplex.parents, infoset_sizes / sequence_sizes[treeplex.parents], 1.0)
        reach = treeplex.to_sequence_form(shape.spread(treeplex, moves, 1))[treeplex.starts[:-1]]
        scales = 1 / np.maximum(reach, 1 / HUGE)
        return shape.balanced_policy(treeplex), scales, (depth * sequences) ** -0.5, 1.0


class ImplicitExplorationState(NamedTuple):
    sequences: Records
    infosets: Records
    scales: Floats  # [infosets] η_j / η, or empty where all are 1.
    step: float
    decays: bool
    exploration: float
    settings: tuple[float, ...] = ()  # What the formulas of a variant read.

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets")

    def open(self, infoset: int, first: int, count: int) -> None:
        open_uniform(self.sequences, first, count)

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        settle_path(self, path, length)
        rows = self.sequences
        rounds = rows[0].mass
        step = vary_step(self, self.step * decay(self.decays, rounds), rounds)
        reach = 1.0
        for depth in range(length):
            reach *= rows[path[depth].sequence].policy
        value = loss
        for depth in range(length - 1, -1, -1):
            move = path[depth]
            rate = step * self.scales[move.infoset] if len(self.scales) else step
            if depth == length - 1:
                gamma = vary_exploration(self, self.exploration * rate, rounds)
                usual = loss / max(reach + gamma, 1.0 / HUGE)
                value = bounded(vary_estimate(self, usual, loss, reach))
            log_total = tilt(rows, move.first, move.count, move.sequence, -rate * value)
            value = bounded(-log_total / rate)
