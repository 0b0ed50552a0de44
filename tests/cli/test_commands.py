import io
import json
import signal
from pathlib import Path

import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.cli.main import COMMANDS
from openspiel_bandit.experiments import executors
from tests import support

QUICK = ("--responder_episodes=50", "--match_episodes=20")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help_with_an_example(command, cli):
    assert command in cli("--help").out
    assert f"Example: openspiel-bandit {command}" in cli(command, "--help").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("trian", "Did you mean train"),
        ("info", "--game is needed"),
        ("info kuhn_poker", "--flag=value"),
        ("info --gmae=x", "Did you mean --game"),
        ("info --game=kuhn", "Did you mean kuhn_poker"),
        ("info --game=crossword", "no legal_actions"),
        ("train --game=kuhn_poker --out=o --episodes=many", "whole number"),
        ("train --game=kuhn_poker --out=o --algorithm=lokal_omd", "Did you mean local_omd"),
        ("train --game=connect_four --out=o --target=0.1", "lower bound"),
        ("train --out=o --resume", "no checkpoint.npz"),
        ("compare --game=kuhn_poker --out=o --algorithms=openspiel_mccfr", "openspiel_os_mccfr"),
        ("compare --game=kuhn_poker --out=o --seeds=0", "at least 1"),
        ("compare --game=kuhn_poker --out=o --jobs=2 --scheduler=x", "not both"),
        ("compare --game=connect_four --out=o --metric=efce_gap", "needs a compiled game"),
        ("compare --out=o --redraw", "Cannot read"),
        ("regret --game=kuhn_poker --out=o --player=2", "from 0 to 1"),
        ("regret --game=kuhn_poker --out=o --opponent=nsah", "nash"),
        ("tune --game=kuhn_poker --out=o --algorithm=cfr_plus", "no step size"),
        ("exploitability --policy=missing.json", "No such file"),
        ("exploitability --policy=uniform", "--game is needed"),
        ("play --policy=uniform --game=kuhn_poker --player=5", "from 0 to 1"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(arguments, message, refused):
    assert message in refused(*arguments.split())
    assert not list(Path().iterdir())


def test_info(cli):
    facts = json.loads(cli("info", "--game=leduc_poker", "--json").out)
    assert (facts["nodes"], facts["sequences"]) == (9457, [1093, 1093])
    assert "9457" in cli("info", "--game=leduc_poker").out
    assert "too large to compile" in cli("info", "--game=chess").out


class TestExploitability:
    def test_openspiel_scores_unless_our_engine_is_asked_for(self, cli):
        command = ("exploitability", "--policy=uniform", "--game=kuhn_poker", "--json")
        for engine, more in [("openspiel", []), ("sequence_form", ["--engine=sequence_form"])]:
            figures = json.loads(cli(*command, *more).out)
            assert figures["engine"] == engine
            assert [figures["nash_conv"], figures["exploitability"]] == pytest.approx(
                [11 / 12, 11 / 24]
            )
            assert figures["player_improvements"] == pytest.approx([3 / 8, 13 / 24])

    def test_it_says_when_only_our_engine_can(self, cli):
        printed = cli("exploitability", "--policy=uniform", f"--game={support.FORGETFUL}").out
        assert "1.11111" in printed
        assert "The sequence-form engine did" in printed

    def test_it_says_what_nash_conv_means_beyond_two_player_zero_sum(self, cli):
        printed = cli("exploitability", "--policy=uniform", "--game=matrix_pd").out
        assert "not two-player constant-sum" in printed
        assert "undefined" in printed

    def test_a_large_game_gets_a_labelled_lower_bound(self, cli):
        command = ("exploitability", "--policy=uniform", "--game=connect_four", *QUICK)
        assert "(lower bound)" in cli(*command).out
        assert "nash_conv" not in json.loads(cli(*command, "--json").out)

    def test_bad_files_get_one_line(self, refused):
        support.trained().average_policy().save("p.json")
        support.trained().save("c.npz")
        Path("cut.json").write_text(Path("p.json").read_text()[:99])
        assert "truncated" in refused("exploitability", "--policy=cut.json")
        assert "checkpoint" in refused("exploitability", "--policy=c.npz")
        assert "another game" in refused("exploitability", "--policy=p.json", "--game=leduc_poker")


def test_play_hides_the_opponents_card_and_survives_typos(cli, monkeypatch):
    always_fold = {key: {0: 1.0} for key in ob.uniform_policy("kuhn_poker").to_dict()}
    Path("p.json").write_text(json.dumps(always_fold))
    monkeypatch.setattr("sys.stdin", io.StringIO("7\nBET\n1\n"))
    printed = cli("play", "--policy=p.json", "--game=kuhn_poker").out
    assert printed.split("You see:\n")[1].splitlines()[0] in "012"
    assert "'7' is not a legal move" in printed
    assert "2 games, for a total return of +2" in printed


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["compare", "--game=kuhn_poker"], "confirmed every final NashConv"),
        (["compare", f"--game={support.CATCH}"], "from the sequence-form engine"),
        (
            ["compare", "--game=kuhn_poker(players=3)", "--metric=cce_gap", "--algorithms=mccfr"],
            "CCE gap",
        ),
        (
            [
                "compare",
                "--game=connect_four(rows=5,columns=6)",
                "--algorithms=local_omd,openspiel_os_mccfr",
                *QUICK,
            ],
            "lower bound",
        ),
        (["regret", "--game=kuhn_poker"], "average regret"),
    ],
)
def test_studies_print_a_table_and_draw_a_plot(arguments, shown, cli):
    assert shown in cli(*arguments, "--episodes=200", "--seeds=2", "--out=o").out
    assert Path("o/plot.png").read_bytes().startswith(b"\x89PNG")


def test_tune_warns_at_the_edge_and_prints_the_string_to_use(cli):
    grid = ("--low=0.001", "--high=0.1", "--points=2", "--episodes=2000", "--seeds=1")
    printed = cli("tune", "--game=kuhn_poker", *grid, "--out=o")
    assert "edge of the grid" in printed.err
    assert "Use: --algorithm='local_omd(learning_rate=0.1)'" in printed.out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_flag_file_from_windows(encoding, cli):
    Path("flags").write_bytes(
        "--game=kuhn_poker\r\n# A note\r\n--max-nodes=99\r\n".encode(encoding)
    )
    assert json.loads(cli("info", "--flagfile=flags", "--json").out)["nodes"] == 58


@pytest.mark.parametrize(
    "arguments",
    [
        "exploitability --policy=uniform --game=kuhn_poker --match_episodes=9",
        "train --game=kuhn_poker --episodes=1 --out=o --max_memory=1e9",
        "info --game=leduc_poker --game=kuhn_poker",
    ],
)
def test_no_flag_is_ignored_in_silence(arguments, cli):
    assert f"warning: {arguments.split()[-1].partition('=')[0]}" in cli(*arguments.split()).err


@pytest.mark.parametrize("flag", ["--metric=cce_gap", "--game=" + support.FORGETFUL])
def test_an_engine_that_cannot_score_is_refused(flag, cli):
    command = "exploitability", "--policy=uniform", "--game=kuhn_poker", "--engine=openspiel"
    assert "error: " in cli(*command, flag, status=1).err


def test_a_figure_of_a_game_that_forgets_is_named_as_the_refined_games(cli):
    command = "exploitability", "--policy=uniform", f"--game={support.FORGETFUL}"
    assert "those of the refined game" in cli(*command).out
    figures = json.loads(cli(*command, "--json").out)
    assert (figures["refined"], figures["nash_conv"]) == (True, pytest.approx(10 / 9))


def test_repeated_algorithms_add_up_and_every_curve_spans_its_panel(cli):
    grid = (
        "--game=kuhn_poker",
        "--episodes=2000",
        "--seconds=0.05",
        "--seeds=1",
        "--plot_format=pdf,svg",
    )
    cli("compare", *grid, "--algorithms=mccfr", "--algorithms=openspiel_os_mccfr,dcfr", "--out=o")
    assert sorted(path.name for path in Path("o").glob("plot.*")) == ["plot.pdf", "plot.svg"]
    by_episodes, by_seconds = experiments.redraw("o").figure().axes
    assert [line.get_xdata()[-1] for line in by_episodes.lines] == [2000] * 2
    assert [min(line.get_xdata()[-1], 0.05) for line in by_seconds.lines] == [0.05] * 3
    assert len({line.get_marker() for line in by_seconds.lines}) == 3


def test_after_ctrl_c_a_study_says_how_to_go_on(cli, monkeypatch):
    monkeypatch.setattr(executors, "execute", lambda run: signal.raise_signal(signal.SIGINT))
    printed = cli(
        "compare", "--game=kuhn_poker", "--algorithms=mccfr", "--out=o", "--overwrite", status=130
    )
    assert "run the same command without --overwrite again" in printed.err


def test_show_replaces_no_file_unasked(cli, refused):
    command = "show", "--game=kuhn_poker", "--policy=uniform", "--out=mine.csv"
    Path("mine.csv").write_text("mine")
    assert "--overwrite" in refused(*command)
    assert Path("mine.csv").read_text() == "mine"
    cli(*command, "--overwrite")


def test_a_study_remembers_that_it_does_not_confirm(cli, refused):
    grid = "compare", "--game=kuhn_poker", "--algorithms=mccfr", "--episodes=9", "--out=study"
    assert "at most 10,000" in refused(*grid, "--seeds=20240101")
    cli(*grid, "--seeds=1", "--noconfirm", "--plot_format=pdf")
    cli("compare", "--out=study", "--seeds=2")
    assert not any(row["openspiel_nash_conv"] for row in experiments.redraw("study").rows)
    assert b"/Type3" not in Path("study/plot.pdf").read_bytes()
