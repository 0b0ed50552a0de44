import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import mmd_dilated
from scipy import optimize, sparse

import openspiel_bandit as ob
from tests import support


@pytest.mark.parametrize("seed", range(5))
def test_the_constraints_are_the_dense_ones(seed):
    treeplex = support.random_treeplex(seed)
    matrix, target = treeplex.constraints()
    np.testing.assert_array_equal(matrix.toarray(), support.constraints(treeplex))
    assert target.tolist() == [1] + [0] * treeplex.num_infosets


def test_a_linear_program_finds_the_value_of_leduc():
    tree = ob.compile_game("leduc_poker")
    (own, own_target), (other, other_target) = (one.constraints() for one in tree.treeplexes)
    found = optimize.linprog(
        np.r_[np.zeros(own.shape[1]), -other_target],
        A_ub=sparse.hstack([-tree.payoff_matrix(0).T, other.T]),
        b_ub=np.zeros(other.shape[1]),
        A_eq=sparse.hstack([own, sparse.csr_array((len(own_target), len(other_target)))]),
        b_eq=own_target,
        bounds=[(0, None)] * own.shape[1] + [(None, None)] * len(other_target),
    )
    assert -found.fun == pytest.approx(-0.0856064, abs=1e-7)


@pytest.mark.parametrize("mode", ["compiled", "graph"])
@pytest.mark.parametrize("game", ["kuhn_poker(players=3)", "goofspiel(num_cards=3)"])
def test_strategies_come_back_and_gradients_give_openspiels_returns(game, mode):
    compiled = support.in_form(game, mode)
    table = support.random_table(game, 0)
    strategies = ob.strategies_of(compiled, table)
    policy = ob.policy_from_strategies(compiled, strategies)
    assert all(row == pytest.approx(table[key]) for key, row in policy.to_dict().items())
    start = compiled.game.new_initial_state()
    returns = pyspiel.expected_returns(start, policy.to_pyspiel(), -1, True)
    for player, strategy in enumerate(strategies):
        others = [None if one is strategy else one for one in strategies]
        assert compiled.gradient(player, others) @ strategy == pytest.approx(returns[player])
    with pytest.raises(ob.InputError, match="not in sequence form"):
        compiled.gradient(0, [one.uniform() for one in compiled.treeplexes])


def test_a_graph_points_to_its_gradient():
    with pytest.raises(ob.GameError, match="gradient"):
        ob.compile_graph("kuhn_poker").payoff_matrix(0)


@pytest.mark.parametrize("weights", ["paper", "unit"])
def test_prox_is_the_textbook_step(weights):
    rng = np.random.default_rng(0)
    entropy = ob.DilatedEntropy(treeplex := support.random_treeplex(1, 8), weights=weights)
    strategy, loss = support.random_strategy(treeplex, rng), rng.normal(size=treeplex.num_sequences)
    textbook = entropy.arg_conjugate(entropy.gradient(strategy) - loss)
    np.testing.assert_allclose(entropy.prox(strategy, loss), textbook, atol=1e-12)
    pure = treeplex.best_response(loss)[1]
    np.testing.assert_array_equal(entropy.prox(pure, loss), pure)


@pytest.mark.parametrize("step", [30, 300, 1e12])
def test_mirror_prox_runs_at_any_step(step):
    tree = ob.compile_game("leduc_poker")
    entropies = [ob.DilatedEntropy(one, weights="unit") for one in tree.treeplexes]
    point = ob.strategies_of(tree, "uniform")
    for _ in range(100):
        start = point
        for _ in range(2):
            point = [
                e.prox(start[p], -step * tree.gradient(p, point)) for p, e in enumerate(entropies)
            ]
    for treeplex, strategy in zip(tree.treeplexes, point, strict=True):
        support.assert_strategy(treeplex, strategy)
        assert strategy.all()


def test_magnetic_mirror_descent_has_openspiels_iterates():
    tree = ob.compile_game("kuhn_poker")
    magnet, step = 0.1, 0.3
    theirs = mmd_dilated.MMDDilatedEnt(tree.game, magnet, step)
    entropies = [ob.DilatedEntropy(one, weights="unit") for one in tree.treeplexes]
    point = ob.strategies_of(tree, "uniform")
    for _ in range(20):
        theirs.update_sequences()
        losses = [
            magnet * (e.gradient(point[p]) - as_parent(e.treeplex)) - tree.gradient(p, point)
            for p, e in enumerate(entropies)
        ]
        share = step / (1 + step * magnet)
        point = [
            e.prox(x, share * loss) for e, x, loss in zip(entropies, point, losses, strict=True)
        ]
    for ours, other in zip(point, ob.strategies_of(tree, theirs.get_policies()), strict=True):
        np.testing.assert_allclose(ours, other, atol=1e-12)


def as_parent(treeplex):
    """The linear term by which our entropy differs from OpenSpiel's, which is not 0 at uniform."""
    return np.bincount(treeplex.parents, np.log(treeplex.num_actions), treeplex.num_sequences)
