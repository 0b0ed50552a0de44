"""Where commands and studies meet the public tree, and games by name."""

import json
from pathlib import Path

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.games.sources.poker import NAMED_GAMES
from tests.support import make_impatient

SMALL_FLOP = "flop_holdem(maxRaises=1 1,numSuits=3,numRanks=4)"


@pytest.fixture
def impatient(monkeypatch):
    """No exact score counts as quick."""
    make_impatient(monkeypatch)


def test_train_prints_an_interval_and_exploitability_the_exact_figure(cli, impatient):
    printed = cli("train", f"--game={SMALL_FLOP}", "--moves=3000", "--out=run").out
    assert " chips, or " in printed
    assert "95% interval from a sample of 20 of the 220 boards" in printed
    exact = json.loads(cli("exploitability", "--policy=run", "--jobs=2", "--json").out)
    assert exact["nash_conv"] == pytest.approx(ob.nash_conv(SMALL_FLOP, "run"))
    assert exact["exploitability_mbb"] == pytest.approx(5 * exact["nash_conv"])
    found = ob.nash_conv_interval(SMALL_FLOP, "run", boards=30, seed=4)
    printed = cli("exploitability", "--policy=run", "--boards=30", "--seed=4").out
    assert f"{found.low:.4g} to {found.high:.4g} chips, or {10 * found.low:,.1f} to" in printed
    assert "exploitability is half of it" in printed


def test_a_named_game_is_saved_as_openspiels_string(tmp_path):
    trainer = ob.Trainer("big_leduc", ob.LocalOMD(), mode="on_demand")
    trainer.train(20)
    trainer.average_policy().save(tmp_path / "policy.json")
    saved = json.loads((tmp_path / "policy.json").read_text())["game"]
    assert saved == NAMED_GAMES["big_leduc"]
    assert pyspiel.load_game(saved).get_parameters()["numRanks"] == 12
    assert ob.load_policy(tmp_path / "policy.json", "big_leduc").player_ids == [0, 1]
    assert "numRanks=12" in str(ob.uniform_policy("misere(game=big_leduc())").game)


@pytest.mark.parametrize(
    ("game", "score"),
    [
        ("kuhn_poker", "exact"),
        ("big_leduc", "exact"),
        ("flop_holdem", "interval"),
        ("limit_holdem", "lower_bound"),
    ],
)
def test_info_says_which_score_a_game_gets(game, score, cli):
    assert json.loads(cli("info", f"--game={game}", "--json").out)["score"] == score


def test_the_engine_can_be_insisted_on(cli, refused):
    uniform = "exploitability", "--policy=uniform"
    assert "4.74722" in cli(*uniform, "--game=leduc_poker", "--engine=public_tree").out
    assert "hours" in refused(*uniform, "--game=limit_holdem", "--engine=public_tree")
    assert "leave --engine" in refused(
        *uniform, "--game=big_leduc", "--boards=9", "--engine=openspiel"
    )
    assert "no gaps" in refused(*uniform, "--game=kuhn_poker", "--boards=9", "--metric=cce_gap")


def test_a_match_has_mbb_in_games_with_blinds(cli):
    table = ob.tournament("flop_holdem", {"calls": lambda state: {1: 1.0}, "u": "uniform"}, 20)
    assert f"{10 * table.ranking[0].mean:+,.1f}" in str(table).split("mbb/g")[1]


def study_of(out, games):
    options = {"episodes": 100, "seeds": 2, "match_episodes": 10, "latex": True}
    return experiments.compare(games, "local_omd", out=out, keep_policies=True, **options)


def test_a_study_draws_an_interval_as_one(tmp_path, impatient):
    study = study_of(tmp_path, {"Small flop": SMALL_FLOP})
    row = study.rows[-1]
    assert (row["game"], row["boards"]) == ("Small flop", 20)
    assert row["nash_conv_lower_bound"] == row["nash_conv_low"] < row["nash_conv_high"]
    assert str(study).startswith("Small flop\n")
    assert "NashConv interval" in str(study)
    assert "$ to $" in study.latex()
    bars = study.figure().axes[0].collections[-1].get_segments()
    assert all(bottom[1] < top[1] for bottom, top in bars)


def test_a_study_is_exact_where_that_is_quick(tmp_path):
    study = experiments.compare(
        SMALL_FLOP, "neural_omd", out=tmp_path, episodes=100, seeds=1, match_episodes=10
    )
    assert study.rows[-1]["nash_conv"] == pytest.approx(ob.nash_conv(SMALL_FLOP, "uniform"))
    assert "from the game's public tree" in str(study)


def test_games_get_display_names_as_algorithms_do(cli, refused):
    flags = "--out=study", "--algorithms=local_omd", "--episodes=100", "--seeds=1"
    cli("compare", "--game=kuhn_poker,liars_dice(dice_sides=2)", *flags)
    printed = cli("compare", "--game=Kuhn=kuhn_poker", *flags).out
    assert printed.startswith("Kuhn\n")
    assert "Reused 2" in printed
    assert {row["game"] for row in experiments.redraw("study", games="Kuhn").rows} == {"Kuhn"}
    experiments.redraw("study", games={"=Dice": "liars_dice(dice_sides=2)"})
    assert "'=Dice" in Path("study/results.csv").read_text()
    assert "both be called" in refused("compare", "--game=Kuhn=liars_dice(dice_sides=2)", *flags)
