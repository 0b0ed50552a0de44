"""The solver behind `solve`: two kinds of CFR race to a target."""

import collections
import math

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.calls import average_behavioral
from openspiel_bandit.algorithms.base.learner import start
from openspiel_bandit.algorithms.base.rounds import Rounds
from openspiel_bandit.algorithms.cfr import DCFR, PCFRPlus
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system.pacing import Pacer, working_time
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.values import SequenceFormEngine
from openspiel_bandit.policies.policy import Joint, policy_on

_FIRST_ROUNDS = 16
_SHARE = 8  # The solver that trails gets one round in this many, in case it overtakes.
_USUAL_TARGET = 5e-5  # As a share of the range of the game's returns.
_USUAL_WORK = 2e9  # Rounds times sequences.
_USUAL_ROUNDS = 256, 4096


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
        averages = [*map(average_behavioral, self._states, self._compiled.treeplexes)]
        self.rounds.append(max(self.done, 1))
        self.values.append(_nash_conv(self._compiled, averages))
        return policy_on(self._compiled, dict(enumerate(averages))), self.values[-1]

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


def _nash_conv(compiled: Compiled, behaviorals: list[Floats]) -> float:
    engine = SequenceFormEngine(compiled, behaviorals)
    best = np.array([engine.best_value(player) for player in compiled.players])
    return float((best - engine.returns()).sum())


@cached(Cache(8), lambda compiled: (compiled.rules.cache_key, compiled.name))
def usual_equilibrium(compiled: Compiled) -> list[Floats]:
    """Returns each player's behavioural vector, after as much solving as play calls for."""
    sequences = sum(treeplex.num_sequences for treeplex in compiled.treeplexes)
    rounds = float(np.clip(_USUAL_WORK / sequences, *_USUAL_ROUNDS))
    target = _USUAL_TARGET * float(np.ptp(compiled.payoffs[:, 0]))
    policy, _ = equilibrium(compiled, target, max_rounds=rounds)
    return [policy.seat(player).on(compiled) for player in compiled.players]
