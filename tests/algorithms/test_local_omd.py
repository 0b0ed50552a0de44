import json

import numpy as np
import pytest

import openspiel_bandit as ob
from tests import support

TRACES = json.loads((support.DATA / "localomd_traces.json").read_text())


@pytest.mark.parametrize("trace", TRACES, ids=lambda t: f"{t['game']}-{t['schedule']}")
def test_paper_reproduces_the_authors_program(trace):
    treeplex = ob.compile_game(trace["game"]).treeplexes[trace["player"]]
    learner = ob.LocalOMD.paper(trace["learning_rate"], trace["schedule"]).learner(treeplex)
    for episode in trace["episodes"]:
        path = [treeplex.sequence(infostate, action) for infostate, action in episode["steps"]]
        learner.observe_trajectory(path, episode["loss"])
    behavioral = treeplex.to_behavioral(learner.current_strategy())
    for infostate, row in trace["current_policy"].items():
        for action, probability in row.items():
            found = behavioral[treeplex.sequence(infostate, int(action))]
            assert found == pytest.approx(probability, abs=1e-9)


def test_paper_samples_from_the_balanced_policy_for_ever():
    treeplex = ob.Treeplex.from_parents([0, 1, 1], [2, 2, 3])
    learner = ob.LocalOMD.paper().learner(treeplex)
    learner.observe_trajectory([1, 3], 1.0)
    expected = [1, 6 / 7, 1 / 7, 1 / 2, 1 / 2, 1 / 3, 1 / 3, 1 / 3]
    np.testing.assert_allclose(treeplex.to_behavioral(learner.sampling_strategy()), expected)


def test_the_baselined_estimate_is_unbiased():
    """Over all paths, the mean charge to each root action is its true loss, up to a constant."""
    treeplex = ob.Treeplex.from_parents([0, 1], [2, 2])
    losses = {(1, 3): 0.9, (1, 4): 0.2, (2,): 0.5}

    def warmed_up():
        learner = ob.LocalOMD().learner(treeplex)
        for path, loss in [((1, 3), 0.1), ((2,), 1.0), ((1, 4), 0.7)]:
            learner.observe_trajectory(path, loss)
        return learner

    sampling, mean = warmed_up().sampling_strategy(), np.zeros(5)
    for path, loss in losses.items():
        learner = warmed_up()
        before = learner._state.sequences["loss"].copy()
        learner.observe_trajectory(path, loss)
        mean += sampling[path[-1]] * (learner._state.sequences["loss"] - before)
    policy = treeplex.to_behavioral(warmed_up().current_strategy())
    assert mean[1] - mean[2] == pytest.approx(policy[3] * 0.9 + policy[4] * 0.2 - 0.5, abs=1e-6)


def test_default_beats_openspiels_outcome_sampling_on_leduc():
    # OpenSpiel's solver is at about 0.53 after as many episodes.
    trainer = support.trained("leduc_poker", 1_000_000)
    assert ob.nash_conv("leduc_poker", trainer.average_policy()) < 0.25
