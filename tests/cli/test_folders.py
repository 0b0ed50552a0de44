"""No command loses work that is in a folder."""

import signal
from pathlib import Path

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import extend
from openspiel_bandit.core.system.folders import holding

KUHN = "--game=kuhn_poker"


@pytest.mark.parametrize(
    "command",
    [
        ("train", "--episodes=10"),
        ("match", "--players=uniform"),
        ("compare", "--episodes=10", "--algorithms=ixomd"),
        ("regret", "--episodes=10", "--algorithms=ixomd"),
        ("tune", "--episodes=10", "--algorithm=ixomd"),
    ],
)
def test_a_held_folder_is_refused(command, refused):
    with holding(Path("out")):
        assert "Another command" in refused(*command, KUHN, "--out=out", "--overwrite")
    assert not Path("out").exists()


def test_the_hold_of_a_killed_command_is_free(cli):
    Path("out").mkdir()
    Path("out/.lock").touch()
    cli("train", KUHN, "--episodes=10", "--out=out")
    written = sorted(path.name for path in Path("out").iterdir())
    assert written == ["checkpoint.npz", "curve.csv", "curve.png", "policy.json"]


def test_snapshots_go_only_with_overwrite(cli, refused):
    kept = Path("out/snapshots/policy_1000.json")
    ob.uniform_policy("kuhn_poker").save(kept)
    assert "--overwrite" in refused("train", KUHN, "--episodes=10", "--out=out")
    assert kept.exists()
    cli("train", KUHN, "--episodes=10", "--out=out", "--overwrite")
    assert not kept.exists()


@pytest.mark.parametrize("file_type", ["json", "npz", "csv"])
def test_a_final_policy_plays_unless_it_is_the_last_snapshot(file_type, cli):
    cli(
        "train", KUHN, "--episodes=70", "--snapshots=2", f"--policy_format={file_type}", "--out=run"
    )
    assert ". run " not in cli("match", KUHN, "--players=run,uniform").out
    cli("train", "--resume", "--episodes=700", "--snapshots=0", "--out=run")
    assert ". run " in cli("match", KUHN, "--players=run,uniform", "--out=match").out


def test_sigterm_keeps_the_finished_pairs(cli):
    class Terminator(pyspiel.Bot):
        def step(self, state):
            signal.raise_signal(signal.SIGTERM)

    extend.register_player("last", lambda game, seat: Terminator())
    cli("match", KUHN, "--players=uniform,q_learner(episodes=9),last", "--out=out", status=143)
    assert "q_learner" in Path("out/results.csv").read_text()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
