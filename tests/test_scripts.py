"""The programs in scripts/ run as a user would run them, at small sizes."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT


def run(script, *arguments, status=0):
    command = [sys.executable, ROOT / "scripts" / script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=False)
    assert done.returncode == status, done.stderr[-2000:]
    return done


def figures(text):
    return [float(figure) for figure in re.findall(r"-?\d+\.\d+", text)]


def test_agent_example():
    """In catch, uniform play gets -0.6, and an agent that learns catches most balls."""
    game = "--game=catch(rows=3,columns=5)"
    (mean,) = figures(run("example_agent.py", game, "--episodes=5000").stdout)
    assert mean > 0


def test_exploitability_example():
    printed = run("example_exploitability.py", "--game=kuhn_poker", "--episodes=10000").stdout
    first, *_, ours, openspiels = figures(printed)
    assert ours == pytest.approx(openspiels, abs=2e-6)
    assert ours < first


def test_mccfr_example():
    printed = run("example_mccfr.py", "--game=kuhn_poker", "--episodes=20000", "--seeds=1").stdout
    ours, openspiels = figures(printed)
    assert max(ours, openspiels) < 0.2


def test_a_misspelt_game_gets_no_traceback():
    error = run("example_mccfr.py", "--game=kuhn", status=1).stderr
    assert "kuhn_poker" in error
    assert "Traceback" not in error


def test_every_registered_game_trains():
    page = run("all_games.py", "--episodes=1", "--max_nodes=100", "--nographs", "--moves=0").stdout
    rows = [line.split(" | ") for line in page.splitlines() if line.startswith("| `")]
    assert len(rows) >= 119
    assert [row[0] for row in rows if row[2] == "refused"] == ["| `crossword`"]
    assert [row[0] for row in rows if "no" in row[6:8]] == ["| `crossword`"]


def test_benchmark_prints_its_tables():
    printed = run(
        "benchmark.py", "--quick", "--only=episodes,solving,evaluation,growth,graph_speed"
    ).stdout
    assert printed.count("### ") == 5
    assert len(re.findall(r"\dx \|$", printed, re.MULTILINE)) == 5


def test_network_example():
    values = figures(run("example_network.py", "--game=kuhn_poker").stdout)
    assert len(set(values)) == 2
    assert all(0 < value < 4 for value in values)


def test_the_table_of_games_shows_where_we_learn():
    page = run(
        "all_games.py", "--only=blackjack,catch", "--moves=20000", "--seconds=1e6", "--nographs"
    ).stdout
    catch = re.search(r"`catch`.*\| \*\*(.+)\*\*; (\S+) \| \*\*(.+)\*\*", page)
    shared, uniform, neural = map(float, catch.groups())
    assert (shared > 0.8, neural > -0.5, uniform) == (True, True, pytest.approx(-0.6))
    assert float(re.search(r"`blackjack`.*±([\d.]+)", page)[1]) < 0.1


def test_the_sweep_of_players_counts_what_plays():
    printed = run("all_players.py", "--only=tic_tac_toe,kuhn_poker").stdout
    assert "uniform: plays in 2, is refused in 0, fails in 0" in printed
    assert printed.count("plays in 1, is refused in 1, fails in 0") == 2


def test_variant_example():
    built_in, variant = figures(run("example_variant.py").stdout)
    assert built_in != variant < 0.5


def test_the_exploiters_figures_are_printed():
    options = "--only=shares,safety", "--game=kuhn_poker", "--draws=1"
    early, late, ixomd, hunted, unguarded, _ = figures(run("exploiting.py", *options).stdout)
    assert ixomd < early < late <= 1
    assert unguarded < hunted < 0


def test_the_networks_figures_are_printed():
    options = "--only=nash_conv,search", "--games=leduc_poker,connect_four", "--scale=0.002"
    printed = run("neural.py", *options, "--seeds=1").stdout
    assert figures(printed)[0] < 4.7  # Uniform play has 4.75 in Leduc poker.
    assert "`guided`" in printed
