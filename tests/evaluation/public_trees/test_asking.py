"""Games that are written to fool the public tree get the right score, or are refused."""

import functools

import pytest

import openspiel_bandit as ob
from openspiel_bandit.games.public_trees import asking
from tests import support
from tests.evaluation.public_trees.dealt_games import (
    FITTING,
    Bids,
    bids,
    hashed_policy,
    poker,
    shown_after,
)

PUBLIC = {"engine": "public_tree"}


@pytest.fixture
def as_if_large(monkeypatch):
    """Makes a small game be sampled. A policy's own check then sees all of it."""
    for is_slow, budget in asking._ALLOWANCES.items():
        monkeypatch.setitem(asking._ALLOWANCES, is_slow, budget._replace(proof=40))


@pytest.fixture(params=["proved", "sampled"])
def either_way(request, quiet):
    if request.param == "sampled":
        request.getfixturevalue("as_if_large")


@pytest.mark.parametrize("name", FITTING)
def test_a_game_that_fits_gets_its_trees_score(name, either_way):
    game = bids(**FITTING[name])
    ours = ob.nash_conv(game, hashed_policy, False, **PUBLIC).player_improvements
    theirs = ob.nash_conv(ob.compile_game(game), hashed_policy, False).player_improvements
    assert ours == pytest.approx(theirs, abs=1e-9)


def test_a_small_game_is_proved_so_one_odd_payoff_counts():
    odd = [3, 1, 1, 0, 2, 1, 1]
    game = bids(payoff=lambda game, moves: Bids.payoff(game, moves) + 9 * (moves == odd))
    ours = ob.nash_conv(game, "uniform", **PUBLIC)
    assert ours == pytest.approx(ob.nash_conv(ob.compile_game(game), "uniform"), abs=1e-9)
    assert ours != pytest.approx(ob.nash_conv(bids(), "uniform"), abs=1e-4)


@pytest.mark.parametrize("score", [ob.nash_conv, ob.expected_returns])
def test_a_sampled_shape_says_so_each_time(score, as_if_large):
    game = bids()
    for _ in range(2):
        with pytest.warns(ob.GameWarning, match="rests on a sample"):
            score(game, "uniform", **PUBLIC)


def test_orders_of_cards_are_merged_in_a_wrapped_game(as_if_large, quiet):
    game = f"misere(game={poker(numHoleCards=2, numBoardCards='0 2', maxRaises='1 1')})"
    ours = ob.nash_conv(game, hashed_policy, **PUBLIC)
    assert ours == pytest.approx(ob.nash_conv(ob.compile_game(game), hashed_policy), abs=1e-9)


MISSHAPEN = {
    "a move is hidden": {
        "sees": lambda game, moves, player: (
            Bids.sees(game, [*moves[:2], 0, *moves[3:]], player)
            if player and len(moves) > 2
            else Bids.sees(game, moves, player)
        )
    },
    "learns something in private": {
        "sees": lambda game, moves, player: (
            Bids.sees(game, moves, player) + str(moves[1:2] * (len(moves) > 5) * (player == 0))
        ),
        "mover": lambda game, moves: 0 if len(moves) > 5 else Bids.mover(game, moves),
    },
    "legal actions|cannot be played": {
        "actions": lambda game, moves: [0] if len(moves) == 5 and moves[0] == 2 else [0, 1]
    },
    "who moves": {
        "mover": lambda game, moves: moves[1] % 2 if len(moves) == 6 else Bids.mover(game, moves)
    },
    "who moves|with other deals": {
        "ends": lambda game, moves: len(moves) == (4 if moves[:1] == [1] else game.length),
        "payoff": lambda game, moves: sum(moves),
    },
    "in private|is hidden": {"sees": shown_after(1)},
}


@pytest.mark.parametrize("words", MISSHAPEN)
def test_a_game_of_another_shape_is_refused_with_its_moves(words, either_way):
    with pytest.raises(ob.GameError, match=rf"no public tree: .*({words}).* after the moves \[\d"):
        ob.nash_conv(bids(**MISSHAPEN[words]), "uniform", **PUBLIC)


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ("goofspiel(imp_info=True)", r"a move is hidden.* after the moves \["),
        ("goofspiel(num_cards=3,imp_info=True)", r"a move is hidden.* after the moves \["),
        ("first_sealed_auction", r"legal actions.* after the moves \["),
        ("kuhn_poker(players=3)", "number of players is 3"),
        ("negotiation", "draws its chance"),
        ("add_noise(game=kuhn_poker(),epsilon=1.0,seed=1)", "draws payoffs"),
    ],
)
def test_registered_games_of_another_shape_are_refused(game, words):
    with pytest.raises(ob.GameError, match=words):
        ob.nash_conv_interval(game, "uniform")


def test_tensors_that_are_no_sums_are_read_one_by_one(as_if_large, quiet):
    game = bids()
    trainer = ob.Trainer(game, ob.NeuralOMD(hidden=(8,), learning_rate=0.05))
    trainer.train(1200)
    policy = trainer.average_policy()
    ours = ob.nash_conv(game, policy, **PUBLIC)
    assert ours == pytest.approx(ob.nash_conv(ob.compile_game(game), policy), abs=1e-5)


def test_a_game_that_forgets_is_scored_only_as_the_refined_game():
    with pytest.raises(ob.GameError, match="recall='refine'"):
        ob.nash_conv(support.FORGETFUL, hashed_policy, **PUBLIC)
    score = functools.partial(ob.nash_conv, support.FORGETFUL, hashed_policy, recall="refine")
    assert score(**PUBLIC) == pytest.approx(score(), abs=1e-9)
