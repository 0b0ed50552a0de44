import concurrent.futures
import csv
import json
import re
import shutil

import pyspiel
import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.experiments import executors
from openspiel_bandit.experiments.reports import plots, tables
from tests import support
from tests.python_games import Picks, picks

SMALL = {"episodes": 400, "seeds": 2}


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    """Drawing takes longer than these runs do. The commands' tests draw."""
    monkeypatch.setattr(plots, "draw_curves", lambda *arguments: None)
    monkeypatch.setattr(plots, "draw_search", lambda *arguments: None)
    for module in ("studies", "tuning"):
        monkeypatch.setattr(f"openspiel_bandit.experiments.{module}.save_figure", lambda *_: None)


@pytest.fixture
def executed(monkeypatch):
    """The runs that get executed. One with seed 13 fails."""
    runs, execute = [], executors.execute

    def record(run, *arguments):
        runs.append((run.algorithm, run.seed))
        return execute(run, *arguments) if run.seed != 13 else 1 / 0

    monkeypatch.setattr(executors, "execute", record)
    return runs


def finals(study):
    return {(row["algorithm"], row["seed"]): row for row in study.rows}


def test_figures_are_those_of_the_solvers_used_directly(tmp_path):
    rows = finals(experiments.compare("kuhn_poker", out=tmp_path, **SMALL))
    ours = ob.nash_conv("kuhn_poker", support.trained(episodes=400, seed=1).average_policy())
    assert rows["local_omd", 1]["nash_conv"] == ours
    game = pyspiel.load_game("kuhn_poker")
    solver = pyspiel.OutcomeSamplingMCCFRSolver(game, seed=1)
    for _ in range(200):  # An iteration is an episode for each player.
        solver.run_iteration()
    theirs = rows["openspiel_os_mccfr", 1]
    assert theirs["episodes"] == 400
    assert theirs["nash_conv"] == pytest.approx(
        pyspiel.nash_conv(game, solver.average_policy(), True)
    )
    assert rows["openspiel_es_mccfr", 1]["episodes"] is None
    assert all(
        row["openspiel_nash_conv"] == pytest.approx(row["nash_conv"]) for row in rows.values()
    )
    with (tmp_path / "results.csv").open() as table:
        assert {"game", "algorithm", "seed", "episodes", "seconds", "nash_conv"} <= set(
            next(csv.reader(table))
        )
    assert (
        json.loads((tmp_path / "settings.json").read_text())["versions"]["open_spiel"]
        == pyspiel.__version__
    )


def test_only_what_is_missing_is_run(tmp_path, executed):
    experiments.compare("kuhn_poker", "mccfr", out=tmp_path, **SMALL)
    study = experiments.compare("kuhn_poker", "mccfr,ixomd", out=tmp_path, episodes=400, seeds=3)
    assert executed[2:] == [("mccfr", 2), ("ixomd", 0), ("ixomd", 1), ("ixomd", 2)]
    assert experiments.redraw(tmp_path).rows == study.rows


def test_a_failed_run_is_reported_and_loses_no_other(tmp_path, executed):
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        study = experiments.compare(
            "kuhn_poker", "mccfr", out=tmp_path, episodes=50, seeds=[13, 1], executor=pool
        )
    assert list(finals(study)) == [("mccfr", 1)]
    (failure,) = study.failures
    assert re.fullmatch(
        r"mccfr on kuhn_poker, seed 13: .*test_studies.py, line \d+: ZeroDiv.*", failure
    )


def test_other_results_are_replaced_only_when_asked(tmp_path):
    first = experiments.compare("kuhn_poker", "mccfr", out=tmp_path, **SMALL)
    with pytest.raises(ob.FileError, match="--overwrite"):
        experiments.compare("kuhn_poker", "mccfr", out=tmp_path, episodes=10)
    assert experiments.redraw(tmp_path).rows == first.rows
    assert (
        experiments.compare("kuhn_poker", "mccfr", out=tmp_path, episodes=10, overwrite=True).rows[
            -1
        ]["episodes"]
        == 10
    )


def test_a_mistake_anywhere_in_the_grid_shows_before_any_run(tmp_path, executed):
    with pytest.raises(ob.GameError, match="whole treeplex"):
        experiments.compare("kuhn_poker,connect_four", "mccfr,bandit_omd", out=tmp_path / "out")
    assert not executed
    assert not (tmp_path / "out").exists()


def test_regret_is_the_trainers(tmp_path):
    opponent = support.trained().average_policy()
    opponent.save(tmp_path / "opponent.json")
    study = experiments.regret(
        "kuhn_poker",
        [ob.IXOMD()],
        out=tmp_path,
        opponent=tmp_path / "opponent.json",
        player=1,
        **SMALL,
    )
    expected = support.trained(episodes=400, algorithm=[opponent, ob.IXOMD()], seed=1).regret(
        1, realized=False
    )
    assert study.rows[-1]["regret"] == pytest.approx(expected)


def test_tune_scores_its_winner_on_fresh_seeds(tmp_path):
    found = experiments.tune(
        "kuhn_poker", "ixomd", out=tmp_path, low=0.002, high=2000, points=3, episodes=5000, seeds=2
    )
    assert (found.algorithm, found.at_edge) == ("ixomd(learning_rate=2.0)", False)
    assert [{row["seed"] for row in s.rows} for s in (found.search, found.check)] == [
        {0, 1},
        {2, 3},
    ]


def test_users_text_stays_text_in_the_csv(tmp_path):
    tables.write_rows(tmp_path / "t.csv", [{"game": "=1+1", "algorithm": -2}])
    assert "'=1+1,-2" in (tmp_path / "t.csv").read_text()


def test_a_study_grows_from_its_folder(tmp_path, executed):
    experiments.compare("kuhn_poker", ob.MCCFR(), out=tmp_path, **SMALL)
    assert "Reused 2 stored runs" in str(experiments.compare(algorithms="ixomd", out=tmp_path))
    study = experiments.compare(out=tmp_path, seeds=3)
    assert executed[2:] == [("ixomd", 0), ("ixomd", 1), ("mccfr", 2), ("ixomd", 2)]
    assert [row["episodes"] for row in finals(study).values()] == [400] * 6
    assert list(finals(experiments.redraw(tmp_path, algorithms="ixomd", seeds=[1]))) == [
        ("ixomd", 1)
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"games": Picks(prize=0.9)}, "the game has changed"),
        ({"episodes": 9}, "episodes was 400, and is now 9"),
        ({"metric": "cce_gap"}, "metric was nash_conv"),
        ({"utility_bounds": (-30, 30)}, "utility_bounds was None"),
    ],
)
def test_what_has_changed_is_named_and_nothing_is_deleted(change, message, tmp_path):
    arguments = {"games": Picks(), "algorithms": "mccfr", "out": tmp_path} | SMALL
    rows = experiments.compare(**arguments).rows
    with pytest.raises(ob.FileError, match=message):
        experiments.compare(**arguments | change)
    again = experiments.compare(**arguments | {"games": Picks()})
    assert (again.reused, again.rows) == (2, rows)


def test_changed_code_is_not_reused(tmp_path):
    class Mine(ob.MCCFR):
        pass

    experiments.compare("kuhn_poker", Mine(), out=tmp_path, **SMALL)

    class Mine(ob.MCCFR):
        def check(self):
            pass

    with pytest.raises(ob.FileError, match="source code has changed"):
        experiments.compare("kuhn_poker", Mine(), out=tmp_path, **SMALL)


def test_runs_of_the_former_bandit_default_keep_apart(tmp_path):
    folder = shutil.copytree(support.DATA / "released" / "regret", tmp_path / "study")
    old = experiments.redraw(folder).rows
    grown = finals(experiments.regret(out=folder, seeds=2))
    seats = [ob.BanditOMD(update="dilated"), ob.uniform_policy("kuhn_poker")]
    for seed in range(2):
        expected = support.trained(episodes=50, algorithm=seats, seed=seed).regret(
            0, realized=False
        )
        assert grown["bandit_omd", seed]["regret"] == pytest.approx(expected)
    both = finals(experiments.regret(algorithms="bandit_omd", out=folder))
    assert both["bandit_omd(update=dilated)", 0]["regret"] == old[-1]["regret"]
    assert both["bandit_omd", 0]["regret"] != old[-1]["regret"]
    assert len(both) == 4


def test_each_run_gets_both_budgets_and_a_pass_is_no_episode(tmp_path, executed):
    names = "mccfr,cfr_plus,openspiel_cfr_plus,ixomd(episodes=7)"
    study = experiments.compare("kuhn_poker", names, out=tmp_path, seconds=0.02, **SMALL)
    rows = finals(study)
    assert [name for name, seed in executed if seed] == ["mccfr", "ixomd(episodes=7)"]
    assert (
        rows.pop(("ixomd(episodes=7)", 0))["episodes"]
        == rows.pop(("ixomd(episodes=7)", 1))["episodes"]
        == 7
    )
    assert all(row["seconds"] >= 0.02 for row in rows.values())
    assert [row["episodes"] is None for row in rows.values()] == [False, False, True, True]
    assert any(row["episodes"] == 400 for row in study.rows)
    assert "at 0.02 s" in str(study)


def test_the_last_iterate_and_openspiels_cfr(tmp_path):
    names = "mccfr,openspiel_cfr_plus(iterations=9)"
    rows = finals(
        experiments.compare("kuhn_poker", names, out=tmp_path, iterate="average,last", **SMALL)
    )
    assert rows["mccfr", 0]["last_nash_conv"] == ob.nash_conv(
        "kuhn_poker", support.trained(episodes=400, algorithm=ob.MCCFR()).current_policy()
    )
    ours = support.trained(episodes=9, algorithm=ob.CFRPlus()).average_policy()
    assert rows["openspiel_cfr_plus(iterations=9)", 0]["nash_conv"] == pytest.approx(
        ob.nash_conv("kuhn_poker", ours)
    )


@pytest.mark.parametrize(
    ("game", "options", "reason"),
    [
        (
            picks(
                sees=lambda moves, player: "", actions=lambda moves: list(range(2 + 7 * len(moves)))
            ),
            {},
            "two sets of actions",
        ),
        ("kuhn_poker", {"information": "own_observations"}, "see more"),
        (support.CATCH, {}, "no information-state strings"),
        ("go", {"responder_episodes": 0, "match_episodes": 2}, "fails within"),
    ],
    ids=["shared string", "own observations", "no strings", "NaN"],
)
def test_a_baseline_that_cannot_run_is_left_out(game, options, reason, tmp_path):
    study = experiments.compare(
        game, "mccfr,openspiel_os_mccfr", out=tmp_path, episodes=2, seeds=1, **options
    )
    assert (list(finals(study)), study.failures) == ([("mccfr", 0)], [])
    assert reason in str(study)


def test_confirmation_is_claimed_only_where_it_happened(tmp_path, quiet):
    text = str(
        experiments.compare(["kuhn_poker", support.FORGETFUL], "mccfr", out=tmp_path, **SMALL)
    )
    assert text.count("best response confirmed") == text.count("cannot score") == 1
