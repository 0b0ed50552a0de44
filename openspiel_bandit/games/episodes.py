"""Plays one episode through OpenSpiel itself, for games that have no compiled tree."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

import pyspiel

from openspiel_bandit.core.errors import GameError, GameTooLargeError
from openspiel_bandit.core.rng import Rng, pick, uniform
from openspiel_bandit.games.python_states import CHANCE, TERMINAL_PLAYER, state_size
from openspiel_bandit.games.rules import MAX_DEPTH, Rules

LOOP_TEST_DEPTH = 128  # A walk calls `refuse_loop` here, and each time that its depth doubles.

_SURELY_LONG = 2000
_OVERTIME_BYTES = 3 * 10**7  # Python copies about so much of a state in some seconds.
_STRETCH = 256
_PERIODS = 120  # A multiple of the lengths that loops tend to have.


class Player(Protocol):
    """Whoever makes one seat's moves.

    Attributes:
        needs_label: Whether `choose` reads its label. Once False, it stays so for the episode.
    """

    needs_label: bool

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Returns one of the legal actions."""


class Audience(Protocol):
    """Whoever is told all that happens in an episode, as OpenSpiel's bots are."""

    listens: bool  # Whether it needs `inform`.

    def start(self, state: pyspiel.State) -> None:
        """Takes note of the initial state, which the episode then changes."""

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        """Takes note of a player's or chance's action, with the state before it."""


class PolicyPlayer:
    """Draws its moves from a function of a state and its legal actions."""

    needs_label = False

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

    def follow(self, state: pyspiel.State, label: str, actions: list[int], action: int) -> None:
        """Takes note of a move that was made for it."""


def play_episode(
    rules: Rules,
    players: Sequence[Player],
    rng: Rng,
    explorer: int = -1,
    *,
    chance: Rng | None = None,
    audience: Audience | None = None,
) -> pyspiel.State:
    """Plays an episode in which at most one seat explores, and returns the terminal state.

    `chance` gives chance a generator of its own, so that other players can get the same luck.
    """
    chance = rng if chance is None else chance
    for seat, seated in enumerate(players):
        seated.begin(seat == explorer, rng)
    state = rules.new_episode(uniform(chance) if rules.sampled_chance else 0.0)
    if audience is not None:
        audience.start(state)
    labeller = rules.labeller
    mover = rules.mover
    listed = rules.quick_actions
    memory = labeller.start(state)
    remembers = labeller.needs_history
    apply = state.apply_action
    inform = audience.inform if audience is not None and audience.listens else None
    for _ in allowed_moves(rules, state):
        if (player := mover(state)) >= 0:
            seated = players[player]
            actions = listed(state) or rules.actions(state)
            if seated.needs_label:
                label = labeller.label(state, player, memory)
            else:
                label = ""
                remembers = remembers and any(one.needs_label for one in players)
            action = seated.choose(state, label, actions, rng)
        elif player == CHANCE:
            action = pick(rules.outcomes(state), uniform(chance))
        else:
            return state
        if inform is not None:
            inform(state, player, action)
        if remembers:
            memory = labeller.apply(state, player, action, memory)
        else:
            apply(action)
    raise endless(rules)


def allowed_moves(rules: Rules, state: pyspiel.State) -> Iterable[int]:
    """Counts an episode's moves, until it has gone on so long that it is taken never to end."""
    if not rules.origin.has_python:
        return range(rules.max_moves)
    usual = min(max(3 * rules.game.max_game_length(), _SURELY_LONG), rules.max_moves)
    return itertools.chain(range(usual), _overtime(range(usual, rules.max_moves), state))


def _overtime(moves: range, state: pyspiel.State) -> Iterator[int]:
    """Far beyond the declared length, each move costs the size of the state, which may grow."""
    spent = 0
    for start in range(0, len(moves), _STRETCH):
        spent += _STRETCH * state_size(state)
        if spent > _OVERTIME_BYTES:
            return
        yield from moves[start : start + _STRETCH]


def endless(rules: Rules) -> GameError:
    """Returns the error for an episode that goes on and on."""
    return GameError(
        f"An episode of {rules} has not ended, long after its declared length. Make is_terminal() "
        "end every episode, or if it does, declare a larger max_game_length."
    )


def refuse_loop(rules: Rules, history: list[int]) -> None:
    """Raises if a long line of play can be kept going, as by repeating its last moves."""
    if len(history) > min(max(3 * rules.game.max_game_length(), _SURELY_LONG), MAX_DEPTH):
        raise GameTooLargeError(f"a line of play that goes on for over {len(history) - 1:,} moves")
    state = replayed(rules, history)
    for action in itertools.islice(itertools.cycle(history[-_PERIODS:]), MAX_DEPTH):
        if action not in possible_actions(rules, state):
            return
        state.apply_action(action)
    raise GameTooLargeError(f"a line of play that goes on for over {MAX_DEPTH:,} moves")


def possible_actions(rules: Rules, state: pyspiel.State) -> list[int]:
    """Returns the moves that can follow a state, which are none if it is terminal."""
    player = rules.mover(state)
    if player == CHANCE:
        return [action for action, chance in rules.outcomes(state) if chance > 0]
    return [] if player == TERMINAL_PLAYER else rules.actions(state)


def replayed(rules: Rules, history: Iterable[int]) -> pyspiel.State:
    """Returns the state after some moves."""
    state = rules.game.new_initial_state()
    collections.deque(map(state.apply_action, history), 0)
    return state
