"""A Nash equilibrium, to a target."""

import math
import time
import warnings

import numpy as np

from openspiel_bandit.algorithms.dcfr import DCFR
from openspiel_bandit.algorithms.pcfr_plus import PCFRPlus
from openspiel_bandit.core.errors import GameError, GameWarning, check_positive
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.exact import gains_and_returns
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.resolving import GameLike, given_compiled, rules_of
from openspiel_bandit.graphs.choice import exact_form
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.training.duels import Duel
from openspiel_bandit.training.pacing import Pacer

_FIRST_ROUNDS = 16
_SHARE = 8  # The solver that trails gets one round in this many, in case it overtakes.
_ROUNDING = 1e-13


def solve(game: GameLike, nash_conv: float = 1e-5, *, time_limit: float | None = None) -> Policy:
    """Returns an approximate Nash equilibrium of a two-player constant-sum game.

    Which of DCFR and predictive CFR+ is faster depends on the game, so both start, and the one
    that is ahead gets most of the rounds. Without a time limit, the result never varies.

    Args:
        game: A game that compiles to a tree or a graph.
        nash_conv: The target. It stops at the first check that meets it.
        time_limit: The most seconds. If it falls short, it warns, and returns its best policy.

    Raises:
        GameError: The game is not two-player constant-sum.

    Example:
        >>> from openspiel_bandit import expected_returns
        >>> value = expected_returns("kuhn_poker", solve("kuhn_poker", nash_conv=1e-6))[0]
        >>> round(float(value) * 18, 3)
        -1.0
    """
    target, rules = check_positive("nash_conv", nash_conv), rules_of(game)
    limit = math.inf if time_limit is None else check_positive("time_limit", time_limit)
    deadline = time.monotonic() + limit
    compiled = exact_form(given_compiled(game) or rules) if rules.num_players == 2 else None
    if compiled is None or not can_solve(compiled):
        raise GameError(
            f"solve needs a two-player constant-sum game, and {rules} is not one: elsewhere "
            "self-play need not approach a Nash equilibrium. Use Trainer, and check nash_conv."
        )
    floor = _ROUNDING * float(abs(compiled.nodes.payoffs).max())
    policy, value = equilibrium(compiled, max(target, floor), deadline)
    if value > target:
        cause = "the limit of rounding" if value <= floor else f"its time limit of {limit:g} s"
        warnings.warn(
            f"solve fell short on {rules}: it stopped at {cause} with NashConv {value:.3g}, above "
            f"the target of {target:g}.",
            GameWarning,
            stacklevel=2,
        )
    return policy


def can_solve(compiled: Compiled) -> bool:
    """Whether there are two players whose returns have one sum, whatever the game declares."""
    payoffs = compiled.nodes.payoffs
    return payoffs.shape[1] == 2 and np.ptp(payoffs.sum(axis=1)) <= 1e-9 * abs(payoffs).max()


class _Racer:
    """A solver, and its NashConv at each check."""

    def __init__(self, compiled: Compiled, algorithm: Algorithm) -> None:
        self._compiled, self.duel, self._pacer = compiled, Duel(compiled, algorithm), Pacer()
        self.rounds: list[int] = []
        self.values: list[float] = []

    def advance(self, deadline: float) -> tuple[Policy, float]:
        """Runs to the next check, or to the deadline."""
        duel = self.duel
        end = duel.rounds + max(duel.rounds // 8, _FIRST_ROUNDS)
        while duel.rounds < end and time.monotonic() < deadline:
            self._pacer.run(duel.run, end - duel.rounds)
        policy = duel.average_policy()
        self.rounds.append(max(duel.rounds, 1))
        self.values.append(float(gains_and_returns(self._compiled, policy)[0].sum()))
        return policy, self.values[-1]

    def value_at(self, rounds: int) -> float:
        """Returns its NashConv after some rounds that it has run."""
        return float(np.interp(rounds, self.rounds, self.values))


def equilibrium(
    compiled: Compiled, target: float, deadline: float = math.inf, max_rounds: float = math.inf
) -> tuple[Policy, float]:
    """Returns the best policy that was checked, and its NashConv."""
    racers = [_Racer(compiled, algorithm) for algorithm in (PCFRPlus(), DCFR())]
    with working("") as task:
        best = racers[0].advance(deadline)
        while (
            best[1] > target
            and time.monotonic() < deadline
            and max(r.duel.rounds for r in racers) < max_rounds
        ):
            task.what = f"Solving {compiled.rules}: NashConv {best[1]:.2g}"
            best = min(best, _next(racers).advance(deadline), key=lambda found: found[1])
    return best


def _next(racers: list[_Racer]) -> _Racer:
    """Returns the one that was ahead at equal rounds, unless the other is owed its small share."""
    behind, far = sorted(racers, key=lambda racer: racer.duel.rounds)
    rounds = behind.duel.rounds
    if not rounds or rounds * _SHARE < far.duel.rounds:
        return behind
    return behind if behind.values[-1] < far.value_at(rounds) else far
