"""The points of a run's curve: how each is scored, and when."""

import functools

from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.scoring import report
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.system import processes
from openspiel_bandit.evaluation.exact import nash_conv
from openspiel_bandit.evaluation.public_trees.choice import quick_boards, quick_public_tree
from openspiel_bandit.evaluation.public_trees.interval import sample_boards
from openspiel_bandit.evaluation.public_trees.walk import Walk
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.estimates import mean_length
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.policy import seats_of
from openspiel_bandit.training.base_session import Session

COLUMNS = (*scores.METRICS, scores.LOW, scores.HIGH, scores.AGAINST_UNIFORM, scores.HALF_WIDTH)

# Rough seconds on one core. They stand in for the clock, so that a run's points never vary.
_COMPILED_MOVE = 3e-8
_UNCACHED_MOVE = 1e-7  # Where the learners' rows do not fit in the processor's cache.
_CACHED_SEQUENCES = 10**6
_MOVE = {False: 5e-6, True: 1e-4}  # On demand, by `Rules.is_slow`.
_POINT = 2e-3
_NODE = 1e-8
_GRAPH_HISTORY = 1e-10
_SEQUENCE = {True: 5e-8, False: 4e-7}  # By whether the learners keep the compiled game's rows.
_MATCHES = 0.3
_FREE = 1.0  # So much scoring is allowed even in the shortest run.

_SLOW_HISTORIES = 10**8
_MOST_HALVINGS = 10
_MOST_EPISODES = 1000


class Scorer:
    """Gives a run the best score that its game soon has."""

    def __init__(self, values: Values, session: Session, scored: Form) -> None:
        self._session = session
        self._scored = scored
        self._metric = values.metric
        self._seed = values.seed
        self.tree = quick_public_tree(scored, values.max_nodes)

    @property
    def is_slow(self) -> bool:
        """Whether an exact score takes as long as very many episodes do."""
        is_vast = self._scored.sizes().get("histories", 0) > _SLOW_HISTORIES
        return bool(self.tree or (is_vast and not self._session.rounds.played))

    def walk(self) -> Walk:
        """Returns the average policy on the public tree, which the game must have."""
        assert self.tree
        seats = seats_of(self._session.rules, self._session.policy(average=True))
        return Walk(self.tree, seats, will_learn=True)

    def score(self) -> Json:
        """Returns some of the `COLUMNS`, and leaves the run as it was."""
        if self._session.rules.is_changed_by_play:
            return processes.in_child(self._score)
        return self._score()

    def _score(self) -> Json:
        session = self._session
        if self._metric in scores.GAPS:
            gaps = report.gap_report(session.device(), self._metric)
            return {self._metric: gaps.figures[self._metric]}
        if self._scored.is_exact:
            return {
                "nash_conv": nash_conv(self._scored, session.policy(average=True), recall="refine")
            }
        if self.tree:
            walk = self.walk()
            if (boards := quick_boards(walk)) is None:
                return {"nash_conv": float(walk.gains_and_returns()[0].sum())}
            found, _ = sample_boards(walk, boards, self._seed)
            return {scores.LOW: found.low, scores.HIGH: found.high}
        options = scores.GameOptions(match_episodes=self._match_episodes())
        policy = session.policy(average=True)
        means, widths = scores.against_uniform(session.rules, policy, options, self._seed)
        return scores.summed_over_seats(means, widths)

    def schedule(self, unit: str, budget: int) -> list[int]:
        """Returns the powers of two at which to score, before the end of a budget.

        A point comes only once the training so far has taken twice as long as a score does.
        """
        score = self._score_seconds()
        earliest = 2 * score / self._unit_seconds(unit, score)
        earliest = min(earliest, budget / 2 ** min(_FREE // score, _MOST_HALVINGS))
        powers = (2**power for power in range(budget.bit_length()))
        return [due for due in powers if earliest <= due < budget]

    def _unit_seconds(self, unit: str, score: float) -> float:
        session = self._session
        if session.rounds.played:  # A round of full feedback is much like a score.
            return max(score - _POINT, _COMPILED_MOVE)
        move = _MOVE[session.rules.is_slow]
        if session.form.is_exact:
            is_small = sum(session.form.sizes()["sequences"]) < _CACHED_SEQUENCES
            move = _COMPILED_MOVE if is_small else _UNCACHED_MOVE
        return move if unit == "moves" else move * self._length

    def _score_seconds(self) -> float:
        session = self._session
        if self.tree:
            walk = self.walk()
            return _POINT + walk.seconds(quick_boards(walk)) - self.tree.size.seconds
        if not self._scored.is_exact:
            return self._match_episodes() * self._match_seconds
        sizes = self._scored.sizes()
        each = sizes["nodes"] * _NODE + sizes["histories"] * _GRAPH_HISTORY
        each += sum(sizes["sequences"]) * _SEQUENCE[session.form.is_exact]
        policies = (
            session.reservoir.size if session.reservoir and self._metric in scores.GAPS else 1
        )
        return _POINT + policies * each

    def _match_episodes(self) -> int:
        return max(min(int(_MATCHES / self._match_seconds), _MOST_EPISODES), 10)

    @property
    def _match_seconds(self) -> float:
        """One episode in each seat."""
        rules = self._session.rules
        return rules.num_players * self._length * _MOVE[rules.is_slow]

    @functools.cached_property
    def _length(self) -> float:
        """About how many moves an episode has."""
        form = self._session.form
        if form.is_exact:
            return max(sum(form.sizes()["depths"]), 1)
        if form.rules.is_changed_by_play:
            return processes.in_child(functools.partial(mean_length, form.rules))
        return mean_length(form.rules)
