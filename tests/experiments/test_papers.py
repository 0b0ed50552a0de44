"""Studies that keep their work, and their tables and figures for a paper."""

import concurrent.futures
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.core.output import latex

KUHN = "kuhn_poker"
NAMED = {"Ours & 50%": ob.LocalOMD(), "_theirs": "openspiel_os_mccfr"}
VARIANT = """
import dataclasses
import openspiel_bandit as ob

@dataclasses.dataclass(frozen=True, kw_only=True)
class Mine(ob.LocalOMD):
    learning_rate: float = 4.0

    def check(self):
        assert self.learning_rate > LIMIT
"""


def finals(study, name, column="nash_conv"):
    last = max(row["episodes"] for row in study.rows)
    return [r[column] for r in study.rows if r["algorithm"] == name and r["episodes"] == last]


def test_a_dict_gives_names_and_settings_and_names_change_freely(tmp_path):
    slow = ob.LocalOMD(learning_rate=0.01)
    study = experiments.compare(KUHN, {"local_omd": slow}, episodes=300, seeds=1, out=tmp_path)
    expected = ob.Trainer(KUHN, slow)
    expected.train(300)
    assert finals(study, "local_omd") == [ob.nash_conv(KUHN, expected.average_policy())]
    renamed = experiments.compare(KUHN, {"Slow": slow}, out=tmp_path)
    assert (renamed.reused, finals(renamed, "Slow")) == (1, finals(study, "local_omd"))
    assert "Last" in str(experiments.redraw(tmp_path, algorithms="Last=Slow"))
    assert "Last" in str(experiments.redraw(tmp_path))
    with pytest.raises(ob.InputError, match="both be called"):
        experiments.compare(KUHN, {"Last": "ixomd"}, out=tmp_path)
    with pytest.raises(ob.InputError, match="as a list"):
        experiments.compare(KUHN, out=tmp_path, iterate={"Last": "last"})


def test_latex_has_means_errors_and_the_best_in_bold(tmp_path):
    study = experiments.compare(KUHN, NAMED, episodes=2000, latex=True, out=tmp_path)
    assert (tmp_path / "results.tex").read_text() == study.latex()
    lines = study.latex().splitlines()
    means = {name: np.mean(finals(study, name)) for name in NAMED}
    for name, start in zip(NAMED, (r"Ours \& 50\% &", r"\_theirs &"), strict=True):
        (line,) = (line for line in lines if line.startswith(start))
        mean, error = map(float, re.findall(r"\d+\.\d+", line))
        assert error == pytest.approx(scipy.stats.sem(finals(study, name)), rel=0.06)
        assert mean == pytest.approx(means[name], abs=error / 10)
        assert ("boldmath" in line) == (means[name] == min(means.values()))


def test_text_stays_text_in_latex():
    assert latex.escape(r"\input{a}_$#") == r"{\textbackslash}input\{a\}\_\$\#"
    assert latex.escape("[η]--") == r"{[}\ensuremath{\eta}{]}-{}-"
    table = ob.tournament(KUHN, {"a_b": lambda state: {1: 1.0}, "c": "uniform"}).latex()
    assert r"1.\ a\_b & {\boldmath$0.3750$}" in table


def test_a_figure_takes_its_panels_width_and_bands(tmp_path):
    study = experiments.compare(KUHN, NAMED, episodes=2000, out=tmp_path)
    figure = study.figure(panels=["episodes"], width=3.3, bands="interval")
    (panel,) = figure.axes
    assert figure.get_figwidth() == 3.3
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(NAMED)
    values = finals(study, "Ours & 50%")
    corners = panel.collections[0].get_paths()[0].vertices
    ends = corners[corners[:, 0] == 2000, 1]
    expected = scipy.stats.t.interval(0.95, 2, np.mean(values), scipy.stats.sem(values))
    assert (ends.min(), ends.max()) == pytest.approx(expected)
    with pytest.raises(ob.InputError, match="panel"):
        study.figure(panels=["time"])


def test_kept_policies_play_each_other_with_errors_over_seeds(tmp_path, cli):
    experiments.compare(KUHN, NAMED, episodes=500, out="study")
    with pytest.raises(ob.FileError, match="keep_policies"):
        ob.tournament(KUHN, {"study": "study"})
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        study = experiments.compare(keep_policies=True, executor=pool, out="study")
    kept = sorted(ob.nash_conv(KUHN, ob.load_policy(p)) for p in Path("study/policies").iterdir())
    assert kept == pytest.approx(sorted(x for name in NAMED for x in finals(study, name)))
    assert experiments.compare(out="study").reused == 6
    table = ob.tournament(KUHN, {"study": "study", "uniform": "uniform"})
    against = []
    for seed in range(3):
        trainer = ob.Trainer(KUHN, ob.LocalOMD(), seed)
        trainer.train(500)
        against.append(
            ob.tournament(KUHN, {"a": trainer.average_policy(), "b": "uniform"}).means[0, 1]
        )
    low, high = scipy.stats.t.interval(0.95, 2, np.mean(against), scipy.stats.sem(against))
    assert table.names == [*NAMED, "uniform"]
    assert table.means[0, 2] == pytest.approx(np.mean(against))
    assert table.half_widths[0, 2] == pytest.approx((high - low) / 2)
    assert "another seed" in cli("match", "--players=study", "--latex", "--out=match").out
    assert "over 3 seeds" in Path("match/results.tex").read_text()


def test_an_edited_algorithm_is_run_again_alone(cli, refused):
    flags = "compare", f"--game={KUHN}", "--episodes=100", "--seeds=2", "--out=study"
    Path("before.py").write_text(VARIANT.replace("LIMIT", "0"))
    Path("after.py").write_text(VARIANT.replace("LIMIT", "1"))
    cli(*flags, "--imports=before.py", "--algorithms=mine,ixomd")
    assert "--rerun=mine" in refused(*flags, "--imports=after.py")
    assert "Reused 2 stored" in cli(*flags, "--imports=after.py", "--rerun=mine").out
    assert "Reused 4 stored" in cli(*flags, "--imports=after.py").out
    assert len(list(Path("study/runs").iterdir())) == 4
    assert "no algorithm" in refused(*flags, "--rerun=mccfr")


def test_a_game_with_no_exact_score_is_also_ranked_against_uniform_play(tmp_path):
    options = {"responder_episodes": 5, "match_episodes": 20, "seeds": 1, "episodes": 20}
    study = experiments.compare("connect_four", "ixomd", out=tmp_path, **options)
    assert "return against uniform play" in study.latex()
    assert study.figure(panels=["episodes"]).axes[1].get_ylabel() == "return against uniform play"


@pytest.mark.parametrize(
    ("text", "opponent"),
    [
        ("best_responder(every=7)", ob.BestResponder(7)),
        ("switching(bets.json,uniform,every=7)", ob.Switching(["bets.json", "uniform"], 7)),
        ("ixomd(learning_rate=1)", ob.IXOMD(learning_rate=1)),
        ("self", ob.LocalOMD()),
    ],
)
def test_a_regret_study_takes_opponents_that_change(text, opponent, cli, refused):
    ob.joint_policy(KUHN, [lambda state: {1: 1.0}] * 2).save("bets.json")
    flags = f"--game={KUHN}", "--algorithms=local_omd", "--episodes=300", "--seeds=1", "--out=study"
    cli("regret", *flags, f"--opponent={text}")
    study = experiments.regret(out="study")
    trainer = ob.Trainer(KUHN, [ob.LocalOMD(), opponent])
    trainer.train(300)
    assert study.reused == 1
    assert finals(study, "local_omd", "regret") == pytest.approx(
        [trainer.regret(0, realized=False)]
    )
    assert "opponent was" in refused("regret", *flags, "--opponent=best_responder")


def test_the_table_the_latex_and_the_figure_show_the_same_scores(tmp_path):
    small = {"episodes": 300, "seeds": 2}
    both = experiments.compare(KUHN, "mccfr", out=tmp_path / "a", iterate="average,last", **small)
    regrets = experiments.regret(KUHN, "mccfr", out=tmp_path / "b", opponent="uniform", **small)
    for study, words in ((both, "last iterate"), (regrets, "as played")):
        labels = " ".join(panel.get_ylabel() for panel in study.figure().axes)
        assert all(words in text for text in (str(study), study.latex(), labels))
