import json
import re
import signal
import subprocess
import sys
import time
import types
from pathlib import Path

import pytest
from numba.core import event

import openspiel_bandit as ob
from openspiel_bandit.core.system import pacing
from openspiel_bandit.training import base_session
from tests import support

KUHN = ("train", "--game=kuhn_poker", "--out=run")


def assert_is_an_unbroken_run():
    episodes = ob.Trainer.load("run/checkpoint.npz").episodes
    expected = (
        support.trained(episodes=episodes, algorithm=ob.SharedOMD()).average_policy().to_dict()
    )
    assert ob.load_policy("run/policy.json").to_dict() == expected
    return episodes


def test_resuming_goes_on_to_the_new_total(cli):
    cli(*KUHN, "--episodes=1e3")
    cli("train", "--out=run", "--resume", "--episodes=2500")
    assert assert_is_an_unbroken_run() == 2500


def test_it_stops_at_a_target(cli):
    assert "at the target" in cli(*KUHN, "--target=0.05").out
    assert assert_is_an_unbroken_run() < 100_000
    assert ob.nash_conv("kuhn_poker", ob.load_policy("run/policy.json")) <= 0.05


def test_it_stops_at_a_time_limit(cli):
    assert "at the time limit" in cli(*KUHN, "--episodes=1e15", "--time_limit=0.05").out


def test_nothing_is_overwritten_or_changed_unasked(cli, refused):
    cli(*KUHN, "--episodes=10")
    assert "already holds a run" in refused(*KUHN)
    assert "cannot change" in refused(*KUHN, "--resume", "--algorithm=mccfr")
    assert "cannot change" in refused(*KUHN, "--resume", "--seed=1")
    assert "another game" in refused("train", "--out=run", "--resume", "--game=leduc_poker")
    assert assert_is_an_unbroken_run() == 10
    cli(*KUHN, "--episodes=20", "--overwrite")
    assert assert_is_an_unbroken_run() == 20


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name
)
def test_a_signal_leaves_a_checkpoint_to_go_on_from(number, cli):
    command = [
        sys.executable,
        "-m",
        "openspiel_bandit",
        *KUHN,
        "--episodes=1e15",
        "--checkpoint_seconds=0",
    ]

    def as_in_a_terminal():  # A shell makes its background jobs ignore Ctrl-C.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal) as process:
        try:
            path = Path("run/checkpoint.npz")
            while process.poll() is None and not (path.exists() and ob.Trainer.load(path).episodes):
                time.sleep(0.02)
            process.send_signal(number)
            assert b"Traceback" not in process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == (-number if number == signal.SIGKILL else 128 + number)
    total = ob.Trainer.load(path).episodes + 100
    cli("train", "--out=run", "--resume", f"--episodes={total}")
    assert assert_is_an_unbroken_run() == total


def test_a_gap_run_writes_a_device_that_scores_the_same(cli):
    printed = cli(*KUHN, "--algorithm=efce_omd", "--metric=efce_gap", "--episodes=300").out
    scored = cli("exploitability", "--policy=run/device.npz", "--metric=efce_gap", "--json").out
    assert f"{json.loads(scored)['efce_gap']:.6g}" in printed


def test_at_the_memory_limit_it_saves_and_can_go_on(cli):
    start = ("train", "--game=connect_four", "--out=run", "--episodes=400", "--max_memory=1e5")
    assert "larger --max_memory" in cli(*start, status=1).err
    quick = ("--responder_episodes=10", "--match_episodes=10")
    printed = cli("train", "--out=run", "--resume", "--max_memory=1e9", *quick).out
    assert "after 400 episodes" in printed
    assert "lower bound" in printed


def test_a_game_of_one_player_has_no_opponent(cli):
    sizes = "--episodes=50", "--responder_episodes=20", "--match_episodes=20"
    for command in (
        ["train", "--out=run"],
        ["compare", "--out=study", "--algorithms=mccfr", "--seeds=1"],
    ):
        printed = cli(*command, "--game=blackjack", *sizes).out
        assert "against uniform" not in printed and "self-play" not in printed


SAMPLED = "--responder_episodes=10", "--match_episodes=400"


def test_the_default_learner_follows_the_form_and_a_resumed_run_keeps_its_own(cli):
    cli("train", "--game=nim", "--mode=on_demand", "--episodes=50", "--out=new", *SAMPLED)
    assert ob.Trainer.load("new/checkpoint.npz").algorithms == [ob.SharedOMD()] * 2
    support.trained("kuhn_poker", 10, mode="on_demand").save("old/checkpoint.npz")
    cli("train", "--resume", "--episodes=50", "--out=old")
    assert ob.Trainer.load("old/checkpoint.npz").algorithms == [ob.LocalOMD()] * 2


def test_train_says_when_nothing_was_learned(cli):
    printed = cli("train", "--game=kuhn_poker", "--episodes=1e4", "--out=kuhn").out
    assert "has NashConv 0.916667" in printed
    assert "Nothing was learned" not in printed
    short = "train", "--game=hex(board_size=6)", "--episodes=2", *SAMPLED
    assert re.search(r"Nothing was learned.* larger budget", cli(*short, "--out=network").out)
    printed = cli(*short, "--algorithm=shared_omd", "--out=hex").out
    assert "uniform play    returns" in printed
    assert "Nothing was learned" in printed
    printed = cli("train", "--game=nim", "--episodes=5000", "--out=nim", *SAMPLED).out
    assert "Nothing was learned" not in printed


def test_a_missed_target_is_told_with_a_command_that_reaches_it(cli):
    printed = cli("train", "--game=leduc_poker", "--target=0.1", "--out=run").out
    assert "default budget" in printed
    command = printed.partition("The target of 0.1 was missed. Go on with: ")[2].split()
    printed = cli(*command[1:]).out
    assert "at the target" in printed and "missed" not in printed


def test_the_time_limit_leaves_out_compiling(cli, monkeypatch):
    """The clock ticks a second in each stretch of training, and a minute in the compiler."""
    clock = [0.0]
    monkeypatch.setattr(pacing, "time", types.SimpleNamespace(perf_counter=lambda: clock[0]))
    monkeypatch.setattr(pacing._LOCAL, "compiling", 0.0, raising=False)
    advance = base_session.Session.advance

    def slow(session, *limits):
        with event.trigger_event("numba:compiler_lock"):
            clock[0] += 60
        clock[0] += 1
        advance(session, *limits)

    monkeypatch.setattr(base_session.Session, "advance", slow)
    printed = cli("train", "--game=kuhn_poker", "--time_limit=5", "--out=run").out
    assert "at the time limit, after 5 episodes" in printed


def test_a_bound_of_0_says_that_it_shows_nothing(cli):
    flags = "--game=matrix_rps", "--max_nodes=1", "--responder_episodes=0", "--match_episodes=99"
    printed = cli("exploitability", "--policy=uniform", *flags).out
    assert "at least 0 (lower bound, which shows nothing)" in printed
    assert "raise --responder_episodes" in printed
