"""Objects that release 30d514d pickled, with the policies that they had there after more play."""

import gzip
import pickle
from pathlib import Path

import pyspiel
import pytest

import openspiel_bandit as ob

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
