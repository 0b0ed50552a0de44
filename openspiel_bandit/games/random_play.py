"""Seeded, uniformly random play, which the checks and the estimates of a game are made from."""

import collections
import itertools
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pyspiel

from openspiel_bandit.games.episodes import allowed_moves, endless, possible_actions
from openspiel_bandit.games.labels import Labeller, Memory
from openspiel_bandit.games.python_states import TERMINAL_PLAYER
from openspiel_bandit.games.rules import Rules

_NAMING_MOVES = 2000
_RARELY = 500
_PYTHON_SLOWNESS = 10
_SOLVER_EPISODES = 3
_FORGETS = Labeller()


class Stop(NamedTuple):
    """A state on the way through an episode, and the `action` that is about to be played."""

    state: pyspiel.State
    player: int
    actions: list[int]
    action: int
    memory: Memory


def random_episode(
    rules: Rules, draws: random.Random, labeller: Labeller = _FORGETS
) -> Iterator[Stop]:
    """Yields each state of one uniformly random episode, to its end. It changes afterwards."""
    state = rules.new_episode(draws.random() if rules.sampled_chance else 0.0)
    memory = labeller.start(state)
    for _ in allowed_moves(rules, state):
        if not (actions := possible_actions(rules, state)):
            yield Stop(state, TERMINAL_PLAYER, [], pyspiel.INVALID_ACTION, memory)
            return
        player = rules.mover(state)
        action = actions[int(draws.random() * len(actions))]
        yield Stop(state, player, actions, action, memory)
        memory = labeller.apply(state, player, action, memory)
    raise endless(rules)


def random_stops(rules: Rules, labeller: Labeller = _FORGETS) -> Iterator[Stop]:
    """Yields the states of seeded random episodes, without end."""
    draws = random.Random(0)
    with rules.playing():
        while True:
            yield from random_episode(rules, draws, labeller)


def sample_of_play(rules: Rules, moves: int) -> Iterator[Stop]:
    """Yields so many of `random_stops`, or fewer in a game whose moves or ends are slow."""
    if rules.origin.has_python:
        moves //= _PYTHON_SLOWNESS
    ends = 0
    for stop in itertools.islice(random_stops(rules), moves):
        yield stop
        ends += not stop.actions
        if rules.runs_a_solver and ends == _SOLVER_EPISODES:
            return


def sample_of_decisions(rules: Rules, moves: int) -> Iterator[Stop]:
    """Yields the players' decisions in a `sample_of_play`."""
    return (stop for stop in sample_of_play(rules, moves) if stop.player >= 0)


def random_decisions(rules: Rules, moves: int) -> Iterator[Stop]:
    """Yields the players' decisions among so many moves of `random_stops`."""
    return (stop for stop in itertools.islice(random_stops(rules), moves) if stop.player >= 0)


def sampled_action_names(rules: Rules, player: int) -> dict[int, str]:
    """Returns the names of a player's actions that some random play meets, each under one name."""
    names: dict[int, set[str]] = collections.defaultdict(set)
    for state, mover, actions, _, _ in random_decisions(rules, _NAMING_MOVES):
        for action in actions if mover == player else ():
            names[action].add(state.action_to_string(player, action))
    return {action: min(found) for action, found in names.items() if len(found) == 1}


def misses_all(found: Iterable[tuple[str, bool]]) -> bool:
    """Whether a sample of a player's labels, each with whether a file lists it, refutes the file.

    Where no label comes twice, a sample would miss a right file's labels too.
    """
    seen = set()
    repeats = 0
    for label, is_listed in found:
        if is_listed:
            return False
        repeats += label in seen
        seen.add(label)
    return repeats > len(seen) // _RARELY
