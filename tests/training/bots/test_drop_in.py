"""OpenSpiel's own scripts and functions, with our learners in place of theirs."""

import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python import rl_agent_policy, rl_environment
from open_spiel.python.algorithms import (
    action_value,
    action_value_vs_best_response,
    best_response,
    expected_game_score,
    exploitability,
    noisy_policy,
    policy_aggregator,
    policy_utils,
)

import openspiel_bandit as ob
from tests import support
from tests.python_games import drawn, signs

GOOFSPIEL = "goofspiel(num_cards=3,imp_info=True,points_order=descending)"
# Each example defines its flags as it is imported, so it gets flags of its own.
RUNNER = """
import contextlib, importlib, inspect, io, json, logging, sys
from unittest import mock
from absl import flags
import openspiel_bandit as ob

made = []

def agent(player_id, **others):
    frame = next(one.frame for one in inspect.stack() if "env" in one.frame.f_locals)
    made.append(ob.Agent(frame.f_locals["env"], player_id, "shared_omd"))
    return made[-1]

def solver(game, *others):
    made.append(ob.Solver(game, algorithm))
    return made[-1]

for name, target, algorithm, words in json.loads(sys.argv[1]):
    known = set(flags.FLAGS)
    example = importlib.import_module(f"open_spiel.python.examples.{name}")
    flags.FLAGS(["example", *words])
    ours = solver if algorithm else agent
    with mock.patch(f"open_spiel.python.algorithms.{target}", ours):
        with contextlib.redirect_stdout(io.StringIO()):
            example.main([])
    last = made[-1].trainer if algorithm else made[-1]
    print(last.episodes)
    for flag in set(flags.FLAGS) - known:
        delattr(flags.FLAGS, flag)
"""


def test_openspiels_examples_run_with_one_line_changed():
    learner = "tabular_qlearner.QLearner"
    examples = [
        ("tic_tac_toe_qlearner", learner, None, ["--num_episodes=300", "--nointeractive_play"]),
        (
            "independent_tabular_qlearning",
            learner,
            None,
            ["--num_train_episodes=300", "--num_eval_episodes=20"],
        ),
        ("mccfr_example", "outcome_sampling_mccfr.OutcomeSamplingSolver", "local_omd", []),
        ("cfr_example", "cfr.CFRSolver", "cfr_plus", []),
        ("kuhn_poker_cfr", "cfr.CFRSolver", "dcfr", []),
    ]
    command = [sys.executable, "-c", RUNNER, json.dumps(examples)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.stdout.split() == ["300", "300", "20000", "100", "1000"], done.stderr


def play(environment, agents, episodes, **options):
    actions = []
    for _ in range(episodes):
        step = environment.reset()
        while not step.last():
            movers = agents if step.is_simultaneous_move() else [agents[step.current_player()]]
            actions.append([agent.step(step, **options).action for agent in movers])
            step = environment.step(actions[-1])
        for agent in agents:
            agent.step(step, **options)
    return actions


def seated(game, algorithm, **options):
    environment = rl_environment.Environment(game)
    environment.seed(0)
    players = range(environment.num_players)
    return environment, [ob.Agent(environment, p, algorithm, **options) for p in players]


@pytest.mark.parametrize("mode", support.MODES)
@pytest.mark.parametrize("game", ["nim(pile_sizes=1;2;3)", GOOFSPIEL, drawn(signs(), 1)], ids=str)
def test_an_agent_learns_in_a_default_environment(game, mode):
    environment, agents = seated(game, "local_omd", mode=mode)
    play(environment, agents, 1500)
    policies = [agent.average_policy() for agent in agents]
    assert ob.nash_conv(game, policies) < 0.5 * ob.nash_conv(game, "uniform")


def after(environment, moves):
    step = environment.reset()
    for move in moves:
        step = environment.step([move])
    return step


def test_a_time_step_that_is_not_the_present_one_is_never_answered_for_that():
    game = "nim(pile_sizes=2;2;2)"
    environment, (agent, _) = seated(game, "local_omd")
    old = after(environment, [])
    twin = after(rl_environment.Environment(game), [0, 1])
    assert after(environment, [1, 0]).observations == twin.observations
    for step in (old, twin):
        with pytest.raises(ob.InputError, match="not the time step"):
            agent.step(step)
    with pytest.raises(ob.GameError, match="several of player"):
        agent.step(twin, is_evaluation=True)
    with pytest.raises(ob.GameError, match=r"Agent\(environment"):
        ob.Agent(game, 0, "local_omd").step(twin)


def test_openspiel_reads_the_policy_of_an_agent_that_has_an_environment():
    environment, agents = seated("kuhn_poker", "local_omd")
    play(environment, agents, 200)
    joint = rl_agent_policy.JointRLAgentPolicy(environment.game, dict(enumerate(agents)), False)
    ours = ob.nash_conv("kuhn_poker", [agent.average_policy() for agent in agents])
    assert exploitability.nash_conv(environment.game, joint) == pytest.approx(ours)


LEARNERS = [
    *((one, mode) for one in ("local_omd", "shared_omd") for mode in support.MODES),
    ("bandit_omd", "auto"),
    ("neural_omd(hidden=8)", "auto"),
]


@pytest.mark.parametrize(("algorithm", "mode"), LEARNERS)
def test_saved_agents_go_on_exactly(algorithm, mode, tmp_path):
    environment, agents = seated("kuhn_poker", algorithm, mode=mode)
    play(environment, agents, 101)
    other = copy.deepcopy(environment)
    for agent in agents:
        agent.save(tmp_path / f"{agent.player_id}.npz")
    loaded = [ob.Agent.load(tmp_path / f"{player}.npz", other) for player in range(2)]
    count = 2200 if "neural" in algorithm else 100  # A network learns in rounds.
    assert play(other, loaded, count) == play(environment, agents, count)
    assert loaded[1].average_policy().to_dict() == agents[1].average_policy().to_dict()
    assert play(other, loaded, 9, is_evaluation=True) == play(
        environment, agents, 9, is_evaluation=True
    )


def test_a_saved_bot_goes_on_exactly_and_each_file_names_its_reader(tmp_path):
    game, path = pyspiel.load_game(GOOFSPIEL), tmp_path / "bot.npz"

    def match(bot):
        bots = [ob.PolicyBot(0, "uniform", seed=1), bot]
        return [pyspiel.evaluate_bots(game.new_initial_state(), bots, n) for n in range(51)]

    match(bot := ob.LearningBot(game, 1, "local_omd", take_turns=False))
    bot.save(path)
    loaded = ob.LearningBot.load(path)
    assert match(loaded) == match(bot)
    assert (loaded.episodes, *loaded.returns) == (102, *bot.returns)
    with pytest.raises(ob.FileError, match="another game"):
        ob.LearningBot.load(path, "kuhn_poker")
    with pytest.raises(ob.FileError, match=r"LearningBot\.load"):
        ob.Trainer.load(path)
    support.trained(episodes=1).save(path)
    with pytest.raises(ob.FileError, match=r"Trainer\.load"):
        ob.Agent.load(path)


@pytest.mark.parametrize(
    ("game", "algorithm", "each"),
    [
        ("kuhn_poker(players=3)", "local_omd", 3),
        (GOOFSPIEL, "shared_omd", 2),
        ("kuhn_poker", "dcfr", 1),
    ],
)
@pytest.mark.parametrize("mode", ["compiled", "graph"])
def test_a_solver_has_its_trainers_policy_whenever_it_is_read(game, algorithm, each, mode):
    solver = ob.Solver(game, algorithm, 3, mode=mode)
    held = solver.trainer
    for _ in range(500):
        solver.iteration()
    assert held.episodes == 500 * each
    solver.run_iteration()
    solver = pickle.loads(pickle.dumps(solver))
    solver.evaluate_and_update_policy()
    trainer = support.trained(game, 502 * each, algorithm, seed=3, mode=mode)
    assert solver.average_policy().to_dict() == trainer.average_policy().to_dict()
    assert solver.current_policy().to_dict() == trainer.current_policy().to_dict()


def root(game):
    return game.new_initial_state()


FUNCTIONS = {
    "nash_conv": exploitability.nash_conv,
    "policy_value": lambda game, policy: expected_game_score.policy_value(
        root(game), policy if "goofspiel" in str(game) else [policy] * 2
    )[0],
    "response": lambda game, policy: best_response.BestResponsePolicy(game, 1, policy).value(
        root(game)
    ),
    "noise": lambda game, policy: exploitability.nash_conv(
        game, noisy_policy.NoisyPolicy(policy, alpha=0)
    ),
}
IN_TURNS = {
    "exploitability": exploitability.exploitability,
    "C++": lambda game, policy: exploitability.nash_conv(game, policy, use_cpp_br=True),
    "to a dict": lambda game, policy: len(policy_utils.policy_to_dict(policy, game)),
    "action values": lambda game, policy: action_value.TreeWalkCalculator(game)(
        [policy] * 2, openspiel_policy.TabularPolicy(game)
    ).root_node_values[0],
    "against a response": lambda game, policy: (
        action_value_vs_best_response.Calculator(game)(0, policy, ["0"]).exploitability
    ),
    "aggregate": lambda game, policy: exploitability.nash_conv(
        game,
        policy_aggregator.PolicyAggregator(game).aggregate([0, 1], [[policy]] * 2, [[1.0]] * 2),
    ),
}


@pytest.mark.parametrize(
    "form", [lambda policy: policy, ob.Policy.to_tabular], ids=["ours", "table"]
)
@pytest.mark.parametrize(
    ("name", "function"),
    [
        *(("kuhn_poker", one) for one in FUNCTIONS | IN_TURNS),
        *((GOOFSPIEL, one) for one in FUNCTIONS),
    ],
)
def test_openspiels_functions_treat_our_policy_as_their_own(name, function, form):
    game = pyspiel.load_game(name)
    ours = support.trained(game, 100).average_policy()
    theirs = openspiel_policy.TabularPolicy(game)
    for state, player in support.decisions(game, 300):
        row = theirs.policy_for_key(state.information_state_string(player))
        row[state.legal_actions(player)] = list(ours(state, player).values())
    call = (FUNCTIONS | IN_TURNS)[function]
    assert call(game, form(ours)) == pytest.approx(call(game, theirs), abs=1e-6)


def test_a_policy_bot_takes_openspiels_order():
    state = root(pyspiel.load_game("kuhn_poker")).child(0).child(1)
    bots = [ob.PolicyBot(0, np.random.RandomState(seed), "uniform") for seed in (1, 1, 2)]
    first, same, other = ([bot.step(state) for _ in range(40)] for bot in bots)
    assert first == same != other
