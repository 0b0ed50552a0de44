"""The figures that studies and commands report for a policy."""

import contextlib
import dataclasses
import functools
import math
from typing import NamedTuple

from openspiel_bandit.core.arrays import Floats, dot
from openspiel_bandit.core.errors import Error, GameError, PolicyError, check_count
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation import gaps
from openspiel_bandit.evaluation.exact import ExactScore, exact_score, interval_score, nash_conv
from openspiel_bandit.evaluation.gaps import cce_gap, efce_gap
from openspiel_bandit.evaluation.head_to_head import head_to_head
from openspiel_bandit.evaluation.methods import EXACT, INTERVAL, Method
from openspiel_bandit.evaluation.public_trees.interval import NashConvInterval
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.estimates import mean_length
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import TENSORS, TensorReader, has_tensor
from openspiel_bandit.policies.device import Mixture
from openspiel_bandit.policies.policy import PolicyLike, behaviorals_of, uniform_play
from openspiel_bandit.training import responder
from openspiel_bandit.training.defaults import Responder
from openspiel_bandit.training.responder import LowerBound

GAPS = {"cce_gap": cce_gap, "efce_gap": efce_gap}
METRICS = ("nash_conv", *GAPS)
LOWER_BOUND = "nash_conv_lower_bound"
MEAN_RETURN = "mean_return"
BEST_RETURN = "best_response_return"
EQUILIBRIUM_RETURN = "equilibrium_return"
AGAINST_UNIFORM = "return_against_uniform"
HALF_WIDTH = "return_half_width"
LOW = "nash_conv_low"
HIGH = "nash_conv_high"
ZERO_BOUND = (
    "A bound of 0 shows nothing, since the responders' gains were within the noise. For a better "
    "one, raise --responder_episodes and --match_episodes."
)

_QUICK_MOVES = 500_000  # The moves of a quick score, where a move is cheap.
_COSTLY_WIDTH = 1000  # A tensor this wide, or so many actions, doubles the cost of a move.
_COSTLY_ACTIONS = 3000
_SLOWNESS = 100  # A move of a slow game costs about so many.
_TRAINING_SHARE = 4  # A long run is scored with one move for so many of its own.


@dataclasses.dataclass(frozen=True, kw_only=True)
class GameOptions:
    """How a game is handled, and how it is scored if it is too large for a best response.

    Attributes:
        max_nodes: The largest game to compile, as for Trainer.
        utility_bounds: The (lowest, highest) return, as for Trainer.
        responder_episodes: How long each responder behind a lower bound trains.
        match_episodes: How many episodes each head-to-head figure takes.
    """

    max_nodes: int | None = None
    utility_bounds: tuple[float, float] | None = None
    responder_episodes: int = 50_000
    match_episodes: int = 5_000

    def __post_init__(self) -> None:
        check_count("responder_episodes", self.responder_episodes)
        check_count("match_episodes", self.match_episodes, 2)


class SeatReturns(NamedTuple):
    """The mean return in each seat against uniform play, and the half-width of its 95% interval."""

    means: list[float]
    half_widths: list[float]

    def columns(self) -> Json:
        """Returns their sum, under the names that tables have."""
        return {AGAINST_UNIFORM: sum(self.means), HALF_WIDTH: math.hypot(*self.half_widths)}


@dataclasses.dataclass(frozen=True)
class BoundScore:
    """A lower bound on NashConv, the returns against uniform play, and the effort behind them."""

    bound: LowerBound
    against_uniform: SeatReturns
    options: GameOptions


@dataclasses.dataclass(frozen=True)
class GapScore:
    """The CCE or EFCE gap of a device of so many `policies`. An EFCE gap has its `triggers`."""

    metric: str
    gains: list[float]
    triggers: list[gaps.Trigger]
    policies: int


Score = ExactScore | NashConvInterval | BoundScore | GapScore


def score_policy(
    method: Method,
    policy: PolicyLike,
    seed: int,
    options: GameOptions,
    *,
    jobs: int = 1,
    responders: list[Responder] | None = None,
) -> ExactScore | NashConvInterval | BoundScore:
    """Runs a method. A lower bound tries the usual responders, unless it is given some."""
    if method.kind == EXACT:
        return exact_score(method, policy, jobs)
    if method.kind == INTERVAL:
        return interval_score(method, policy, seed, jobs)
    form = method.form
    effort = responder.Effort(
        training_episodes=options.responder_episodes,
        episodes=options.match_episodes,
        responders=responders,
        limits=Limits(OnDemand.mode),
        utility_bounds=options.utility_bounds,
    )
    bound = responder.lower_bound(form, policy, effort, seed)
    return BoundScore(
        bound, against_uniform(form.rules, policy, options.match_episodes, seed), options
    )


def score_device(device: Mixture, metric: str) -> GapScore:
    """Returns one of the `GAPS`."""
    triggers = gaps.triggers_of(device) if metric == "efce_gap" else []
    gains = [trigger.gain for trigger in triggers] or gaps.coarse_gains(device).tolist()
    return GapScore(metric, gains, triggers, len(device.weights))


def columns(score: Score) -> Json:
    """Returns a score's figures, under the names that tables have."""
    match score:
        case ExactScore():
            return {"nash_conv": score.nash_conv}
        case NashConvInterval():
            return {LOW: score.low, HIGH: score.high, "boards": score.boards}
        case BoundScore():
            return {LOWER_BOUND: score.bound.nash_conv} | score.against_uniform.columns()
        case GapScore():
            return {score.metric: max(score.gains)}


class AgainstUniform:
    """Exact returns in each seat against uniform play."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled

    @functools.cached_property
    def _gradients(self) -> list[Floats]:
        compiled = self.compiled
        uniform = sequence_forms(compiled, [treeplex.uniform() for treeplex in compiled.treeplexes])
        return compiled.gradients(compiled.players, uniform)

    def returns(self, policy: PolicyLike) -> SeatReturns:
        """Returns what each of a policy's seats wins."""
        strategies = sequence_forms(self.compiled, behaviorals_of(self.compiled, policy))
        return SeatReturns(list(map(dot, self._gradients, strategies)), [0.0] * len(strategies))


def confirm(compiled: Compiled, policy: PolicyLike, ours: float) -> float | None:
    """Returns OpenSpiel's NashConv, which must equal ours, or None if it cannot tell."""
    try:
        theirs = nash_conv(compiled, policy, engine="openspiel", recall="refine")
    except (PolicyError, GameError):
        return None
    if not math.isclose(
        ours, theirs, rel_tol=1e-7, abs_tol=1e-7 * max(1, abs(compiled.payoffs).max())
    ):
        raise Error(f"Our NashConv is {ours!r} but OpenSpiel's is {theirs!r}. Please report this.")
    return theirs


def milli_blinds(chips: float, big_blind: int) -> str:
    """Returns an amount in mbb/g, which is thousandths of a big blind a game, without its unit."""
    return f"{1000 * chips / big_blind:,.1f}"


def quick_episodes(rules: Rules, trained_episodes: int, trained_moves: int) -> Json:
    """Returns episodes for matches and responders that take a few seconds, or less than a run did.

    The budget is counted in moves, so that the figures do not depend on the machine.
    """
    length = max(mean_length(rules), trained_moves / max(trained_episodes, 1))
    width = 0
    for kind in (kind for kind in TENSORS if has_tensor(rules, kind)):
        with contextlib.suppress(GameError):
            width = max(width, len(TensorReader(rules, kind).tensor))
    cost = 1 + width / _COSTLY_WIDTH + rules.game.num_distinct_actions() / _COSTLY_ACTIONS
    least = _QUICK_MOVES / (_SLOWNESS if rules.is_slow else cost)
    episodes = max(least, trained_moves / _TRAINING_SHARE) / length
    if rules.runs_a_solver:
        episodes = trained_episodes / _TRAINING_SHARE
    players = rules.num_players
    matches = 2 + 2 * players  # Self-play, uniform play, and two for each seat.
    usual = GameOptions()
    return {
        "match_episodes": int(min(max(0.6 * episodes / matches, 4), usual.match_episodes)),
        "responder_episodes": int(min(0.4 * episodes / players, usual.responder_episodes)),
    }


def against_uniform(rules: Rules, policy: PolicyLike, episodes: int, seed: int) -> SeatReturns:
    """Plays a match in each seat against uniform play."""
    uniform = uniform_play(rules)
    players = range(rules.num_players)
    found = SeatReturns([], [])
    for player in players:
        seats = [policy if seat == player else uniform for seat in players]
        match = head_to_head(OnDemand(rules), seats, episodes, seed * len(players) + player)
        found.means.append(float(match.means[player]))
        found.half_widths.append(float(match.half_widths[player]))
    return found


def nash_conv_caveat(form: Form) -> str | None:
    """Returns what NashConv does and does not mean, if the game is not two-player constant-sum."""
    rules = form.rules
    if rules.num_players == 1:
        return f"{rules} has one player: NashConv is the return lost against optimal play."
    if rules.num_players == 2 and form.constant_sum() is not None:
        return None
    return (
        f"{rules} is not two-player constant-sum: NashConv still sums the players' gains from "
        "deviating, but it is no worst-case guarantee, and self-play need not drive it to 0 "
        "(it does that to cce_gap, and with the EFCE learners to efce_gap)."
    )
