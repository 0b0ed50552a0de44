"""What random episodes tell about a game that may be too large to walk."""

import random
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import pyspiel

from openspiel_bandit.core.caches import per_game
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


@per_game()
def size_beside(rules: Rules, max_nodes: int) -> Probes:
    """Returns `probe_size`, or a closer estimate if that leaves open whether a limit is passed."""
    found = probe_size(rules)
    draws = random.Random(0)
    estimates: list[float] = []
    with rules.playing(), working(f"Estimating the size of {rules}"):
        for _ in range(0 if rules.is_slow or max_nodes < _LONG_WALK else _WIDE_ROUNDS):
            if found.settle(max_nodes):
                break
            estimates += (_probe(rules, draws, _WIDE_BEAM) for _ in range(_WIDE_PROBES))
            found = _mean_of(estimates)
    return found


def _mean_of(estimates: list[float]) -> Probes:
    return Probes(statistics.fmean(estimates), statistics.stdev(estimates) / len(estimates) ** 0.5)


def is_vast(rules: Rules, max_nodes: int) -> bool:
    """Whether a few single paths, which copy no state, show that a game has far more nodes."""
    draws = random.Random(0)
    with rules.playing():
        return (
            statistics.median(_probe(rules, draws, 1) for _ in range(_MIN_PROBES)) > 100 * max_nodes
        )


@per_game()
def probe_size(rules: Rules) -> Probes:
    """Estimates the number of nodes. The probes are seeded, so the answer never varies."""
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
                found = _mean_of(estimates)
                if found.nodes < _QUICK_WALK or found.error < 0.15 * found.nodes:
                    break
    return found


def _probe(rules: Rules, draws: random.Random, width: int) -> float:
    nodes = 1.0
    for _, line, actions in beam(rules, [Line(rules.game.new_initial_state())], width, draws):
        nodes += line.weight * len(actions)
        if nodes > _HOPELESS:
            break
    return nodes


class Line(NamedTuple):
    """A state of a beam. It stands for `weight` nodes, on each of so many `outcomes` of chance."""

    state: pyspiel.State
    weight: float = 1.0
    outcomes: float = 1.0


def beam(
    rules: Rules, lines: list[Line], width: int, draws: random.Random, one_outcome: bool = False
) -> Iterator[tuple[int, Line, list[int]]]:
    """Yields the depths, lines and moves of a random beam, whose weights are Knuth's estimates.

    A single path would misjudge a game that may end early. With `one_outcome`, the beam follows
    only one of a chance node's outcomes, and counts them apart from the weight.
    """
    for depth in range(_MAX_DEPTH):
        moves = []
        for line in lines:
            actions = possible_actions(rules, line.state)
            yield depth, line, actions
            if one_outcome and line.state.is_chance_node():
                moves.append((line, draws.choice(actions), len(actions)))
            else:
                moves += [(line, action, 1) for action in actions]
        kept = draws.sample(moves, min(len(moves), width))
        lines = []
        for line, action, ways in kept:
            state = rules.clone(line.state) if width > 1 else line.state
            state.apply_action(action)
            lines.append(Line(state, line.weight * len(moves) / len(kept), line.outcomes * ways))


@per_game()
def repeated_share(rules: Rules, kind: str) -> float:
    """Returns the share of late choices in some random play whose tensor was seen before."""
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


@per_game()
def mean_length(rules: Rules) -> float:
    """Returns about how many moves an episode of random play has, with those of chance."""
    are_ends = [not stop.actions for stop in sample_of_play(rules, _LENGTH_MOVES)]
    return len(are_ends) / max(sum(are_ends), 1)
