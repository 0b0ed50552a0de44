import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from openspiel_bandit.algorithms.bandit_omd import estimate
from tests import support

seeds = st.integers(0, 10_000)
PUBLISHED = ob.BanditOMD.paper(learning_rate=0.3)
CENTRED = ob.BanditOMD(learning_rate=0.05, schedule="constant", exploration=0.0)


def our_estimate(algorithm, treeplex, x, y, loss, centre=0.37):
    state, excess = algorithm.learner(treeplex)._state, loss - (centre if algorithm.centered else 1)
    return np.array([estimate(state, s, x[s], excess) if s and y[s] else 0 for s in range(len(x))])


def algorithm_3(treeplex, x, y, loss, as_printed=False):
    """The paper's recursion, with N counting infosets."""
    result = np.zeros(len(x))

    def count(infosets):
        sequences = [s for j in infosets for s in support.subtree(treeplex, j)]
        return len(set(treeplex.infosets[sequences]))

    def observe(sequence, alpha):
        infosets = support.children(treeplex, sequence)
        for j in infosets:
            decide(j, (alpha + (len(infosets) - 1) * (1 - loss) * y[sequence]) / len(infosets))

    def decide(j, alpha):
        parent = treeplex.parents[j]
        for s in support.sequences_of(treeplex, j):
            if under := support.children(treeplex, s):
                result[s] = y[s] / x[s] * (count([j]) - count(under))
                observe(s, alpha * (x[parent] / x[s] if as_printed else x[s] / x[parent]))
            else:
                result[s] = alpha / x[parent] + y[s] / x[s] * (loss + count([j]) - 1)

    observe(0, 0)
    return result


def problem(seed):
    """A treeplex, a strategy, and losses under which every pure strategy loses within [0, 1]."""
    treeplex, rng = support.random_treeplex(seed), np.random.default_rng(seed)
    losses = rng.random(treeplex.num_sequences) / treeplex.num_sequences
    return treeplex, support.random_strategy(treeplex, rng), losses


def bias(treeplex, x, losses, estimator):
    """The largest error of the mean estimate, on a difference between two strategies."""
    pure = support.vertices(treeplex)
    mean = sum(support.chance_of(treeplex, x, y) * estimator(y, losses @ y) for y in pure)
    return np.ptp([(mean - losses) @ y for y in pure])


@pytest.mark.parametrize("algorithm", [PUBLISHED, CENTRED], ids=["published", "centred"])
@given(seeds)
def test_estimates_are_unbiased(algorithm, seed):
    treeplex, x, losses = problem(seed)
    assert bias(treeplex, x, losses, lambda y, v: our_estimate(algorithm, treeplex, x, y, v)) < 1e-9


@given(seeds)
def test_algorithm_3_is_unbiased_once_corrected(seed):
    treeplex, x, losses = problem(seed)
    assert bias(treeplex, x, losses, lambda y, v: algorithm_3(treeplex, x, y, v)) < 1e-9


def test_both_printed_estimators_are_biased():
    def worst(estimator):
        problems = map(problem, range(20))
        return max(
            bias(t, x, v, lambda y, z, t=t, x=x: estimator(t, x, y, z)) for t, x, v in problems
        )

    def early(treeplex, x, y, loss):
        return loss * y / x * [not support.children(treeplex, s) for s in range(len(x))]

    assert worst(early) > 0.05
    assert worst(lambda *arguments: algorithm_3(*arguments, as_printed=True)) > 0.05


@given(seeds)
def test_theorem_2_bounds_the_local_norm(seed):
    treeplex, x, losses = problem(seed)
    entropy, mean_square = ob.DilatedEntropy(treeplex), np.zeros(2)
    for y in support.vertices(treeplex):
        both = (
            our_estimate(PUBLISHED, treeplex, x, y, losses @ y),
            algorithm_3(treeplex, x, y, losses @ y),
        )
        assert np.min(both) >= -1e-12
        norms = np.array([entropy.dual_norm(vector, x) for vector in both])
        mean_square += support.chance_of(treeplex, x, y) * norms**2
    assert mean_square.max() <= 4 * treeplex.num_sequences**3


@pytest.mark.parametrize("algorithm", [PUBLISHED, CENTRED], ids=["published", "centred"])
@given(seeds)
def test_the_sparse_step_is_dense_mirror_descent(algorithm, seed):
    treeplex, _, losses = problem(seed)
    learner, seen = algorithm.learner(treeplex, seed), []
    entropy = ob.DilatedEntropy(treeplex, weights=algorithm.weights)
    for _ in range(8):
        x, y = learner.current_strategy(), learner.next_strategy()
        if algorithm.centered:
            branching = np.array([len(support.children(treeplex, s)) for s in range(len(x))])
            dense = (1 - branching) * (losses @ y - np.mean(seen or 0.5)) * y / x
        else:
            dense = algorithm_3(treeplex, x, y, losses @ y)
        learner.observe_loss_evaluation(losses @ y)
        seen.append(losses @ y)
        expected = entropy.arg_conjugate(entropy.gradient(x) - algorithm.learning_rate * dense)
        np.testing.assert_allclose(learner.current_strategy(), expected, atol=1e-10)


def test_on_one_simplex_it_is_exp3():
    learner, totals = PUBLISHED.learner(ob.Treeplex.from_parents([0], [4])), np.zeros(4)
    for loss in np.random.default_rng(0).random(30):
        weights = np.exp(-PUBLISHED.learning_rate / 2 * totals)  # Definition 1 gives it weight 2.
        np.testing.assert_allclose(learner.current_strategy()[1:], weights / weights.sum())
        totals += learner.next_strategy()[1:] * loss / (weights / weights.sum())
        learner.observe_loss_evaluation(loss)


def test_pure_strategies_are_drawn_from_the_current_one():
    treeplex, rng = support.random_treeplex(3, 7), np.random.default_rng(0)
    learner = ob.BanditOMD(learning_rate=1).learner(treeplex)
    for _ in range(20):
        support.feed(learner, rng)
    draws = []
    for seed in range(1500):
        twin = copy.copy(learner)
        twin._rng = np.array([seed], np.uint64)
        draws.append(twin.next_strategy())
    np.testing.assert_allclose(np.mean(draws, axis=0), learner.current_strategy(), atol=0.05)


@given(seeds)
def test_the_local_estimate_is_unbiased_for_gaps_in_counterfactual_loss(seed):
    """Every pure strategy is forced on a learner in turn, and weighted by its probability."""
    treeplex, x, losses = problem(seed)
    policy, mean = treeplex.to_behavioral(x), np.zeros(len(x))
    for y in support.vertices(treeplex):
        learner = ob.BanditOMD(learning_rate=1e-9).learner(treeplex)  # So that no sum is capped.
        learner._state.sequences["policy"] = treeplex.to_behavioral(y)
        np.testing.assert_array_equal(learner.next_strategy(), y)
        learner._state.sequences["policy"] = policy
        learner.observe_loss_evaluation(losses @ y)
        mean += support.chance_of(treeplex, x, y) * learner._state.sequences["loss"]
    for j in range(treeplex.num_infosets):
        own = support.sequences_of(treeplex, j)
        counterfactual = [
            sum(losses[t] * x[t] / x[s] for t in support.below(treeplex, s)) for s in own
        ]
        assert np.ptp(mean[own] / x[treeplex.parents[j]] - counterfactual) < 1e-12


@pytest.mark.parametrize("learning_rate", [0.08, 1], ids=["default", "often capped"])
@given(seeds)
def test_the_local_step_is_its_formula(learning_rate, seed):
    treeplex, _, losses = problem(seed)
    learner = ob.BanditOMD(learning_rate=learning_rate).learner(treeplex, seed)
    policy = treeplex.uniform()
    sums, (visits, squares), seen = np.zeros(len(policy)), np.zeros((2, treeplex.num_infosets)), {}
    for _ in range(40):
        y = learner.next_strategy()
        learner.observe_loss_evaluation(losses @ y)
        for s in np.flatnonzero(y)[1:]:
            j = treeplex.infosets[s]
            own, excess = support.sequences_of(treeplex, j), losses @ y - np.mean(seen.get(j, 0.5))
            seen.setdefault(j, []).append(losses @ y)
            visits[j] += 1
            sums[s] += excess / policy[s]
            squares[j] += excess**2
            share = 0.75 / visits[j] ** (1 / 3)
            rate = 20 * learning_rate / len(own) / np.sqrt(0.25 + squares[j])
            sums[own] = np.minimum(sums[own] - sums[own].min(), 8 / rate)
            weights = np.exp(-rate * sums[own]) - np.exp(-8)
            policy[own] = (1 - share) * weights / weights.sum() + share / len(own)
        np.testing.assert_allclose(
            learner.current_strategy(), treeplex.to_sequence_form(policy), atol=1e-9
        )


@pytest.mark.parametrize("seed", range(3))
def test_it_follows_losses_that_switch(seed):
    """It unlearns in fewer rounds than it took to learn."""
    treeplex = ob.Treeplex.from_parents([0, 1, 2], [2, 2, 2])
    learner = ob.BanditOMD().learner(treeplex, seed)
    for best, rounds in ((3, 10_000), (6, 5000), (4, 6000)):
        for _ in range(rounds):
            learner.observe_loss_evaluation(0.9 - 0.8 * learner.next_strategy()[best])
        assert learner.current_strategy()[best] > 0.75


def test_regret_is_of_the_unweighted_strategies():
    uniform = ob.uniform_policy("kuhn_poker")
    trainer, earned = ob.Trainer("kuhn_poker", [ob.BanditOMD(), uniform]), 0
    for _ in range(400):
        earned += ob.expected_returns("kuhn_poker", trainer.current_policy())[0]
        trainer.train(1)
    best = ob.best_response("kuhn_poker", uniform, 0)["best_response_value"]
    assert trainer.regret(0, realized=False) == pytest.approx(400 * best - earned)


@pytest.mark.parametrize(
    "game", ["goofspiel(num_cards=3,imp_info=True)", "liars_dice(dice_sides=3)"]
)
def test_self_play_beats_uniform_play_clearly(game):
    policy = support.trained(game, 200_000, ob.BanditOMD()).average_policy()
    assert ob.nash_conv(game, policy) < 0.6 * ob.nash_conv(game, ob.uniform_policy(game))


def test_settings_that_only_the_dilated_step_has_select_it():
    assert ob.BanditOMD().update == "local"
    assert {PUBLISHED.update, CENTRED.update, ob.BanditOMD(weights="paper").update} == {"dilated"}


def test_default_has_low_regret_against_nash_on_every_seed():
    nash = support.trained(algorithm=ob.CFRPlus()).average_policy()
    for seed in range(5):
        trainer = support.trained("kuhn_poker", 1_000_000, [ob.BanditOMD(), nash], seed=seed)
        assert trainer.regret(0) / trainer.episodes < 0.025
