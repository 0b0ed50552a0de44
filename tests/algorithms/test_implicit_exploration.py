import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from tests import support


def rates(kind, treeplex):
    """Each infoset's η_j / η, by walking up from it, and the first behavioural policy."""

    def size(sequence):
        return len(support.below(treeplex, sequence))

    def in_layer(sequences, depth):
        return sum(treeplex.depths[treeplex.infosets[s]] == depth for s in sequences)

    scales = np.ones(treeplex.num_infosets)
    for j in range(treeplex.num_infosets):
        s, depth = treeplex.starts[j], treeplex.depths[j]
        while s:
            infoset = treeplex.infosets[s]
            whole, parent = support.subtree(treeplex, infoset), treeplex.parents[infoset]
            if kind is ob.BalancedOMD:
                scales[j] *= in_layer(support.below(treeplex, s), depth) / in_layer(whole, depth)
            if kind is ob.BalancedFTRL and parent:
                scales[j] *= size(parent) / len(whole)
            s = parent
    sizes = [size(s) if kind is ob.BalancedFTRL else 1 for s in range(treeplex.num_sequences)]
    return scales, treeplex.to_behavioral(sizes)


@pytest.mark.parametrize("kind", [ob.IXOMD, ob.BalancedOMD, ob.BalancedFTRL])
@given(st.integers(0, 10_000))
def test_steps_match_the_plain_formula(kind, seed):
    treeplex, rng = support.random_treeplex(seed, 7), np.random.default_rng(seed)
    learner = kind.paper(learning_rate=0.2, implicit_exploration=0.5).learner(treeplex)
    scales, policy = rates(kind, treeplex)
    for _ in range(10):
        x, loss = treeplex.to_sequence_form(policy), rng.random()
        np.testing.assert_allclose(learner.current_strategy(), x, atol=1e-12)
        path = support.random_path(treeplex, x, rng)
        learner.observe_trajectory(path, loss)
        value = loss / (x[path[-1]] + 0.1 * scales[treeplex.infosets[path[-1]]])
        for s in reversed(path):
            own, step = (
                support.sequences_of(treeplex, treeplex.infosets[s]),
                0.2 * scales[treeplex.infosets[s]],
            )
            policy[s] *= np.exp(-step * value)
            value = -np.log(policy[own].sum()) / step
            policy[own] /= policy[own].sum()


def test_ixomd_is_unit_weight_mirror_descent_on_its_estimate():
    treeplex, rng = support.random_treeplex(1, 7), np.random.default_rng(0)
    sampled = ob.IXOMD.paper(learning_rate=0.2).learner(treeplex)
    dense = ob.DilatedOMD(learning_rate=0.2, schedule="constant").learner(treeplex)
    for loss in rng.random(20):
        x = dense.current_strategy()
        path = support.random_path(treeplex, x, rng)
        sampled.observe_trajectory(path, loss)
        dense.observe_loss(np.eye(len(x))[path[-1]] * loss / (x[path[-1]] + 0.1))
    np.testing.assert_allclose(sampled.current_strategy(), dense.current_strategy())
