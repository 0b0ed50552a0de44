"""A policy's or a device's score, as `train` and `exploitability` print it."""

import json
from typing import NamedTuple

from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, PolicyError
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation import exact, gaps
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.records import TREATMENTS
from openspiel_bandit.experiments.reports.curves import NAMES
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import big_blind
from openspiel_bandit.policies.device import Mixture
from openspiel_bandit.policies.policy import Joint, behaviorals_of, policy_on
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.defaults import Responder, choose_learner, responders_for


class Score(NamedTuple):
    """The same figures, for scripts and for people."""

    figures: Json
    lines: list[tuple[str, str]]
    notes: list[str]

    def text(self, as_json: bool) -> str:
        """Returns what to print."""
        if as_json:
            return json.dumps(self.figures | {"notes": self.notes})
        width = max(len(name) for name, _ in self.lines) + 2
        return "\n".join([*(f"{name:{width}}{value}" for name, value in self.lines), *self.notes])


def policy_report(
    values: Values, form: Form, policy: Joint, trained: Session | None = None
) -> Score:
    """Returns the exact score if the game is compiled, and else sampled figures.

    After the run that `trained` the policy, the sampling is kept in proportion to that run.
    """
    if isinstance(form, Compiled):
        options.warn_unused(values, options.SAMPLING_FLAGS, "the figures are exact")
        engine = values.engine if "engine" in values else "sequence_form"
        return _exact_report(form, policy, engine, bool(options.given(values, "json")))
    options.warn_unused(values, ["engine"], "the game has no exact score")
    settings = sampling_options(values, trained)
    responders = responders_for(OnDemand(form.rules))
    if trained is None or values["responder_episodes"].present:
        return _sampled_report(form, policy, settings, values.seed, responders)
    # One responder must do, and it is of the kind that suits the game.
    suited = kind_of(choose_learner(OnDemand(form.rules))[0])
    responders = [one for one in responders if kind_of(one.algorithm) is suited]
    report = _sampled_report(form, policy, settings, values.seed, responders)
    report.notes.append(
        "This was a quick score. The exploitability command gives a stronger bound."
    )
    return report


def sampling_options(values: Values, trained: Session | None) -> scores.GameOptions:
    """Returns the flags' options. After a run, those not given are cut to a budget of moves."""
    given = options.game_options(values)
    if trained is None:
        return scores.GameOptions(**given)
    quick = scores.quick_episodes(trained.rules, trained.episodes, trained.moves)
    return scores.GameOptions(**quick | given)


def _exact_report(compiled: Compiled, policy: Joint, engine: str, with_bounds: bool) -> Score:
    """Returns NashConv, by OpenSpiel's engine if that is asked for and it can."""
    rules = compiled.rules
    notes = [*compiled.notes, *caveats(compiled)]
    # Read the policy first, so that an error below can only come from the engine.
    policy = policy_on(compiled, dict(enumerate(behaviorals_of(compiled, policy))))
    try:
        gains, own_returns = exact.gains_and_returns(compiled, policy, engine)
    except (PolicyError, GameError) as error:
        engine = "sequence_form"
        reason = error.cause or str(error).rstrip(".")
        gains, own_returns = exact.gains_and_returns(compiled, policy)
        notes.append(f"{reason}. The sequence-form engine did the scoring.")
    score = gains_report(rules, engine, gains, own_returns, notes)
    if with_bounds and TREATMENTS[compiled.mode].stored_as:
        zeros = [0.0] * rules.num_players
        against = scores.AgainstUniform(compiled).returns(policy)
        exact_figures = map(score.figures.get, ("nash_conv", "exploitability"))
        returns = own_returns.tolist()
        score.figures.update(bounds(*exact_figures, gains.tolist(), returns, zeros, against, zeros))
    return score


def gains_report(
    rules: Rules, engine: str, gains: Floats, returns: Floats, notes: list[str]
) -> Score:
    """Returns the report of an exact score."""
    value = float(gains.sum())
    share = value / rules.num_players if rules.constant_sum else None
    figures = named(rules) | {"engine": engine, "nash_conv": value, "exploitability": share}
    figures |= {"player_improvements": gains.tolist(), "returns": returns.tolist()}
    lines = [("game", str(rules)), ("engine", engine), ("NashConv", amount(rules, value))]
    lines.append(
        ("exploitability", "undefined: general-sum" if share is None else amount(rules, share))
    )
    for player, (gain, own) in enumerate(zip(gains, returns, strict=True)):
        lines.append(
            (f"player {player}", f"gains {gain:.6g} by best responding; returns {own:.6g}")
        )
    return in_blinds(rules, Score(figures, lines, notes))


def amount(rules: Rules, *ends: float, digits: int = 6) -> str:
    """Returns a figure, or the ends of an interval. In a game with blinds it has two units."""
    plain = " to ".join(f"{end:.{digits}g}" for end in ends)
    if not (blind := big_blind(rules.game)):
        return plain
    return f"{plain} chips, or {' to '.join(scores.milli_blinds(end, blind) for end in ends)} mbb/g"


def in_blinds(rules: Rules, score: Score) -> Score:
    """Adds the figures in mbb/g for scripts, and says what they mean."""
    if not (blind := big_blind(rules.game)):
        return score
    names = [name for name in score.figures if name.startswith(("nash_conv", "exploitability"))]
    figures = {f"{name}_mbb": 1000 * score.figures[name] / blind for name in names}
    share = "half of it" if rules.num_players == 2 else "their mean"
    note = (
        f"NashConv is the sum of the players' gains, and exploitability is {share}. mbb/g counts "
        f"thousandths of the big blind, which is {blind}, a game."
    )
    return Score(score.figures | figures | {"big_blind": blind}, score.lines, [note, *score.notes])


def gap_report(device: Mixture, metric: str) -> Score:
    """Returns a device's CCE or EFCE gap."""
    compiled = device.compiled
    if metric == "cce_gap":
        gains = gaps.coarse_gains(device).tolist()
        ways = ["by ignoring the device"] * len(gains)
    else:
        triggers = gaps.triggers_of(device)
        gains = [trigger.gain for trigger in triggers]
        ways = [f"by deviating when told {t.action} at {t.infostate!r}" for t in triggers]
    name = str(compiled.rules)
    figures = named(compiled.rules) | {
        metric: max(gains),
        "player_gains": gains,
        "policies": len(device.weights),
    }
    lines = [("game", name), ("joint policies", str(len(device.weights)))]
    lines.append((NAMES[metric], f"{max(gains):.6g}"))
    for player, (gain, way) in enumerate(zip(gains, ways, strict=True)):
        lines.append((f"player {player}", f"gains {gain:.6g} {way}"))
    return Score(figures, lines, [*compiled.notes, *caveats(compiled)])


def _sampled_report(
    form: Form, policy: Joint, settings: scores.GameOptions, seed: int, responders: list[Responder]
) -> Score:
    """Returns head-to-head figures and a lower bound, for a game that is not compiled."""
    rules = form.rules
    bound = scores.lower_bound(form, policy, settings, seed, responders)
    means, widths = scores.against_uniform(rules, policy, settings, seed)
    share = bound.nash_conv / rules.num_players if rules.constant_sum else None
    own_play = bound.self_play.means.tolist(), bound.self_play.half_widths.tolist()
    figures = named(rules) | bounds(
        bound.nash_conv, share, bound.gains.tolist(), *own_play, means, widths
    )
    meaning = "lower bound" if bound.nash_conv else "lower bound, which shows nothing"
    least = amount(rules, bound.nash_conv, digits=4)
    lines = [("game", str(rules)), ("NashConv", f"at least {least} ({meaning})")]
    if share is not None:
        lines.append(("exploitability", f"at least {amount(rules, share, digits=4)} (lower bound)"))
    for player, (mean, width) in enumerate(zip(means, widths, strict=True)):
        own = f"{bound.self_play.means[player]:+.3g} +/- {bound.self_play.half_widths[player]:.2g}"
        returns = f"returns {own} in self-play, {mean:+.3g} +/- {width:.2g} against uniform play"
        lines.append((f"player {player}", returns if rules.num_players > 1 else f"returns {own}"))
    note = (
        f"There is no exact best response here. The bound is what responders gained after "
        f"{settings.responder_episodes:,} episodes of training, on {settings.match_episodes:,} "
        "fresh ones; the true figure may be far higher. Bounds and intervals are at 95%."
    )
    zero = [] if bound.nash_conv else [scores.ZERO_BOUND]
    return in_blinds(rules, Score(figures, lines, [note, *zero, *caveats(form)]))


def named(rules: Rules) -> Json:
    """Returns the figures that name the game."""
    return {"game": rules.origin.name, "information": rules.information}


def bounds(*figures: object) -> Json:
    """Returns the figures of a game that is too large for a tree, under their names."""
    names = (
        scores.LOWER_BOUND,
        "exploitability_lower_bound",
        "responder_gains",
        "returns",
        "return_half_widths",
        "returns_against_uniform",
        "against_uniform_half_widths",
    )
    return dict(zip(names, figures, strict=True))


def caveats(form: Form) -> list[str]:
    """Returns a note on what NashConv means, if the game needs one."""
    caveat = scores.nash_conv_caveat(form)
    return [caveat] if caveat else []
