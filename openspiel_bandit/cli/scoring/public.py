"""A policy's score on a public tree, as `train` and `exploitability` print it."""

from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.scoring.report import (
    Score,
    amount,
    bounds,
    caveats,
    gains_report,
    in_blinds,
    named,
    sampling_options,
)
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation.exact import PUBLIC_TREE
from openspiel_bandit.evaluation.head_to_head import head_to_head
from openspiel_bandit.evaluation.public_trees.interval import NashConvInterval, sample_boards
from openspiel_bandit.evaluation.public_trees.walk import Walk
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import Joint


def public_report(values: Values, walk: Walk, policy: Joint, boards: int | None) -> Score:
    """Returns the exact score, or an interval from so many of the boards."""
    rules = policy.rules
    is_for_scripts = bool(options.given(values, "json"))
    unused = ["responder_episodes"] if is_for_scripts else options.SAMPLING_FLAGS
    options.warn_unused(values, unused, "the public tree is walked")
    walk.check_reach(boards)
    total = len(walk.tree.first.boards)
    if boards and boards < total:
        found, gains = sample_boards(walk, boards, values.seed)
        score = _interval_report(rules, found)
    else:
        gains, returns = walk.gains_and_returns()
        score = gains_report(rules, PUBLIC_TREE, gains, returns, [])
        if boards:
            exact = score.figures["nash_conv"]
            score.figures.update({scores.LOW: exact, scores.HIGH: exact, "boards": total})
            score.notes.append(f"The game has no more than {boards:,} boards, so this is exact.")
    score.notes.extend([*walk.tree.notes, *caveats(OnDemand(rules))])
    if is_for_scripts:
        score.figures.update(_as_bounds(values, policy, score.figures, gains.tolist()))
    return score


def _interval_report(rules: Rules, found: NashConvInterval) -> Score:
    figures = named(rules) | {"engine": PUBLIC_TREE}
    figures |= {scores.LOW: found.low, scores.HIGH: found.high, "boards": found.boards}
    lines = [("game", str(rules)), ("engine", PUBLIC_TREE)]
    lines.append(("NashConv", amount(rules, found.low, found.high, digits=4)))
    if rules.constant_sum:
        low, high = found.low / 2, found.high / 2
        figures |= {"exploitability_low": low, "exploitability_high": high}
        lines.append(("exploitability", amount(rules, low, high, digits=4)))
    note = (
        f"This is a 95% interval from a sample of {found.boards:,} of the {found.total_boards:,} "
        "boards. The exploitability command walks them all if it can, or as many as --boards says."
    )
    return in_blinds(rules, Score(figures, lines, [note]))


def _as_bounds(values: Values, policy: Joint, figures: Json, gains: list[float]) -> Json:
    """Returns the figures that scripts find for every game that is too large for a tree."""
    rules = policy.rules
    settings = sampling_options(values, None)
    if "returns" in figures:
        least = figures["nash_conv"]
        own_play = figures["returns"], [0.0, 0.0]
    else:
        least = figures[scores.LOW]
        match = head_to_head(OnDemand(rules), policy, settings.match_episodes, values.seed)
        own_play = match.means.tolist(), match.half_widths.tolist()
    against = scores.against_uniform(rules, policy, settings, values.seed)
    return bounds(least, least / 2 if rules.constant_sum else None, gains, *own_play, *against)
