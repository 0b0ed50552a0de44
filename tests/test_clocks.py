"""No result depends on the clock."""

import itertools
import time

import pytest

import openspiel_bandit as ob
from tests.python_games import picks
from tests.support import MODES


def outcome(mode):
    """Trains and scores on a new game, and has a policy checked that peeks in one state."""
    ob.clear_cache()
    game = picks(length=8, observes=True)
    trainer = ob.Trainer(game, ob.SharedOMD(), mode=mode)
    trainer.train(300)
    peeks = lambda state: {int(state.history() == [1] * 7): 1.0}  # noqa: E731
    with pytest.raises(ob.PolicyError, match="cannot tell apart") as refusal:
        ob.nash_conv(game, peeks)
    match = ob.head_to_head(game, trainer.average_policy(), 50)
    return trainer.average_policy().to_dict(), match.means.tolist(), str(refusal.value)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("mode", MODES)
def test_a_clock_that_jumps_an_hour_at_each_look_changes_nothing(mode, monkeypatch):
    expected = outcome(mode)
    hours = itertools.count(step=3600.0)
    for clock in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.setattr(time, clock, lambda: next(hours))
    assert outcome(mode) == expected
