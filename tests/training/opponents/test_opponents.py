"""Opponents that change, bots as opponents, and regret against a plain loop."""

import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import random_agent

import openspiel_bandit as ob
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.training import regret
from tests import support
from tests.python_games import drawn, picks

PASSES = lambda state: {state.legal_actions()[0]: 1.0}  # noqa: E731
BETS = lambda state: {state.legal_actions()[-1]: 1.0}  # noqa: E731
SWITCHING = ob.Switching([PASSES, "uniform", BETS], every=7)
GAMES = {
    "kuhn": "kuhn_poker",
    "general-sum": "repeated_game(stage_game=matrix_pd(),num_repetitions=2)",
    "file": str(support.ROOT / "scripts" / "matrix_2x3.nfg"),
    "python": picks(length=4),
}


def plain_loop(game, trainer, player, episodes):
    """Returns the best fixed policy's total, the learner's, and its leads over the worst case."""
    tree = ob.compile_game(game)
    matrix = tree.payoff_matrix(player).toarray()
    matrix = matrix.T if player else matrix
    gradients, earned, slack = 0.0, 0.0, []
    for _ in range(episodes):
        seats = unwrap(trainer.current_policy()).seats
        own, theirs = (
            tree.treeplexes[p].to_sequence_form(seats[p].on(unwrap(tree)))
            for p in (player, 1 - player)
        )
        gradients = gradients + matrix @ theirs
        earned += own @ matrix @ theirs
        worst = min(own @ matrix @ one for one in support.vertices(tree.treeplexes[1 - player]))
        slack.append(own @ matrix @ theirs - worst)
        trainer.train(1)
    best = max(gradients @ one for one in support.vertices(tree.treeplexes[player]))
    return best, earned, slack


def check_regret(game, seats, player=0, mode="auto"):
    trainer = ob.Trainer(game, seats, mode=mode)
    best, earned, slack = plain_loop(game, trainer, player, 60)
    assert trainer.regret(player, realized=False) == pytest.approx(best - earned, abs=1e-9)
    return trainer, best, slack


@pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)
@pytest.mark.parametrize("player", [0, 1])
def test_a_best_responder_hurts_the_most_and_regret_is_exact(game, player):
    seats = [ob.BestResponder(every=7)] * 2
    seats[player] = ob.IXOMD()
    trainer, best, slack = check_regret(game, seats, player)
    assert slack[::7] == pytest.approx([0] * 9, abs=1e-12)
    assert trainer.regret(player, realized=True) == pytest.approx(
        best - unwrap(trainer).returns[player]
    )


@pytest.mark.parametrize("mode", support.DEALT_MODES)
@pytest.mark.parametrize("opponent", [SWITCHING, ob.BestResponder(3), ob.IXOMD(), ob.LocalOMD()])
def test_regret_is_exact_in_every_form(opponent, mode):
    check_regret("kuhn_poker", [ob.LocalOMD(), opponent], mode=mode)


@pytest.mark.parametrize("learner", [ob.BanditOMD(), ob.CFRPlus(), ob.SharedOMD(), ob.EFCEOMD()])
def test_regret_is_exact_for_every_kind_of_learner(learner):
    check_regret("kuhn_poker", [learner, SWITCHING])


def test_regret_as_played_counts_the_opponents_exploring():
    """An opponent that explores uniformly in every other episode is that much like uniform play."""
    frozen = ob.LocalOMD(exploration=1.0)
    trainer = ob.Trainer("matrix_rps", [ob.IXOMD(), frozen])
    matrix = ob.compile_game("matrix_rps").payoff_matrix(0).toarray()[1:, 1:]
    total = np.zeros(3)
    for episode in range(40):
        policy = unwrap(trainer.current_policy()).seat(1).behavioral[1:]
        total += matrix @ (np.full(3, 1 / 3) if episode % 2 else policy)
        trainer.train(1)
    expected = total.max() - unwrap(trainer).returns[0]
    assert trainer.regret(0, realized=True) == pytest.approx(expected)


def test_a_long_self_play_regret_is_sampled_and_says_so(monkeypatch):
    exact = support.trained(episodes=3000, algorithm=ob.IXOMD()).regret(0)
    monkeypatch.setattr(regret, "_EXACT_WORK", 2 * 10**7)
    whole = support.trained(episodes=3000, algorithm=ob.IXOMD())
    with pytest.warns(ob.GameWarning, match="rests on a sample"):
        assert whole.regret(0) == pytest.approx(exact, rel=0.25)
    pieces = support.trained(episodes=2001, algorithm=ob.IXOMD())
    pieces.regret(0)
    pieces.train(999)
    assert pieces.regret(0) == pytest.approx(whole.regret(0))


@pytest.mark.parametrize("mode", support.DEALT_MODES)
@pytest.mark.parametrize("opponent", [SWITCHING, ob.BestResponder(7)])
def test_a_checkpoint_in_mid_block_resumes_exactly(opponent, mode, tmp_path):
    whole, piece = (ob.Trainer("kuhn_poker", [ob.IXOMD(), opponent], mode=mode) for _ in range(2))
    whole.train(200)
    piece.train(94)
    piece.save(tmp_path / "run")
    resumed = ob.Trainer.load(tmp_path / "run", opponents={1: opponent})
    resumed.train(106)
    support.assert_same_play(resumed.average_policy(), whole.average_policy())
    assert resumed.regret(0) == pytest.approx(whole.regret(0))


def test_a_trainer_with_a_best_responder_pickles():
    trainer = ob.Trainer("kuhn_poker", [ob.IXOMD(), ob.BestResponder(7)])
    trainer.train(10)
    copy = pickle.loads(pickle.dumps(trainer))
    trainer.train(100)
    copy.train(100)
    assert copy.regret(0) == trainer.regret(0)


def test_regret_is_refused_if_an_opponent_has_changed_its_answers():
    action = [0]
    opponent = ob.Switching([lambda state: {action[0]: 1.0}])
    trainer = ob.Trainer("kuhn_poker", [ob.IXOMD(), opponent], mode="on_demand")
    trainer.train(50)
    action[0] = 1
    with pytest.raises(ob.InputError, match="gave other episodes"):
        trainer.regret(0)


@pytest.mark.parametrize(
    ("game", "seats", "cause"),
    [
        ("kuhn_poker(players=3)", [ob.IXOMD(), ob.IXOMD(), ob.BestResponder()], "two-player"),
        ("kuhn_poker", ["uniform", ob.BestResponder()], "a learner"),
        ("connect_four", [ob.IXOMD(), ob.BestResponder()], "compiled game"),
        ("tic_tac_toe", [ob.IXOMD(), ob.Switching(["mcts"])], "is not one"),
        ("tic_tac_toe", [ob.CFRPlus(), "mcts"], "plays through OpenSpiel"),
        ("connect_four", [ob.BanditOMD(), "mcts"], "needs the whole treeplex"),
    ],
)
def test_opponents_that_cannot_work_are_refused(game, seats, cause):
    with pytest.raises(ob.Error, match=cause):
        ob.Trainer(game, seats)


def test_training_against_a_built_in_search_resumes_exactly(tmp_path):
    whole, piece = (
        ob.Trainer("tic_tac_toe", [ob.IXOMD(), "mcts(max_simulations=5)"]) for _ in range(2)
    )
    whole.train(60)
    piece.train(25)
    piece.save(tmp_path / "run")
    resumed = ob.Trainer.load(tmp_path / "run")
    resumed.train(35)
    assert (resumed.mode, resumed.average_policy().player_ids) == ("on_demand", [0])
    assert resumed.average_policy().to_dict() == whole.average_policy().to_dict()
    with pytest.raises(ob.InputError, match="bot or an agent"):
        whole.regret(0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pyspiel.make_stateful_random_bot(pyspiel.load_game("kuhn_poker"), 1, 0),
        lambda: random_agent.RandomAgent(1, 2),
        lambda: lambda seat: pyspiel.make_uniform_random_bot(seat, 0),
    ],
)
def test_a_learner_beats_a_bot_or_an_agent(make):
    trainer = ob.Trainer("kuhn_poker", [ob.LocalOMD(), make()])
    trainer.train(3000)
    value = ob.head_to_head("kuhn_poker", [trainer.average_policy(), "uniform"], 4000).means[0]
    assert value > 0.3  # Uniform play gets 0.125, and the best response 0.5.


def test_strategies_become_a_policy():
    tree = ob.compile_game("leduc_poker")
    draws = np.random.default_rng(0)
    strategies = [support.random_strategy(one, draws) for one in tree.treeplexes]
    policy = ob.policy_from_strategies("leduc_poker", strategies)
    value = strategies[0] @ tree.payoff_matrix(0) @ strategies[1]
    assert ob.expected_returns(tree, policy)[0] == pytest.approx(value)
    with pytest.raises(ob.InputError, match="not in sequence form"):
        ob.policy_from_strategies(tree, [one.uniform() for one in tree.treeplexes])


@pytest.mark.parametrize("mode", support.DEALT_MODES)
def test_an_opponent_that_is_passed_takes_the_seat_and_the_past_is_not_rescored(mode, tmp_path):
    passes, bets = (lambda state, action=action: {action: 1.0} for action in (0, 1))
    trainer = support.trained("kuhn_poker", 200, [ob.LocalOMD(), passes], mode=mode)
    trainer.save(tmp_path / "run")
    assert ob.Trainer.load(tmp_path / "run", opponents={1: passes}).regret(0) == trainer.regret(0)
    other = ob.Trainer.load(tmp_path / "run", opponents={1: bets})
    assert other.current_policy().to_dict()["0b"][1] == 1
    other.save(tmp_path / "run")
    again = ob.Trainer.load(tmp_path / "run", opponents={1: bets} if mode == "on_demand" else None)
    for ask in (other.regret, other.trigger_regret, again.regret):
        with pytest.raises(ob.InputError, match="another opponent"):
            ask(0)


@pytest.mark.parametrize("opponents", [{0: "uniform"}, {2: "uniform"}, ["uniform"]])
def test_an_opponent_for_no_such_seat_is_refused(opponents, tmp_path):
    ob.Trainer("kuhn_poker", [ob.LocalOMD(), "uniform"]).save(tmp_path / "run")
    with pytest.raises(ob.InputError, match="do not learn are"):
        ob.Trainer.load(tmp_path / "run", opponents=opponents)


def test_a_budget_of_moves_ends_when_the_learner_gets_no_more():
    entry = drawn((0, 0, [(1, 1, [[2, -2], [-1, 1]]), [0, 0]]), bounds=(-2, 2), total=0.0)
    trainer = ob.Trainer(entry, [ob.BestResponder(every=100), ob.LocalOMD()])
    with pytest.raises(ob.InputError, match="never be spent"):
        trainer.train(moves=1000)
    assert 0 < trainer.moves < 1000


def test_a_budget_of_moves_waits_for_an_opponent_that_will_change():
    entry = drawn((0, 0, [(1, 1, [[2, -2], [-1, 1]]), [0, 0]]), bounds=(-2, 2), total=0.0)
    cycle = ob.Switching([lambda state: {1: 1.0}, lambda state: {0: 1.0}], every=300_000)
    trainer = ob.Trainer(entry, [cycle, ob.LocalOMD()])
    trainer.train(moves=10)
    assert (trainer.moves, trainer.episodes) == (10, 300_010)
