import copy
import pickle

import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import evaluate_bots, mcts
from open_spiel.python.bots import uniform_random

import openspiel_bandit as ob
from tests import support

KUHN = pyspiel.load_game("kuhn_poker")


def in_cpp(game, bots, episodes):
    return [pyspiel.evaluate_bots(game.new_initial_state(), bots, seed) for seed in range(episodes)]


def in_python(game, bots, episodes):
    rng = np.random.RandomState(0)
    return [
        evaluate_bots.evaluate_bots(game.new_initial_state(), bots, rng) for _ in range(episodes)
    ]


def by_children(game, bots, episodes):
    """A user's own loop, which never changes a state in place."""
    rng = np.random.default_rng(0)
    for _ in range(episodes):
        state = game.new_initial_state()
        for bot in bots:
            bot.restart()
        while not state.is_terminal():
            player = state.current_player()
            action = bots[player].step(state) if player >= 0 else rng.choice(state.legal_actions())
            for other, bot in enumerate(bots):
                if other != player:
                    bot.inform_action(state, player, action)
            state = state.child(action)


def learners(game, **options):
    return [ob.LearningBot(game, p, ob.LocalOMD(), **options) for p in range(game.num_players())]


def nash_conv(game, bots):
    return ob.nash_conv(game, ob.joint_policy(game, [bot.average_policy() for bot in bots]))


def test_two_bots_solve_kuhn():
    bots = learners(KUHN)
    in_cpp(KUHN, bots, 100_000)
    assert nash_conv(KUHN, bots) < 0.06


def test_without_turns_they_learn_to_beat_each_others_exploration():
    bots = learners(KUHN, take_turns=False)
    in_cpp(KUHN, bots, 20_000)
    assert nash_conv(KUHN, bots) > 0.1


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
@pytest.mark.parametrize("runner", [in_cpp, in_python])
@pytest.mark.parametrize(
    "name",
    [
        "kuhn_poker",
        "goofspiel(num_cards=3)",
        "matrix_pd",
        support.CATCH,
        support.REPEATED,
        support.FORGETFUL,
    ],
)
def test_every_episode_teaches_its_own_path_and_return(name, runner, mode, quiet, monkeypatch):
    game = pyspiel.load_game(name)
    bots, lessons = learners(game, mode=mode, take_turns=False), []
    monkeypatch.setattr(bots[-1]._participant.seat, "learn", lessons.append)
    returns = np.array(runner(game, bots, 30))[:, -1]
    assert [bot.episodes for bot in bots] == [30] * len(bots)
    span = game.max_utility() - game.min_utility()
    np.testing.assert_allclose(lessons, (game.max_utility() - returns) / span)


def test_a_loop_that_copies_states_teaches_too():
    bots = learners(KUHN)
    by_children(KUHN, bots, 5000)
    assert [bot.episodes for bot in bots] == [5000, 5000]
    assert nash_conv(KUHN, bots) < 0.2


@pytest.mark.parametrize("runner", [in_cpp, in_python])
@pytest.mark.parametrize("name", ["goofspiel(num_cards=3)", "kuhn_poker"])
def test_it_learns_to_beat_the_random_bot(name, runner):
    game = pyspiel.load_game(name)
    other = (
        pyspiel.make_uniform_random_bot(0, 0)
        if runner is in_cpp
        else uniform_random.UniformRandomBot(0, np.random.RandomState(0))
    )
    bot = ob.LearningBot(game, 1, ob.LocalOMD(), take_turns=False)
    runner(game, [other, bot], 2000)
    assert ob.expected_returns(game, [ob.uniform_policy(game), bot.average_policy()])[1] > 0.25


def test_it_plays_beside_both_mcts_bots():
    game, rng = pyspiel.load_game("tic_tac_toe"), np.random.RandomState(0)
    bot = ob.LearningBot(game, 0, ob.LocalOMD(), mode="on_demand")
    in_python(
        game,
        [bot, mcts.MCTSBot(game, 2, 5, mcts.RandomRolloutEvaluator(1, rng), random_state=rng)],
        5,
    )
    in_cpp(
        game,
        [
            bot,
            pyspiel.MCTSBot(game, pyspiel.RandomRolloutEvaluator(1, 0), 2, 5, 10, False, 0, False),
        ],
        5,
    )
    assert bot.episodes == 10


def dealt():
    return KUHN.new_initial_state().child(0).child(1)


def test_an_abandoned_episode_is_dropped():
    bot = ob.LearningBot(KUHN, 0, ob.IXOMD())
    bot.restart()
    bot.step(dealt())
    bot.restart()
    assert bot.episodes == 0
    assert bot.current_policy().to_dict()["0"] == {0: 0.5, 1: 0.5}


def test_an_overruled_move_teaches_nothing():
    bot, state = ob.LearningBot(KUHN, 0, ob.IXOMD()), dealt()
    bot.restart()
    state.apply_action(1 - bot.step(state))
    state.apply_action(0)
    assert bot.current_policy().to_dict()["0"] == {0: 0.5, 1: 0.5}


def test_a_frozen_bot_plays_its_average_policy_and_learns_nothing():
    bots = learners(KUHN)
    in_cpp(KUHN, bots, 2000)
    for bot in bots:
        bot.freeze()
    before = bots[0].average_policy()
    in_cpp(KUHN, bots, 100)
    assert (bots[0].episodes, bots[0].average_policy().to_dict()) == (2000, before.to_dict())
    assert dict(bots[0].step_with_policy(dealt())[0]) == before(dealt())
    bots[0].unfreeze()
    in_cpp(KUHN, bots, 3)
    assert bots[0].episodes == 2003


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda bot: pickle.loads(pickle.dumps(bot))])
def test_a_copy_goes_on_as_the_original_does(duplicate, mode):
    game = pyspiel.load_game("leduc_poker")
    bots = [learners(game, mode=mode)[0], ob.PolicyBot(1, support.trained(game).average_policy())]
    in_cpp(game, bots, 51)
    copies = [duplicate(bot) for bot in bots]
    assert in_cpp(game, copies, 100) == in_cpp(game, bots, 100)
    assert copies[0].average_policy().to_dict() == bots[0].average_policy().to_dict()


@pytest.mark.parametrize("runner", [in_cpp, in_python])
@pytest.mark.parametrize("name", ["kuhn_poker", "goofspiel(num_cards=3)"])
def test_policy_bots_win_what_their_policies_do(name, runner):
    tables = [support.random_table(name, seed) for seed in (1, 2)]
    returns = runner(pyspiel.load_game(name), [ob.PolicyBot(p, tables[p]) for p in (0, 1)], 1500)
    np.testing.assert_allclose(
        np.mean(returns, axis=0), ob.expected_returns(name, tables), atol=0.1
    )


def test_a_policy_bot_can_play_action_zero_for_sure():
    assert ob.PolicyBot(0, {"0": {0: 1.0}}).step(dealt()) == 0


def test_a_bot_in_the_wrong_place_says_so():
    for bot in (ob.LearningBot(KUHN, 1, ob.LocalOMD()), ob.PolicyBot(1, ob.uniform_policy(KUHN))):
        with pytest.raises(ob.InputError, match="place"):
            bot.step(dealt())
    with pytest.raises(ob.GameError, match="another game"):
        ob.LearningBot("leduc_poker", 0, ob.LocalOMD()).step(dealt())


def test_clones_draw_independently():
    game = pyspiel.load_game("tic_tac_toe")
    for bot in (
        ob.PolicyBot(0, ob.uniform_policy(game)),
        ob.LearningBot(game, 0, ob.LocalOMD(), mode="on_demand"),
    ):
        assert len({bot.clone().step(game.new_initial_state()) for _ in range(60)}) > 4


def test_a_joint_action_that_is_announced_ends_the_episode():
    game = pyspiel.load_game("matrix_pd")
    bots = [ob.LearningBot(game, player, ob.IXOMD()) for player in range(2)]
    for _ in range(20):
        state = game.new_initial_state()
        for bot in bots:
            bot.restart()
        joint = [bot.step(state) for bot in bots]
        for bot in bots:
            bot.inform_actions(state, joint)
    assert [bot.episodes for bot in bots] == [20, 20]


def test_bots_with_no_seed_draw_afresh():
    game = pyspiel.load_game("nim(pile_sizes=3;4)")
    uniform, root = ob.uniform_policy(game), game.new_initial_state()
    for make in (
        lambda **seed: ob.PolicyBot(0, uniform, **seed),
        lambda **seed: ob.LearningBot(game, 0, ob.IXOMD(), **seed),
    ):
        assert len({make().step(root) for _ in range(40)}) > 1
        assert len({make(seed=0).step(root) for _ in range(5)}) == 1


def test_a_bot_that_is_never_shown_the_end_stops():
    game = pyspiel.load_game("matrix_mp")
    game, bot = pyspiel.convert_to_turn_based(game), ob.LearningBot(game, 0, ob.IXOMD())
    with pytest.raises(ob.InputError, match="from start to end"):
        for _ in range(20):
            state = game.new_initial_state()
            state.child(bot.step(state)).child(0)


def test_a_bot_that_learns_also_learns_in_a_match():
    bot = ob.LearningBot("kuhn_poker", 0, ob.IXOMD(), seed=0)
    match = ob.head_to_head("kuhn_poker", [bot, lambda state: {0: 1.0}], 2000)
    assert (bot.episodes, match.means[0] > 0.8) == (2000, True)  # Uniform play wins 0.5.
