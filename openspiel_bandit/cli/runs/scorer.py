"""The scores of a run: its curve's points, the tests of its target, and its final report."""

import functools
from collections.abc import Callable
from typing import TypeVar

from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.cli.report import Report, report_of
from openspiel_bandit.cli.runs import baseline
from openspiel_bandit.cli.runs.settings import RunSettings
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.system import processes
from openspiel_bandit.evaluation.methods import BOUND, EXACT, QUICK, Method, choose_method
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.estimates import mean_length
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.policies.device import mix
from openspiel_bandit.policies.policy import Joint, uniform_play
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.defaults import choose_learner, responders_for

Value = TypeVar("Value")

_QUICK_NODES = 1_000_000  # An exact score of so many nodes takes milliseconds.

_QUICK_WALK = 10_000  # A walk that costs so many episodes takes a quarter of a second.
_HISTORIES_A_NODE = 100  # A pass over a graph takes about as long for so many as a tree's for one.
_EPISODES_A_SECOND = 40_000  # Training on demand plays about half as many.
_MATCH_MOVES = 60_000  # The moves behind a sampled point, or a twentieth in a slow game.


class Scorer:
    """Gives a run the best score that its game soon has. No choice here depends on the clock."""

    def __init__(self, session: Session, settings: RunSettings) -> None:
        self._session = session
        self._settings = settings
        self._seed = session.options.seed
        self.method = choose_method(session.form, None, QUICK, max_nodes=settings.max_nodes)

    def point(self) -> Json:
        """Returns some of the curve's columns, and leaves the run as it was."""
        return self._apart(self._point)

    def wants_point(self) -> bool:
        """Whether the run, which is at a power of two, gets a point there."""
        free_points = (10 if self.method.kind == EXACT else 3) if self._is_quick else 0
        done = getattr(self._session, self._settings.unit)
        return (
            self._session.episodes >= self._cost or done * 2**free_points >= self._settings.budget
        )

    def next_test(self, episodes: float) -> float:
        """Returns when to test the target next."""
        test = step = 16 if self._is_quick else self._cost
        while test <= episodes:
            test += max(test // 8, step)
        return test

    def final(self) -> tuple[Json, Report]:
        """Returns the curve's last point, and the report that ends the run."""
        session = self._session
        policy = session.policy(average=True)
        method = self.method.suited_to(policy)
        score = self._score(method, policy)
        report = report_of(method, score)
        if isinstance(score, scores.BoundScore):
            report.notes.append("This was a quick score. exploitability gives a stronger bound.")
            baseline.add_sampled(report, score, session)
            return self.point(), report
        baseline.add_scored(
            report, score, self._score(method, uniform_play(session.rules), True), session
        )
        return scores.columns(score), report

    def _point(self) -> Json:
        policy = self._session.policy(average=True)
        if self.method.kind != BOUND:
            return scores.columns(self._score(self.method.suited_to(policy), policy))
        rules = self._session.rules
        return scores.against_uniform(rules, policy, self._match_episodes, self._seed).columns()

    def _score(self, method: Method, policy: Joint, is_uniform: bool = False) -> scores.Score:
        session = self._session
        settings = self._settings
        if settings.metric in scores.GAPS:
            device = (
                mix(require_exact(method.form), [(1.0, policy)]) if is_uniform else session.device()
            )
            return scores.score_device(device, settings.metric)
        if method.kind != BOUND:
            return scores.score_policy(method, policy, self._seed, scores.GameOptions())
        # The sampling is kept in proportion to the run, and one responder must do, unless asked.
        sizes = scores.quick_episodes(session.rules, session.episodes, session.moves)
        sizes |= {name: size for name in sizes if (size := getattr(settings, name)) is not None}
        options = scores.GameOptions(utility_bounds=session.options.utility_bounds, **sizes)
        responders = responders_for(method.form)
        if settings.responder_episodes is None:
            suited = kind_of(choose_learner(method.form)[0])
            responders = [one for one in responders if kind_of(one.algorithm) is suited]
        return scores.score_policy(method, policy, self._seed, options, responders=responders)

    @property
    def _is_quick(self) -> bool:
        return self._cost <= (_QUICK_WALK if self.method.tree else _QUICK_NODES)

    @functools.cached_property
    def _cost(self) -> int:
        """The episodes of training that take somewhat longer than one point does."""
        method = self.method
        if self._session.rounds.played:  # A round of full feedback is much like a score.
            return 2
        if method.tree:
            return int(method.walk(None).seconds(method.boards) * _EPISODES_A_SECOND) + 1
        if method.kind == BOUND:
            return 2 * self._match_episodes * self._session.rules.num_players
        sizes = method.form.sizes()
        size = sizes["nodes"] + sum(sizes["sequences"]) + sizes["histories"] // _HISTORIES_A_NODE
        sample = self._session.reservoir
        return size * (sample.size if sample and self._settings.metric in scores.GAPS else 1)

    @functools.cached_property
    def _match_episodes(self) -> int:
        rules = self._session.rules
        moves = _MATCH_MOVES / (20 if rules.is_slow else 1)
        length = self._apart(functools.partial(mean_length, rules))
        return min(max(int(moves / (rules.num_players * length)), 10), 1000)

    def _apart(self, call: Callable[[], Value]) -> Value:
        """Makes a call that plays the game, in a child if playing changes the game."""
        return processes.in_child(call) if self._session.rules.is_changed_by_play else call()
