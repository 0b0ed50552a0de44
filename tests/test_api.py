"""What a plain import offers, and the shape of the package."""

import inspect

import pytest

import openspiel_bandit as ob
from tests import support


def test_the_tree_goes_by_two_names():
    assert ob.Trainer("kuhn_poker", "mccfr", mode="tree").mode == "compiled"
    assert ob.tournament("kuhn_poker", {"a": "uniform", "b": "uniform"}, mode="tree").exact.all()


def test_an_algorithm_may_be_given_by_name():
    trainer = ob.Trainer("kuhn_poker", ["local_omd(learning_rate=2)", "uniform"])
    assert trainer.algorithms == [ob.LocalOMD(learning_rate=2), None]
    assert ob.LearningBot("kuhn_poker", 0, "ixomd").episodes == 0
    with pytest.raises(ob.InputError, match="Did you mean local_omd"):
        ob.Trainer("kuhn_poker", "local_omb")


def test_scores_take_paths_and_uniform(tmp_path):
    game = "kuhn_poker"
    policy = support.trained(game).average_policy()
    policy.save(tmp_path / "policy.json")
    for score in (ob.nash_conv, ob.exploitability):
        assert score(game, "uniform") == score(game, ob.uniform_policy(game))
        assert score(game, tmp_path) == score(game, str(tmp_path / "policy.json"))
        assert score(game, tmp_path) == pytest.approx(score(game, policy))
    mixed = ob.expected_returns(game, [policy, ob.uniform_policy(game)])
    assert ob.expected_returns(game, [tmp_path, "uniform"]) == pytest.approx(mixed)
    assert ob.best_response(game, "uniform", 0)["best_response_value"] == pytest.approx(0.5)
    assert ob.cce_gap(game, [(1.0, "uniform")]) > 0
    with pytest.raises(ob.PolicyError, match="can only play matches"):
        ob.nash_conv(game, "mcts")


@pytest.mark.parametrize("algorithm", ["local_omd", "shared_omd", "neural_omd"])
@pytest.mark.parametrize("mode", ["auto", "on_demand"])
def test_a_policy_and_its_file_play_the_same_match(algorithm, mode, tmp_path):
    policy = support.trained("leduc_poker", 200, algorithm, mode=mode).average_policy()
    policy.save(tmp_path / "policy.npz")
    first, second = (
        ob.head_to_head("leduc_poker", [one, "uniform"], 100) for one in (policy, tmp_path)
    )
    assert first.means.tolist() == second.means.tolist()


@pytest.mark.parametrize("function", [ob.experiments.compare, ob.LearningBot, ob.Agent])
def test_keywords_show_in_signatures(function):
    assert {"information", "max_nodes", "utility_bounds"} <= {
        *inspect.signature(function).parameters
    }


def test_a_study_refuses_what_it_would_ignore(tmp_path):
    for keyword, problem in (("seed", "Did you mean seeds"), ("player", "Use regret")):
        with pytest.raises(ob.InputError, match=problem):
            ob.experiments.compare("kuhn_poker", out=tmp_path, **{keyword: 1})


def test_there_are_nine_packages_and_no_crowded_folder():
    folders = [path.parent for path in (support.ROOT / "openspiel_bandit").rglob("__init__.py")]
    assert (
        sum(
            folder.parent.name == "openspiel_bandit"
            for folder in folders
            if folder.parent in folders
        )
        == 9
    )
    assert max(len(list(folder.glob("*.py"))) for folder in folders) <= 16
