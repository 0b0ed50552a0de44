import numpy as np
import pytest
import scipy.linalg

import openspiel_bandit as ob
from tests import support

TREEPLEX = ob.Treeplex.from_parents([0, 1, 1], [2, 2, 3])
BASIS = scipy.linalg.null_space(support.constraints(TREEPLEX))


def test_it_plays_on_the_dikin_ellipsoid_and_follows_the_leader():
    learner, total = ob.AHR.paper(learning_rate=0.01).learner(TREEPLEX), np.zeros(8)
    for loss in np.random.default_rng(0).random(50):
        x = learner.current_strategy()
        # x minimises the sum of the estimates plus the barrier, so the gradient vanishes there.
        np.testing.assert_allclose(BASIS.T @ (0.01 * total - 1 / x), 0, atol=1e-5)
        move = learner.next_strategy() - x
        assert np.sum((move / x) ** 2) == pytest.approx(1)
        learner.observe_loss_evaluation(loss)
        total += BASIS.shape[1] * loss * move / (move @ move)


def test_its_estimate_is_unbiased():
    losses, estimates = np.random.default_rng(0).random(8) / 8, {}
    for seed in range(80):
        learner = ob.AHR().learner(TREEPLEX, seed)
        played = learner.next_strategy()
        estimates[played.round(9).tobytes()] = losses @ played * learner._state.estimate
    assert len(estimates) == 2 * BASIS.shape[1]
    mean = np.mean(list(estimates.values()), axis=0)
    np.testing.assert_allclose(BASIS.T @ mean, BASIS.T @ losses, atol=1e-9)


def test_a_large_treeplex_is_refused():
    with pytest.raises(ob.InputError, match="at most 1,200 sequences"):
        ob.AHR().learner(ob.Treeplex.from_parents([0], [1200]))
