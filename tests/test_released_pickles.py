"""Objects that two releases pickled, with the policies that they had there after more play."""

import gzip
import pickle
import subprocess
import sys
from pathlib import Path

import pyspiel
import pytest

import openspiel_bandit as ob
from tests import released_players, support

FILE = Path(__file__).parent / "data" / "released_objects.pickle.gz"
PICKLED, EXPECTED = pickle.loads(gzip.decompress(FILE.read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_released_object_goes_on_as_it_did(name):
    found = pickle.loads(PICKLED)[name]
    if name.startswith("bots"):
        for seed in range(40, 80):
            pyspiel.evaluate_bots(pyspiel.load_game("kuhn_poker").new_initial_state(), found, seed)
        found = found[0].average_policy()
    elif name.startswith("trainer"):
        found.train(100)
        found = found.average_policy()
    rows = found.to_dict()
    assert rows.keys() == EXPECTED[name].keys()
    for label, row in rows.items():
        assert row == pytest.approx(EXPECTED[name][label])


def test_released_games_tables_and_devices_still_work():
    found = pickle.loads(PICKLED)
    for form in ("tree", "graph"):
        assert ob.nash_conv(found[form], ob.uniform_policy("kuhn_poker")) == pytest.approx(11 / 12)
    assert found["treeplex"].num_infosets == 6
    assert ob.efce_gap("kuhn_poker", found["device"]) > 0
    assert "+0.1895 exact" in str(found["table"])
    found["large"].train(1)
    assert found["large"].episodes == 3


LATER_FILE = FILE.parent / "released" / "objects.pickle.gz"
LATER, LATER_EXPECTED = pickle.loads(gzip.decompress(LATER_FILE.read_bytes()))


@pytest.mark.parametrize("name", LATER_EXPECTED)
def test_networks_and_opponents_go_on_as_they_did(name, tmp_path):
    found = pickle.loads(LATER[name])
    if name.startswith("bots"):
        released_players.play(found, range(40, 80))
        found = found[0].average_policy()
    elif name.startswith("trainer"):
        found.save(tmp_path / "run")
        found = pickle.loads(pickle.dumps(found))
        found.train(3000 if "network" in name else 100)
        found = found.average_policy()
    rows = found.to_dict()
    assert rows.keys() == LATER_EXPECTED[name].keys()
    for label, row in rows.items():
        tolerance = 0.02 if "network" in name else 1e-9  # Processors round singles differently.
        assert row == pytest.approx(LATER_EXPECTED[name][label], abs=tolerance)


def test_released_results_still_read():
    found = {name: pickle.loads(LATER[name]) for name in LATER.keys() - LATER_EXPECTED.keys()}
    assert found["nash_conv"].nash_conv == pytest.approx(11 / 12)
    assert found["response"]["best_response_value"] == pytest.approx(0.5)
    assert found["settings"][:3] == [ob.NeuralOMD(hidden=(4,)), ob.BestResponder(3), ob.SharedOMD()]
    assert isinstance(found["triggers"][0], ob.Trigger)
    assert "10 episodes" in str(found["match"])
    assert found["bound"].self_play.episodes == 5
    assert "ixomd" in str(found["study"]) and "<- best" in str(found["tuning"])
    assert r"\toprule" in found["table"].latex()
    assert found["joint"].to_dict()["0"][1] == 1
    assert found["agent"].episodes == 0
    assert len(found["report"]) == 24
    assert found["learner"].current_strategy()[1] == 0.5


def test_they_load_in_a_process_that_has_imported_nothing():
    program = f"""
import gzip, pickle
later = pickle.loads(gzip.open({str(LATER_FILE)!r}).read())[0]
print(type(pickle.loads(later["table"])).__module__, pickle.loads(later["policy network"]))
"""
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.startswith("openspiel_bandit.experiments.tournaments.table Policy(kuhn_poker")


def test_a_trainer_that_can_be_stored_pickles_as_its_checkpoint():
    for seats in (ob.SharedOMD(key=released_players.own_card), [ob.LocalOMD(), ob.BestResponder()]):
        trainer = support.trained("kuhn_poker", 50, seats)
        trainer.remark = "mine"
        pickled = pickle.dumps(trainer)
        assert b"Session" not in pickled
        twin = pickle.loads(pickled)
        for one in (trainer, twin):
            one.train(50)
        support.assert_same_play(trainer.average_policy(), twin.average_policy())
        assert twin.remark == "mine"


def test_a_pickled_network_run_keeps_its_loss():
    runs = [pickle.loads(LATER[name]) for name in LATER_EXPECTED if "network" in name]
    trainers = [run for run in runs if isinstance(run, ob.Trainer)]
    assert {trainer.algorithms[0].barrier for trainer in trainers} == {0}
