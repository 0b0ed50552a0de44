"""Whatever can play takes a seat: policies, files, bots and agents."""

import copy

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_agent, rl_environment
from open_spiel.python.algorithms import mcts, tabular_qlearner
from open_spiel.python.bots import uniform_random

import openspiel_bandit as ob
from openspiel_bandit import extend
from tests import support
from tests.python_games import picks

KUHN = pyspiel.load_game("kuhn_poker")


def python_bot(seat):
    return uniform_random.UniformRandomBot(seat, np.random.RandomState(seat))


def cpp_bot(seat):
    return pyspiel.make_uniform_random_bot(seat, seat)


UNIFORM = {
    "C++ bots": lambda: [cpp_bot(0), cpp_bot(1)],
    "Python bots": lambda: [python_bot(0), python_bot(1)],
    "a function of the seat": lambda: cpp_bot,
    "agents": lambda: agent_that_evaluates,
    "our bots": lambda: [ob.PolicyBot(seat, ob.uniform_policy(KUHN)) for seat in range(2)],
    "our agents": lambda: [ob.Agent(KUHN, seat, ob.SharedOMD()) for seat in range(2)],
    "a mix": lambda: [lambda s: [0.5, 0.5], python_bot(1)],
    "a name": lambda: "uniform",
}


@pytest.mark.parametrize("kind", UNIFORM)
def test_uniform_play_of_any_kind_has_its_exact_value(kind):
    assert ob.head_to_head(KUHN, UNIFORM[kind](), 3000).means[0] == pytest.approx(0.125, abs=0.14)


def agent_that_evaluates(seat):
    return tabular_qlearner.QLearner(seat, 2)  # Untrained, it breaks ties at random.


def test_a_function_of_the_seat_is_told_from_a_policy_by_its_answer():
    players = {"agents": lambda x: agent_that_evaluates(x), "bets": lambda x: {1: 1.0}}
    table = ob.tournament(KUHN, players | {"uniform": "uniform"}, 2000)
    assert table.exact[:, 2].tolist() == [False, True, True]
    assert table.means[1, 0] == pytest.approx(0.375, abs=0.15)


class Scribe(pyspiel.Bot):
    """Plays its first legal action, and writes down every call."""

    def __init__(self, seat):
        super().__init__()
        self.seat, self.calls = seat, []

    def restart(self):
        self.calls.append("restart")

    def inform_action(self, state, player, action):
        self.calls.append((state.history(), int(player), action))

    def step(self, state):
        self.calls.append((str(state), state.is_simultaneous_node()))
        return state.legal_actions(self.seat)[0]


@pytest.mark.parametrize("game", ["tic_tac_toe", "goofspiel(num_cards=3,points_order=descending)"])
def test_bots_get_the_calls_that_openspiel_makes(game):
    game, ours, theirs = pyspiel.load_game(game), [Scribe(0), Scribe(1)], [Scribe(0), Scribe(1)]
    match = ob.head_to_head(game, ours, episodes=2)
    returns = [pyspiel.evaluate_bots(game.new_initial_state(), theirs, 0) for _ in range(2)]
    assert [bot.calls for bot in ours] == [bot.calls for bot in theirs]
    assert match.means.tolist() == returns[0]


def test_swapped_seats_meet_the_same_chance_outcomes():
    first, second = [Scribe(0), Scribe(1)], [Scribe(0), Scribe(1)]
    ob.tournament("leduc_poker", {"a": first, "b": second}, episodes=40)
    deals = [
        [call[2] for call in bot.calls if len(call) == 3 and call[1] < 0 and len(call[0]) < 2]
        for bot in first
    ]
    assert deals[0] == deals[1]
    assert len(set(deals[0])) > 2


@pytest.mark.parametrize("game", ["kuhn_poker", "matrix_rps", "goofspiel(num_cards=3)"])
def test_agents_see_what_the_environment_shows_and_only_evaluate(game):
    game, seen = pyspiel.load_game(game), []

    class Witness(rl_agent.AbstractAgent):
        def __init__(self, player_id):
            self.player_id = player_id

        def step(self, time_step, is_evaluation=False):
            seen.append((time_step, time_step.observations["serialized_state"], is_evaluation))
            legal = time_step.observations["legal_actions"][self.player_id]
            return None if time_step.last() else rl_agent.StepOutput(legal[-1], None)

    ob.head_to_head(game, [Witness(0), "uniform"], episodes=3)
    assert [step.first() for step, _, _ in seen].count(True) == 3
    assert [step.last() for step, _, _ in seen].count(True) == 3
    for step, text, is_evaluation in seen:
        own, state = pyspiel.deserialize_game_and_state(text)
        environment = rl_environment.Environment(own)
        environment.set_state(state)
        assert is_evaluation
        assert dict(step.observations) == environment.get_time_step().observations


def test_a_match_teaches_no_frozen_bot_and_no_agent():
    learners = [ob.LearningBot(KUHN, seat, ob.IXOMD(), 0) for seat in range(2)]
    for seed in range(50):
        pyspiel.evaluate_bots(KUHN.new_initial_state(), learners, seed)
    for learner in learners:
        learner.freeze()
    agents, twin = [agent_that_evaluates(seat) for seat in range(2)], copy.deepcopy(learners[0])
    ob.tournament(KUHN, {"bots": learners, "agents": agents}, 200)
    assert learners[0].episodes == 50
    assert learners[0].current_policy().to_dict() == twin.current_policy().to_dict()
    assert not any(any(row.values()) for agent in agents for row in agent._q_values.values())


@pytest.mark.parametrize(
    "make",
    [
        cpp_bot,
        python_bot,
        agent_that_evaluates,
        lambda seat: ob.PolicyBot(seat, ob.uniform_policy(KUHN)),
        lambda seat: ob.Agent(KUHN, seat, ob.MCCFR()),
    ],
)
def test_a_player_in_the_wrong_seat_is_refused(make):
    with pytest.raises(ob.PlayerError, match="a list with one for each seat"):
        ob.head_to_head(KUHN, [make(1), make(0)])
    with pytest.raises(ob.PlayerError, match="'tied'"):
        ob.tournament(KUHN, {"tied": make(0), "other": "uniform"})


class Cheat(Scribe):
    def step(self, state):
        return 7


class Crash(Scribe):
    def step(self, state):
        raise ZeroDivisionError("oops")


class Meddler(Scribe):
    def step(self, state):
        state.apply_action(0)
        return 0


@pytest.mark.parametrize(
    ("kind", "said"), [(Cheat, "played 7"), (Crash, "oops"), (Meddler, "changed the state")]
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_player_is_named_and_finished_pairs_are_kept(kind, said, jobs):
    players = {"bets": lambda state: {1: 1.0}, "uniform": "uniform", "bad": kind}
    with pytest.raises(ob.PlayerError, match=f"'bad'.*{said}.*after the moves .*in the state") as e:
        ob.tournament(KUHN, players, jobs=jobs)
    assert e.value.table.means[0, 1] == pytest.approx(0.375)
    assert np.isnan(e.value.table.means[0, 2])
    assert "bets" in str(e.value.table)


def test_mcts_is_kept_from_hidden_information():
    for game in ("kuhn_poker", "matrix_rps"):
        with pytest.raises(ob.InputError, match="Use ismcts"):
            ob.tournament(game, {"m": "mcts"})
    evaluator = pyspiel.RandomRolloutEvaluator(1, 0)
    own = (
        pyspiel.MCTSBot(KUHN, evaluator, 2, 10, 100, False, 0, False),
        mcts.MCTSBot(KUHN, 2, 10, mcts.RandomRolloutEvaluator()),
    )
    for bot in own:
        ob.clear_cache()
        with pytest.raises(ob.PlayerError, match="sees hidden information"):
            ob.head_to_head(KUHN, [bot, "uniform"], 2)


@pytest.mark.parametrize(
    ("game", "player"),
    [
        ("tic_tac_toe", "mcts(max_simulations=100)"),
        ("leduc_poker", "ismcts(max_simulations=100)"),
        ("nim(pile_sizes=1;2;2)", "q_learner(episodes=500)"),
    ],
)
def test_the_built_in_players_beat_uniform_play(game, player):
    table = ob.tournament(game, {"it": player, "uniform": "uniform"}, 600, mode="on_demand")
    assert table.means[0, 1] > 0.2


def test_a_users_player_gets_its_settings_in_a_game_of_its_own():
    def always(game, seat, action=0):
        return lambda state: {action: 1.0}

    extend.register_player("always", always)
    table = ob.tournament(picks(), {"zero": "always", "one": "always(action=1)"})
    assert table.means.tolist() == [[0, 0], [0, 0]]
    assert ob.head_to_head(picks(prize=3.0), "always", 2).means.tolist() == [3, -3]
    with pytest.raises(ob.InputError, match="no setting 'acton'"):
        ob.tournament(picks(), {"slip": "always(acton=1)"})


def test_files_and_mistakes(tmp_path):
    policy = support.trained().average_policy()
    policy.save(tmp_path / "policy.csv")
    exact = ob.tournament(
        KUHN, {"file": tmp_path / "policy.csv", "folder": str(tmp_path), "p": policy}
    )
    np.testing.assert_allclose(exact.means, 0, atol=1e-12)
    with pytest.raises(ob.FileError, match=r"'x'.*Did you mean mcts"):
        ob.tournament(KUHN, {"x": "mtcs"})
    with pytest.raises(ob.PolicyError, match=r"'x'.*another game"):
        ob.tournament("leduc_poker", {"x": policy})
    with pytest.raises(ob.InputError, match="as a dict"):
        ob.tournament(KUHN, [policy])
