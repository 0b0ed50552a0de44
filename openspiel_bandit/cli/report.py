"""A score as `train` and `exploitability` print it. Nothing else turns one into text."""

import json
from typing import NamedTuple

from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation.exact import ExactScore
from openspiel_bandit.evaluation.methods import PUBLIC_TREE, Method
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.reports.curves import NAMES
from openspiel_bandit.games.forms.form import REFINED
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import big_blind

Lines = list[tuple[str, str]]


class Report(NamedTuple):
    """The same figures, for scripts and for people."""

    figures: Json
    lines: Lines
    notes: list[str]

    def text(self, as_json: bool = False) -> str:
        """Returns what to print."""
        if as_json:
            return json.dumps(self.figures | {"notes": self.notes})
        width = max(len(name) for name, _ in self.lines) + 2
        return "\n".join([*(f"{name:{width}}{value}" for name, value in self.lines), *self.notes])


def report_of(method: Method, score: scores.Score) -> Report:
    """Returns the report of what a method gave."""
    rules = method.form.rules
    match score:
        case ExactScore():
            figures, lines, notes = _exact(method, score)
        case scores.NashConvInterval():
            figures, lines, notes = _interval(rules, score)
        case scores.BoundScore():
            figures, lines, notes = _bound(rules, score)
        case scores.GapScore():
            figures, lines, notes = _gap(score)
    game = f"{rules}: these figures are those of {REFINED}" if method.forgets else str(rules)
    named: Json = {"game": rules.origin.name, "information": rules.information}
    named |= {"refined": True} if method.forgets else {}
    notes += [*method.notes, *filter(None, [scores.nash_conv_caveat(method.form)])]
    report = Report(named | figures, [("game", game), *lines], notes)
    return report if isinstance(score, scores.GapScore) else _in_blinds(rules, report)


def headline(rules: Rules, score: scores.Score) -> str:
    """Returns the name and the figure of any score but a bound."""
    if isinstance(score, scores.NashConvInterval):
        return f"NashConv {_amount(rules, score.low, score.high, digits=4)}"
    ((name, value),) = scores.columns(score).items()
    return f"{NAMES[name]} {_amount(rules, value)}"


def _exact(method: Method, score: ExactScore) -> Report:
    rules = method.form.rules
    value = score.nash_conv
    share = value / rules.num_players if rules.constant_sum else None
    figures = {"engine": method.engine, "nash_conv": value, "exploitability": share}
    figures |= {"player_improvements": score.gains.tolist(), "returns": score.returns.tolist()}
    exploitability = "undefined: general-sum" if share is None else _amount(rules, share)
    lines = [("engine", method.engine), ("NashConv", _amount(rules, value))]
    lines.append(("exploitability", exploitability))
    for player, (gain, own) in enumerate(zip(score.gains, score.returns, strict=True)):
        text = f"gains {gain:.6g} by best responding; returns {own:.6g}"
        lines.append((f"player {player}", text))
    if not (method.boards and method.tree):
        return Report(figures, lines, [])
    figures |= {scores.LOW: value, scores.HIGH: value, "boards": len(method.tree.first.boards)}
    return Report(figures, lines, ["All the boards were walked, so this is exact."])


def _interval(rules: Rules, found: scores.NashConvInterval) -> Report:
    figures = {"engine": PUBLIC_TREE} | scores.columns(found)
    lines = [("engine", PUBLIC_TREE), ("NashConv", _amount(rules, found.low, found.high, digits=4))]
    if rules.constant_sum:
        low, high = found.low / 2, found.high / 2
        figures |= {"exploitability_low": low, "exploitability_high": high}
        lines.append(("exploitability", _amount(rules, low, high, digits=4)))
    note = (
        f"This is a 95% interval from a sample of {found.boards:,} of the {found.total_boards:,} "
        "boards. The exploitability command walks them all if it can, or as many as --boards says."
    )
    return Report(figures, lines, [note])


def _bound(rules: Rules, score: scores.BoundScore) -> Report:
    bound = score.bound
    share = bound.nash_conv / rules.num_players if rules.constant_sum else None
    figures = {
        scores.LOWER_BOUND: bound.nash_conv,
        "exploitability_lower_bound": share,
        "responder_gains": bound.gains.tolist(),
        "returns": bound.self_play.means.tolist(),
        "return_half_widths": bound.self_play.half_widths.tolist(),
        "returns_against_uniform": score.against_uniform.means,
        "against_uniform_half_widths": score.against_uniform.half_widths,
    }
    meaning = "lower bound" if bound.nash_conv else "lower bound, which shows nothing"
    lines = [("NashConv", f"at least {_amount(rules, bound.nash_conv, digits=4)} ({meaning})")]
    if share is not None:
        lines.append(
            ("exploitability", f"at least {_amount(rules, share, digits=4)} (lower bound)")
        )
    for player, (mean, width) in enumerate(zip(*score.against_uniform, strict=True)):
        own = f"{bound.self_play.means[player]:+.3g} +/- {bound.self_play.half_widths[player]:.2g}"
        returns = f"returns {own} in self-play, {mean:+.3g} +/- {width:.2g} against uniform play"
        lines.append((f"player {player}", returns if rules.num_players > 1 else f"returns {own}"))
    note = (
        f"There is no exact best response here. The bound is what responders gained after "
        f"{score.options.responder_episodes:,} episodes of training, on "
        f"{score.options.match_episodes:,} fresh ones; the true figure may be far higher. Bounds "
        "and intervals are at 95%."
    )
    return Report(figures, lines, [note] if bound.nash_conv else [note, scores.ZERO_BOUND])


def _gap(score: scores.GapScore) -> Report:
    figures = scores.columns(score) | {"player_gains": score.gains, "policies": score.policies}
    lines = [("joint policies", str(score.policies))]
    lines.append((NAMES[score.metric], f"{max(score.gains):.6g}"))
    ways = [f"by deviating when told {one.action} at {one.infostate!r}" for one in score.triggers]
    for player, gain in enumerate(score.gains):
        way = ways[player] if ways else "by ignoring the device"
        lines.append((f"player {player}", f"gains {gain:.6g} {way}"))
    return Report(figures, lines, [])


def _amount(rules: Rules, *ends: float, digits: int = 6) -> str:
    """Returns a figure, or the ends of an interval. In a game with blinds it has two units."""
    plain = " to ".join(f"{end:.{digits}g}" for end in ends)
    if not (blind := big_blind(rules.game)):
        return plain
    return f"{plain} chips, or {' to '.join(scores.milli_blinds(end, blind) for end in ends)} mbb/g"


def _in_blinds(rules: Rules, report: Report) -> Report:
    """Adds the figures in mbb/g for scripts, and says what they mean."""
    if not (blind := big_blind(rules.game)):
        return report
    names = [name for name in report.figures if name.startswith(("nash_conv", "exploitability"))]
    figures = {f"{name}_mbb": 1000 * report.figures[name] / blind for name in names}
    share = "half of it" if rules.num_players == 2 else "their mean"
    note = (
        f"NashConv is the sum of the players' gains, and exploitability is {share}. mbb/g counts "
        f"thousandths of the big blind, which is {blind}, a game."
    )
    return Report(
        report.figures | figures | {"big_blind": blind}, report.lines, [note, *report.notes]
    )
