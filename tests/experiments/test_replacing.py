"""Running an algorithm again loses nothing."""

import pytest
from open_spiel.python.algorithms import cfr

import openspiel_bandit as ob
from openspiel_bandit import experiments, extend
from openspiel_bandit.experiments import executors


def stored(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*/*")}


def solver(fault=None):
    class Mine(cfr.CFRSolver):
        def evaluate_and_update_policy(self):
            if fault == "fails":
                raise RuntimeError("a slip")
            super().evaluate_and_update_policy()

    extend.register_solver("mine", Mine)


def study(folder, algorithms=None, **options):
    return experiments.compare("kuhn_poker", algorithms, out=folder, **options)


def test_only_the_seeds_that_run_again_are_replaced(tmp_path):
    study(tmp_path, "ixomd", episodes=10, seeds=3, keep_policies=True)
    before = stored(tmp_path)
    assert study(tmp_path, rerun="ixomd", seeds=[1]).reused == 2
    assert stored(tmp_path).keys() == before.keys()


def test_some_seeds_cannot_run_again_with_another_budget(tmp_path):
    study(tmp_path, "ixomd", episodes=10, seeds=3)
    before = stored(tmp_path)
    with pytest.raises(ob.FileError, match="all its seeds"):
        study(tmp_path, rerun="ixomd", seeds=[1], episodes=20)
    assert stored(tmp_path) == before


def test_old_runs_stay_until_the_edited_code_works(tmp_path):
    solver()
    rows = study(tmp_path, "mine(iterations=2)", seeds=2, keep_policies=True).rows
    before = stored(tmp_path)
    solver("fails")
    failed = study(tmp_path, rerun="mine(iterations=2)")
    assert failed.failures and "keeps its earlier runs" in str(failed)
    assert (stored(tmp_path), failed.rows) == (before, rows)
    solver("is mended")
    assert not study(tmp_path, rerun="mine(iterations=2)").failures
    assert len(stored(tmp_path)) == len(before)
    assert not stored(tmp_path).keys() & before.keys()


def test_an_interrupted_rerun_shows_the_old_runs_and_then_goes_on(tmp_path, monkeypatch):
    rows = study(tmp_path, "ixomd", episodes=10, seeds=2).rows
    execute = executors.execute

    def interrupted(run):
        if run.seed == 1:
            raise KeyboardInterrupt
        return execute(run)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(executors, "execute", interrupted)
        study(tmp_path, rerun="ixomd", episodes=20)
    assert experiments.redraw(tmp_path).rows == rows
    done = study(tmp_path, rerun="ixomd", episodes=20)
    assert (done.reused, done.rows[-1]["episodes"], len(stored(tmp_path))) == (1, 20, 2)


def test_the_confirmation_can_be_turned_off(cli):
    flags = "compare", "--game=kuhn_poker", "--algorithms=ixomd", "--episodes=10", "--out=study"
    assert "not asked to confirm" in cli(*flags, "--noconfirm").out
    assert not any(row["openspiel_nash_conv"] for row in experiments.redraw("study").rows)


def test_a_network_can_be_the_opponent_of_a_regret_study(tmp_path):
    found = experiments.regret(
        "kuhn_poker", opponent="neural_omd", episodes=5, seeds=1, out=tmp_path
    )
    assert not found.failures
    assert {row["algorithm"] for row in found.rows} >= {"mccfr"}
