"""How much weight each algorithm's average gives to later rounds."""

import pytest

import openspiel_bandit as ob
from tests import support

TREEPLEX = ob.Treeplex.from_parents([0, 0, 1, 1, 3, 6], [2, 3, 2, 1, 2, 3])


@pytest.mark.parametrize(
    ("algorithm", "power"),
    [
        (ob.CFRPlus(), 1),
        (ob.DCFR(), 2),
        (ob.PCFRPlus(), 2),
        (ob.BanditOMD(), 1),
        (ob.BanditOMD(update="dilated"), 0),
        (ob.LocalOMD(), 0),
        (ob.IXOMD(), 0),
        (ob.SharedOMD(), 0.5),
    ],
    ids=str,
)
def test_round_t_has_the_weight_that_is_documented(algorithm, power):
    assert support.powers_of_average(algorithm, TREEPLEX) == {power}
