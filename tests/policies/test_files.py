import json

import pytest

import openspiel_bandit as ob
from tests import support

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def saved(tmp_path):
    support.trained().average_policy().save(tmp_path / "policy.json")
    return tmp_path / "policy.json"


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
@pytest.mark.parametrize(
    "game",
    ["kuhn_poker", "goofspiel(num_cards=3)", support.FORGETFUL, support.CATCH, support.REPEATED],
)
def test_a_policy_comes_back_bit_for_bit(game, mode, tmp_path):
    policy = support.trained(game, 300, mode=mode).average_policy()
    policy.save(tmp_path / "p")
    loaded = ob.load_policy(tmp_path / "p")
    support.assert_same_play(policy, loaded)
    assert len({ob.nash_conv(game, one, recall="refine") for one in (loaded, policy)}) == 1


@pytest.mark.parametrize("game", ["dark_hex", "negotiation", "hanabi"])
def test_a_large_games_policy_comes_back(game, tmp_path):
    policy = support.trained(game, 100).average_policy()
    policy.save(tmp_path / "p")
    matches = [ob.head_to_head(game, one, 30) for one in (policy, ob.load_policy(tmp_path / "p"))]
    assert matches[0].means.tolist() == matches[1].means.tolist()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_files_from_windows_read_the_same(saved, encoding):
    expected = ob.load_policy(saved).to_dict()
    saved.write_bytes(saved.read_text().replace("\n", "\r\n").encode(encoding))
    assert ob.load_policy(saved).to_dict() == expected


@pytest.mark.parametrize("game", ["leduc_poker", "goofspiel(num_cards=3)"])
def test_a_plain_rounded_file_loads_with_its_game(game, tmp_path):
    table = support.random_table(game, 0)
    rounded = {key: {a: round(p, 3) for a, p in row.items()} for key, row in table.items()}
    (tmp_path / "p").write_text(json.dumps(rounded))
    for key, row in ob.load_policy(tmp_path / "p", game).to_dict().items():
        assert sum(row.values()) == pytest.approx(1, abs=1e-12)
        assert row == pytest.approx(table[key], abs=2e-3)
    with pytest.raises(ob.FileError, match="does not name its game"):
        ob.load_policy(tmp_path / "p")
    with pytest.raises(ob.PolicyError, match="has no entry"):
        ob.load_policy(tmp_path / "p", "kuhn_poker")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "[1, 2]", "not an openspiel_bandit policy"),
        (lambda text: '{"name": "x"}', "not an openspiel_bandit policy"),
        (lambda text: text.replace('"version": ', '"version": 99'), "Upgrade"),
        (lambda text: text.replace('"players"', '"seats"'), "damaged"),
        (lambda text: text.replace("kuhn_poker", "leduc_poker"), "has no entry"),
        (lambda text: text.replace('"1pb": {"0": 0.', '"1pb": {"0": 5.'), "sum to.*'1pb'"),
        (lambda text: text.replace('"player": 1', '"player": 0'), "."),
    ],
)
def test_a_damaged_file_is_refused(saved, damage, message):
    saved.write_text(damage(saved.read_text()))
    with pytest.raises(ob.Error, match=message):
        ob.load_policy(saved)


def test_a_policy_for_another_game_is_refused(saved):
    with pytest.raises(ob.FileError, match="another game"):
        ob.load_policy(saved, "kuhn_poker(players=3)")


def test_a_game_with_no_string_must_be_given(tmp_path):
    game = support.matrix_game([[1, 0], [0, 2]])
    policy = support.trained(game).average_policy()
    policy.save(tmp_path / "p")
    assert (
        ob.load_policy(tmp_path / "p", support.matrix_game([[1, 0], [0, 2]])).to_dict()
        == policy.to_dict()
    )
    with pytest.raises(ob.FileError, match="game="):
        ob.load_policy(tmp_path / "p")
    with pytest.raises(ob.FileError, match="another game"):
        ob.load_policy(tmp_path / "p", support.matrix_game([[1, 0], [0, 3]]))
