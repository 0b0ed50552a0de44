"""Plays one episode through OpenSpiel itself, for games that have no compiled tree."""

import collections
import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import pyspiel

from openspiel_bandit.core.rng import Rng, pick, uniform
from openspiel_bandit.games.labels import Labeller, Memory
from openspiel_bandit.games.rules import Rules

_CHANCE, _TERMINAL = int(pyspiel.PlayerId.CHANCE), int(pyspiel.PlayerId.TERMINAL)
_NAMING_MOVES = 2000
_FORGETS = Labeller()


class Stop(NamedTuple):
    """A state on the way through an episode, and the `action` that is about to be played."""

    state: pyspiel.State
    player: int
    actions: list[int]
    action: int
    memory: Memory


class Player(Protocol):
    """Whoever makes one seat's moves."""

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Returns one of the legal actions."""


class PolicyPlayer:
    """Draws its moves from a function of a state and its legal actions."""

    def __init__(self, ask: Callable[[pyspiel.State, list[int]], list[float]]) -> None:
        self._ask = ask

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode."""

    def probabilities(self, state: pyspiel.State, label: str, actions: list[int]) -> list[float]:
        """Returns what `choose` draws from."""
        return self._ask(state, actions)

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Draws an action."""
        row = self.probabilities(state, label, actions)
        return pick(list(zip(actions, row, strict=True)), uniform(rng))


def play_episode(
    rules: Rules, players: Sequence[Player], rng: Rng, explorer: int = -1
) -> pyspiel.State:
    """Plays an episode in which at most one seat explores, and returns the terminal state."""
    for seat, seated in enumerate(players):
        seated.begin(seat == explorer, rng)
    state = rules.new_episode(uniform(rng) if rules.sampled_chance else 0.0)
    label, apply = rules.labeller.label, rules.labeller.apply
    memory = rules.labeller.start(state)
    while (player := state.current_player()) != _TERMINAL:
        if player == _CHANCE:
            action = pick(rules.outcomes(state), uniform(rng))
        else:
            actions = state.legal_actions()
            if rules.origin.key is None or not actions:
                rules.check_actions(state, actions)
            action = players[player].choose(state, label(state, player, memory), actions, rng)
        memory = apply(state, player, action, memory)
    return state


def possible_actions(rules: Rules, state: pyspiel.State) -> list[int]:
    """Returns the moves that can follow a state, which are none if it is terminal."""
    player = state.current_player()
    if player == _CHANCE:
        return [action for action, chance in rules.outcomes(state) if chance > 0]
    return [] if player == _TERMINAL else rules.check_actions(state, state.legal_actions())


def replayed(rules: Rules, history: Iterable[int]) -> pyspiel.State:
    """Returns the state after some moves."""
    state = rules.game.new_initial_state()
    collections.deque(map(state.apply_action, history), 0)
    return state


def wander(rules: Rules, draws: random.Random, labeller: Labeller = _FORGETS) -> Iterator[Stop]:
    """Yields each state of one uniformly random episode, to its end. It changes afterwards."""
    state = rules.game.new_initial_state()
    memory = labeller.start(state)
    while actions := possible_actions(rules, state):
        player, action = int(state.current_player()), actions[int(draws.random() * len(actions))]
        yield Stop(state, player, actions, action, memory)
        memory = labeller.apply(state, player, action, memory)
    yield Stop(state, _TERMINAL, [], pyspiel.INVALID_ACTION, memory)


def random_decisions(rules: Rules, moves: int) -> Iterator[Stop]:
    """Yields the players' decisions among so many moves of seeded random play."""
    draws = random.Random(0)
    stops = itertools.chain.from_iterable(wander(rules, draws) for _ in itertools.count())
    with rules.playing():
        yield from (stop for stop in itertools.islice(stops, moves) if stop.player >= 0)


def sampled_action_names(rules: Rules, player: int) -> dict[int, str]:
    """Returns the names of a player's actions that some random play meets, each under one name."""
    names: dict[int, set[str]] = collections.defaultdict(set)
    for state, mover, actions, _, _ in random_decisions(rules, _NAMING_MOVES):
        for action in actions if mover == player else ():
            names[action].add(state.action_to_string(player, action))
    return {action: min(found) for action, found in names.items() if len(found) == 1}
