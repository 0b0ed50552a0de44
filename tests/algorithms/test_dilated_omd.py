import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from tests import support

seeds = st.integers(0, 10_000)


@given(seeds)
def test_steps_are_algorithm_1(seed):
    treeplex, rng = support.random_treeplex(seed), np.random.default_rng(seed)
    learner = ob.DilatedOMD.paper(learning_rate=0.7).learner(treeplex)
    entropy = ob.DilatedEntropy(treeplex)
    for losses in rng.random((6, treeplex.num_sequences)):
        expected = entropy.arg_conjugate(
            entropy.gradient(learner.current_strategy()) - 0.7 * losses
        )
        learner.observe_loss(losses)
        np.testing.assert_allclose(learner.current_strategy(), expected, atol=1e-12)


@pytest.mark.parametrize("step", [0.01, 0.1, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_theorem_1_holds_against_an_adversary(seed, step):
    treeplex = support.random_treeplex(seed)
    learner = ob.DilatedOMD.paper(learning_rate=step).learner(treeplex)
    entropy, total, paid, norms = ob.DilatedEntropy(treeplex), 0, 0, 0
    for _ in range(200):
        x = learner.current_strategy()
        losses = treeplex.best_response(x)[1]  # It charges whatever the learner favours.
        learner.observe_loss(losses)
        total, paid = total + losses, paid + losses @ x
        norms += entropy.dual_norm(losses, x) ** 2
    for z in support.vertices(treeplex):
        assert (
            paid - total @ z <= entropy.value(z) / step + step * np.sqrt(3 * treeplex.depth) * norms
        )


@given(seeds)
def test_from_the_uniform_mix_it_is_vertex_multiplicative_weights(seed):
    treeplex, rng = support.random_treeplex(seed), np.random.default_rng(seed)
    learner = ob.DilatedOMD(learning_rate=0.8, schedule="constant", start="vertices").learner(
        treeplex
    )
    pure = np.array(support.vertices(treeplex))
    weights = np.ones(len(pure))
    for losses in rng.random((6, treeplex.num_sequences)):
        np.testing.assert_allclose(learner.current_strategy(), weights @ pure / weights.sum())
        learner.observe_loss(losses)
        weights *= np.exp(-0.8 * pure @ losses)
