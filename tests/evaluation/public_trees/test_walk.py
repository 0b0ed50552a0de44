"""The walk agrees with our tree and with OpenSpiel, for every kind of game and policy."""

import os
import random
from unittest import mock

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy

import openspiel_bandit as ob
from openspiel_bandit.evaluation.public_trees import walk
from openspiel_bandit.games.forms.opening import rules_of
from openspiel_bandit.games.public_trees import cards
from openspiel_bandit.games.public_trees.finding import public_tree
from tests import support
from tests.evaluation.public_trees.dealt_games import ASKED, BY_CARDS, bids, hashed_policy, poker

PUBLIC = {"engine": "public_tree"}


def assert_same_scores(game, policy, engine="sequence_form", atol=1e-9):
    ours = ob.nash_conv(game, policy, False, **PUBLIC).player_improvements
    theirs = ob.nash_conv(game, policy, False, engine=engine).player_improvements
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=atol)
    returns = (ob.expected_returns(game, policy, engine=one) for one in ("public_tree", engine))
    np.testing.assert_allclose(*returns, rtol=0, atol=atol)


@pytest.mark.parametrize("name", BY_CARDS | ASKED)
def test_it_agrees_with_our_tree_and_with_openspiel(name):
    game = (BY_CARDS | ASKED)[name]
    assert isinstance(public_tree(rules_of(game)), cards.CardTree) == (name in BY_CARDS)
    assert_same_scores(game, hashed_policy)
    assert_same_scores(game, support.random_table(game, 0), "openspiel")


@pytest.mark.parametrize("limit", [{}, {"betting": "nolimit", "stack": "4 6"}])
def test_three_rounds_have_recall_by_the_rules(limit):
    game = poker(numRounds=3, maxRaises="1 1 1", numRanks=5, numSuits=1, **limit)
    ours = ob.nash_conv(game, hashed_policy, **PUBLIC)
    assert ours == pytest.approx(ob.nash_conv(ob.compile_game(game), hashed_policy), abs=1e-9)


def test_a_python_game_and_a_file(tmp_path):
    assert_same_scores(bids(), hashed_policy)
    (tmp_path / "kuhn.efg").write_text(pyspiel.get_kuhn_poker_efg_data())
    assert_same_scores(tmp_path / "kuhn.efg", hashed_policy)


@pytest.mark.parametrize(
    ("suits", "ranks", "hole", "board"),
    [
        (4, 13, 2, 5),
        (4, 13, 2, 3),
        (1, 13, 2, 4),
        (2, 13, 1, 4),
        (4, 5, 2, 5),
        (4, 3, 2, 2),
        (3, 6, 2, 5),
    ],
)
def test_hands_are_ranked_as_openspiel_ranks_them(suits, ranks, hole, board):
    game = poker(numSuits=suits, numRanks=ranks, numHoleCards=hole, numBoardCards=f"0 {board}")
    rules = rules_of(game)
    deck, draws = cards.Deck(rules), random.Random(1)
    for dealt, sign in (deck.shuffled(draws) for _ in range(3000)):
        assert np.sign(cards._called_down(rules, dealt)) == sign


def test_known_values_are_found_with_no_tree(monkeypatch):
    monkeypatch.setattr("openspiel_bandit.games.trees.compiler.walk", None)
    assert ob.nash_conv("big_leduc", "uniform") == pytest.approx(8.3153306583, abs=1e-9)
    twelve_cards = "flop_holdem(maxRaises=3 3,numSuits=3,numRanks=4)"
    assert ob.exploitability(twelve_cards, "uniform") == pytest.approx(148.329350048, abs=1e-8)
    with pytest.warns(ob.GameWarning, match="rests on a sample"):
        dice = ob.nash_conv("liars_dice(numdice=2,dice_sides=4)", "uniform")
    assert dice == pytest.approx(1.68092252275, abs=1e-9)


@pytest.mark.parametrize("game", [poker(), "liars_dice(dice_sides=3)"])
def test_every_form_of_policy(game, tmp_path):
    loaded = pyspiel.load_game(game)
    tabular = openspiel_policy.TabularPolicy(loaded).copy_with_noise(
        0.5, 1, np.random.RandomState(0)
    )
    solver = pyspiel.CFRSolver(loaded)
    solver.evaluate_and_update_policy()
    solver.evaluate_and_update_policy()
    ours = [
        support.trained(game, 300, algorithm, mode=mode).average_policy()
        for algorithm in (ob.LocalOMD(), ob.SharedOMD())
        for mode in support.MODES
    ]
    ours[0].save(tmp_path / "policy.json")
    mixed = [tabular, "uniform"]
    for policy in (tabular, solver.average_policy(), *ours, tmp_path / "policy.json", mixed):
        assert_same_scores(game, policy)


@pytest.mark.parametrize("tensors", ["information_state", "observation"])
@pytest.mark.parametrize(
    "game", [poker(numHoleCards=2), poker(numRounds=1, numBoardCards="1"), "leduc_poker"]
)
def test_our_network_is_read_in_batches(game, tensors):
    algorithm = ob.NeuralOMD(hidden=(32, 16, 8), learning_rate=0.02, tensors=tensors)
    policy = support.trained(game, 3000, algorithm).average_policy()
    assert abs(ob.nash_conv(game, policy) - ob.nash_conv(game, "uniform")) > 0.02
    assert_same_scores(game, policy, atol=1e-5)


def network(player, tensors, masks):
    weights = np.cos(np.arange(tensors.shape[1] * masks.shape[1])).reshape(-1, masks.shape[1])
    scores = np.exp(np.sin(tensors.astype(float) @ weights + player)) * masks
    return scores / scores.sum(axis=1, keepdims=True)


def test_a_users_network_is_asked_in_batches_as_the_walk_goes(monkeypatch):
    game, sizes = poker(numHoleCards=2), []
    expected = ob.nash_conv(game, ob.policy_from_tensors(game, network))
    ob.clear_cache()
    monkeypatch.setattr("openspiel_bandit.games.trees.compiler.MAX_NODES", 10)

    def counting(player, tensors, masks):
        sizes.append(len(tensors))
        return network(player, tensors, masks)

    policy = ob.policy_from_tensors(game, counting, batch_size=37)
    logits = ob.policy_from_tensors(game, lambda *inputs: np.log(network(*inputs) + 1e-9))
    assert not sizes
    assert ob.nash_conv(game, policy, **PUBLIC) == pytest.approx(expected, abs=1e-9)
    assert max(sizes) == 37
    assert ob.nash_conv(game, policy.action_probabilities, **PUBLIC) == pytest.approx(expected)
    with pytest.raises(ob.PolicyError, match=r"logits.* infoset '\[Round 0\]"):
        ob.nash_conv(game, logits, **PUBLIC)


def test_a_policy_need_not_list_what_it_never_reaches():
    table = {key: {1: 1.0} for key in ("0", "1", "2", "0b", "1b", "2b", "0p", "1p", "2p")}
    assert_same_scores("kuhn_poker", table)
    with pytest.raises(ob.PolicyError, match=r"no entry .* '1pb'"):
        ob.nash_conv("kuhn_poker", table | {"1": {0: 1.0}}, **PUBLIC)


@pytest.mark.parametrize("score", [ob.nash_conv, ob.nash_conv_interval])
def test_a_policy_that_reads_hidden_cards_is_refused(score, quiet):
    def peeks(state):
        is_late = len(state.history()) > 9
        return {1 if is_late and state.history()[0] % 2 else state.legal_actions()[-1]: 1.0}

    with pytest.raises(ob.PolicyError, match="reads hidden information"):
        score("big_leduc", peeks)


def test_the_result_does_not_depend_on_jobs(monkeypatch):
    monkeypatch.setattr(walk, "_PIECE_SECONDS", 1e-9)
    monkeypatch.setattr(os, "fork", fork := mock.Mock(wraps=os.fork))
    game = poker()
    policy = support.trained(game, mode="on_demand").average_policy()
    alone = ob.nash_conv(game, policy, **PUBLIC)
    fork.reset_mock()
    assert ob.nash_conv(game, policy, jobs=3, **PUBLIC) == alone
    assert fork.call_count > 1
    assert len({ob.nash_conv_interval(game, policy, boards=4, jobs=jobs) for jobs in (1, 2)}) == 1


def test_a_users_own_policy_is_asked_in_this_process(monkeypatch):
    monkeypatch.setattr(walk, "_PIECE_SECONDS", 1e-9)
    parent = os.getpid()

    def homebound(state):
        assert os.getpid() == parent
        return hashed_policy(state)

    found = ob.nash_conv(poker(), homebound, jobs=2, **PUBLIC)
    assert found == ob.nash_conv(poker(), hashed_policy, **PUBLIC)


@pytest.mark.parametrize(
    ("game", "policy", "words"),
    [
        ("limit_holdem", "uniform", r"3.2e\+14 infosets.*lower bound"),
        ("flop_holdem", hashed_policy, r"1.8e\+09 infosets.*nash_conv_interval with boards=200"),
        ("liars_dice(numdice=3)", "uniform", "public nodes.*lower bound"),
    ],
)
def test_what_is_out_of_reach_is_refused(game, policy, words):
    with pytest.raises(ob.GameTooLargeError, match=words):
        ob.nash_conv(game, policy)


@pytest.mark.parametrize("options", [{"jobs": 0}, {"engine": "public"}])
def test_bad_options_are_refused(options):
    with pytest.raises(ob.InputError, match=next(iter(options))):
        ob.nash_conv("kuhn_poker", "uniform", **options)


@pytest.mark.parametrize("game", ["big_leduc", "liars_dice(numdice=2,dice_sides=4)"])
def test_a_game_just_beyond_a_tree_is_not_walked_to_find_that_out(game, monkeypatch, quiet):
    monkeypatch.setattr("openspiel_bandit.games.trees.compiler.walk", None)
    assert ob.Trainer(game, ob.LocalOMD()).mode == "public_tree"
