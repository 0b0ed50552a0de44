"""NeuralOMD, wherever an on-demand learner works."""

import concurrent.futures
import json
import math
import pickle
import re

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import exploitability, mcts, minimax, random_agent

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.algorithms.base.names import format_algorithm, parse_algorithm
from tests import support
from tests.python_games import picks

SMALL = ob.NeuralOMD(hidden=(32, 16))
GOOFSPIEL = "goofspiel(num_cards=3,imp_info=True)"
GAMES = [
    "kuhn_poker(players=3)",
    GOOFSPIEL,
    f"turn_based_simultaneous_game(game={GOOFSPIEL})",
    "misere(game=tic_tac_toe())",
    "cliff_walking",
    str(support.ROOT / "scripts" / "matrix_2x3.nfg"),
]


def own_picks(moves, player):
    return int("1" + "".join(map(str, moves[player::2])), 2)


def trained(game, moves=5000, seats=SMALL, **options):
    trainer = ob.Trainer(game, seats, **options)
    trainer.train(moves=moves)
    return trainer


def decisions(game, episodes):
    return [state.clone() for state, _ in support.decisions(game, episodes)]


def rows(policy):
    states = decisions(policy.game, 5)
    return [policy.action_probabilities(state) for state in states]


@pytest.mark.parametrize("game", GAMES)
def test_pieces_checkpoints_and_files_repeat_a_run(game, tmp_path):
    whole = trained(game, 7000)
    piece = trained(game, 3000)
    piece.average_policy()
    piece.save(tmp_path / "run")
    resumed = ob.Trainer.load(tmp_path / "run")
    resumed.train(whole.episodes - resumed.episodes)
    assert resumed.moves == whole.moves
    assert rows(resumed.current_policy()) == rows(whole.current_policy())
    expected = rows(whole.average_policy())
    assert expected != rows(piece.average_policy())
    for name in ("policy.json", "policy.npz"):
        resumed.average_policy().save(tmp_path / name)
        assert rows(ob.load_policy(tmp_path / name)) == expected
    assert rows(pickle.loads(pickle.dumps(whole.average_policy()))) == expected


@pytest.mark.parametrize("mode", ["compiled", "graph"])
@pytest.mark.parametrize("game", ["kuhn_poker", GOOFSPIEL, "nim(pile_sizes=1;2;3)"])
def test_its_exact_score_is_openspiels(game, mode):
    policy = trained(game).average_policy()
    expected = exploitability.nash_conv(policy.game, policy)
    assert ob.nash_conv(support.in_form(game, mode), policy) == pytest.approx(expected, abs=1e-5)


def test_it_learns_in_self_play_and_against_fixed_policies():
    assert ob.nash_conv("kuhn_poker", trained("kuhn_poker", 100_000).average_policy()) < 0.55
    game = picks(length=4, tensor=own_picks)
    policy = trained(game, 40_000, [SMALL, lambda state: {0: 1.0}]).average_policy()
    assert ob.head_to_head(game, policy, 200).means[0] > 0.6  # Uniform play gets 0.25.


def test_it_learns_nothing_from_another_seats_exploring():
    trainer = ob.Trainer("kuhn_poker", [ob.LocalOMD(), SMALL])
    trainer.train(3500)  # The network has one move in each of its 1,750 episodes.
    assert trainer.current_policy().to_dict()["0p"] == {0: 0.5, 1: 0.5}
    trainer.train(1000)
    assert trainer.current_policy().to_dict()["0p"] != {0: 0.5, 1: 0.5}


def test_memory_stays_the_same_through_very_long_episodes():
    game = "repeated_game(stage_game=matrix_pd(),num_repetitions=3000)"
    trainer = ob.Trainer(game, SMALL, max_memory=450_000)
    before = trainer.nbytes
    trainer.train(6)
    assert before == trainer.nbytes <= 450_000
    first = trainer.game.new_initial_state()
    assert trainer.current_policy().action_probabilities(first)[1] > 0.6  # It learns to defect.
    with pytest.raises(ob.MemoryLimitError, match="smaller hidden"):
        ob.Trainer("kuhn_poker", ob.NeuralOMD(hidden=(10**6, 10**6)))


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (picks(), "has none"),
        (picks(tensor=lambda moves, player: sum(moves)), "hidden information"),
        (picks(tensor=lambda moves, player: math.nan), "NaN"),
    ],
)
def test_unfit_tensors_are_refused_with_the_way_out(game, cause):
    with pytest.raises(ob.GameError, match=f"{cause}.*shared_omd"):
        ob.Trainer(game, SMALL)


def test_weights_that_stop_being_finite_spare_the_checkpoint(tmp_path):
    trainer = ob.Trainer("kuhn_poker", ob.NeuralOMD(hidden=(8, 8), learning_rate=1e25))
    trainer.save(tmp_path / "run")
    for action in (lambda: trainer.train(5000), lambda: trainer.save(tmp_path / "run")):
        with pytest.raises(ob.InputError, match="stopped being finite"):
            action()
    assert ob.Trainer.load(tmp_path / "run").episodes == 0
    assert ob.nash_conv("kuhn_poker", trainer.average_policy()) == pytest.approx(11 / 12)


@pytest.mark.parametrize("array", ["round.places", "round.start", "round.following", "weights1"])
def test_a_damaged_checkpoint_is_refused(array, tmp_path):
    trained("kuhn_poker", 100).save(tmp_path / "run.npz")
    arrays = dict(np.load(tmp_path / "run.npz"))
    (name,) = (name for name in arrays if name.endswith(array))
    arrays[name] = arrays[name][1:] if array == "weights1" else arrays[name] + 10**6
    np.savez(tmp_path / "run.npz", **arrays)
    with pytest.raises(ob.FileError, match="damaged"):
        ob.Trainer.load(tmp_path / "run.npz")


@pytest.mark.parametrize("text", ["32x16", "(32, 16)", "32;16"])
def test_its_layers_can_be_written_in_a_command(text):
    assert parse_algorithm(f"neural_omd(hidden={text})") == SMALL
    assert parse_algorithm(format_algorithm(SMALL)) == SMALL


@pytest.mark.parametrize("has_state", [False, True])
def test_an_agent_learns_in_an_environment(has_state):
    environment = rl_environment.Environment("kuhn_poker", include_full_state=has_state)
    environment.seed(0)
    agents = [ob.Agent("kuhn_poker", 0, SMALL, seed=0), random_agent.RandomAgent(1, 2)]
    for _ in range(8000):
        step = environment.reset()
        while not step.last():
            output = agents[step.current_player()].step(step)
            assert sum(output.probs) == pytest.approx(1)
            step = environment.step([output.action])
        agents[0].step(step)
    assert agents[0].average_policy().to_dict()["2pb"][1] > 0.6
    asked = agents[0].step(environment.reset(), is_evaluation=True).probs.tolist()
    assert asked == list(agents[0].average_policy()(environment.get_state).values())


def test_a_bot_learns_and_pickles():
    game = pyspiel.load_game("kuhn_poker")
    bots = [ob.LearningBot(game, 0, SMALL, seed=0), pyspiel.make_uniform_random_bot(1, 0)]
    for episode in range(8000):
        state = game.new_initial_state()
        pyspiel.evaluate_bots(state, bots, episode)
        if episode == 3000:
            bots[0] = pickle.loads(pickle.dumps(bots[0]))
    assert bots[0].average_policy().to_dict()["2pb"][1] > 0.6


def test_threads_may_share_a_policy():
    policy = trained("tic_tac_toe").average_policy()
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: rows(policy), range(8))) == [rows(policy)] * 8


def test_the_manuals_reader_gives_the_policy(tmp_path):
    page = (support.ROOT / "docs" / "formats.md").read_text()
    code = re.search(r"```python\n(import json.*?)```", page, re.DOTALL)[1]
    assert len(code.splitlines()) < 20
    exec(code, names := {})
    policy = trained("pig(winscore=10)").average_policy()
    policy.save(tmp_path / "policy.npz")
    for state in decisions(policy.game, 3):
        arguments = state.current_player(), state.observation_tensor(), state.legal_actions()
        found = names["probabilities"](tmp_path / "policy.npz", *arguments)
        assert found == pytest.approx(list(policy(state).values()), abs=1e-5)


def test_search_uses_its_priors_and_values(tmp_path):
    policy = trained("tic_tac_toe", 60_000).average_policy()
    evaluator = policy.evaluator()
    assert isinstance(evaluator, mcts.Evaluator)
    states = decisions(policy.game, 10)
    assert dict(evaluator.prior(states[0])) == policy(states[0])
    values = np.array([evaluator.evaluate(state) for state in states[:60]])
    assert values[:, 0] == pytest.approx(-values[:, 1])
    true = [
        minimax.alpha_beta_search(policy.game, s, maximizing_player_id=0)[0] for s in states[:60]
    ]
    assert np.corrcoef(values[:, 0], true)[0, 1] > 0.1
    policy.save(tmp_path / "policy.npz")
    guided = f"guided(policy={tmp_path / 'policy.npz'},max_simulations=50)"
    assert ob.tournament("tic_tac_toe", {"a": guided, "b": "uniform"}, 40).means[0, 1] > 0.5


def test_search_is_refused_without_values_or_with_hidden_information():
    with pytest.raises(ob.PolicyError, match="hidden"):
        trained("kuhn_poker").average_policy().evaluator()
    with pytest.raises(ob.PolicyError, match="no values"):
        ob.uniform_policy("tic_tac_toe").evaluator()
    with pytest.raises(ob.InputError, match="hidden"):
        ob.head_to_head("kuhn_poker", "guided(policy=x)")


def test_commands_choose_it_where_observations_seldom_repeat(cli):
    flags = "--mode=on_demand", "--max_nodes=100", "--responder_episodes=20", "--match_episodes=20"
    said = cli("train", "--game=nim", "--moves=100", "--out=nim", *flags).err
    assert re.search("is shared_omd, because .* seen before", said)
    said = cli("train", "--game=connect_four", "--moves=3000", "--snapshots=2", "--out=c4", *flags)
    assert re.search("is neural_omd, because only .* seen before", said.err)
    assert re.search(
        r"and 5,0\d\d moves", cli("train", "--resume", "--moves=5000", "--out=c4", *flags).out
    )
    assert "c4@" in cli("match", "--game=connect_four", "--players=c4,uniform", "--episodes=4").out
    assert "connect_four" in cli("show", "--policy=c4", "--episodes=5").out
    facts = json.loads(cli("info", "--game=connect_four", "--json").out)
    assert facts["learner"] == "neural_omd"


def test_it_runs_in_a_study(tmp_path):
    study = experiments.compare("kuhn_poker", SMALL, episodes=20_000, seeds=1, out=tmp_path)
    assert study.rows[-1]["nash_conv"] == pytest.approx(study.rows[-1]["openspiel_nash_conv"])
    assert study.rows[-1]["nash_conv"] < 0.8


@pytest.mark.parametrize("mode", support.MODES)
@pytest.mark.parametrize("algorithm", [ob.LocalOMD(), ob.SharedOMD()], ids=format_algorithm)
def test_a_budget_of_moves_counts_the_learners_choices(algorithm, mode):
    trainer = ob.Trainer(GOOFSPIEL, [algorithm, "uniform"], mode=mode)
    trainer.train(moves=1001)  # The last card is no choice.
    assert (trainer.episodes, trainer.moves) == (501, 1002)
    trainer.train(10, moves=1000)
    assert trainer.episodes == 511
    with pytest.raises(ob.InputError, match="number of episodes"):
        ob.Trainer("kuhn_poker", ob.CFRPlus()).train(moves=1)
