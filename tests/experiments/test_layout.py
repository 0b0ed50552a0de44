import itertools

import pytest

import openspiel_bandit as ob
from openspiel_bandit import experiments
from openspiel_bandit.core.output.drawing import label_axes, new_figure

GAMES = "kuhn_poker,matrix_brps,kuhn_poker(players=3)"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    algorithms = "mccfr,local_omd,local_omd(episodes=30000)"
    folder = tmp_path_factory.mktemp("study")
    return experiments.compare(GAMES, algorithms, episodes=2000, confirm=False, out=folder)


def assert_legible(figure):
    figure.draw_without_rendering()
    for axis in (
        axis for panel in figure.axes if panel.axison for axis in (panel.xaxis, panel.yaxis)
    ):
        low, high = axis.get_view_interval()
        ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        boxes = [tick.label1.get_window_extent() for tick in ticks if tick.label1.get_text()]
        assert len(boxes) >= 2
        assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(("columns", "shape"), [(None, (1, 3)), (2, (2, 2))])
def test_several_games_fit_a_page(study, columns, shape):
    figure = study.figure(panels=["episodes"], width=6.75, columns=columns, bands="interval")
    assert figure.axes[0].get_gridspec().get_geometry() == shape
    assert figure.get_figheight() < 3 * shape[0]
    assert_legible(figure)
    for band in (band for panel in figure.axes for band in panel.collections):
        assert band.get_paths()[0].vertices[:, 1].min() > 0


def test_any_range_gets_two_labels():
    figure = new_figure(figsize=(9, 2), layout="constrained")
    ranges = [(1.101, 1.103), (0.51, 0.9), (21_000, 48_000), (1e-13, 1e9)]
    for panel, ends in zip(figure.subplots(1, 4), ranges, strict=True):
        panel.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    label_axes(figure)
    assert_legible(figure)


def test_exploitability_is_nash_conv_for_each_player(study):
    whole, shared = (study.figure(panels="episodes", metric=m) for m in (None, "exploitability"))
    for players, first, second in zip((2, 2, 3), whole.axes, shared.axes, strict=True):
        assert second.get_ylabel() == "exploitability"
        assert second.lines[0].get_ydata() == pytest.approx(first.lines[0].get_ydata() / players)
    assert "NashConv" not in study.latex(metric="exploitability")
    with pytest.raises(ob.InputError, match="metric must be"):
        study.figure(metric="regret")


def test_a_longer_run_is_not_bold(study):
    rows = [line for line in study.latex().splitlines() if line.startswith(("mccfr", "local"))]
    assert sum(row.count("boldmath") for row in rows[:2]) == 3
    assert "boldmath" not in rows[2]
