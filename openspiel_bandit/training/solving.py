"""A Nash equilibrium, to a target."""

from __future__ import annotations

import collections
import math
import warnings

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.calls import average_behavioral
from openspiel_bandit.algorithms.base.learner import start
from openspiel_bandit.algorithms.cfr import DCFR, PCFRPlus
from openspiel_bandit.core.errors import GameError, GameWarning, check_positive
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.exact import exact_score
from openspiel_bandit.evaluation.methods import EXACT, Method
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import Joint, Policy, policy_on
from openspiel_bandit.training.pacing import Pacer, working_time
from openspiel_bandit.training.rounds import Rounds

_FIRST_ROUNDS = 16
_SHARE = 8  # The solver that trails gets one round in this many, in case it overtakes.
_ROUNDING = 1e-13


def solve(
    game: GameLike,
    nash_conv: float = 1e-5,
    *,
    time_limit: float | None = None,
    recall: str = "strict",
) -> Policy:
    """Returns an approximate Nash equilibrium of a two-player constant-sum game.

    Which of DCFR and predictive CFR+ is faster depends on the game, so both start, and the one
    that is ahead gets most of the rounds. Without a time limit, the result never varies.

    Args:
        game: A game that can be compiled.
        nash_conv: The target. It stops at the first check that meets it.
        time_limit: The most seconds, without those for compiling the game and the code. If it
            falls short, it warns, and returns its best policy.
        recall: As for `nash_conv`.

    Returns:
        The policy, for both players.

    Raises:
        GameError: The game is not two-player constant-sum.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import expected_returns
        >>> value = expected_returns("kuhn_poker", solve("kuhn_poker", nash_conv=1e-6))[0]
        >>> round(float(value) * 18, 3)
        -1.0
    """
    target = check_positive("nash_conv", nash_conv)
    form = open_game(game)
    rules = form.rules
    limit = math.inf if time_limit is None else check_positive("time_limit", time_limit)
    if rules.num_players != 2 or not can_solve(compiled := exact_form(form).scorable(recall)):
        raise GameError(
            f"solve needs a two-player constant-sum game, and {rules} is not one: elsewhere "
            "self-play need not approach a Nash equilibrium. Use Trainer, and check nash_conv."
        )
    floor = _ROUNDING * float(abs(compiled.payoffs).max())
    policy, value = equilibrium(compiled, max(target, floor), working_time() + limit)
    if value > target:
        cause = "the limit of rounding" if value <= floor else f"its time limit of {limit:g} s"
        warnings.warn(
            f"solve fell short on {rules}: it stopped at {cause} with NashConv {value:.3g}, above "
            f"the target of {target:g}.",
            GameWarning,
            stacklevel=2,
        )
    return policy.public()


def can_solve(compiled: Compiled) -> bool:
    """Whether there are two players whose returns have one sum, whatever the game declares."""
    payoffs = compiled.payoffs
    return payoffs.shape[1] == 2 and np.ptp(payoffs.sum(axis=1)) <= 1e-9 * abs(payoffs).max()


class _Racer:
    """A solver, and its NashConv at each check."""

    def __init__(self, compiled: Compiled, algorithm: Algorithm) -> None:
        self._compiled = compiled
        self._pacer = Pacer()
        self.done = 0
        self._states = [start(algorithm, treeplex) for treeplex in compiled.treeplexes]
        self._loop = Rounds(self._states, compiled.treeplexes, {0: algorithm, 1: algorithm})
        self._loop.played.clear()  # Only regret needs those sums.
        payoffs = compiled.payoffs  # The solvers' steps do not depend on the scale.
        self._losses = compiled.duel_gradients(-payoffs / (abs(payoffs).max() or 1.0))
        self.rounds: list[int] = []
        self.values: list[float] = []

    def advance(self, deadline: float) -> tuple[Joint, float]:
        """Runs to the next check, or to the deadline."""
        end = self.done + max(self.done // 8, _FIRST_ROUNDS)
        while self.done < end and working_time() < deadline:
            self._pacer.run(self._run, end - self.done)
        averages = map(average_behavioral, self._states, self._compiled.treeplexes)
        policy = policy_on(self._compiled, dict(enumerate(averages)))
        self.rounds.append(max(self.done, 1))
        self.values.append(exact_score(Method(EXACT, self._compiled), policy).nash_conv)
        return policy, self.values[-1]

    def _run(self, count: int) -> int:
        collections.deque(self._loop.play(count, self._losses, lambda: None), 0)
        self.done += count
        return count

    def value_at(self, rounds: int) -> float:
        """Returns its NashConv after some rounds that it has run."""
        return float(np.interp(rounds, self.rounds, self.values))


def equilibrium(
    compiled: Compiled, target: float, deadline: float = math.inf, max_rounds: float = math.inf
) -> tuple[Joint, float]:
    """Returns the best policy that was checked, and its NashConv."""
    racers = [_Racer(compiled, algorithm) for algorithm in (PCFRPlus(), DCFR())]
    with working() as task:
        best = racers[0].advance(deadline)
        while (
            best[1] > target
            and working_time() < deadline
            and max(r.done for r in racers) < max_rounds
        ):
            task.desc = f"Solving {compiled.rules}: NashConv {best[1]:.2g}"
            best = min(best, _next(racers).advance(deadline), key=lambda found: found[1])
    return best


def _next(racers: list[_Racer]) -> _Racer:
    """Returns the one that was ahead at equal rounds, unless the other is owed its small share."""
    behind, far = sorted(racers, key=lambda racer: racer.done)
    rounds = behind.done
    if not rounds or rounds * _SHARE < far.done:
        return behind
    return behind if behind.values[-1] < far.value_at(rounds) else far
