"""The curve that `train` writes."""

import csv
import json
from pathlib import Path

import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.cli.runs.scorer import Scorer
from tests import support
from tests.support import make_impatient

KUHN = "train", "--game=kuhn_poker", "--out=run"
RESUME = "train", "--resume", "--out=run"


def curve(column=None):
    with Path("run/curve.csv").open() as lines:
        rows = list(csv.DictReader(lines))
    return rows if column is None else [float(row[column]) for row in rows]


@pytest.mark.parametrize("mode", support.DEALT_MODES)
def test_each_point_is_the_score_of_the_run_so_far(mode, cli):
    cli(*KUHN, "--episodes=3000", f"--mode={mode}", "--algorithm=local_omd")
    assert curve("episodes") == [*(2**power for power in range(2, 12)), 3000]
    assert curve("seconds") == sorted(curve("seconds"))
    trainer = ob.Trainer("kuhn_poker", ob.LocalOMD(), mode=mode)
    for row in curve():
        trainer.train(int(row["episodes"]) - trainer.episodes)
        assert int(row["moves"]) == trainer.moves
        assert float(row["nash_conv"]) == ob.nash_conv("kuhn_poker", trainer.average_policy())
    assert Path("run/curve.png").read_bytes().startswith(b"\x89PNG")


def test_resume_extends_it_and_may_change_the_settings(cli, refused):
    cli(*KUHN, "--episodes=3000", "--algorithm=local_omd")
    before = curve()
    cli(*RESUME)
    assert curve() == before
    cli(*RESUME, "--episodes=12000", "--algorithm=local_omd(learning_rate=1)")
    *kept, _, _, last = curve()
    assert kept == before
    assert curve("seconds") == sorted(curve("seconds"))
    assert (last["episodes"], last["algorithm"]) == ("12000", "local_omd(learning_rate=1)")
    assert ob.Trainer.load("run/checkpoint.npz").algorithms[0].learning_rate == 1
    assert "cannot change to ixomd" in refused(*RESUME, "--algorithm=ixomd")
    options = {"out": "run", "episodes": 12_000, "seeds": 1}
    study = experiments.compare("kuhn_poker", "local_omd(learning_rate=1)", **options)
    assert (study.reused, study.rows[-1]["nash_conv"] != float(last["nash_conv"])) == (0, True)
    cli(*KUHN, "--episodes=5", "--overwrite")
    assert curve("episodes") == [1, 2, 4, 5]


def test_points_beyond_the_checkpoint_go_and_a_damaged_curve_is_refused(cli, refused):
    cli(*KUHN, "--episodes=100")
    early = Path("run/checkpoint.npz").read_bytes()
    cli(*RESUME, "--episodes=1000")
    Path("run/checkpoint.npz").write_bytes(early)
    cli(*RESUME, "--episodes=200")
    assert curve("episodes")[-3:] == [100, 128, 200]
    Path("run/curve.csv").write_text("my,notes\n1,2\n")
    assert "Move it away" in refused(*RESUME, "--episodes=300")
    assert Path("run/curve.csv").read_text() == "my,notes\n1,2\n"


def test_each_game_gets_its_best_score(cli, monkeypatch):
    cli("train", "--game=nim", "--mode=on_demand", "--max_nodes=9", "--moves=2e4", "--out=run")
    assert curve("return_against_uniform")[-1] > 2 * curve("return_half_width")[-1]
    make_impatient(monkeypatch)
    game = "--game=flop_holdem(maxRaises=1 1,numSuits=3,numRanks=4)"
    printed = cli("train", game, "--moves=3000", "--out=run", "--overwrite").out
    assert f"{curve('nash_conv_low')[-1]:.4g} to {curve('nash_conv_high')[-1]:.4g}" in printed
    assert len(curve()) > 2
    cli(*KUHN, "--overwrite", "--episodes=50", "--algorithm=efce_omd", "--metric=efce_gap")
    assert len(curve("efce_gap")) > 2


def test_train_says_if_the_policy_got_worse(cli, monkeypatch):
    assert "got worse" not in cli(*KUHN, "--episodes=20000").out
    monkeypatch.setattr(Scorer, "point", lambda scorer: {"nash_conv": 0.001})
    printed = cli(*KUHN, "--episodes=100", "--overwrite").out
    assert "got worse: its NashConv was 0.001 after 1 episodes" in printed


def test_a_score_that_fails_loses_no_training(cli, monkeypatch):
    def fail(scorer):
        raise ob.PolicyError("It cannot be scored.")

    monkeypatch.setattr(Scorer, "point", fail)
    assert cli(*KUHN, "--episodes=100").err.count("The curve ends here") == 1
    assert curve("episodes") == [100]


def test_scoring_leaves_a_game_with_its_own_generator_alone(cli, monkeypatch, quiet):
    game = "--game=add_noise(game=leduc_poker(),epsilon=1.0,seed=1)"
    command = "train", game, "--max_nodes=9", "--episodes=40"
    cli(*command, "--algorithm=shared_omd", "--out=run")
    monkeypatch.setattr(Scorer, "wants_point", lambda scorer: False)
    cli(*command, "--algorithm=shared_omd", "--out=plain")
    assert len(curve()) > 1
    watched, plain = (
        json.loads(Path(f"{one}/policy.json").read_text()) for one in ("run", "plain")
    )
    assert watched == plain


def test_the_example_game_has_a_tensor_for_a_network(cli):
    imports = f"--imports={support.ROOT / 'scripts' / 'example_game.py'}"
    cli("train", imports, "--game=bluff", "--algorithm=neural_omd", "--moves=3e4", "--out=run")
    assert curve("nash_conv")[-1] < 0.6 * curve("nash_conv")[0]


def test_a_slow_score_leaves_the_early_points_out(cli):
    """The table is still empty, and so quick to score, when the points are planned."""
    game = "--game=flop_holdem(maxRaises=1 1,numSuits=3,numRanks=4)"
    cli("train", game, "--algorithm=local_omd", "--episodes=100", "--out=run")
    assert curve("episodes") == [100]
