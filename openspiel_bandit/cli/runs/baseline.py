"""What uniform play scores, so that `train` can say whether anything was learned."""

import numpy as np

from openspiel_bandit.cli.report import Report, headline
from openspiel_bandit.evaluation.head_to_head import head_to_head
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.experiments import scores
from openspiel_bandit.policies.policy import uniform_play
from openspiel_bandit.training.base_session import Session

_STANDARD_ERRORS = 3  # Sampled returns that are closer than this cannot be told apart.
_SHARE = 0.02  # Nor can exact scores that differ by less than this share.


_NOTHING_LEARNED = (
    "Nothing was learned: the policy scores as uniform play does. A larger budget may help. So may "
    "leaving --algorithm out, or a key for shared_omd that groups more states together."
)


def add_scored(report: Report, ours: scores.Score, theirs: scores.Score, session: Session) -> None:
    """Adds uniform play's score to a report. An interval is on the same boards."""
    report.lines.append(("uniform play", f"has {headline(session.rules, theirs)}"))
    own, uniform = (
        score.high
        if isinstance(score, scores.NashConvInterval)
        else max(scores.columns(score).values())
        for score in (ours, theirs)
    )
    if uniform > 1e-9 and abs(own - uniform) < _SHARE * uniform:
        report.notes.insert(0, _NOTHING_LEARNED)


def add_sampled(report: Report, score: scores.BoundScore, session: Session) -> None:
    """Adds uniform play's returns to a report."""
    rules = session.rules
    episodes = score.options.match_episodes
    seed = (session.options.seed + 1) * (rules.num_players + 1)  # The policy's matches used less.
    uniform = head_to_head(session.form, uniform_play(rules), episodes, seed)
    pairs = zip(uniform.means, uniform.half_widths, strict=True)
    each = [f"{mean:+.3g} +/- {width:.2g}" for mean, width in pairs]
    if rules.num_players > 1:
        each = [f"{text} as player {player}" for player, text in enumerate(each)]
    report.lines.append(("uniform play", f"returns {', '.join(each)}"))
    matches = score.bound.self_play, score.against_uniform
    means = np.array([match.means for match in matches])
    widths = np.array([match.half_widths for match in matches])
    noise = np.hypot(widths / t_quantile(episodes, 0.975), uniform.standard_errors)
    if (abs(means - uniform.means) <= _STANDARD_ERRORS * noise).all():
        report.notes.insert(0, _NOTHING_LEARNED)
