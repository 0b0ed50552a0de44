"""An action's value is the mover's expected return after it."""

import pyspiel
import pytest
from open_spiel.python import policy as openspiel_policy
from open_spiel.python.algorithms import action_value

import openspiel_bandit as ob
from openspiel_bandit.evaluation.inspection.show import Selection, report_on
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import rules_of
from tests import support


@pytest.mark.parametrize(
    "name", ["kuhn_poker", "leduc_poker(suit_isomorphism=True)", "tiny_hanabi"]
)
@pytest.mark.parametrize("mode", ["compiled", "graph"])
def test_values_are_openspiels(name, mode):
    game, table = pyspiel.load_game(name), support.random_table(name, 0)
    tabular = openspiel_policy.TabularPolicy(game)
    for key, row in table.items():
        tabular.policy_for_key(key)[list(row)] = list(row.values())
    expected = action_value.TreeWalkCalculator(game)([tabular] * 2, tabular).action_values
    rows = ob.show_policy(support.in_form(name, mode), table)
    assert len(rows) == sum(map(len, table.values()))
    for row in rows:
        theirs = expected[tabular.state_lookup[row["infoset"]]][row["action"]]
        assert row["value"] == pytest.approx(theirs, abs=1e-9)


def test_only_the_others_can_make_a_value_empty():
    rows = ob.show_policy("kuhn_poker", lambda state: {1: 1.0})  # Both always bet.
    values = {(row["infoset"], row["action"]): row["value"] for row in rows}
    assert values["2p", 0] is None  # Player 0 never passes.
    assert values["2pb", 1] == 2  # Nor does it come here, but by its own choice.
    assert values["0", 0] == -2


def test_with_no_exact_score_values_are_sampled():
    exact = {
        (r["infoset"], r["action"]): r["value"]
        for r in ob.show_policy("kuhn_poker", lambda s: [0.5, 0.5])
    }
    form = OnDemand(rules_of("kuhn_poker"))
    report = report_on(form, lambda s: [0.5, 0.5], Selection(None, None, "reach", None), 20_000, 0)
    for row in (row for entry in report.entries for row in entry.rows()):
        assert row["value"] == pytest.approx(exact[row["infoset"], row["action"]], abs=0.4)
    assert "sampled" in report.notes[0]
