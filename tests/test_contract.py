"""What every algorithm promises. A new algorithm joins this suite by being exported."""

import dataclasses
import inspect
import subprocess
import sys

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment

import openspiel_bandit as ob
from openspiel_bandit import extend
from openspiel_bandit.algorithms.base.names import format_algorithm
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.algorithms.seats.kinds import kind_of
from tests import support

EXPORTED = [kind for kind in ALGORITHMS.values() if kind.__name__ in ob.__all__]
# Those that learn on a treeplex alone.
OURS = [k for k in EXPORTED if kind_of(k).runs_compiled and kind_of(k).suits_self_play]
DEFAULTS = [kind() for kind in OURS] + [ob.EFCEOMD(feedback="full")]
PUBLISHED = [
    kind.paper(
        **({"horizon": 1000} if "horizon" in inspect.signature(kind.paper).parameters else {})
    )
    for kind in OURS
    if hasattr(kind, "paper")
]
ALL = list(dict.fromkeys(DEFAULTS + PUBLISHED))
SAMPLING = [one for one in DEFAULTS if one.feedback != "full"]
GROWING = [one for one in DEFAULTS if not one.needs_whole_treeplex]
TREEPLEX = ob.Treeplex.from_parents([0, 0, 1, 1, 3, 6], [2, 3, 2, 1, 2, 3])


def over(algorithms):
    return pytest.mark.parametrize("algorithm", algorithms, ids=format_algorithm)


def tables(trainer):
    return trainer.average_policy().to_dict(), trainer.current_policy().to_dict()


@over(ALL)
def test_the_average_weighs_each_round_by_a_power_of_its_number(algorithm):
    assert len(support.powers_of_average(algorithm, TREEPLEX)) == 1


@over([one for one in ALL if hasattr(one, "learning_rate")])
@pytest.mark.parametrize("step", [1e-300, 1e6, 1e300])
def test_extreme_steps_still_give_strategies(algorithm, step):
    extreme = dataclasses.replace(algorithm, learning_rate=step)
    learner, rng = extreme.learner(TREEPLEX), np.random.default_rng(0)
    for _ in range(100):
        support.feed(learner, rng)
    support.assert_strategy(TREEPLEX, learner.current_strategy())
    support.assert_strategy(TREEPLEX, learner.average_strategy())


@over(DEFAULTS)
def test_a_player_who_never_moves_is_no_trouble(algorithm):
    learner = algorithm.learner(ob.Treeplex.from_parents([], []))
    support.feed(learner, np.random.default_rng(0))
    assert learner.average_strategy().tolist() == [1]


@over(DEFAULTS)
def test_bad_feedback_is_refused_and_changes_nothing(algorithm):
    learner, twin = algorithm.learner(TREEPLEX), algorithm.learner(TREEPLEX)
    size = TREEPLEX.num_sequences
    mistakes = [
        lambda: learner.observe_loss(np.zeros(size + 1)),
        lambda: learner.observe_loss(np.full(size, np.nan)),
        lambda: learner.observe_trajectory([1], 1.5),
        lambda: learner.observe_trajectory([1], np.nan),
        lambda: learner.observe_trajectory([2, 6], 0.5),
        lambda: learner.observe_trajectory([6], 0.5),
        lambda: learner.observe_trajectory([size], 0.5),
        lambda: learner.observe_loss_evaluation(0.5),
    ]
    if algorithm.feedback != "full":
        mistakes.append(lambda: learner.observe_loss(np.zeros(size)))
    if algorithm.feedback != "trajectory":
        mistakes.append(lambda: learner.observe_trajectory([1], 0.5))
    for mistake in mistakes:
        with pytest.raises(ob.InputError):
            mistake()
    if algorithm.feedback == "bandit":
        np.testing.assert_array_equal(learner.next_strategy(), twin.next_strategy())
        for mistake in (learner.next_strategy, lambda: learner.observe_loss_evaluation(-0.1)):
            with pytest.raises(ob.InputError):
                mistake()
        learner.observe_loss_evaluation(0.3)
        twin.observe_loss_evaluation(0.3)
    for one in (learner, twin):
        support.feed(one, np.random.default_rng(0))
    np.testing.assert_array_equal(learner.current_strategy(), twin.current_strategy())
    np.testing.assert_array_equal(learner.average_strategy(), twin.average_strategy())


@over(DEFAULTS)
def test_self_play_learns_kuhn(algorithm):
    """One run under bandit feedback can be mostly noise, so those get several."""
    episodes = 1000 if algorithm.feedback == "full" else 30_000
    seeds, limit = (10, 0.8) if algorithm.feedback == "bandit" else (1, 0.4)
    runs = [support.trained("kuhn_poker", episodes, algorithm, seed=seed) for seed in range(seeds)]
    # Uniform play has 0.92. The noisiest learner has 0.55, and its mean an error of 0.03.
    assert np.mean([ob.nash_conv("kuhn_poker", run.average_policy()) for run in runs]) < limit


@over(ALL)
def test_training_in_pieces_equals_training_at_once(algorithm):
    pieces = ob.Trainer("kuhn_poker", algorithm, seed=3)
    for episodes in (1, 0, 37, 162):
        pieces.train(episodes)
        tables(pieces)  # Reading must change nothing.
    assert tables(pieces) == tables(support.trained(episodes=200, algorithm=algorithm, seed=3))
    if algorithm.feedback != "full":
        assert tables(pieces) != tables(support.trained(episodes=200, algorithm=algorithm, seed=4))


def test_checkpoints_go_on_in_a_new_process_as_an_unbroken_run(tmp_path):
    runs = [(one, "compiled") for one in ALL] + [(one, "on_demand") for one in GROWING]
    for number, (algorithm, mode) in enumerate(runs):
        support.trained(episodes=101, algorithm=algorithm, mode=mode).save(
            tmp_path / f"{number}.npz"
        )
    program = (
        "import pathlib, openspiel_bandit as ob\n"
        "for path in list(pathlib.Path().glob('*.npz')):\n"
        "    trainer = ob.Trainer.load(path); trainer.train(99); trainer.save(path)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    for number, (algorithm, mode) in enumerate(runs):
        support.trained(episodes=200, algorithm=algorithm, mode=mode).save(tmp_path / "whole")
        with np.load(tmp_path / "whole") as whole, np.load(tmp_path / f"{number}.npz") as resumed:
            assert list(whole) == list(resumed)
            for name in whole:
                np.testing.assert_array_equal(whole[name], resumed[name], f"{algorithm} {name}")


@over(GROWING)
def test_on_demand_learning_equals_compiled_learning(algorithm):
    """Both modes draw one number a node, so they play the same episodes."""
    compiled, grown = (
        support.trained("leduc_poker", 500, algorithm, mode=mode)
        for mode in ("compiled", "on_demand")
    )
    expected = compiled.average_policy().to_dict()
    for key, row in grown.average_policy().to_dict().items():
        assert row == pytest.approx(expected[key], abs=1e-9)


@over([one for one in DEFAULTS if one.needs_whole_treeplex])
def test_the_others_name_those_that_run_on_demand(algorithm):
    with pytest.raises(ob.GameError, match=r"needs the whole treeplex.*IXOMD.*LocalOMD.*MCCFR"):
        ob.Trainer("chess", algorithm)


def one_good_move():
    """AHR needs so small a game, to learn surely in a test's few episodes."""
    return pyspiel.convert_to_turn_based(support.matrix_game([[-1], [1]]))


def plays_the_good_move(learner):
    (row,) = learner.average_policy().to_dict().values()
    return row[1] > 0.75  # It starts at 0.5, and the worst over many seeds ends at 0.94.


@over(SAMPLING)
def test_bots_learn(algorithm):
    game = one_good_move()
    bots = [ob.LearningBot(game, 0, algorithm), ob.PolicyBot(1, ob.uniform_policy(game))]
    for episode in range(2000):
        pyspiel.evaluate_bots(game.new_initial_state(), bots, episode)
    assert bots[0].episodes == 2000
    assert plays_the_good_move(bots[0])


@over(SAMPLING)
def test_agents_learn(algorithm):
    game = one_good_move()
    environment, agent = rl_environment.Environment(game), ob.Agent(game, 0, algorithm)
    for _ in range(2000):
        step = environment.reset()
        while not step.last():
            step = environment.step([agent.step(step).action if step.current_player() == 0 else 0])
        agent.step(step)
    assert plays_the_good_move(agent)


@over([*DEFAULTS, ob.BanditOMD(update="dilated")])
def test_it_passes_the_checks_that_users_run(algorithm):
    # The test above shows that a learner under bandit feedback learns.
    episodes = 0 if algorithm.feedback == "bandit" else 20_000
    assert len(extend.check_algorithm(algorithm, episodes=episodes)) >= 7


@over([one for one in DEFAULTS if one.feedback == "full"])
def test_full_feedback_is_refused_in_play(algorithm):
    for kind in (ob.LearningBot, ob.Agent):
        with pytest.raises(ob.InputError, match="needs full feedback"):
            kind("kuhn_poker", 0, algorithm)


@over(DEFAULTS)
def test_the_train_command_takes_it(algorithm, cli):
    name = format_algorithm(algorithm)
    cli("train", "--game=kuhn_poker", f"--algorithm={name}", "--episodes=50", "--out=run")
    expected = support.trained(episodes=50, algorithm=algorithm).average_policy()
    assert ob.load_policy("run/policy.json").to_dict() == expected.to_dict()
