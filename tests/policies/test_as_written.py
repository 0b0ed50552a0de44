"""Policies and their files as people write them are read as meant, or refused."""

import contextlib
import json
import random

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy

import openspiel_bandit as ob
from tests import support

KUHN, LEDUC = "kuhn_poker", "leduc_poker"
BIG_DICE = "liars_dice(numdice=2)"


def as_class(function, game):
    class Wrapped(openspiel_policy.Policy):
        def action_probabilities(self, state, player_id=None):
            return function(state)

    return Wrapped(pyspiel.load_game(game), [0, 1])


def use(game, policy, mode):
    if mode == "on_demand":
        return ob.Trainer(game, [policy, ob.MCCFR()], mode=mode)
    return ob.nash_conv(support.in_form(game, mode), policy)


@pytest.mark.parametrize("mode", support.DEALT_MODES)
@pytest.mark.parametrize("wrap", [lambda function, game: function, as_class])
def test_a_peek_at_one_deal_is_refused(mode, wrap):
    for deal in ([0, 1], [3, 2], [5, 4]):
        policy = wrap(lambda state, deal=deal: {1 + (state.history() == deal): 1.0}, LEDUC)
        with pytest.raises(ob.PolicyError, match="hidden information"):
            use(LEDUC, policy, mode)


def peeks_at_dice(state):
    return {state.legal_actions()[-(state.history()[3] % 2)]: 1.0}


def test_a_peek_in_a_large_game_is_found_by_a_sample():
    with pytest.raises(ob.PolicyError, match="hidden information"):
        ob.nash_conv_lower_bound(BIG_DICE, peeks_at_dice)
    with pytest.raises(ob.PolicyError, match="hidden information"):
        ob.show_policy("gin_rummy", lambda s: {s.legal_actions()[-(sum(s.history()) % 2)]: 1.0})
    with pytest.raises(ob.PlayerError, match="hidden information"):
        ob.head_to_head(BIG_DICE, peeks_at_dice, 10)


@pytest.mark.parametrize("mode", support.DEALT_MODES)
@pytest.mark.parametrize("game", [KUHN, "nim(pile_sizes=1;2)"])
def test_random_answers_get_no_exact_score(game, mode):
    draws = random.Random(0)
    policy = as_class(lambda s: {s.legal_actions()[-(draws.random() < 0.1)]: 1.0}, game)
    # On demand it is only played, which a random policy can be.
    refusal = pytest.raises(ob.PolicyError, match="random")
    with contextlib.nullcontext() if mode == "on_demand" else refusal:
        use(game, policy, mode)
    assert ob.head_to_head(game, policy, 10).episodes == 10


def test_a_check_on_a_sample_says_so(monkeypatch):
    monkeypatch.setattr("openspiel_bandit.games.trees.tree.MAX_LOOK_ALIKES", 10)
    monkeypatch.setattr("openspiel_bandit.games.forms.unlabelled._MAX_WALKED", 10)
    for form in (ob.compile_game(LEDUC), ob.compile_graph(LEDUC), ob.compile_public_tree(LEDUC)):
        with pytest.warns(ob.GameWarning, match="rests on a sample"):
            ob.nash_conv(form, lambda state: {1: 1.0})


def test_a_policy_that_changes_its_state_harms_nothing():
    def meddles(state):
        state.apply_action(0)
        return [0.5, 0.5]

    for policy in (meddles, as_class(meddles, KUHN), meddles):
        assert ob.nash_conv(KUHN, policy) == pytest.approx(11 / 12)


@pytest.mark.parametrize(
    ("row", "bet"),
    [
        ([(0, 1.0)], 0),
        ([[0, 1.0]], 0),
        ([0.25, 0.75390625], 0.75390625 / 1.00390625),
        (np.array([0.3, 0.7], np.float16), 0.7),
    ],
)
def test_rows_are_read_as_meant(row, bet):
    expected = ob.nash_conv(KUHN, lambda state: [1 - bet, bet])
    assert ob.nash_conv(KUHN, lambda state: row) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("row", [np.array([[0.0, 1.0]]), [[0, 1]], [[0.25], [0.75]]])
def test_a_batch_of_one_row_is_refused(row):
    with pytest.raises(ob.PolicyError, match=r"output\[0\]"):
        ob.nash_conv(KUHN, lambda state: row)


@pytest.mark.parametrize(
    "row", [np.array([[0.0, 1.0]]), np.array([[0, 1]]), [[0.0, 1.0], [0.0, 1.0]], [0.25, 0.754]]
)
def test_doubtful_rows_are_refused(row):
    with pytest.raises(ob.PolicyError):
        ob.nash_conv(KUHN, lambda state: row)


def test_a_network_in_bfloat16_is_scored_but_a_sloppy_one_is_not():
    def network(row):
        return lambda player, tensors, masks: np.tile(np.float32(row), (len(masks), 1))

    policy = ob.policy_from_tensors(KUHN, network([0.25, 0.75390625]))
    assert policy.to_dict()["0"][0] == pytest.approx(0.25 / 1.00390625)
    with pytest.raises(ob.PolicyError, match="sum to 1"):
        ob.policy_from_tensors(KUHN, network([0.25, 0.754]))


ALWAYS_BET = {card: {1: 1.0} for card in "012"}


@pytest.mark.parametrize("mode", support.MODES[:2])
def test_infosets_that_own_choices_never_reach_may_be_left_out(mode):
    form = support.in_form(KUHN, mode)
    for policy in (ALWAYS_BET, lambda state: ALWAYS_BET[state.information_state_string()]):
        response = ob.best_response(form, policy, 1)
        assert response["best_response_value"] == pytest.approx(1 / 3)
        with pytest.raises(ob.PolicyError, match="responder's own policy"):
            response["nash_conv"]
    with pytest.raises(ob.PolicyError, match=r"no entry.*0pb"):
        ob.best_response(form, ALWAYS_BET | {"0": [0.5, 0.5]}, 1)


def test_a_position_with_no_history_is_refused():
    game = pyspiel.load_game("connect_four(rows=3,columns=3,x_in_row=3)")
    played = game.new_initial_state().child(0).child(0)
    loaded = game.new_initial_state(played.to_dict())
    for mode in support.MODES:
        policy = support.trained(game, 20, mode=mode).average_policy()
        bot = ob.LearningBot(game, 0, ob.MCCFR(), mode=mode)
        for ask in (policy.action_probabilities, ob.PolicyBot(0, policy).step, bot.step):
            ask(played)
            for state in (loaded, loaded.child(1).child(2)):
                with pytest.raises(ob.InputError, match="from a position"):
                    ask(state)


def test_a_chess_position_is_refused():
    policy = support.trained("chess", 1).average_policy()
    with pytest.raises(ob.InputError, match="from a position"):
        policy.action_probabilities(policy.game.new_initial_state("7k/8/8/8/8/8/8/KR6 w - - 0 1"))


HEADER = "player,infoset,action,action_name,probability\n"
ELSEWHERE = "0,,,uniform elsewhere,\n1,,,uniform elsewhere,\n"


def load(tmp_path, text, game=KUHN, name="policy.csv", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return ob.load_policy(tmp_path / name, game)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1,2b,1,Bet,1\n" + ELSEWHERE,
        HEADER + "1,2b,,Bet,1\n" + ELSEWHERE,
        HEADER + "1,2b,,bet,100%\n1,2b,,Pass,0\n" + ELSEWHERE,
        HEADER + "1,2b,1,call,1\n" + ELSEWHERE,
        "Stratégie; n° 1\n,,,,\n" + HEADER + "1,2b,1,,1\n" + ELSEWHERE,
        ("Title\n\n" + HEADER.title() + "1,2b,1,,1\n" + ELSEWHERE).replace(",", ";"),
    ],
)
def test_a_typed_csv_is_read_as_meant(text, tmp_path):
    expected = ob.uniform_policy(KUHN).to_dict() | {"2b": {0: 0.0, 1: 1.0}}
    assert load(tmp_path, text).to_dict() == expected


def test_a_file_in_a_code_page_is_refused(tmp_path):
    with pytest.raises(ob.FileError, match="Save it as UTF-8"):
        load(tmp_path, "Stratégie\n" + HEADER + ELSEWHERE, encoding="cp1252")


def test_a_short_csv_of_a_large_game_is_read_as_meant(tmp_path):
    policy = load(tmp_path, HEADER + "0,',,x3,1\n" + ELSEWHERE, "connect_four")
    row = policy.action_probabilities(policy.game.new_initial_state())
    assert row == {action: float(action == 3) for action in range(7)}
    with pytest.raises(ob.PolicyError, match="none of the infosets"):
        load(tmp_path, HEADER + "0,2pb,1,,1\n" + ELSEWHERE, "connect_four")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2b,0,Bet,1", "line 2.*that of action 1"),
        ("1,2B,1,Bet,1", "no infoset '2B'"),
        ("0,2b,1,Bet,1", "no infoset '2b'"),
        ("1,2b,2,,1", "no infoset '2b' with the actions"),
        ("1,2b,,Raise,1", "names the action 'Raise'"),
    ],
)
def test_a_slip_in_a_csv_is_named(row, message, tmp_path):
    with pytest.raises(ob.Error, match=message):
        load(tmp_path, f"{HEADER}{row}\n{ELSEWHERE}")


def test_an_unknown_infoset_is_found_on_a_graph_too(tmp_path):
    with pytest.raises(ob.PolicyError, match="no infoset '2B'"):
        load(tmp_path, f"{HEADER}1,2B,1,,1\n{ELSEWHERE}", ob.compile_graph(KUHN))


@pytest.mark.parametrize("game", [KUHN, support.CATCH])
@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
def test_json_whose_numbers_are_text(game, mode, tmp_path):
    policy = support.trained(game, 100, mode=mode).average_policy()
    policy.save(tmp_path / "clean.json")
    document = json.loads((tmp_path / "clean.json").read_text(), parse_float=str, parse_int=str)
    support.assert_same_play(policy, load(tmp_path, json.dumps(document), game, "text.json"))
