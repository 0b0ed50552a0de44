import numpy as np
import pyspiel
import pytest
from open_spiel.python.algorithms import discounted_cfr

import openspiel_bandit as ob
from tests import support
from tests.python_games import Picks


def test_dcfr_meets_its_published_figure_on_leduc():
    """The tables of Xu et al.'s DDCFR have 1.527e-4. Rounding alone moves it by some percent."""
    policy = support.trained("leduc_poker", 1000, ob.DCFR.paper()).average_policy()
    assert ob.exploitability("leduc_poker", policy) == pytest.approx(1.527e-4, rel=0.25)


@pytest.mark.parametrize("algorithm", [ob.DCFR(), ob.PCFRPlus()], ids=lambda one: one.name)
def test_on_a_simplex_it_is_the_papers_formula(algorithm):
    learner, regrets, policy = (
        algorithm.learner(ob.Treeplex.from_parents([0], [4])),
        0,
        np.full(4, 0.25),
    )
    for done, losses in enumerate(np.random.default_rng(0).random((30, 4))):
        gain = policy @ losses - losses
        if algorithm.name == "dcfr":
            scores = regrets = (
                regrets * np.where(np.greater(regrets, 0), done**1.5 / (done**1.5 + 1), 0.5) + gain
            )
        else:
            regrets = np.maximum(regrets + gain, 0)
            scores = regrets + gain
        policy = np.maximum(scores, 0) / np.maximum(scores, 0).sum()
        learner.observe_loss([0, *losses])
        np.testing.assert_allclose(learner.current_strategy()[1:], policy)


def test_dcfr_is_openspiels():
    solver = discounted_cfr.DCFRSolver(pyspiel.load_game("kuhn_poker"))
    for _ in range(20):
        solver.evaluate_and_update_policy()
    ours = support.trained(episodes=20, algorithm=ob.DCFR()).average_policy()
    assert ob.nash_conv("kuhn_poker", ours) == pytest.approx(
        ob.nash_conv("kuhn_poker", solver.average_policy())
    )


@pytest.mark.parametrize("form", [ob.compile_game, ob.compile_graph])
@pytest.mark.parametrize(
    ("game", "value"),
    [("kuhn_poker", -1 / 18), ("leduc_poker", -0.085606), (Picks(prize=3), 0), ("matrix_brps", 0)],
    ids=str,
)
def test_solve_meets_its_target_and_the_known_value(game, value, form):
    policy = ob.solve(form(game), nash_conv=1e-3)
    assert ob.nash_conv(game, policy, engine="openspiel") <= 1e-3
    assert ob.expected_returns(game, policy)[0] == pytest.approx(value, abs=1e-3)


def test_it_says_if_it_falls_short():
    with pytest.warns(ob.GameWarning, match="fell short.*time limit"):
        assert ob.solve("leduc_poker", nash_conv=1e-12, time_limit=0.01).player_ids == [0, 1]


@pytest.mark.parametrize("game", ["matrix_pd", "kuhn_poker(players=3)", support.CATCH])
def test_it_refuses_other_games(game):
    with pytest.raises(ob.GameError, match="two-player constant-sum"):
        ob.solve(game)
