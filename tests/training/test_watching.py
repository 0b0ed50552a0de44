"""Budgets of seconds, callbacks, what each seat has won, and going on with other settings."""

import dataclasses
import itertools
import json
import pickle

import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit.core.system import pacing
from tests import support

KUHN = "kuhn_poker"
SMALL = ob.NeuralOMD(hidden=(8,))
RUNS = [(ob.LocalOMD(), mode) for mode in support.MODES] + [
    (ob.SharedOMD(), "on_demand"),
    (SMALL, "auto"),
]


@pytest.fixture
def ticking(monkeypatch):
    """A clock on which every chunk of training takes a second."""
    monkeypatch.setattr(pacing, "working_time", itertools.count().__next__)


@pytest.mark.parametrize("unit", ["episodes", "moves"])
@pytest.mark.parametrize(("algorithm", "mode"), RUNS, ids=str)
def test_watching_changes_no_result(algorithm, mode, unit):
    plain, watched = (ob.Trainer(KUHN, algorithm, mode=mode) for _ in range(2))
    seen = []

    def watch(trainer):
        seen.append(getattr(trainer, unit))
        return ob.nash_conv(KUHN, trainer.average_policy())

    for trainer in (plain, watched):
        trainer.train(**{unit: 7})
    start = getattr(plain, unit)
    plain.train(**{unit: 3500})
    watched.train(**{unit: 3500}, callback=watch, every=1000)
    assert [(done - start) // 3 for done in seen] == pytest.approx([333, 666, 1000], abs=1)
    assert (watched.episodes, watched.moves) == (plain.episodes, plain.moves)
    support.assert_same_play(watched.average_policy(), plain.average_policy())


def test_true_stops_and_the_end_is_watched_too():
    trainer, seen = ob.Trainer(KUHN, ob.LocalOMD()), []
    trainer.train(100, callback=lambda t: seen.append(t.episodes), every=50)
    trainer.train(1000, callback=lambda t: np.int64(t.episodes) >= 300, every=1e2)
    assert (seen, trainer.episodes) == ([50, 100], 300)


def test_seconds_are_a_budget(ticking):
    trainer, seen = ob.Trainer(KUHN, ob.LocalOMD()), []
    trainer.train(seconds=5)
    trainer.train(seconds=6, callback=lambda t: seen.append(t.seconds), every=2)
    assert seen == [7, 9, 11]
    trainer.train(3, seconds=1000)
    assert trainer.episodes == 14


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "needs a budget"),
        ({"seconds": -1}, "seconds"),
        ({"episodes": 5, "every": 1}, "together"),
        ({"episodes": 5, "callback": print}, "together"),
        ({"episodes": 5, "callback": 3, "every": 1}, "a function"),
        ({"episodes": 5, "callback": print, "every": 0}, "every"),
        ({"episodes": 5, "moves": 5, "callback": print, "every": 1}, "not both"),
    ],
)
def test_bad_budgets_are_refused(arguments, words):
    with pytest.raises(ob.InputError, match=words):
        ob.Trainer(KUHN, ob.LocalOMD()).train(**arguments)


@pytest.mark.parametrize("mode", support.MODES)
def test_a_trainer_tells_what_each_seat_has_won(mode, tmp_path):
    trainer = support.trained(KUHN, 500, [ob.IXOMD(), lambda state: {0: 1.0}], mode=mode)
    won = trainer.returns
    assert 250 < won[0] == -won[1] <= 500  # Against a player who always folds.
    trainer.save(tmp_path / "run.npz")
    opponents = {1: lambda state: {0: 1.0}}
    assert ob.Trainer.load(tmp_path / "run.npz", opponents=opponents).returns.tolist() == [*won]
    with pytest.raises(ob.InputError, match="no episodes"):
        _ = ob.Trainer(KUHN, ob.CFRPlus()).returns


def test_a_bot_tells_what_each_seat_has_won():
    game = pyspiel.load_game("kuhn_poker(players=3)")
    bots = [pyspiel.make_uniform_random_bot(player, 0) for player in range(3)]
    bots[1] = ob.LearningBot(game, 1, ob.LocalOMD(), seed=0)
    assert bots[1].returns.tolist() == [0, 0, 0]
    won = [pyspiel.evaluate_bots(game.new_initial_state(), bots, seed) for seed in range(50)]
    assert bots[1].returns.tolist() == np.sum(won, axis=0).tolist()


def saved(tmp_path, algorithm, episodes=1500, **options):
    support.trained(KUHN, episodes, algorithm, **options).save(tmp_path / "run.npz")
    return tmp_path / "run.npz"


@pytest.mark.parametrize(("algorithm", "mode"), [*RUNS, (ob.IXOMD(), "auto")], ids=str)
def test_a_run_goes_on_with_another_step(algorithm, mode, tmp_path):
    slower = dataclasses.replace(algorithm, learning_rate=algorithm.learning_rate / 8)
    path = saved(tmp_path, algorithm, mode=mode)
    same, again, changed = (ob.Trainer.load(path, algorithms=a) for a in (None, algorithm, slower))
    assert changed.algorithms == [slower, slower]
    support.assert_same_play(changed.average_policy(), same.average_policy())
    for trainer in (same, again, changed):
        trainer.train(1500)
    support.assert_same_play(again.current_policy(), same.current_policy())
    assert changed.current_policy().to_dict() != same.current_policy().to_dict()
    changed.save(path)
    assert ob.Trainer.load(path).algorithms == [slower, slower]

    # Changed before its first episode, it is simply a run of the new settings.
    early = ob.Trainer.load(saved(tmp_path, algorithm, 0, mode=mode), algorithms=slower)
    early.train(1500)
    fresh = support.trained(KUHN, 1500, slower, mode=mode)
    support.assert_same_play(early.current_policy(), fresh.current_policy())


def test_a_changed_run_is_never_taken_for_a_fresh_one(tmp_path):
    changed = ob.Trainer.load(saved(tmp_path, ob.DCFR(), 5), algorithms="dcfr(alpha=1.0)")
    changed.save(tmp_path / "run.npz")
    with np.load(tmp_path / "run.npz") as arrays:
        changes = json.loads(arrays["header"].tobytes())["changes"]
    assert changes == [{"episodes": 5, "from": ["dcfr", "dcfr"]}]
    for trainer in (ob.Trainer.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(changed))):
        with pytest.raises(ob.InputError, match="other settings after 5 episodes"):
            trainer.regret(0)


def test_settings_go_by_seat(tmp_path):
    path, slow = saved(tmp_path, [ob.LocalOMD(), "uniform"], 5), ob.LocalOMD(learning_rate=1)
    for given in (slow, [slow, None], {0: slow}):
        assert ob.Trainer.load(path, algorithms=given).algorithms == [slow, None]
    for given in ([slow, slow], [slow], {2: slow}, {}):
        with pytest.raises(ob.InputError, match="seats"):
            ob.Trainer.load(path, algorithms=given)


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (ob.LocalOMD(), ob.IXOMD(), "cannot change to ixomd"),
        (ob.LocalOMD(), ob.LocalOMD(sampling="balanced"), "built on sampling="),
        (ob.BanditOMD(), ob.BanditOMD(update="dilated"), "built on update="),
        (ob.SharedOMD(), ob.SharedOMD(split=False), "built on split=True"),
        (ob.SharedOMD(), ob.SharedOMD(key=str), "built on key=None"),
        (SMALL, ob.NeuralOMD(learning_rate=1e-3), "built on hidden=8"),
        (SMALL, {1: dataclasses.replace(SMALL, entropy=0.3)}, "share one network"),
        ([SMALL, dataclasses.replace(SMALL, entropy=0.3)], SMALL, "share one network"),
    ],
)
def test_a_setting_that_the_state_cannot_fit_is_refused(before, after, words, tmp_path):
    with pytest.raises(ob.InputError, match=words):
        ob.Trainer.load(saved(tmp_path, before, 5), algorithms=after)


def test_a_stored_network_keeps_the_loss_that_it_began_with():
    path = support.DATA / "version4" / "checkpoint_network.npz"
    (stored, _) = ob.Trainer.load(path).algorithms
    assert stored.barrier == 0
    slower = ob.NeuralOMD(hidden=stored.hidden, learning_rate=1e-3)
    assert ob.Trainer.load(path, algorithms=slower).algorithms[0].barrier == 0
    asked = dataclasses.replace(slower, barrier=0.5)
    assert ob.Trainer.load(path, algorithms=asked).algorithms[0] == asked
    trainer = ob.Trainer.load(path)
    trainer.train(5000)
    released = json.loads((support.DATA / "released" / "network_6000.json").read_text())
    assert ob.nash_conv(KUHN, trainer.average_policy()) == pytest.approx(released, abs=2e-3)
