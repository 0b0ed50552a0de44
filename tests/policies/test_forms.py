"""The forms that a policy may take: functions, names, lists, networks and CSV."""

import concurrent.futures
import csv
import sys

import numpy as np
import pyspiel
import pytest
from hypothesis import given
from hypothesis import strategies as st

import openspiel_bandit as ob
from openspiel_bandit.core.output import spreadsheets
from tests import support
from tests.python_games import picks

KUHN = "kuhn_poker"
KEYS = [f"{card}{bets}" for card in range(3) for bets in ("", "p", "b", "pb")]


@pytest.mark.parametrize(
    "row",
    [
        {0: 0.25, 1: 0.75},
        {"Pass": 0.25, "Bet": 0.75},
        [0.25, 0.75],
        np.array([0.25, 0.75]),
        [("Bet", 0.75), ("Pass", 0.25)],
        {0: np.array(0.25), 1: np.array(0.75)},
    ],
    ids=repr,
)
def test_every_form_of_row_means_the_same(row):
    game = pyspiel.load_game(KUHN)
    expected = pyspiel.nash_conv(game, {key: [(0, 0.25), (1, 0.75)] for key in KEYS})
    for policy in (lambda state: row, dict.fromkeys(KEYS, row)):
        assert ob.nash_conv(game, policy) == pytest.approx(expected)
    assert ob.PolicyBot(0, lambda state: row).get_policy(
        game.new_initial_state().child(0).child(1)
    ) == [(0, 0.25), (1, 0.75)]


@pytest.mark.parametrize(
    ("names", "row", "message"),
    [
        ("10", {"0": 1.0}, "numbers or names"),
        ("aa", {"a": 1.0}, "2 actions are named"),
        ("ab", {"c": 1.0}, "unknown action 'c'"),
        ("ab", [0.5, 0.25, 0.25], "lists 3 probabilities"),
    ],
)
def test_an_ambiguous_row_says_why(names, row, message):
    with pytest.raises(ob.PolicyError, match=message):
        ob.nash_conv(picks(names=names), lambda state: row)


def test_a_function_that_peeks_is_refused():
    with pytest.raises(ob.PolicyError, match="hidden information"):
        ob.nash_conv(KUHN, lambda state: {int(state.history()[0] > state.history()[1]): 1.0})


def test_threads_may_share_a_policy():
    policy = support.trained("catch(rows=6,columns=3)").average_policy()
    states = [state.clone() for state, _ in support.decisions(policy.game, 60)]
    expected, interval = (
        [policy.action_probabilities(state) for state in states],
        sys.getswitchinterval(),
    )
    sys.setswitchinterval(1e-5)
    try:
        with concurrent.futures.ThreadPoolExecutor(4) as pool:
            assert list(pool.map(policy.action_probabilities, states)) == expected
    finally:
        sys.setswitchinterval(interval)


class TestNetworks:
    @staticmethod
    def network(player, tensors, masks):
        weights = np.sin(np.arange(tensors.shape[1] * masks.shape[1]) + player)
        scores = np.exp(np.cos(tensors @ weights.reshape(tensors.shape[1], -1))) * masks
        return scores / scores.sum(axis=1, keepdims=True)

    @pytest.mark.parametrize("name", ["leduc_poker", "goofspiel(num_cards=3,imp_info=True)"])
    @pytest.mark.parametrize("form", [ob.compile_game, ob.compile_graph])
    def test_the_policy_is_the_networks_answer(self, name, form):
        game = pyspiel.load_game(name)
        policy = ob.policy_from_tensors(form(game), self.network, batch_size=50)
        for state, player in support.decisions(game):
            tensor, mask = state.information_state_tensor(player), state.legal_actions_mask(player)
            answer = self.network(player, np.array([tensor]), np.array([mask]))[0]
            expected = {action: answer[action] for action in state.legal_actions(player)}
            assert policy.action_probabilities(state, player) == pytest.approx(expected)

    @pytest.mark.parametrize("form", [ob.compile_game, ob.compile_graph])
    def test_tensors_that_show_too_much_are_refused(self, form):
        with pytest.raises(ob.GameError, match="show more than player 1 knows"):
            ob.policy_from_tensors(
                form(picks(tensor=lambda moves, player: sum(moves))), self.network
            )

    @pytest.mark.parametrize(
        ("answer", "message"),
        [
            (lambda masks: masks[:, :1], "shape"),
            (lambda masks: masks - 0.5, "logits"),
            (lambda masks: masks * np.nan, "not finite"),
            (lambda masks: np.full(masks.shape, 1 / 3), "illegal"),
            (lambda masks: masks, "sum to 1"),
        ],
    )
    def test_bad_answers_are_refused(self, answer, message):
        with pytest.raises(ob.PolicyError, match=message):
            ob.policy_from_tensors("leduc_poker", lambda player, tensors, masks: answer(masks))


class TestCsv:
    @given(
        st.text(max_size=8)
        | st.sampled_from(["=1+1", "007", "1e5", "TRUE", "1/2", "Mar 1", " a", "'a", "@x", '"'])
    )
    def test_any_text_comes_back_and_is_no_formula_or_number(self, text):
        cell = spreadsheets.protected(text)
        assert spreadsheets.unprotected(cell) == text
        assert cell[0] not in "=+-@\t\r "
        assert not cell.isascii() or not cell.replace(".", "").isdigit()

    def test_a_games_text_comes_back_exactly(self, tmp_path):
        game = picks(names=["=cmd", "01"], sees=lambda moves, player: ['-1,"x"\r\n', "1e5"][player])
        policy = support.trained(game, 50).average_policy()
        policy.save(tmp_path / "p.csv")
        assert ob.load_policy(tmp_path / "p.csv", game).to_dict() == policy.to_dict()
        with (tmp_path / "p.csv").open() as table:
            assert [row["action_name"] for row in csv.DictReader(table)] == ["'=cmd", "'01"] * 2

    @pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
    def test_as_a_spreadsheet_saves_it(self, encoding, tmp_path):
        path, policy = tmp_path / "p.csv", support.trained().average_policy()
        policy.save(path)
        head, *rows = path.read_text().replace(",", ";").replace(".", ",").splitlines()
        path.write_bytes("\r\n".join([head, *reversed(rows), ";;;;"]).encode(encoding))
        assert ob.load_policy(path, KUHN).to_dict() == policy.to_dict()

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda lines: lines[:-2], "has no entry"),
            (lambda lines: [*lines, lines[-1]], "listed twice"),
            (lambda lines: lines[1:], "column named"),
            (lambda lines: [*lines[:-1], lines[-1] + "x"], "line 25: the probability"),
        ],
    )
    def test_damage_is_refused_with_its_cause(self, change, message, tmp_path):
        path = tmp_path / "p.csv"
        ob.uniform_policy(KUHN).save(path)
        path.write_text("\n".join(change(path.read_text().splitlines())))
        with pytest.raises(ob.Error, match=message):
            ob.load_policy(path, KUHN)

    def test_a_game_too_large_to_compile(self, tmp_path):
        policy = support.trained("connect_four", 20).average_policy()
        policy.save(tmp_path / "p.csv")
        support.assert_same_play(ob.load_policy(tmp_path / "p.csv", "connect_four"), policy)


def test_any_damage_to_an_archive_is_a_file_error(tmp_path):
    path, policy = tmp_path / "p.npz", support.trained().average_policy()
    policy.save(path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for place in rng.integers(len(whole), size=300):
        path.write_bytes(
            whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        )
        try:
            assert ob.load_policy(path).to_dict() == policy.to_dict()  # Some bits hold nothing.
        except ob.FileError:
            continue


def test_a_file_keeps_its_mode_and_a_tilde_is_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "p.json").touch(0o600)
    ob.uniform_policy(KUHN).save("~/p.json")
    assert (tmp_path / "p.json").stat().st_mode & 0o777 == 0o600
    assert ob.load_policy("~/p.json").player_ids == [0, 1]
