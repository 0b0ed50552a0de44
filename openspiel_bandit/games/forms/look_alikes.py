"""Pairs of states that a player cannot tell apart, in a game that is too large to walk."""

import itertools
import random
from collections.abc import Iterator

import pyspiel

from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.random_play import Stop, random_episode
from openspiel_bandit.games.rules import Rules

Pairs = list[list[tuple[pyspiel.State, pyspiel.State]]]  # For each player.

_BUDGETS = {False: (20_000, 300), True: (3000, 60)}  # (moves, pairs), by `Rules.is_slow`.
_MAX_FORK = 150
_MAX_STEPS = 60


@cached(Cache(8), lambda rules: rules)
def look_alike_pairs(rules: Rules) -> Pairs:
    """Returns a seeded sample. Each play is forked by one move, which a player may fail to see."""
    pairs: Pairs = [[] for _ in range(rules.num_players)]
    draws = random.Random(0)
    (moves, most) = _BUDGETS[rules.is_slow]
    length = _MAX_FORK
    with rules.playing():
        while moves > 0 and min(map(len, pairs)) < most:
            fork = int(draws.random() ** 2 * length)  # Hidden information mostly comes early.
            *before, stop = itertools.islice(random_episode(rules, draws, rules.labeller), fork + 1)
            moves -= len(before) + (10 if rules.origin.has_python else 1)
            if not stop.actions:
                length = max(len(before), 1)
                continue
            if stop.player >= 0 and len(pairs[stop.player]) < most // 10:
                pairs[stop.player].append((stop.state, stop.state))
            for player, pair in _side_by_side(rules, stop, draws):
                moves -= 2
                if pair and len(pairs[player]) < most:
                    pairs[player].append((rules.clone(pair[0]), rules.clone(pair[1])))
    return pairs


def _side_by_side(
    rules: Rules, stop: Stop, draws: random.Random
) -> Iterator[tuple[int, list[pyspiel.State]]]:
    """Yields each mover after the fork, with the two states if it still cannot tell them apart."""
    fooled = set(range(rules.num_players)) - {stop.player}
    labeller = rules.labeller
    if len(stop.actions) < 2 or not fooled:
        return
    states = [rules.clone(stop.state) for _ in range(2)]
    player = stop.player
    memories = [stop.memory] * 2
    moves = draws.sample(stop.actions, 2)
    for _ in range(_MAX_STEPS):
        memories = [*map(labeller.apply, states, [player] * 2, moves, memories)]
        player = rules.mover(states[0])
        options = [possible_actions(rules, s) for s in states]
        if not (fooled and options[0] and rules.mover(states[1]) == player):
            return
        if player in fooled:
            labels = set(map(labeller.label, states, [player] * 2, memories))
            fooled -= set() if len(labels) == 1 and options[0] == options[1] else {player}
        yield player, states if player in fooled else []
        move = draws.choice(options[0])
        moves = [move, move if move in options[1] else draws.choice(options[1])]
