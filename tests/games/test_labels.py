"""Games without perfect recall, or without information-state strings."""

import warnings

import pyspiel
import pytest

import openspiel_bandit as ob
from tests import support

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize(
    ("game", "value"),
    [
        ("goofspiel(num_cards=4,points_order=descending)", 1.5),
        (support.FORGETFUL, 10 / 9),
        (support.CATCH, 4 / 3),
        ("pig(winscore=4,horizon=4,diceoutcomes=3)", 16 / 27),
        (support.REPEATED, 0),
    ],
)
def test_nash_conv_of_uniform_play(game, value):
    assert ob.nash_conv(game, "uniform", recall="refine") == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize(("sides", "mode"), [(2, "compiled"), (4, "on_demand")])
def test_imperfect_recall_warns_once_or_is_refused(sides, mode):
    game = f"liars_dice_ir(dice_sides={sides},numdice={1 + (sides == 2)})"
    with pytest.raises(ob.GameError, match="imperfect recall"):
        support.trained(game, mode=mode, recall="strict")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        support.trained(game, mode=mode)
        support.trained(game, mode=mode)
    assert ["refined" in str(warning.message) for warning in caught] == [True]


@pytest.mark.parametrize("game", [support.FORGETFUL, support.CATCH])
def test_what_strings_cannot_express_is_refused(game):
    policy = support.trained(game).average_policy()
    for convert in (policy.to_dict, policy.to_tabular, policy.to_pyspiel):
        with pytest.raises(ob.PolicyError, match="sequence_form"):
            convert()
    with pytest.raises(ob.PolicyError, match="sequence_form"):
        ob.nash_conv(game, policy, engine="openspiel", recall="refine")


def walk(state, policy):
    if state.is_terminal():
        return state.returns()[0]
    branches = state.chance_outcomes() if state.is_chance_node() else policy(state).items()
    return sum(probability * walk(state.child(action), policy) for action, probability in branches)


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
@pytest.mark.parametrize("game", [support.FORGETFUL, support.CATCH, support.REPEATED])
def test_policies_answer_for_states_as_the_engine_scores_them(game, mode):
    policy = support.trained(game, 300, mode=mode).current_policy()
    expected = ob.expected_returns(game, policy)[0]
    assert walk(policy.game.new_initial_state(), policy) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name",
    [support.REPEATED, "markov_soccer(horizon=5)", "laser_tag(horizon=5)", "oshi_zumo(coins=4)"],
)
def test_no_player_sees_anothers_simultaneous_move(name):
    policy = support.trained(name, 500, ob.IXOMD(), mode="on_demand").current_policy()
    learned = False
    for state, player in support.decisions(policy.game, 10):
        if player == 0:
            answers = [policy(state.child(action)) for action in state.legal_actions()]
            assert all(answer == answers[0] for answer in answers)
            learned |= len(set(answers[0].values())) > 1
    assert learned


def test_players_who_share_a_string_keep_their_own_infosets():
    state = pyspiel.load_game("phantom_ttt").new_initial_state()
    assert state.information_state_string(0) == state.child(0).information_state_string(1)
    policy = support.trained("phantom_ttt", 500).current_policy()
    assert policy(state) != policy(state.child(0))
