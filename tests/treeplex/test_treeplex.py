import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from tests import support

seeds = st.integers(0, 10_000)


def test_from_parents_numbers_sequences_in_order():
    treeplex = ob.Treeplex.from_parents([0, 1, 1], num_actions=[2, 2, 3])
    assert (treeplex.num_infosets, treeplex.num_sequences, treeplex.depth) == (3, 8, 2)
    assert treeplex.sequence("2", 1) == 6
    expected = [1, 1 / 2, 1 / 2, 1 / 4, 1 / 4, 1 / 6, 1 / 6, 1 / 6]
    np.testing.assert_allclose(treeplex.to_sequence_form(treeplex.uniform()), expected)


@pytest.mark.parametrize(
    ("parents", "actions", "message"),
    [
        ([0, 3], [2, 2], "earlier infoset"),
        ([0], [2, 2], "one of each"),
        ([0], [0], "at least 1"),
        ([-1], [2], "at least 0"),
        ([0.5], [2], "whole number"),
    ],
)
def test_from_parents_refuses_what_is_no_tree(parents, actions, message):
    with pytest.raises(ob.InputError, match=message):
        ob.Treeplex.from_parents(parents, actions)


@given(seeds)
def test_the_two_forms_are_inverse(seed):
    treeplex = support.random_treeplex(seed, 8)
    strategy = support.random_strategy(treeplex, np.random.default_rng(seed))
    support.assert_strategy(treeplex, strategy)
    np.testing.assert_allclose(
        treeplex.to_sequence_form(treeplex.to_behavioral(strategy)), strategy
    )


def test_unreached_infosets_play_uniformly():
    treeplex = ob.Treeplex.from_parents([0, 1], [2, 2])
    assert treeplex.to_behavioral([1, 0, 1, 0, 0]).tolist() == [1, 0, 1, 0.5, 0.5]


@pytest.mark.parametrize("vector", [[1, 1], [1, np.nan, 0], [1, -1, 2], "abc"])
def test_bad_vectors_are_refused(vector):
    with pytest.raises(ob.InputError):
        ob.Treeplex.from_parents([0], [2]).to_behavioral(vector)


@given(seeds)
def test_best_response_is_the_best_vertex(seed):
    treeplex = support.random_treeplex(seed)
    utility = np.random.default_rng(seed).normal(size=treeplex.num_sequences)
    value, pure = treeplex.best_response(utility)
    assert value == pytest.approx(max(utility @ v for v in support.vertices(treeplex)))
    assert utility @ pure == pytest.approx(value)


@given(seeds)
def test_balancing_property(seed):
    """Lemma E.1 of Bai et al.: for any x, Σ x / μ* over a layer counts the layer's sequences."""
    treeplex = support.random_treeplex(seed, 9)
    strategy = support.random_strategy(treeplex, np.random.default_rng(seed))
    offsets, reach = shape.layer_reach(treeplex)
    for depth in range(treeplex.depth):
        layer = np.flatnonzero(treeplex.depths == depth)
        total = sum(
            strategy[support.sequences_of(treeplex, j)].sum() / reach[offsets[j]] for j in layer
        )
        # The paper's trees go on to the last layer everywhere. Here play may end above a layer.
        assert total <= treeplex.num_actions[layer].sum() + 1e-9


def test_balancing_property_is_an_equality_when_all_play_reaches_the_layer():
    treeplex = ob.Treeplex.from_parents([0, 0, 1, 1, 2, 3, 4, 5], [2, 3, 2, 4, 3, 2, 2, 1])
    strategy = support.random_strategy(treeplex, np.random.default_rng(0))
    offsets, reach = shape.layer_reach(treeplex)
    ratios = strategy[1:] / reach[offsets[treeplex.infosets[1:]]]
    # A layer with several roots counts each root's own sequences.
    assert ratios[5:].sum() == pytest.approx(14)


def test_the_index_agrees_with_a_dict_as_it_grows():
    rng, index, known, size = np.random.default_rng(0), InfosetIndex(), {}, 1
    for _ in range(3000):
        key = f"é{rng.integers(300)}", int(rng.integers(min(size, 3))), (0, int(rng.integers(1, 3)))
        assert index.lookup(*key)[0] == known.get(key, MISSING)
        infoset, _, is_new = index.lookup(*key, add=True)
        assert is_new == (key not in known)
        assert known.setdefault(key, len(known)) == infoset
        size += 2 * is_new
    copy = pickle.loads(pickle.dumps(ob.Treeplex(index)))
    assert all(copy._inner.find(*key) == infoset for key, infoset in known.items())
