"""SharedOMD with a user's key, and the files that need one."""

import copy
import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments, extend
from tests import support
from tests.python_games import State, picks

MODES = pytest.mark.parametrize("mode", support.DEALT_MODES)


def own_card(state):
    return state.information_state_string()[0]


def is_king(state):
    return own_card(state) == "2"


def nearly_own_card(state):
    return state.information_state_string()[:1]


def keyed(mode="on_demand", episodes=200, key=own_card, **settings):
    return support.trained("kuhn_poker", episodes, ob.SharedOMD(key=key, **settings), mode=mode)


@MODES
def test_without_splitting_a_key_is_a_plain_abstraction(mode):
    plain, split = (keyed(mode, 5000, split=s).average_policy().to_dict() for s in (False, True))
    assert plain["0p"] == plain["0b"] != plain["2b"]
    assert split["0p"] != split["0b"]


@MODES
def test_a_key_that_sees_hidden_information_is_refused_with_two_states(mode):
    def peeks_rarely(state):
        return state.history() == [2, 1, 0, 1]

    with pytest.raises(ob.InputError, match=r"hidden information.*\[2, 1, 0, 1\]") as caught:
        keyed(mode, key=peeks_rarely)
    assert "[2, 0, 0, 1]" in str(caught.value)


def test_in_a_large_game_a_key_is_checked_on_a_sample():
    with pytest.raises(ob.InputError, match="hidden information"):
        ob.Trainer("leduc_poker(players=4)", ob.SharedOMD(key=str), mode="on_demand")
    with pytest.warns(ob.GameWarning, match="rests on a sample"):
        ob.Trainer("leduc_poker(players=4)", ob.SharedOMD(key=lambda s: 0), mode="on_demand")


@pytest.mark.parametrize("mode", ["compiled", "on_demand"])
def test_a_games_own_observations_that_leak_are_not_shared(mode):
    class Leaky(State):
        def observation_string(self, player):
            return str(self.moves)

    game = picks(state=Leaky, observes=True)
    with pytest.warns(ob.GameWarning, match=r"Player 1's observations.*shares nothing"):
        policy = support.trained(game, 500, ob.SharedOMD(), mode=mode).average_policy()
    rows = [policy(game.new_initial_state().child(secret)) for secret in range(2)]
    assert rows[0] == rows[1]
    assert rows[0][1] > 0.8


@pytest.mark.parametrize(
    ("key", "said"),
    [
        (lambda state: 1 / 0, "ZeroDivisionError"),
        (lambda state: [1], r"returned \[1\]"),
        (lambda state: (1, 0.5), "returned"),
        (lambda state: None, "returned None"),
        (lambda state: np.random.default_rng().integers(9), "different answers"),
        (lambda state: state.apply_action(0) or 0, "changes its state"),
        ("unknown", "register_key"),
        (3, "must be a function"),
    ],
)
def test_an_unusable_key_is_explained(key, said):
    with pytest.raises(ob.InputError, match=said):
        keyed(key=key)


def test_keys_of_numpy_types_equal_plain_ones():
    ours = keyed(key=lambda state: (np.int64(own_card(state)), np.str_("x"), np.True_))
    assert ours.average_policy().to_dict() == keyed().average_policy().to_dict()


def test_a_key_that_fails_late_loses_no_training(tmp_path):
    broken = []

    def key(state):
        return 1 / 0 if broken else own_card(state)

    trainer = keyed(key=key, split=False)
    before = trainer.average_policy().to_dict()
    broken.append(True)
    with pytest.raises(ob.InputError, match="ZeroDivisionError"):
        trainer.train(10)
    trainer.save(tmp_path / "checkpoint.npz")
    mended = ob.Trainer.load(tmp_path / "checkpoint.npz", key=own_card, trust_code=True)
    assert (mended.episodes, mended.average_policy().to_dict()) == (200, before)


@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
@pytest.mark.parametrize(
    "game", ["nim", "dots_and_boxes", "markov_soccer(horizon=6)", "2048(max_tile=8)"]
)
def test_a_saved_policy_plays_the_same_at_infosets_never_seen(game, suffix, tmp_path, quiet):
    wider = (0, 200) if game.startswith("2048") else None  # It pays more than it declares.
    trainer = support.trained(game, 300, ob.SharedOMD(), mode="on_demand", utility_bounds=wider)
    policy = trainer.average_policy()
    policy.save(tmp_path / f"policy.{suffix}")
    loaded, learned = ob.load_policy(tmp_path / f"policy.{suffix}", game), 0
    for state, player in support.decisions(pyspiel.load_game(game), 10):
        row = policy.action_probabilities(state, player)
        assert loaded.action_probabilities(state, player) == pytest.approx(row, abs=1e-12)
        learned += len(set(row.values())) > 1
    assert learned  # Otherwise uniform play was compared with itself.


@pytest.mark.parametrize("name", ["policy.json", "policy.npz", "checkpoint.npz"])
def test_a_file_needs_its_key_and_refuses_another(name, tmp_path):
    trainer, path = keyed(), tmp_path / name
    (trainer if name == "checkpoint.npz" else trainer.average_policy()).save(path)

    def load(**key):
        if name == "checkpoint.npz":
            return ob.Trainer.load(path, **key).average_policy()
        return ob.load_policy(path, **key)

    with pytest.raises(ob.FileError, match="needs the key 'own_card'"):
        load()
    with pytest.raises(ob.FileError, match="another key"):
        load(key=is_king)
    expected = trainer.average_policy().to_dict()
    with pytest.raises(ob.FileError, match="trust_code"):
        load(key=nearly_own_card)
    assert load(key=nearly_own_card, trust_code=True).to_dict() == expected
    assert load(key=own_card).to_dict() == expected
    assert load(key=lambda state: state.information_state_string()[0]).to_dict() == expected
    extend.register_key("own_card", own_card)
    assert load().to_dict() == expected


def test_keys_that_differ_only_in_a_setting_are_told_apart(tmp_path):
    def below(state, rank):
        return int(own_card(state)) < rank

    keyed("compiled", key=functools.partial(below, rank=1)).save(tmp_path / "run")
    assert ob.Trainer.load(tmp_path / "run", key=functools.partial(below, rank=1)).episodes == 200
    with pytest.raises(ob.FileError, match="another key"):
        ob.Trainer.load(tmp_path / "run", key=functools.partial(below, rank=2))


def test_a_key_is_refused_for_a_file_that_was_grouped_without_one(tmp_path):
    keyed(key=None).save(tmp_path / "run")
    with pytest.raises(ob.FileError, match="without a key"):
        ob.Trainer.load(tmp_path / "run", key=own_card)


@MODES
def test_copies_and_checkpoints_go_on_as_the_original(mode, tmp_path):
    trainer = keyed(mode, 30)
    trainer.save(tmp_path / "run")
    twins = (
        copy.deepcopy(trainer),
        pickle.loads(pickle.dumps(trainer)),
        ob.Trainer.load(tmp_path / "run", key=own_card),
    )
    trainer.train(300)
    for twin in twins:
        twin.train(300)
        assert twin.average_policy().to_dict() == trainer.average_policy().to_dict()


def test_a_graphs_policy_is_saved_by_its_groups(tmp_path):
    graph = ob.compile_graph("nim(pile_sizes=2;3;3)")
    policy = support.trained(graph, 300, ob.SharedOMD()).average_policy()
    policy.save(tmp_path / "policy.json")
    (first, _) = json.loads((tmp_path / "policy.json").read_text())["players"]
    assert len(first["infosets"]) + len(first["groups"]) < graph.treeplexes[0].num_infosets / 5
    loaded = ob.load_policy(tmp_path / "policy.json")
    for form in (graph, ob.compile_game(graph.game)):
        assert ob.nash_conv(form, loaded) == pytest.approx(ob.nash_conv(form, policy), abs=1e-12)


def test_a_key_that_reads_the_past_works_on_a_large_graph(monkeypatch):
    monkeypatch.setattr("openspiel_bandit.algorithms.sharing.grouping._SAMPLED_INFOSETS", 300)
    game = "nim(pile_sizes=2;3;3)"
    for key in (str, lambda state: tuple(state.history()[:1])):
        graph, tree = (
            support.trained(game, 200, ob.SharedOMD(key=key), mode=m) for m in ("graph", "compiled")
        )
        assert graph.average_policy().to_dict() == tree.average_policy().to_dict()


KEY_FILE = """
from openspiel_bandit import extend
def card(state):
    return state.information_state_string()[0]
extend.register_key("card", card)
"""


def test_a_key_reaches_every_command(cli, refused):
    Path("keys.py").write_text(KEY_FILE)
    flags = "--imports=keys.py", "--game=kuhn_poker", "--episodes=100"
    cli("train", *flags, "--algorithm=shared_omd(key=card)", "--mode=on_demand", "--out=run")
    cli("train", *flags, "--algorithm=shared_omd(key=card)", "--resume", "--out=run")
    assert "NashConv" in cli("exploitability", "--imports=keys.py", "--policy=run").out
    study = "compare", *flags, "--algorithms=shared_omd(key=card)", "--seeds=1", "--out=study"
    assert "shared_omd(key=card)" in cli(*study, "--jobs=2").out
    cli("tune", *flags, "--algorithm=shared_omd(key=card)", "--points=2", "--seeds=1", "--out=tune")
    Path("keys.py").write_text(KEY_FILE.replace("[0]", "[-1]"))
    assert "the key has changed" in refused(*study)
    assert "another key" in refused("show", "--imports=keys.py", "--policy=run")


def test_a_study_refuses_two_keys_of_one_name(tmp_path):
    algorithms = [ob.SharedOMD(key=lambda state: 0), ob.SharedOMD(key=lambda state: 1)]
    with pytest.raises(ob.InputError, match="different names"):
        experiments.compare("kuhn_poker", algorithms, episodes=10, out=tmp_path)


def test_a_key_that_changes_after_training_is_noticed():
    settings = {"buckets": 3}
    trainer = keyed(key=lambda state: int(own_card(state)) % settings["buckets"])
    policy = trainer.average_policy()
    settings["buckets"] = 1
    for use in (ob.nash_conv, ob.head_to_head, lambda game, policy: trainer.train(1000)):
        with pytest.raises(ob.InputError, match="has changed since"):
            use("kuhn_poker", policy)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("name", ["policy.json", "policy.npz", "policy.csv"])
def test_a_key_is_checked_in_a_game_that_draws_its_own_chance(name, tmp_path):
    game = "negotiation(enable_utterances=False)"
    bucketed = lambda buckets: lambda state: buckets[len(state.history()) > 1]  # noqa: E731
    trainer = ob.Trainer(game, ob.SharedOMD(key=bucketed([0, 1]), split=False))
    trainer.train(50)
    trainer.average_policy().save(tmp_path / name)
    ob.load_policy(tmp_path / name, game, key=bucketed([0, 1]))
    with pytest.raises(ob.FileError, match="another key"):
        ob.load_policy(tmp_path / name, game, key=bucketed([1, 0]))


def test_groups_of_another_game_are_not_played_as_uniform(tmp_path):
    trainer = ob.Trainer("pig(winscore=20)", ob.SharedOMD(split=False), mode="on_demand")
    trainer.train(100)
    trainer.average_policy().save(tmp_path / "policy.csv")
    ob.load_policy(tmp_path / "policy.csv", "pig(winscore=20)")
    with pytest.raises(ob.PolicyError, match="another game"):
        ob.load_policy(tmp_path / "policy.csv", "kuhn_poker")
