"""Bandit linear optimisation with a barrier (Abernethy, Hazan and Rakhlin, COLT 2008)."""

import dataclasses
import math
from typing import ClassVar, NamedTuple, Self

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import (
    ScheduledAlgorithm,
    decay,
    new_infosets,
    new_sequences,
)
from openspiel_bandit.algorithms.base.state import settle_all
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.jit import allocating_kernel
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.treeplex.shape import balanced_policy
from openspiel_bandit.treeplex.treeplex import Treeplex, normalize

MAX_SEQUENCES = 1200

_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 1e-7
_MARGIN = 1e-6  # Nearer the boundary than this, the Hessian's small eigenvalues are lost.

# `point` is x, `loss` the sum of the estimates, and `policy` x in behavioural form.
_SEQUENCE = record_type(policy=np.float64, mass=np.float64, point=np.float64, loss=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class AHR(ScheduledAlgorithm):
    """The bandit algorithm of Abernethy, Hazan and Rakhlin (2008). It sees one number a round.

    It follows the leader with a log barrier, and explores along the barrier's Dikin ellipsoid. A
    step takes an eigendecomposition, so treeplexes of more than 1,200 sequences are refused.
    `next_strategy` returns a mixed strategy; in a game, play samples it. The default departs from
    the paper only in its step, `learning_rate / √t`.

    Args:
        learning_rate: The factor in the step size η.
        schedule: "anytime" lets η fall as rounds pass, "constant" keeps it at `learning_rate`, and
            "theory" is the published η for `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.

    Raises:
        InputError: A setting is out of range.
    """

    name: ClassVar[str] = "ahr"

    learning_rate: float = 1.0

    @classmethod
    def paper(cls, horizon: int | None = None, *, learning_rate: float | None = None) -> Self:
        """Returns the algorithm as the bandit OMD paper runs it, at twice the step of its theory.

        That is 2 √(|Σ| log T) / (4 d √T) in dimension d, or else the constant `learning_rate`.

        Args:
            horizon: The number of rounds that the run will have, which the published step depends
                on.
            learning_rate: A constant step size, to use in place of the published one.

        Raises:
            InputError: Neither `horizon` nor `learning_rate` was given, or a setting is out of
                range.
        """
        return cls._published(horizon, learning_rate, factor=2.0)

    @property
    def feedback(self) -> str:
        return "bandit"

    def new_state(self, treeplex: Treeplex) -> "AHRState":
        size = treeplex.num_sequences
        if size > MAX_SEQUENCES:
            raise InputError(
                f"AHR takes cubic time a step, so it accepts at most {MAX_SEQUENCES:,} sequences; "
                f"this treeplex has {size:,}. BanditOMD takes the same feedback in linear time."
            )
        basis = _directions(treeplex)
        rows = new_sequences(_SEQUENCE, treeplex.uniform())
        # The balanced start keeps every entry above 1 / sequences; Newton goes on to the centre.
        rows["point"] = treeplex.to_sequence_form(balanced_policy(treeplex))
        _minimize(rows, basis, 0.0, 100 * _NEWTON_STEPS)
        rows["policy"] = treeplex.to_behavioral(rows["point"])
        theory = math.sqrt(size * math.log(max(self.horizon or 0, 2))) / (4 * max(len(basis), 1))
        return AHRState(
            rows,
            new_infosets(treeplex),
            treeplex.parents,
            treeplex.starts,
            basis,
            np.ones(size),
            np.zeros(size),
            *self._step(theory),
        )


class AHRState(NamedTuple):
    sequences: Records
    infosets: Records
    parents: Ints
    starts: Ints
    basis: Floats  # [d, sequences] orthonormal rows that span the directions between strategies.
    played: Floats  # [sequences] the behavioural form of this round's point.
    estimate: Floats  # [sequences] this round's loss estimate, for a loss of 1.
    step: float
    decays: bool

    @property
    def saved(self) -> tuple[str, ...]:
        return ("sequences", "infosets")

    def begin(self, rng: Rng) -> None:
        _explore(self.sequences, self.basis, uniform(rng), uniform(rng), self.played, self.estimate)
        normalize(self.starts, self.played)

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        return self.played[sequence]

    def learn_from_number(self, loss: float) -> None:
        rows = self.sequences
        settle_all(self, self.parents, self.starts, 1.0)
        for sequence in range(len(rows)):
            rows[sequence].loss += loss * self.estimate[sequence]
        _minimize(rows, self.basis, self.step * decay(self.decays, rows[0].mass), _NEWTON_STEPS)
        for infoset in range(len(self.parents)):
            for sequence in range(self.starts[infoset], self.starts[infoset + 1]):
                rows[sequence].policy = rows[sequence].point / rows[self.parents[infoset]].point


def _directions(treeplex: Treeplex) -> Floats:
    """Returns an orthonormal basis of the null space of the sequence-form constraints."""
    constraints = np.zeros((treeplex.num_infosets + 1, treeplex.num_sequences))
    constraints[treeplex.infosets + 1, np.arange(treeplex.num_sequences)] = 1.0
    constraints[np.arange(1, len(constraints)), treeplex.parents] = -1.0
    complete = np.linalg.qr(constraints.T, mode="complete")[0]
    return np.ascontiguousarray(complete[:, len(constraints) :].T)


@allocating_kernel
def _hessian(rows: Records, basis: Floats, hessian: Floats) -> None:
    """Writes the barrier's Hessian at the point, in the coordinates of the basis."""
    scaled = np.empty_like(basis)
    for direction in range(len(basis)):
        for sequence in range(len(rows)):
            scaled[direction, sequence] = basis[direction, sequence] / rows[sequence].point
    np.dot(scaled, scaled.T, hessian)


@allocating_kernel
def _explore(
    rows: Records, basis: Floats, axis_draw: float, sign_draw: float, played: Floats, unit: Floats
) -> None:
    """Writes an end of one axis of the Dikin ellipsoid, and the estimate for a loss of 1 there."""
    dimension = len(basis)
    if dimension == 0:
        return
    hessian = np.empty((dimension, dimension))
    _hessian(rows, basis, hessian)
    eigenvalues, eigenvectors = np.linalg.eigh(hessian)
    axis = int(axis_draw * dimension)
    sign = 1.0 if sign_draw < 0.5 else -1.0
    root = math.sqrt(max(eigenvalues[axis], 1.0))  # No entry of x exceeds 1, so this is rounding.
    for sequence in range(len(rows)):
        along = 0.0
        for direction in range(dimension):
            along += sign * eigenvectors[direction, axis] * basis[direction, sequence]
        played[sequence] = max(rows[sequence].point + along / root, 0.0)
        unit[sequence] = dimension * root * along


@allocating_kernel
def _minimize(rows: Records, basis: Floats, step: float, max_steps: int) -> None:
    """Moves the point to the minimiser of step * loss·x - Σ log x, by damped Newton steps."""
    dimension = len(basis)
    hessian = np.empty((dimension, dimension))
    gradient = np.empty(len(rows))
    for _ in range(max_steps if dimension else 0):
        for sequence in range(len(rows)):
            gradient[sequence] = step * rows[sequence].loss - 1.0 / rows[sequence].point
        _hessian(rows, basis, hessian)
        move = np.dot(np.linalg.solve(hessian, np.dot(basis, gradient)), basis)
        decrement = math.sqrt(abs(np.dot(move, gradient)))
        length = 1.0 if decrement < 0.25 else 1.0 / (1.0 + decrement)
        for sequence in range(len(rows)):
            if move[sequence] > 0:
                length = min(length, max(rows[sequence].point - _MARGIN, 0.0) / move[sequence])
        for sequence in range(len(rows)):
            rows[sequence].point -= length * move[sequence]
        # Newton's method squares the error, so this is close enough.
        if length * decrement < math.sqrt(_NEWTON_TOLERANCE):
            return
