"""Counts and policies that follow from a treeplex's shape alone."""

from collections.abc import Iterable

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, Treeplex, sum_down, sum_up


def subtree_sums(treeplex: Treeplex, values: Floats) -> Floats:
    """Returns [sequences] each sequence's value plus the values of all sequences below it."""
    totals = np.array(values, np.float64)
    sum_up(treeplex.parents, treeplex.starts, totals)
    return totals


def path_sums(treeplex: Treeplex, values: Floats) -> Floats:
    """Returns [sequences] each sequence's value plus the values of all sequences above it."""
    totals = np.array(values, np.float64)
    sum_down(treeplex.parents, treeplex.starts, totals)
    return totals


def infoset_sums(treeplex: Treeplex, values: Floats) -> Floats:
    """Returns [infosets] the sum of the values of each infoset's own sequences."""
    return np.add.reduceat(values, treeplex.starts[:-1])


def spread(treeplex: Treeplex, values: Floats | Ints, empty: float) -> Floats:
    """Returns [sequences] the value of each sequence's infoset, and `empty` for sequence 0."""
    return np.concatenate(([float(empty)], np.repeat(values, treeplex.num_actions)))


def num_children(treeplex: Treeplex) -> Ints:
    """Returns [sequences] the number of infosets directly below each."""
    return np.bincount(treeplex.parents, minlength=treeplex.num_sequences)


def children(treeplex: Treeplex) -> tuple[Ints, Ints]:
    """Returns [sequences + 1] each one's stretch of a list, and that list: infosets by parent."""
    starts = np.concatenate(([0], np.cumsum(num_children(treeplex))))
    return starts.astype(np.uint32), np.argsort(treeplex.parents, kind="stable").astype(np.uint32)


def subtree_sizes(treeplex: Treeplex) -> tuple[Floats, Floats]:
    """Returns the number of sequences at or below each sequence, and each infoset."""
    sizes = subtree_sums(treeplex, np.ones(treeplex.num_sequences))
    return sizes, infoset_sums(treeplex, sizes)


def sequences_of(treeplex: Treeplex, infosets: Ints) -> Ints:
    """Returns the sequences of some infosets, in their order."""
    counts = treeplex.num_actions[infosets].astype(np.int64)
    shifts = treeplex.starts[infosets] - (np.cumsum(counts) - counts)
    return np.repeat(shifts, counts) + np.arange(counts.sum())


def restricted(treeplex: Treeplex, kept: Ints, labels: Iterable[str]) -> tuple[Infosets, Ints]:
    """Returns the part that has some sorted infosets, with their ancestors, and its sequences."""
    sequences = np.concatenate(([0], sequences_of(treeplex, kept)))
    index = InfosetIndex.from_labels(
        labels,
        np.searchsorted(sequences, treeplex.parents[kept]),
        np.cumsum(np.concatenate(([1], treeplex.num_actions[kept]))),
        treeplex.actions[sequences],
    )
    return Infosets.of(index), sequences


def balanced_policy(treeplex: Treeplex) -> Floats:
    """Returns the behavioural policy that plays an action in proportion to its subtree's size."""
    return treeplex.to_behavioral(subtree_sizes(treeplex)[0])


def layer_reach(treeplex: Treeplex) -> tuple[Ints, Floats]:
    """Returns how the balanced exploration policies (Bai et al. 2022, Definition E.1) reach.

    The policy for layer h plays an action in proportion to the number of layer-h sequences at or
    below it. The paper counts infosets, which is the same when all have equally many actions;
    counting sequences keeps the balancing property (Lemma E.1) when they do not.

    Returns:
        Offsets and values. `values[offsets[j] + g]` is the probability that the policy for j's
        layer, started at j's ancestor of depth g, plays to j and takes any one given action there.
    """
    offsets = np.concatenate(([0], np.cumsum(treeplex.depths + 1, dtype=np.int64)))
    values = np.zeros(offsets[-1])
    sequence_depths = spread(treeplex, treeplex.depths, -1)
    for depth in range(treeplex.depth):
        policy = treeplex.to_behavioral(subtree_sums(treeplex, sequence_depths == depth))
        layer = np.flatnonzero(treeplex.depths == depth)
        _multiply_up(
            treeplex.parents, treeplex.starts, treeplex.infosets, layer, policy, offsets, values
        )
    return offsets, values


@kernel
def _multiply_up(
    parents: Ints,
    starts: Ints,
    infosets: Ints,
    layer: Ints,
    policy: Floats,
    offsets: Ints,
    values: Floats,
) -> None:
    for infoset in layer:
        sequence = starts[infoset]
        reach = 1.0
        for position in range(offsets[infoset + 1] - 1, offsets[infoset] - 1, -1):
            reach *= policy[sequence]
            values[position] = reach
            sequence = parents[infosets[sequence]]


def action_values(treeplex: Treeplex, behavioral: Floats, utility: Floats) -> Floats:
    """Returns [sequences] each one's utility, plus what a policy gathers below it."""
    values = utility.copy()
    _expect_up(treeplex.parents, treeplex.starts, behavioral, values)
    return values


@kernel
def _expect_up(parents: Ints, starts: Ints, behavioral: Floats, values: Floats) -> None:
    for infoset in range(len(parents) - 1, -1, -1):
        for sequence in range(starts[infoset], starts[infoset + 1]):
            values[parents[infoset]] += behavioral[sequence] * values[sequence]
