import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.triggers import row
from tests import support

seeds = st.integers(0, 10_000)
STEP, BONUS = 0.6, 0.06


def fixed_point(treeplex, deviation):
    size, rules = treeplex.num_sequences, support.constraints(treeplex)
    system = np.vstack([deviation - np.eye(size), rules])
    return np.linalg.lstsq(system, np.eye(len(system))[size])[0]


def mixed_deviation(treeplex, weights, deviations):
    """Equation 13, from λ and each trigger's m in sequence form."""
    total = np.eye(treeplex.num_sequences)
    for trigger, weight in weights.items():
        total[support.below(treeplex, trigger), support.below(treeplex, trigger)] -= weight
        total[:, trigger] += weight * deviations[trigger]
    return total


def continuation(treeplex, infoset, behavioral):
    """The sequence form, from an infoset down, of a behavioural policy."""
    result = np.zeros(treeplex.num_sequences)
    for s in support.subtree(treeplex, infoset):
        j = treeplex.infosets[s]
        result[s] = behavioral[s] * (1 if j == infoset else result[treeplex.parents[j]])
    return result


def ftrl_form(treeplex, matrix, balanced):
    """Algorithms 2 and 3: λ and m from η times the sum of the loss matrices."""
    offsets, reach = shape.layer_reach(treeplex)

    def partition(trigger, j, policy):
        depth = treeplex.depths[treeplex.infosets[trigger]]
        scale, own = reach[offsets[j] + depth] if balanced else 1, support.sequences_of(treeplex, j)
        under = [
            sum(partition(trigger, k, policy) for k in support.children(treeplex, s)) for s in own
        ]
        scores = scale * (under - matrix[own, trigger])
        policy[own] = scipy.special.softmax(scores)
        return scipy.special.logsumexp(scores) / scale

    scores, deviations = [], {}
    for trigger in range(1, treeplex.num_sequences):
        policy, j = np.zeros(treeplex.num_sequences), treeplex.infosets[trigger]
        kept = np.trace(matrix) - matrix.diagonal()[support.below(treeplex, trigger)].sum()
        scores.append((partition(trigger, j, policy) - kept) / (len(policy) - 1 if balanced else 1))
        deviations[trigger] = continuation(treeplex, j, policy)
    return dict(zip(deviations, scipy.special.softmax(scores), strict=True)), deviations


def teach(learner, x, rng):
    """Gives a round of feedback, and returns the loss vector or its estimate (equation 19)."""
    if learner.algorithm.feedback == "full":
        losses = rng.random(len(x))
        learner.observe_loss(losses)
        return losses
    path, loss = support.random_path(learner.treeplex, x, rng), rng.random()
    learner.observe_trajectory(path, loss)
    return np.eye(len(x))[path[-1]] * loss / (x[path[-1]] + BONUS)


def published(feedback):
    return ob.EFCEOMD.paper(
        feedback=feedback, learning_rate=STEP, implicit_exploration=BONUS / STEP
    )


@pytest.mark.parametrize("feedback", ["full", "trajectory"])
@given(seeds)
def test_iterates_are_phi_hedge_over_all_trigger_deviations(feedback, seed):
    treeplex, rng = support.random_treeplex(seed), np.random.default_rng(seed)
    learner = published(feedback).learner(treeplex)
    deviations = np.array(list(support.trigger_deviations(treeplex)))
    scores = np.zeros(len(deviations))
    for _ in range(8):
        x = fixed_point(treeplex, np.tensordot(scipy.special.softmax(scores), deviations, 1))
        np.testing.assert_allclose(learner.current_strategy(), x, atol=1e-9)
        scores -= STEP * (deviations @ x) @ teach(learner, x, rng)


@pytest.mark.parametrize("feedback", ["full", "trajectory"])
@given(seeds)
def test_the_incremental_form_is_the_ftrl_form(feedback, seed):
    treeplex, rng = support.random_treeplex(seed, 7), np.random.default_rng(seed)
    learner, matrix = published(feedback).learner(treeplex), np.zeros((treeplex.num_sequences,) * 2)
    for _ in range(5):
        x = fixed_point(treeplex, mixed_deviation(treeplex, *ftrl_form(treeplex, matrix, False)))
        np.testing.assert_allclose(learner.current_strategy(), x, atol=1e-9)
        matrix += STEP * np.outer(teach(learner, x, rng), x)


@given(seeds)
def test_the_balanced_incremental_form_is_its_ftrl_form(seed):
    treeplex, rng = support.random_treeplex(seed, 7), np.random.default_rng(seed)
    algorithm = ob.BalancedEFCEOMD.paper(learning_rate=STEP, implicit_exploration=BONUS / STEP)
    learner, matrix = algorithm.learner(treeplex), np.zeros((treeplex.num_sequences,) * 2)
    offsets, reach = shape.layer_reach(treeplex)
    for _ in range(6):
        weights, deviations = ftrl_form(treeplex, matrix, True)
        x = fixed_point(treeplex, mixed_deviation(treeplex, weights, deviations))
        np.testing.assert_allclose(learner.current_strategy(), x, atol=1e-9)
        path, loss = support.random_path(treeplex, x, rng), rng.random()
        learner.observe_trajectory(path, loss)
        end = path[-1]
        for trigger, deviation in deviations.items():  # Equation 23.
            bonus = BONUS * (reach[offsets[treeplex.infosets[end]]] + x[trigger] * deviation[end])
            matrix[end, trigger] += STEP * x[trigger] * loss / (x[end] + bonus)


@pytest.mark.parametrize("kind", [ob.EFCEOMD, ob.BalancedEFCEOMD])
@pytest.mark.parametrize("step", [1.0, 1e4])
def test_the_fixed_point_holds_after_a_long_run_with_extreme_weights(kind, step):
    trainer = support.trained(
        episodes=100_000, algorithm=kind.paper(learning_rate=step, implicit_exploration=1e-3 / step)
    )
    seat = trainer._inner.learners[0]
    treeplex, state = seat.treeplex, seat.state
    x = treeplex.to_sequence_form(seat.policy(average=False).behavioral)
    logs = state.sequences["log_weight"][1:]
    assert np.ptp(logs) > 50
    deviations = {}
    for trigger in range(1, len(x)):
        origin, policy = treeplex.infosets[trigger], np.zeros(len(x))
        rank = state.blocks[origin]["above"] + trigger - treeplex.starts[origin]
        for s in support.subtree(treeplex, origin):
            j = treeplex.infosets[s]
            policy[s] = state.deviations["policy"][
                row(state.blocks.view(np.recarray), j, rank) + s - treeplex.starts[j]
            ]
        deviations[trigger] = continuation(treeplex, origin, policy)
    weights = dict(zip(deviations, scipy.special.softmax(logs), strict=True))
    support.assert_strategy(treeplex, x)
    assert np.abs(mixed_deviation(treeplex, weights, deviations) @ x - x).max() < 1e-9


def test_memory_grows_with_depth_times_sequences():
    treeplex = ob.compile_game("leduc_poker(suit_isomorphism=True)").treeplexes[0]
    assert len(ob.EFCEOMD().learner(treeplex)._state.deviations) == 2430


def test_full_feedback_self_play_approaches_an_efce():
    game = "kuhn_poker(players=3)"
    trainer = support.trained(game, 10_000, ob.EFCEOMD(feedback="full"))
    assert ob.efce_gap(game, trainer.correlation_device()) < 0.01
