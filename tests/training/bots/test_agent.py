import warnings

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_agent_policy, rl_environment
from open_spiel.python.algorithms import exploitability, tabular_qlearner

import openspiel_bandit as ob
from tests import support

AMBIGUOUS = "dark_hex(num_rows=2,num_cols=2)"


def play(game, agents, episodes, is_evaluation=False, **options):
    """OpenSpiel's usual loop. Returns each episode's returns."""
    environment, returns = rl_environment.Environment(game, **options), []
    environment.seed(0)
    for _ in range(episodes):
        step = environment.reset()
        while not step.last():
            moving = agents if step.is_simultaneous_move() else [agents[step.current_player()]]
            step = environment.step([agent.step(step, is_evaluation).action for agent in moving])
        for agent in agents:
            agent.step(step, is_evaluation)
        returns.append(environment.get_state.returns())
    return np.array(returns)


def learners(game, **options):
    return [
        ob.Agent(game, p, ob.LocalOMD(), **options)
        for p in range(pyspiel.load_game(game).num_players())
    ]


def test_two_agents_solve_kuhn_and_work_under_rl_agent_policy():
    game, agents = pyspiel.load_game("kuhn_poker"), learners("kuhn_poker")
    play(game, agents, 30_000)
    value = ob.nash_conv(game, [agent.average_policy() for agent in agents])
    assert value < 0.06
    joint = rl_agent_policy.JointRLAgentPolicy(game, dict(enumerate(agents)), False)
    assert exploitability.nash_conv(game, joint) == pytest.approx(value)


def test_evaluation_changes_no_learning():
    evaluated, plain = learners("kuhn_poker"), learners("kuhn_poker")
    play("kuhn_poker", evaluated, 20, is_evaluation=True)
    for agents in (evaluated, plain):
        play("kuhn_poker", agents, 100)
    assert evaluated[0].average_policy().to_dict() == plain[0].average_policy().to_dict()


@pytest.mark.parametrize("game", ["leduc_poker", "goofspiel(num_cards=3)"])
def test_tensors_and_states_teach_the_same(game):
    tables = []
    for mode, full_state in [("compiled", False), ("compiled", True), ("on_demand", True)]:
        agents = learners(game, mode=mode)
        play(game, agents, 200, include_full_state=full_state)
        tables.append(agents[1].average_policy().to_dict())
    assert tables[0] == tables[1] != ob.uniform_policy(game).to_dict()
    assert all(row == pytest.approx(tables[0][key]) for key, row in tables[2].items())


def test_it_plays_beside_the_q_learner():
    agent = ob.Agent("kuhn_poker", 0, ob.LocalOMD())
    play("kuhn_poker", [agent, tabular_qlearner.QLearner(1, 2)], 300)
    assert agent.episodes == 300


def test_probs_are_indexed_by_action():
    step = rl_environment.Environment("leduc_poker").reset()
    assert ob.Agent("leduc_poker", 0, ob.LocalOMD()).step(step).probs.tolist() == [0, 0.5, 0.5]


@pytest.mark.parametrize("game", [AMBIGUOUS, "dark_hex", support.CATCH])
def test_infosets_are_never_merged(game):
    with pytest.raises(ob.GameError, match="include_full_state=True"):
        play(game, learners(game), 5)
    agents = learners(game)
    play(game, agents, 20, include_full_state=True)
    assert agents[0].episodes == 20


@pytest.mark.parametrize(
    ("game", "full_state"),
    [
        ("cliff_walking(height=3,width=3,horizon=4)", True),
        (support.REPEATED, True),
        ("goofspiel(num_cards=3)", False),
    ],
)
def test_the_whole_return_is_learned_from(game, full_state, monkeypatch):
    agents, lessons = learners(game, take_turns=False), []
    monkeypatch.setattr(agents[0]._participant.seat, "learn", lessons.append)
    returns = play(game, agents, 20, include_full_state=full_state)[:, 0]
    np.testing.assert_allclose(lessons, agents[0]._participant._scale.losses(returns))


def test_sampled_chance_works_with_the_full_state(quiet):
    agents = learners("negotiation")
    play("negotiation", agents, 10, include_full_state=True)
    assert agents[1].episodes == 10


def play_once(environment, agents):
    step = environment.reset()
    while not step.last():
        step = environment.step([agents[step.current_player()].step(step).action])
    for agent in agents:
        agent.step(step)


def test_a_discount_is_refused():
    agents = [ob.Agent("kuhn_poker", player, ob.IXOMD()) for player in range(2)]
    with pytest.raises(ob.InputError, match=r"discount 0\.9"):
        play_once(rl_environment.Environment("kuhn_poker", discount=0.9), agents)


def test_a_terminal_state_need_not_deserialise():
    game = pyspiel.load_game("bridge_uncontested_bidding(num_redeals=1)")
    agents = [ob.Agent(game, player, ob.MCCFR(), utility_bounds=(-1e4, 1e4)) for player in range(2)]
    play_once(rl_environment.Environment(game, include_full_state=True), agents)
    assert [agent.episodes for agent in agents] == [1, 1]


@pytest.mark.parametrize("full_state", [False, True])
@pytest.mark.parametrize("count", [2, 8])
@pytest.mark.parametrize("player", [0, 1])
def test_several_environments_at_once_are_refused(player, count, full_state):
    game = "matrix_rps" if full_state else "kuhn_poker"
    game = pyspiel.load_game_as_turn_based(game)
    environments = [
        rl_environment.Environment(game, include_full_state=full_state) for _ in range(count)
    ]
    agent = ob.Agent(game, player, ob.IXOMD())
    with (
        pytest.raises(ob.InputError, match=r"several.* at once"),
        warnings.catch_warnings(action="ignore"),
    ):
        for _ in range(50):
            steps = [environment.reset() for environment in environments]
            while not all(step.last() for step in steps):
                for number, step in enumerate(steps):
                    if not step.last():
                        action = agent.step(step).action if step.current_player() == player else 1
                        steps[number] = environments[number].step([action])
            for step in steps:
                agent.step(step)


def test_an_agent_that_is_never_shown_the_end_stops():
    environment, agent = (
        rl_environment.Environment("kuhn_poker"),
        ob.Agent("kuhn_poker", 0, ob.IXOMD()),
    )
    with pytest.raises(ob.InputError, match="from start to end"):
        for _ in range(20):
            agent.step(environment.reset())
