"""Prints a game's sizes, and how it is handled.

Example: openspiel-bandit info --game=leduc_poker
"""

import json

from openspiel_bandit.cli import options
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.output.text import aligned
from openspiel_bandit.core.progress import say
from openspiel_bandit.evaluation.methods import BOUND, EXACT, INTERVAL, QUICK, choose_method
from openspiel_bandit.games.choice import choose_form
from openspiel_bandit.games.forms.opening import open_game
from openspiel_bandit.games.labels import OWN_OBSERVATIONS
from openspiel_bandit.games.stakes import return_bounds
from openspiel_bandit.training.defaults import choose_learner

_BENCHMARK = "This is the form in which the benchmark of Rudolph et al. plays its games."
_SCORES = {
    EXACT: "exact, on its public tree",
    INTERVAL: "an interval on its public tree, or exact where the policy is quick enough to read",
    BOUND: "a lower bound, from trained responders",
}
_SOURCES = {
    "information_state": "information-state strings",
    "history": "the history, since information is perfect",
    "observations": "the player's own actions and observations",
    "observation": "the player's own actions, and its observations at its own moves",
    "own_observations": "the player's own actions, and its observations at its own moves",
}


def define(values: options.Values) -> None:
    """Defines the flags."""
    options.text(values, "game", None, options.GAME_HELP)
    options.define_information(values)
    options.define_max_nodes(values)
    options.switch(values, "json", "Print one JSON object.")


def run(values: options.Values) -> None:
    """Runs the command."""
    options.require(values, "game")
    form = choose_form(open_game(values.game, values.information), options.limits(values))
    rules = form.rules
    learner, reason = choose_learner(form)
    grade = choose_method(form, None, QUICK, max_nodes=values.max_nodes).kind
    facts: Json = {
        "game": rules.origin.name,
        "players": rules.num_players,
        "constant_sum": form.constant_sum() is not None,
        "simultaneous": rules.converted,
        "utility_bounds": list(return_bounds(rules, form.known_returns())),
        "information": rules.information,
        "labels": rules.labeller.source,
        "mode": form.mode,
        "mode_reason": form.reason,
        "score": grade,
        "learner": learner.name,
        "learner_reason": reason,
        "notes": [*form.notes, _BENCHMARK] if rules.information == OWN_OBSERVATIONS else form.notes,
        **form.sizes(),
    }
    say(json.dumps(facts) if values.json else "\n\n".join([_describe(facts), *facts["notes"]]))


def _describe(facts: Json) -> str:
    low, high = facts["utility_bounds"]
    converted = " (simultaneous, made turn-based)" if facts["simultaneous"] else ""
    refined = ", refined for perfect recall" if facts.get("refined") else ""
    lines = {
        "game": facts["game"] + converted,
        "players": f"{facts['players']}, {'constant' if facts['constant_sum'] else 'general'}-sum",
        "returns": f"{low:g} to {high:g}",
        "infosets": f"from {_SOURCES[facts['labels']]}{refined}",
        "mode": f"{facts['mode']}, because {facts['mode_reason']}",
    }
    lines["score"] = "exact" if "nodes" in facts else _SCORES[facts["score"]]
    if "nodes" not in facts:
        return _labelled(lines | {"learner": "{learner}, because {learner_reason}".format(**facts)})
    sizes = zip(facts["infosets"], facts["sequences"], facts["depths"], strict=True)
    rows = [[str(player), *map(str, row)] for player, row in enumerate(sizes)]
    lines["mode"] = facts["mode"]
    lines["nodes"] = str(facts["nodes"])
    if facts["histories"] != facts["nodes"]:
        lines["histories"] = f"{facts['histories']:,}"
    return f"{_labelled(lines)}\n\n{aligned([['player', 'infosets', 'sequences', 'depth'], *rows])}"


def _labelled(lines: dict[str, str]) -> str:
    return "\n".join(f"{name:10}{text}" for name, text in lines.items())
