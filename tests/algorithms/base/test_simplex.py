import numpy as np
import pytest
import scipy.special

from openspiel_bandit.algorithms.base.simplex import tilt


def rows_of(logits):
    logits = scipy.special.log_softmax(logits)
    return np.rec.fromarrays([np.exp(logits), logits], names="policy,logit")


@pytest.mark.parametrize("change", [0, 1e-9, -0.0499, 0.0499, 0.051, -3, 1e6])
def test_a_tilt_is_a_softmax_to_rounding(change):
    rows = rows_of([3.0, 0, -1])
    logits = rows.logit + np.array([change, 0, 0])
    assert tilt(rows, 0, 3, 0, change) == pytest.approx(scipy.special.logsumexp(logits), abs=1e-15)
    np.testing.assert_allclose(rows.policy, scipy.special.softmax(logits), rtol=2e-15)


def test_a_probability_that_underflowed_comes_back_by_small_steps():
    rows = rows_of([0.0, -800])
    for _ in range(20_000):
        tilt(rows, 0, 2, 0, -0.04)
    np.testing.assert_allclose(rows.policy, 0.5, rtol=1e-7)
