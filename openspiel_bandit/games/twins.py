"""Pairs of states that a player cannot tell apart, in a game that is too large to walk."""

import itertools
import random
import time
from collections.abc import Iterator

import pyspiel

from openspiel_bandit.core.caches import Cache
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.wandering import Stop, wander

Twins = list[list[tuple[pyspiel.State, pyspiel.State]]]  # For each player.

_BUDGETS = {False: (20_000, 300), True: (3000, 60)}  # (moves, pairs), for C++ and for Python games.
_MAX_FORK, _MAX_STEPS = 150, 60
_MAX_SECONDS = 10.0  # Only a very slow game comes near this, such as bridge with its solver.

_TWINS: Cache[Twins] = Cache(8)


def twins_of(rules: Rules) -> Twins:
    """Returns a seeded sample. Each play is forked by one move, which a player may fail to see."""
    return _TWINS.get(rules) or _TWINS.put(rules, _sample(rules))


def _sample(rules: Rules) -> Twins:
    twins: Twins = [[] for _ in range(rules.num_players)]
    draws, (moves, most), length = random.Random(0), _BUDGETS[rules.origin.has_python], _MAX_FORK
    deadline = time.monotonic() + _MAX_SECONDS
    with rules.playing():
        while moves > 0 and min(map(len, twins)) < most and time.monotonic() < deadline:
            fork = int(draws.random() ** 2 * length)  # Hidden information mostly comes early.
            *before, stop = itertools.islice(wander(rules, draws, rules.labeller), fork + 1)
            moves -= len(before) + (10 if rules.origin.has_python else 1)
            if not stop.actions:
                length = max(len(before), 1)
                continue
            if stop.player >= 0 and len(twins[stop.player]) < most // 10:
                twins[stop.player].append((stop.state, stop.state))
            for player, pair in _side_by_side(rules, stop, draws):
                moves -= 2
                if pair and len(twins[player]) < most:
                    twins[player].append((rules.clone(pair[0]), rules.clone(pair[1])))
    return twins


def _side_by_side(
    rules: Rules, stop: Stop, draws: random.Random
) -> Iterator[tuple[int, list[pyspiel.State]]]:
    """Yields each mover after the fork, with the two states if it still cannot tell them apart."""
    fooled, labeller = set(range(rules.num_players)) - {stop.player}, rules.labeller
    if len(stop.actions) < 2 or not fooled:
        return
    states = [rules.clone(stop.state) for _ in range(2)]
    player, memories, moves = stop.player, [stop.memory] * 2, draws.sample(stop.actions, 2)
    for _ in range(_MAX_STEPS):
        memories = [*map(labeller.apply, states, [player] * 2, moves, memories)]
        player, options = rules.mover(states[0]), [possible_actions(rules, s) for s in states]
        if not (fooled and options[0] and rules.mover(states[1]) == player):
            return
        if player in fooled:
            labels = set(map(labeller.label, states, [player] * 2, memories))
            fooled -= set() if len(labels) == 1 and options[0] == options[1] else {player}
        yield player, states if player in fooled else []
        move = draws.choice(options[0])
        moves = [move, move if move in options[1] else draws.choice(options[1])]
