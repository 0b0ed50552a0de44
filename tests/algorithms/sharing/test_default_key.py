"""The default key adds what an observation's string leaves out."""

import shutil

import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from tests import support
from tests.python_games import DrawnObserver, drawn, signs

POKER = (
    "universal_poker(betting=limit,numPlayers=2,numRounds=2,blind=1 1,raiseSize=2 4,"
    "firstPlayer=1 1,maxRaises=1 1,numSuits=2,numRanks=2,numHoleCards=1,numBoardCards=0 1)"
)
CLOCKED = "repeated_game(stage_game=matrix_brps(),num_repetitions=3)"


class Terse(DrawnObserver):
    def string_from(self, state, player):
        return super().string_from(state, player) if self.has_recall else "nothing"


def key_of(trainer):
    return trainer._inner.learners[0].key.describe()


@pytest.mark.parametrize("mode", support.MODES)
def test_it_tells_apart_what_only_the_tensor_does(mode):
    game = drawn(signs(), 1, observer=Terse)
    returns = []
    for full_key in (True, False):
        algorithm = ob.SharedOMD(split=False, full_key=full_key)
        policy = support.trained(game, 1000, algorithm, mode=mode).average_policy()
        returns.append(ob.expected_returns(game, policy)[0])
    assert returns[0] > 0.9
    assert returns[1] == pytest.approx(0)


@pytest.mark.parametrize(
    ("game", "expected"),
    [
        (POKER, {"source": "observation_and_tensor"}),
        (CLOCKED, {"source": "observation", "timed": True}),
        ("leduc_poker", {"source": "observation"}),
        ("dots_and_boxes", {"source": "observation"}),
        ("cliff_walking", {"source": "observation"}),
    ],
)
def test_it_adds_only_what_is_needed_and_files_keep_it(game, expected, tmp_path):
    trainer = support.trained(game, 50, ob.SharedOMD(), mode="on_demand")
    assert key_of(trainer) == expected
    trainer.save(tmp_path / "run")
    assert ob.Trainer.load(tmp_path / "run").algorithms[0] == ob.SharedOMD()
    for suffix in ("json", "npz", "csv"):
        trainer.average_policy().save(tmp_path / f"policy.{suffix}")
        loaded = ob.load_policy(tmp_path / f"policy.{suffix}", game)
        for state, player in support.decisions(trainer._inner.rules.given_game, 3):
            assert loaded(state, player) == pytest.approx(trainer.average_policy()(state, player))


def test_a_released_run_keeps_its_key():
    folder = support.DATA / "released" / "string_key"
    resumed = ob.Trainer.load(folder / "checkpoint.npz")
    resumed.train(100)
    former = support.trained(POKER, 150, ob.SharedOMD(full_key=False), mode="on_demand")
    assert resumed.algorithms == former.algorithms
    assert ob.nash_conv(POKER, resumed.average_policy()) == pytest.approx(
        ob.nash_conv(POKER, former.average_policy())
    )


def test_a_released_study_keeps_its_key(tmp_path):
    folder = shutil.copytree(support.DATA / "released" / "string_key" / "study", tmp_path / "study")
    assert experiments.compare(out=folder).reused == 2
    rows = experiments.compare(algorithms="shared_omd", out=folder).rows
    assert {(row["game"] == POKER, row["algorithm"]) for row in rows} == {
        (False, "shared_omd"),
        (False, "shared_omd(full_key=False)"),
        (True, "shared_omd"),
        (True, "shared_omd(full_key=False)"),
    }
