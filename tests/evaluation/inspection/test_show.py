import collections
import csv
import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import openspiel_bandit as ob
from tests import support
from tests.python_games import picks

MARKUP = "</script><img src=x onerror=\"document.title='ran'\">&amp;\x1b[2J"


@pytest.mark.parametrize("form", [ob.compile_game, ob.compile_graph])
@pytest.mark.parametrize(
    "game",
    ["leduc_poker", "kuhn_poker(players=3)", support.REPEATED, support.FORGETFUL, support.CATCH],
)
def test_costs_add_up_to_the_gain_and_the_csv_loads(game, form, quiet, tmp_path):
    policy = support.trained(game, 500).average_policy()
    rows, gains = (
        ob.show_policy(form(game), policy),
        ob.nash_conv(game, policy, False, recall="refine")[1],
    )
    for player, gain in enumerate(gains):
        assert sum(row["cost"] for row in rows if row["player"] == player) == pytest.approx(
            gain, abs=1e-12
        )
    assert min(row["cost"] for row in rows) >= 0
    rows.save(tmp_path / "p.csv")
    assert ob.nash_conv(
        game, ob.load_policy(tmp_path / "p.csv", game), recall="refine"
    ) == pytest.approx(gains.sum())


def test_reach_is_that_of_a_plain_walk():
    policy, reach = support.trained().average_policy(), collections.Counter()

    def walk(state, probability):
        if state.is_terminal():
            return
        if not state.is_chance_node():
            reach[state.information_state_string()] += probability
        moves = state.chance_outcomes() if state.is_chance_node() else policy(state).items()
        for action, share in moves:
            walk(state.child(action), probability * share)

    walk(policy.game.new_initial_state(), 1.0)
    assert {
        row["infoset"]: row["reach"] for row in ob.show_policy("kuhn_poker", policy)
    } == pytest.approx(reach)


def test_the_costliest_mistake_comes_first():
    rows = ob.show_policy("kuhn_poker", lambda state: [0.5, 0.5], player=1, limit=1)
    # Folding a king to a bet: each of two deals has 1/6, the bet 1/2, the fold 1/2, and it loses 3.
    assert rows[0] == {
        "player": 1,
        "infoset": "2b",
        "action": 0,
        "action_name": "Pass",
        "probability": 0.5,
        "reach": pytest.approx(1 / 6),
        "cost": pytest.approx(0.25),
        "value": pytest.approx(-1),
    }
    assert rows.left_out == 10


def test_the_command_filters(cli):
    printed = cli(
        "show",
        "--policy=uniform",
        "--game=kuhn_poker",
        "--player=0",
        "--contains=pb",
        "--sort=reach",
    ).out
    assert re.findall(r"\| (\w+)", printed) == ["0pb", "1pb", "2pb"]
    assert "6 left out" in printed


def test_with_no_exact_score_the_cost_is_left_out(cli):
    cli(
        "train",
        "--game=connect_four",
        "--episodes=30",
        "--out=run",
        "--responder_episodes=1",
        "--match_episodes=2",
    )
    assert "cost is left out" in cli("show", "--policy=run", "--episodes=50").out
    cli("show", "--policy=run", "--episodes=50", "--out=p.csv")
    with Path("p.csv").open() as table:
        first = next(csv.DictReader(table))
    assert (list(first)[-3:], first["reach"]) == (["probability", "reach", "value"], "1.0")
    with pytest.raises(ob.PolicyError, match="has no entry"):  # A sample is no policy.
        ob.load_policy("p.csv", "connect_four")


def marked_up():
    game = picks(length=4, names=[MARKUP, "b"], sees=lambda moves, p: f"{MARKUP}{p}{moves[p::2]}")
    return ob.show_policy(game, lambda state: [0.25, 0.75])


def test_text_stays_text_in_a_terminal_and_a_notebook():
    assert "\x1b" not in str(marked_up())
    assert "<img" not in marked_up()._repr_html_()


def test_the_page_works_in_a_browser(tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None and "NEEDS_BROWSER" not in os.environ:
        pytest.skip("There is no Chromium.")
    page = tmp_path / "page.html"
    marked_up().save(page)
    steps = """<script>
    const seen = () => [...document.querySelectorAll(".sees")].map((cell) => cell.textContent);
    const set = (id, value) => {
        byId(id).value = value;
        byId(id).dispatchEvent(new Event("input", {bubbles: true}));
    };
    const found = {all: seen(), bar: document.querySelector(".bar").style.width};
    found.images = document.images.length;
    set("sort", "reach"); found.reached = seen()[0];
    set("search", "1[0]"); found.searched = seen();
    set("player", "0"); byId("roots").click(); found.roots = seen();
    document.querySelectorAll(".next")[1].click(); found.below = seen();
    document.body.textContent = JSON.stringify(found);
    </script></body>"""
    page.write_text(page.read_text().replace("</body>", steps))
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync dump-dom"
    )
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
        page.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    found = json.loads(html.unescape(re.search(r"<body>(\{.*\})", shown)[1]))
    assert (len(found["all"]), found["bar"], found["images"]) == (6, "25%", 0)
    assert found["reached"].endswith("[]")
    assert [found[step] for step in ("searched", "roots", "below")] == [
        [f"{MARKUP}1[0]"],
        [f"{MARKUP}0[]"],
        [f"{MARKUP}0[1]"],
    ]


@pytest.mark.parametrize("mode", ["compiled", "graph"])
def test_a_drawn_treeplex_has_every_infoset_sequence_and_action(mode):
    (panel,) = ob.draw_treeplex(support.in_form("kuhn_poker", mode), 0).axes
    infosets = [repr(card + moves) for card in "012" for moves in ("", "pb")]
    expected = [*infosets, *map(str, range(13)), *["Pass", "Bet"] * 6]
    assert sorted(text.get_text() for text in panel.texts) == sorted(expected)
    assert len({text.get_position() for text in panel.texts}) == len(expected)
    with pytest.raises(ob.GameTooLargeError, match="show_policy"):
        ob.draw_treeplex("leduc_poker", 0)
