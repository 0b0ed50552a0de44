"""Files that a release wrote open, whole, in every later one. Never write them again."""

import json
import shutil

import numpy as np
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.games.choice import exact_form
from tests.support import DATA

VERSIONS = [DATA / f"version{n}" for n in range(1, 7)]
VERSION_1, VERSION_2, *_, VERSION_6 = VERSIONS
# What each file scored when it was written.
FIGURES = {
    folder / name: figure
    for folder in VERSIONS
    for name, figure in json.loads((folder / "figures.json").read_text()).items()
}


def over(prefix):
    paths = [path for path in FIGURES if path.name.startswith(prefix)]
    return pytest.mark.parametrize(
        "path", paths, ids=lambda path: f"{path.parent.name}/{path.name}"
    )


def own_card(state):
    return state.information_state_string()[0]


def key_for(path):
    return own_card if "key" in path.name else None


def figure_of(path):
    """A network computes in single precision, in an order that depends on the processor."""
    return pytest.approx(FIGURES[path], abs=1e-5 if "network" in path.name else 1e-12)


def nash_conv(policy):
    return ob.nash_conv(exact_form(policy._inner.form), policy)


@over("policy")
def test_policy(path):
    policy = ob.load_policy(
        path, "kuhn_poker" if path.suffix == ".csv" else None, key=key_for(path)
    )
    assert nash_conv(policy) == figure_of(path)


@over("checkpoint")
def test_checkpoint(path, tmp_path):
    trainer = ob.Trainer.load(path, key=key_for(path))
    assert nash_conv(trainer.average_policy()) == figure_of(path)
    trainer.save(tmp_path / path.name)
    with np.load(path) as old, np.load(tmp_path / path.name) as new:
        for key in set(old.files) - {"header"}:
            np.testing.assert_array_equal(new[key], old[key], err_msg=key)
    trainer.train(10)
    assert trainer.episodes == (1010 if "network" in path.name else 60)


def test_a_checkpoint_of_the_former_bandit_default_goes_on_as_it_would_have():
    trainer = ob.Trainer.load(VERSION_1 / "checkpoint_bandit_omd.npz")
    trainer.train(500)
    expected = json.loads((DATA / "released" / "bandit_omd_550.json").read_text())
    assert nash_conv(trainer.average_policy()) == pytest.approx(expected, abs=1e-12)


@over("device")
def test_device(path):
    device = ob.CorrelationDevice.load(path)
    assert ob.efce_gap("kuhn_poker", device) == pytest.approx(FIGURES[path], abs=1e-12)


@pytest.mark.parametrize("version", [VERSION_1, VERSION_2], ids=lambda path: path.name)
def test_study(version, tmp_path):
    folder = shutil.copytree(version / "study", tmp_path / "study")
    (folder / "results.csv").unlink()
    assert not experiments.redraw(folder).failures
    assert (folder / "results.csv").read_text() == (version / "study/results.csv").read_text()
    assert (
        experiments.compare("kuhn_poker", "local_omd", out=folder, episodes=3, seeds=2).reused == 1
    )


def test_a_released_study_on_demand_keeps_its_responder(tmp_path):
    folder = shutil.copytree(DATA / "released" / "on_demand_study", tmp_path / "study")
    before = experiments.redraw(folder).rows
    shutil.rmtree(folder / "runs")
    after = experiments.compare("kuhn_poker", "local_omd", out=folder).rows
    bounds = [[row["nash_conv_lower_bound"] for row in rows] for rows in (before, after)]
    # The responder's gains are the same. Only the allowance for rare returns has grown.
    assert all(0 < old - new < 0.05 for old, new in zip(*bounds, strict=True))


def test_bot():
    bot = ob.LearningBot.load(path := VERSION_6 / "bot.npz")
    assert bot.episodes == 50
    assert ob.nash_conv("kuhn_poker", [bot.average_policy(), "uniform"]) == figure_of(path)
