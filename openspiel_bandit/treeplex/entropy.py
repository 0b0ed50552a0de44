"""The dilated entropy (Farina, Schmucker and Sandholm 2021, Definition 1)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import InputError, check_choice
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.treeplex.shape import infoset_sums, spread, subtree_sums
from openspiel_bandit.treeplex.treeplex import (
    Treeplex,
    check_sequence_form,
    checked_vector,
    sequence_form,
)

WEIGHTS = ("paper", "unit")

# The paper's weights double with each level. Long before this one, a step moves no probability.
_MAX_WEIGHT = 1e150

_TINY = 1e-300


class DilatedEntropy:
    """The regulariser of mirror descent on a treeplex. Each method takes linear time.

    It is φ(x) = Σ_j w_j (x_p(j) log |A_j| + Σ_a x_ja log(x_ja / x_p(j))), where the infoset j has
    the actions A_j and the parent sequence p(j). Vectors are indexed by sequence. The empty
    sequence is the constant 1 and no variable: the gradient is 0 there, and the other methods
    ignore that entry.

    Args:
        treeplex: The strategy space.
        weights: "paper" for w_j = 2 + 2 max_a Σ w_j' over the infosets j' directly below (j, a), or
            "unit" for w_j = 1.

    Attributes:
        weights: [infosets] the w_j.

    Raises:
        InputError: `weights` is neither of its two choices.

    Examples:
        >>> entropy = DilatedEntropy(Treeplex.from_parents([0], num_actions=[2]))
        >>> entropy.arg_conjugate(entropy.gradient([1, 0.25, 0.75])).round(9).tolist()
        [1.0, 0.25, 0.75]
    """

    def __init__(self, treeplex: Treeplex, *, weights: str = "paper") -> None:
        check_choice("weights", weights, WEIGHTS)
        self.treeplex = treeplex
        self.weights = np.ones(treeplex.num_infosets)
        if weights == "paper":
            below = np.zeros(treeplex.num_sequences)
            _paper_weights(treeplex.parents, treeplex.starts, below, self.weights)

    def value(self, strategy: ArrayLike) -> float:
        """Returns φ(strategy), with 0 log 0 = 0.

        Args:
            strategy: A strategy in sequence form.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        treeplex = self.treeplex
        x = self._point(strategy, interior=False)
        reach = spread(treeplex, x[treeplex.parents], 1)
        played = x > 0
        terms = np.zeros_like(x)
        terms[played] = x[played] * np.log(x[played] / reach[played])
        local = x[treeplex.parents] * np.log(treeplex.num_actions) + infoset_sums(treeplex, terms)
        return float(self.weights @ local)

    def gradient(self, strategy: ArrayLike) -> Floats:
        """Returns ∇φ(strategy), for a strategy with no zero.

        Args:
            strategy: A strategy in sequence form.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        treeplex = self.treeplex
        x = self._point(strategy, interior=True)
        reach = x[treeplex.parents]
        gradient = spread(treeplex, self.weights, 0) * (1 + np.log(x / spread(treeplex, reach, 1)))
        as_parent = np.log(treeplex.num_actions) - infoset_sums(treeplex, x) / reach
        np.add.at(gradient, treeplex.parents, self.weights * as_parent)
        gradient[0] = 0.0
        return gradient

    def arg_conjugate(self, vector: ArrayLike) -> Floats:
        """Returns the sequence-form strategy x that maximises `vector @ x - φ(x)`.

        Args:
            vector: A number for each sequence.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        values = checked_vector(self.treeplex, "vector", vector)
        _softmax_up(self.treeplex.parents, self.treeplex.starts, self.weights, values)
        values[0] = 1.0  # The empty sequence holds the maximum itself.
        return self.treeplex.to_sequence_form(values)

    def prox(self, strategy: ArrayLike, loss: ArrayLike) -> Floats:
        """Returns the strategy z that minimises `loss @ z + D(z, strategy)`: one mirror step.

        D is the Bregman divergence of φ. The step may be of any size. An entry that is 0 in
        `strategy` stays 0, and any other stays at least 1e-300, so that it can grow again.

        Args:
            strategy: A strategy in sequence form.
            loss: A number for each sequence, already multiplied by the step size.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.

        Examples:
            >>> entropy = DilatedEntropy(Treeplex.from_parents([0], [2]), weights="unit")
            >>> entropy.prox([1, 0.5, 0.5], [0, math.log(3), 0]).round(9).tolist()
            [1.0, 0.25, 0.75]
        """
        treeplex = self.treeplex
        x = self._point(strategy, interior=False)
        check_sequence_form(treeplex, "strategy", x)
        odds = treeplex.to_behavioral(x) * spread(treeplex, treeplex.num_actions, 1)
        with np.errstate(divide="ignore"):
            values = spread(treeplex, self.weights, 0) * np.log(odds)
        values -= checked_vector(treeplex, "loss", loss)
        _softmax_up(treeplex.parents, treeplex.starts, self.weights, values)
        return np.maximum(sequence_form(treeplex, values), _TINY * (x > 0))

    def dual_norm(self, vector: ArrayLike, strategy: ArrayLike) -> float:
        """Returns √(zᵀ ∇²φ(x)⁻¹ z) for z = vector, at a sequence-form strategy x with no zero.

        Args:
            vector: A number for each sequence.
            strategy: A strategy in sequence form.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        treeplex = self.treeplex
        x = self._point(strategy, interior=True)
        if not np.allclose(infoset_sums(treeplex, x), x[treeplex.parents], rtol=1e-6, atol=0):
            raise InputError("strategy is not in sequence form; see Treeplex.to_sequence_form.")
        # The inverse Hessian is Σ_s u_s u_sᵀ / (w_s x_s), where u_s is x on the subtree of s.
        below = subtree_sums(treeplex, checked_vector(treeplex, "vector", vector) * x)
        return math.sqrt(np.sum((below**2 / (spread(treeplex, self.weights, 1) * x))[1:]))

    def _point(self, strategy: ArrayLike, interior: bool) -> Floats:
        x = checked_vector(self.treeplex, "strategy", strategy, non_negative=True)
        x[0] = 1.0
        if interior and not x.all():
            raise InputError(f"strategy must be above 0 everywhere, but entry {x.argmin()} is 0.")
        return x


@kernel
def _paper_weights(parents: Ints, starts: Ints, below: Floats, weights: Floats) -> None:
    for infoset in range(len(parents) - 1, -1, -1):
        heaviest = 0.0
        for sequence in range(starts[infoset], starts[infoset + 1]):
            heaviest = max(heaviest, below[sequence])
        weights[infoset] = min(2.0 + 2.0 * heaviest, _MAX_WEIGHT)
        below[parents[infoset]] += weights[infoset]


@kernel
def _softmax_up(parents: Ints, starts: Ints, weights: Floats, values: Floats) -> None:
    """Replaces the values by the maximiser's behavioural probabilities."""
    for infoset in range(len(parents) - 1, -1, -1):
        first = starts[infoset]
        end = starts[infoset + 1]
        weight = weights[infoset]
        top = values[first]
        for sequence in range(first + 1, end):
            top = max(top, values[sequence])
        total = 0.0
        for sequence in range(first, end):
            values[sequence] = math.exp((values[sequence] - top) / weight)
            total += values[sequence]
        for sequence in range(first, end):
            values[sequence] /= total
        values[parents[infoset]] += top + weight * math.log(total / (end - first))
