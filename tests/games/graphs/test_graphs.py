"""Graphs are held to trees and to OpenSpiel."""

import json
import pickle
from pathlib import Path

import numpy as np
import pyspiel
import pytest
from open_spiel.python import rl_environment

import openspiel_bandit as ob
from openspiel_bandit.core.system import pacing
from openspiel_bandit.games.graphs import checks, gradients
from openspiel_bandit.policies.policy import policy_on
from tests import support
from tests.python_games import picks

pytestmark = pytest.mark.usefixtures("quiet")

HEX = "dark_hex(num_rows=2,num_cols=2)"
WIDER_HEX = "dark_hex(num_rows=3,num_cols=2)"
GAMES = [
    "kuhn_poker",
    "kuhn_poker(players=3)",
    "leduc_poker",
    "goofspiel(num_cards=3,imp_info=True)",
    "goofspiel(num_cards=3,players=3,points_order=descending)",
    "oshi_zumo(coins=4,size=1,horizon=4)",
    "first_sealed_auction(max_value=3)",
    "sheriff(num_rounds=2)",
    "tiny_hanabi",
    "matrix_rps",
    "nim(pile_sizes=2;3)",
    "misere(game=kuhn_poker())",
    "python_kuhn_poker",
    "dark_hex(num_rows=2,num_cols=2,gameversion=adh)",
    HEX,
    support.CATCH,
    support.FORGETFUL,
    support.REPEATED,
    str(support.ROOT / "scripts" / "matrix_2x3.nfg"),
]


def random_policy(tree, seed):
    """Some of its probabilities are 0, which a graph's pass makes use of."""
    rng = np.random.default_rng(seed)
    vectors = [
        t.to_behavioral(rng.random(t.num_sequences) * (rng.random(t.num_sequences) < 0.8))
        for t in tree.treeplexes
    ]
    return policy_on(tree._inner, dict(enumerate(vectors))).public()


def assert_agree(tree, graph):
    assert graph.num_histories == tree.num_nodes
    assert [(t.num_infosets, t.num_sequences) for t in graph.treeplexes] == [
        (t.num_infosets, t.num_sequences) for t in tree.treeplexes
    ]
    for seed in range(2):
        policy = random_policy(tree, seed)
        for score in (
            ob.expected_returns,
            lambda *both: ob.nash_conv(*both, False, recall="refine")[1],
        ):
            np.testing.assert_allclose(score(graph, policy), score(tree, policy), atol=1e-9)
    return policy


@pytest.mark.parametrize("game", GAMES, ids=lambda game: game[-40:])
def test_scores_are_the_trees_and_openspiels(game):
    tree, graph = ob.compile_game(game), ob.compile_graph(game)
    policy = assert_agree(tree, graph)
    if tree.game.get_type().provides_information_state_string and not tree.refined:
        assert ob.nash_conv(graph, policy) == pytest.approx(
            ob.nash_conv(tree, policy, engine="openspiel"), abs=1e-9
        )
    response = ob.best_response(graph, policy, 0, recall="refine")
    seats = [response["policy"], *[policy] * (tree.num_players - 1)]
    assert ob.expected_returns(tree, seats)[0] == pytest.approx(response["best_response_value"])


@pytest.mark.parametrize(
    "game", [HEX, WIDER_HEX, "leduc_poker", "goofspiel(num_cards=3,imp_info=True)"]
)
def test_own_observations_with_two_lanes_and_sampled_checks(game, monkeypatch):
    monkeypatch.setattr(gradients, "_SMALL", 0)
    monkeypatch.setattr(gradients, "_SUBTREES", 4)
    for name in ("EXHAUSTIVE", "PLAYS", "TWINS"):
        monkeypatch.setattr(checks, name, 200)
    monkeypatch.setenv("OPENSPIEL_BANDIT_CACHE", "off")
    own = {"information": "own_observations"}
    assert_agree(ob.compile_game(game, **own), ob.compile_graph(game, **own))


def test_a_reference_figure_of_244_million_histories():
    graph = ob.compile_graph("dark_hex(num_rows=4,num_cols=2)", information="own_observations")
    assert graph.num_histories == 243_988_405
    assert [treeplex.num_infosets for treeplex in graph.treeplexes] == [67_369, 317_283]
    assert ob.nash_conv(graph, ob.uniform_policy(graph)) == pytest.approx(8 / 7, abs=1e-9)
    with pytest.raises(ob.GameTooLargeError, match="too many for OpenSpiel"):
        ob.nash_conv(graph, ob.uniform_policy(graph), engine="openspiel")


BLIND = {"observes": True, "sees": lambda moves, player: str(player), "text": lambda moves: ""}


@pytest.mark.parametrize("exhaustive", [0, 10**6])
@pytest.mark.parametrize(
    "changes",
    [
        {"payoff": lambda moves: sum(moves[::2])},
        {"ends": lambda moves: len(moves) == 8 or sum(moves) == 3, "payoff": len},
        {"payoff": lambda moves: moves == [1, 0, 1, 1, 0, 0, 1, 0]},
        {
            "actions": lambda moves: [0, 1, 2][: 2 + (moves[:4] == [1, 1, 0, 1])],
            "payoff": lambda moves: 1,
        },
        {"text": lambda moves: str(sum(moves)), "payoff": sum},
    ],
    ids=["hidden state", "hidden limit", "one path's return", "hidden actions", "honest"],
)
def test_a_game_that_fools_the_key_is_refused_or_right(changes, exhaustive, monkeypatch):
    monkeypatch.setattr(checks, "EXHAUSTIVE", exhaustive)
    game = picks(length=8, **BLIND | changes)
    try:
        graph = ob.compile_graph(game)
    except ob.GameError as error:
        assert "cannot be a graph" in str(error)
        assert "text" not in changes
    else:
        assert_agree(ob.compile_game(game), graph)


@pytest.mark.parametrize("game", ["chess", "go"])
def test_a_vast_game_is_refused(game):
    with pytest.raises(ob.GameTooLargeError, match="too large for a graph"):
        ob.compile_graph(game)


def test_memory_is_counted_first():
    with pytest.raises(ob.GameTooLargeError, match="max_memory=1,000"):
        ob.compile_graph("leduc_poker", max_memory=1000)
    with pytest.raises(ob.GameTooLargeError, match="keep_device=False"):
        ob.Trainer(ob.compile_graph("leduc_poker"), ob.EFCEOMD(), max_memory=10**6)


@pytest.mark.parametrize(
    "algorithm", [ob.LocalOMD(), ob.BanditOMD(), ob.DCFR()], ids=lambda one: one.name
)
def test_checkpoints_resume_bit_for_bit(algorithm, tmp_path):
    support.trained(HEX, 100, algorithm, mode="graph", information="own_observations").save(
        tmp_path / "c.npz"
    )
    ob.clear_cache()
    resumed = ob.Trainer.load(tmp_path / "c.npz")
    resumed.train(100)
    whole = support.trained(HEX, 200, algorithm, mode="graph", information="own_observations")
    support.assert_same_play(resumed.average_policy(), whole.average_policy())


def test_a_round_that_a_signal_cuts_short_loses_nothing(tmp_path, monkeypatch):
    trainer, call, calls = (
        support.trained(HEX, 5, ob.CFRPlus(), mode="graph"),
        gradients.Gradients.__call__,
        [],
    )

    def second_fails(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise pacing.Abandoned
        return call(*arguments)

    monkeypatch.setattr(gradients.Gradients, "__call__", second_fails)
    with pytest.raises(KeyboardInterrupt):
        trainer.train(1)
    trainer.save(tmp_path / "c.npz")
    resumed = ob.Trainer.load(tmp_path / "c.npz")
    resumed.train(5)
    support.assert_same_play(
        resumed.average_policy(),
        support.trained(HEX, 10, ob.CFRPlus(), mode="graph").average_policy(),
    )


@pytest.mark.parametrize("game", [HEX, "leduc_poker", support.CATCH, support.REPEATED])
@pytest.mark.parametrize("suffix", ["json", "npz", "csv"])
@pytest.mark.parametrize("mode", ["graph", "on_demand"])
def test_saved_policies_score_the_same_on_tree_and_graph(game, suffix, mode, tmp_path):
    policy = support.trained(game, 60, mode=mode).average_policy()
    policy.save(tmp_path / f"p.{suffix}")
    loaded = ob.load_policy(tmp_path / f"p.{suffix}", game if suffix == "csv" else None)
    expected = ob.nash_conv(ob.compile_game(game), lambda state: policy.action_probabilities(state))
    for form in (ob.compile_game(game), ob.compile_graph(game)):
        for one in (policy, loaded, pickle.loads(pickle.dumps(policy))):
            assert ob.nash_conv(form, one) == pytest.approx(expected, abs=1e-12)


def test_a_policy_by_label_need_not_list_its_parents(tmp_path):
    rows = [{"player": 0, "unlisted": "uniform", "infosets": {"2pb": {"0": 0, "1": 1}}}]
    header = {
        "format": "openspiel_bandit.policy",
        "version": 1,
        "game": "kuhn_poker",
        "labels": "information_state",
    }
    (tmp_path / "p.json").write_text(json.dumps(header | {"players": rows}))
    seats = [ob.load_policy(tmp_path / "p.json"), ob.uniform_policy("kuhn_poker")]
    found = [
        ob.expected_returns(form("kuhn_poker"), seats)[0]
        for form in (ob.compile_graph, ob.compile_game)
    ]
    assert found == pytest.approx([0.25, 0.25])


def test_regret_is_the_trees():
    seats = [ob.IXOMD(), ob.uniform_policy(HEX)]
    regrets = [
        support.trained(HEX, 300, seats, mode=mode).regret(0) for mode in ("graph", "compiled")
    ]
    assert regrets[0] == pytest.approx(regrets[1])


@pytest.mark.parametrize("name", ["kuhn_poker", "goofspiel(num_cards=3,imp_info=True)"])
def test_bots_learn_as_on_the_tree(name):
    game, found = pyspiel.load_game(name), []
    for form in (ob.compile_game(game), ob.compile_graph(game)):
        bots = [ob.LearningBot(form, player, ob.IXOMD(), 0) for player in range(2)]
        for seed in range(100):
            pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)
        policy = ob.joint_policy(game, [bot.average_policy() for bot in bots])
        players = [ob.PolicyBot(player, policy, 0) for player in range(2)]
        found.append(
            [
                ob.nash_conv(game, policy),
                *pyspiel.evaluate_bots(game.new_initial_state(), players, 1),
            ]
        )
    assert found[0] == pytest.approx(found[1])


def test_agents_learn_from_tensors_as_on_the_tree():
    found = []
    for form in (
        ob.compile_game(HEX, information="own_observations"),
        ob.compile_graph(HEX, information="own_observations"),
    ):
        environment, agents = (
            rl_environment.Environment(HEX),
            [ob.Agent(form, p, ob.IXOMD()) for p in range(2)],
        )
        for _ in range(50):
            step = environment.reset()
            while not step.last():
                step = environment.step([agents[step.current_player()].step(step).action])
            for agent in agents:
                agent.step(step)
        found.append(ob.nash_conv(form, [agent.average_policy() for agent in agents]))
    assert found[0] == pytest.approx(found[1])


def test_information_is_never_mixed_up(tmp_path):
    policy = support.trained(HEX, 50, information="own_observations").average_policy()
    with pytest.raises(ob.PolicyError, match="own_observations"):
        ob.nash_conv(HEX, policy)
    policy.save(tmp_path / "p.json")
    with pytest.raises(ob.FileError, match="own_observations"):
        ob.load_policy(tmp_path / "p.json", ob.compile_game(HEX))
    assert ob.head_to_head(HEX, policy, 20).episodes == 20


def test_the_disk_cache_is_used_mended_and_optional(tmp_path, monkeypatch):
    def compile_afresh(game=HEX):
        ob.clear_cache()
        return ob.nash_conv(ob.compile_graph(game), ob.uniform_policy(game))

    monkeypatch.setenv("OPENSPIEL_BANDIT_CACHE", str(tmp_path))
    expected = compile_afresh()
    compile_afresh("python_kuhn_poker")
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    with monkeypatch.context() as patch:
        patch.delattr("openspiel_bandit.games.graphs.compiler._build")
        assert compile_afresh() == expected
    for damaged in (whole[:900], whole[:2000] + bytes([whole[2000] ^ 1]) + whole[2001:]):
        entry.write_bytes(damaged)
        assert compile_afresh() == expected
        assert entry.read_bytes() != damaged
    entry.unlink()
    monkeypatch.setenv("OPENSPIEL_BANDIT_CACHE", "off")
    compile_afresh()
    assert not list(tmp_path.iterdir())


def test_scores_and_commands_turn_to_the_graph(cli, monkeypatch):
    monkeypatch.setattr("openspiel_bandit.games.trees.compiler.MAX_NODES", 50)
    monkeypatch.setattr("openspiel_bandit.games.public_trees.compiler.hides_hands", lambda _: False)
    game = "liars_dice(dice_sides=2)"
    expected = pyspiel.nash_conv(
        pyspiel.load_game(game), pyspiel.UniformRandomPolicy(pyspiel.load_game(game))
    )
    assert ob.nash_conv(game, "uniform", engine="sequence_form") == pytest.approx(expected)
    assert 'mode="graph"' in ob.Trainer(game, ob.LocalOMD()).mode_reason
    with pytest.raises(ob.GameTooLargeError, match="compile_graph"):
        ob.nash_conv("python_kuhn_poker", "uniform", engine="sequence_form")
    assert json.loads(cli("info", f"--game={game}", "--json").out)["mode"] == "graph"
    assert (
        "graph"
        in cli("train", f"--game={game}", "--episodes=99", "--out=run", "--policy_format=npz").err
    )
    figures = json.loads(cli("exploitability", "--policy=run", "--json").out)
    assert figures["nash_conv"] == pytest.approx(
        ob.nash_conv(game, ob.load_policy("run/policy.npz"))
    )
    cli(
        "compare",
        f"--game={game}",
        "--algorithms=mccfr,openspiel_os_mccfr",
        "--episodes=99",
        "--seeds=1",
        "--out=o",
    )
    assert (
        ",nash_conv,openspiel_nash_conv,nash_conv_lower_bound," in Path("o/results.csv").read_text()
    )


def test_own_observations_are_suggested_only_where_they_may_help():
    with pytest.raises(ob.GameTooLargeError) as refusal:
        ob.compile_graph("universal_poker(numRanks=13,numHoleCards=2,betting=limit)")
    assert "own_observations" not in str(refusal.value)
