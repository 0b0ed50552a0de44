"""A user's games, algorithms and solvers, from Python and from the command line."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from open_spiel.python.algorithms import cfr, outcome_sampling_mccfr

import openspiel_bandit as ob
from openspiel_bandit import experiments, extend
from openspiel_bandit.core.system import imports
from tests import support

GAME, ALGORITHM = (
    support.ROOT / "scripts" / f"example_{name}.py" for name in ("game", "algorithm")
)


def command(*arguments, status=0, **environment):
    """A registered game cannot be taken back, so these run in a process of their own."""
    line = [sys.executable, "-m", "openspiel_bandit", *arguments]
    done = subprocess.run(
        line, capture_output=True, text=True, env=os.environ | environment, check=False
    )
    assert done.returncode == status, done.stderr[-2000:]
    assert "Traceback" not in done.stderr
    return done


def edited(tmp_path, old="", new=""):
    path = tmp_path / "mine.py"
    assert old in ALGORITHM.read_text()
    path.write_text(ALGORITHM.read_text().replace(old, new))
    imports.load(str(path))
    return sys.modules[imports.LOADED[-1]].FlooredMCCFR()


def test_the_example_algorithm_passes_the_checks(tmp_path):
    assert "learns the same on demand" in extend.check_algorithm(edited(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("extend.settle_path(self, path, length)", "pass", "averages the strategies"),
        ("share / count", "share", "plays from a distribution"),
        ("(0.5 - loss)", "(loss - 0.5)", "learns to beat"),
        (
            "extend.match_regrets(rows, step.first, step.count)",
            "rows[step.first].policy = 2",
            "keeps a distribution",
        ),
    ],
)
def test_the_checks_find_mistakes(old, new, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(ALGORITHM.read_text().replace(old, new))
    done = subprocess.run(
        [sys.executable, "mine.py"],
        capture_output=True,
        text=True,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=False,
    )
    assert message in done.stderr.splitlines()[-1]


def test_what_numba_cannot_compile_is_named(tmp_path):
    algorithm = edited(
        tmp_path,
        "rows, sampled = self.sequences, 1.0",
        "rows, sampled = self.sequences, self.nothing",
    )
    with pytest.raises(ob.InputError, match=r"FlooredState\.learn_from_trajectory") as caught:
        support.trained(algorithm=algorithm)
    assert "nothing" in str(caught.value.__cause__)


def test_a_game_and_an_algorithm_reach_every_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(GAME, "my_game.py")
    mine = f"--imports=my_game,{ALGORITHM}"
    command(
        "train",
        mine,
        "--game=bluff(bet=2)",
        "--algorithm=floored_mccfr",
        "--episodes=2e5",
        "--out=run",
    )
    figures = json.loads(command("exploitability", mine, "--policy=run", "--json").stdout)
    assert figures["returns"][0] == pytest.approx(2 / (2 + 2), abs=0.05)
    assert "--imports" in command("show", "--policy=run", status=1).stderr
    missing = command("train", "--imports=my_game.py", "--resume", "--out=run", status=1).stderr
    assert "floored_mccfr" in missing
    assert "--imports" in missing


def test_an_error_in_the_users_code_shows_its_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = GAME.read_text().replace("return [won, -won]", "return [won, 1 / 0]")
    Path("bad.py").write_text(text)
    line = text[: text.index("1 / 0")].count("\n") + 1
    assert (
        f"bad.py, line {line}: ZeroDivisionError"
        in command("info", "--imports=bad.py", "--game=bluff", status=1).stderr
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = (", "bad.py, line 1: SyntaxError"),
        ("\nimport nothing", "bad.py, line 2: ModuleNotFound"),
    ],
)
def test_a_file_that_does_not_import_gets_one_line(text, message, refused):
    Path("bad.py").write_text(text)
    assert message in refused("info", "--imports=bad.py", "--game=kuhn_poker")


def test_plain_python_solvers_enter_a_study(tmp_path):
    extend.register_solver("python_cfr", cfr.CFRSolver, deterministic=True)
    extend.register_solver(
        "python_os", outcome_sampling_mccfr.OutcomeSamplingSolver, episodes_per_iteration=2
    )
    rows = experiments.compare(
        "kuhn_poker", "python_cfr(iterations=5),python_os", out=tmp_path, episodes=40, seeds=2
    ).rows
    finals = {(row["algorithm"], row["seed"]): row for row in rows}
    assert [(row["episodes"], row["iterations"]) for row in finals.values()] == [
        (None, 5),
        (40, 20),
        (40, 20),
    ]
    solver = cfr.CFRSolver(ob.compile_game("kuhn_poker").game)
    for _ in range(5):
        solver.evaluate_and_update_policy()
    assert finals["python_cfr(iterations=5)", 0]["nash_conv"] == ob.nash_conv(
        "kuhn_poker", solver.average_policy()
    )


def test_tune_searches_the_only_float_within_what_is_accepted(tmp_path):
    found = experiments.tune(
        "kuhn_poker", edited(tmp_path), out=tmp_path, points=2, episodes=50, seeds=1
    )
    assert list(dict.fromkeys(row["algorithm"] for row in found.search.rows)) == [
        "floored_mccfr(exploration=0.0375)",
        "floored_mccfr(exploration=0.925)",
    ]
