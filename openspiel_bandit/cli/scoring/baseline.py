"""What uniform play scores, so that `train` can say whether anything was learned."""

import sys

import numpy as np

from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.scoring import report
from openspiel_bandit.cli.scoring.report import Score
from openspiel_bandit.evaluation.exact import PUBLIC_TREE, nash_conv
from openspiel_bandit.evaluation.head_to_head import head_to_head
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.evaluation.public_trees.choice import public_tree
from openspiel_bandit.evaluation.public_trees.interval import sample_boards
from openspiel_bandit.evaluation.public_trees.walk import Walk
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.reports.curves import NAMES
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.device import mix
from openspiel_bandit.policies.policy import seats_of, uniform_play
from openspiel_bandit.training.base_session import Session

_STANDARD_ERRORS = 3  # Sampled returns that are closer than this cannot be told apart.
_SHARE = 0.02  # Nor can exact scores that differ by less than this share.


def beside_uniform(values: Values, score: Score, form: Form, session: Session) -> Score:
    """Returns a trained policy's report, with the same figures for uniform play."""
    if score.figures.get("engine") == PUBLIC_TREE:
        lines, is_alike = _walked(values, session.rules, score)
    elif values.metric in score.figures:
        lines, is_alike = _exact(require_exact(form), score, values.metric)
    else:
        lines, is_alike = _sampled(values, session, score)
    verdict = f"Nothing was learned: the policy scores as uniform play does. {_why(session)}"
    return Score(
        score.figures, score.lines + lines, [verdict, *score.notes] if is_alike else score.notes
    )


def _exact(compiled: Compiled, score: Score, metric: str) -> tuple[list[tuple[str, str]], bool]:
    uniform = uniform_play(compiled.rules)
    if metric in scores.GAPS:
        theirs = report.gap_report(mix(compiled, [(1.0, uniform)]), metric).figures[metric]
    else:
        theirs = nash_conv(compiled, uniform, recall="refine")
    is_alike = _are_alike(score.figures[metric], theirs)
    return [
        ("uniform play", f"has {NAMES[metric]} {report.amount(compiled.rules, theirs)}")
    ], is_alike


def _walked(values: Values, rules: Rules, score: Score) -> tuple[list[tuple[str, str]], bool]:
    """An interval is compared on the same boards."""
    figures = score.figures
    walk = Walk(public_tree(rules), seats_of(rules, uniform_play(rules)))
    found, _ = sample_boards(walk, figures.get("boards", sys.maxsize), values.seed)
    if "nash_conv" in figures:
        ours = figures["nash_conv"]
        text = report.amount(rules, found.high)
    else:
        ours = figures[scores.HIGH]
        text = report.amount(rules, found.low, found.high, digits=4)
    return [("uniform play", f"has NashConv {text}")], _are_alike(ours, found.high)


def _are_alike(ours: float, theirs: float) -> bool:
    return theirs > 1e-9 and abs(ours - theirs) < _SHARE * theirs


def _sampled(values: Values, session: Session, score: Score) -> tuple[list[tuple[str, str]], bool]:
    rules = session.rules
    episodes = report.sampling_options(values, session).match_episodes
    seed = (values.seed + 1) * (rules.num_players + 1)  # The policy's own matches used lower seeds.
    uniform = head_to_head(session.form, uniform_play(rules), episodes, seed)
    figures = score.figures
    ours = np.array([figures["returns"], figures["returns_against_uniform"]])
    widths = np.array([figures["return_half_widths"], figures["against_uniform_half_widths"]])
    noise = np.hypot(widths / t_quantile(episodes, 0.975), uniform.standard_errors)
    is_alike = bool((abs(ours - uniform.means) <= _STANDARD_ERRORS * noise).all())
    each = (
        f"{m:+.3g} +/- {w:.2g}" for m, w in zip(uniform.means, uniform.half_widths, strict=True)
    )
    if rules.num_players > 1:
        each = (f"{text} as player {player}" for player, text in enumerate(each))
    return [("uniform play", f"returns {', '.join(each)}")], is_alike


def _why(session: Session) -> str:
    kinds = dict.fromkeys(kind_of(seat.algorithm) for seat in session.learners)
    return " ".join(
        kind.diagnose([seat for seat in session.learners if kind_of(seat.algorithm) is kind])
        for kind in kinds
    )
