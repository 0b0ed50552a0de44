"""What random episodes tell about a game that may be too large to walk."""

import math
import random
import statistics
from typing import NamedTuple

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.random_play import sample_of_decisions, sample_of_play
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import TensorReader

_MIN_PROBES = 5
_MAX_PROBES = 80
_BEAM = 12
_WIDE_BEAM = 1000
_WIDE_PROBES = 12
_WIDE_ROUNDS = 6
_LONG_WALK = 2_000_000  # A walk of so many nodes takes far longer than the wide probes.
_MAX_DEPTH = 500
_QUICK_WALK = 20_000  # A game this small needs no closer estimate.
_HOPELESS = 1e12  # No tree of this many nodes fits in memory, so one such probe settles it.
_REPEAT_MOVES = 40_000
_LENGTH_MOVES = 5000


class Probes(NamedTuple):
    """An estimate of a game's number of nodes, with its standard error."""

    nodes: float
    error: float

    def exceed(self, max_nodes: int) -> bool:
        """Whether the game surely has more nodes. The estimate is unbiased, but heavy-tailed."""
        return self.nodes - 3 * self.error > 1.05 * max_nodes or self.nodes > 30 * max_nodes

    def settle(self, max_nodes: int) -> bool:
        """Whether the game is clearly on one side of a limit."""
        return self.exceed(max_nodes) or self.nodes + 3 * self.error < max_nodes

    def describe(self) -> str:
        """Returns the size in words."""
        # One probe overshoots a thousandfold at most once in a thousand (Markov's inequality).
        size = "1e+09 nodes or more" if self.nodes > _HOPELESS else f"{self.nodes:.1e} nodes"
        return f"an estimated {size}"


_SIZES: Cache[Probes] = Cache(64)
_SHARES: Cache[float] = Cache(64)
_LENGTHS: Cache[float] = Cache(64)


def probe_size(rules: Rules) -> Probes:
    """Estimates the number of nodes. The probes are seeded, so the answer never varies."""
    return _SIZES.find(rules.cache_key, lambda: _estimate_size(rules))


def size_beside(rules: Rules, max_nodes: int) -> Probes:
    """Returns `probe_size`, or a closer estimate if that leaves open whether a limit is passed."""
    rough = probe_size(rules)
    if rough.settle(max_nodes) or rules.is_slow or max_nodes < _LONG_WALK:
        return rough
    return _SIZES.find((rules.cache_key, max_nodes), lambda: _closer_size(rules, max_nodes))


def _closer_size(rules: Rules, max_nodes: int) -> Probes:
    draws = random.Random(0)
    estimates: list[float] = []
    with rules.playing(), working(f"Estimating the size of {rules}"):
        for _ in range(_WIDE_ROUNDS):
            estimates += (_probe(rules, draws, _WIDE_BEAM) for _ in range(_WIDE_PROBES))
            error = statistics.stdev(estimates) / math.sqrt(len(estimates))
            if (found := Probes(statistics.fmean(estimates), error)).settle(max_nodes):
                break
    return found


def is_vast(rules: Rules, max_nodes: int) -> bool:
    """Whether a few single paths, which copy no state, show that a game has far more nodes."""
    draws = random.Random(0)
    with rules.playing():
        return (
            statistics.median(_probe(rules, draws, 1) for _ in range(_MIN_PROBES)) > 100 * max_nodes
        )


def _estimate_size(rules: Rules) -> Probes:
    draws = random.Random(0)
    estimates: list[float] = []
    with rules.playing(), working(f"Estimating the size of {rules}"):
        # Single paths settle most large games, and copy no state, which morpion_solitaire cannot.
        for _ in range(_MIN_PROBES):
            if (nodes := _probe(rules, draws, 1)) > _HOPELESS:
                return Probes(nodes, 0.0)
        while len(estimates) < _MAX_PROBES:
            estimates.append(_probe(rules, draws, _BEAM))
            if estimates[-1] > _HOPELESS:
                return Probes(estimates[-1], 0.0)
            if len(estimates) >= _MIN_PROBES:
                nodes = statistics.fmean(estimates)
                error = statistics.stdev(estimates) / math.sqrt(len(estimates))
                if nodes < _QUICK_WALK or error < 0.15 * nodes:
                    break
    return Probes(nodes, error)


def _probe(rules: Rules, draws: random.Random, size: int) -> float:
    """Knuth's estimate from a beam of paths. A single path misjudges a game that may end early."""
    beam = [rules.game.new_initial_state()]
    width = 1.0
    nodes = 1.0
    for _ in range(_MAX_DEPTH):
        moves = [(state, action) for state in beam for action in possible_actions(rules, state)]
        if not moves or nodes > _HOPELESS:
            break
        width *= len(moves) / len(beam)
        nodes += width
        moves = draws.sample(moves, min(len(moves), size))
        beam = [rules.clone(state) if size > 1 else state for state, _ in moves]
        for state, (_, action) in zip(beam, moves, strict=True):
            state.apply_action(action)
    return nodes


def repeated_share(rules: Rules, kind: str) -> float:
    """Returns the share of late choices in some random play whose tensor was seen before."""
    return _SHARES.find((rules.cache_key, kind), lambda: _repeated_share(rules, kind))


def _repeated_share(rules: Rules, kind: str) -> float:
    reader = TensorReader(rules, kind)
    seen: set[int] = set()
    repeats = []
    for state, player, actions, *_ in sample_of_decisions(rules, _REPEAT_MOVES):
        if len(actions) > 1:
            reader.fill(state, player)
            observation = hash((player, reader.tensor.tobytes(), *actions))
            repeats.append(observation in seen)
            seen.add(observation)
    return statistics.fmean(repeats[len(repeats) // 2 :] or [1.0])


def mean_length(rules: Rules) -> float:
    """Returns about how many moves an episode of random play has, with those of chance."""

    def measure() -> float:
        are_ends = [not stop.actions for stop in sample_of_play(rules, _LENGTH_MOVES)]
        return len(are_ends) / max(sum(are_ends), 1)

    return _LENGTHS.find(rules.cache_key, measure)
