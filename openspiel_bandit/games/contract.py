"""Tests that a user's game keeps OpenSpiel's contract: the same moves lead to the same state."""

import contextlib
import functools
import itertools
import pickle
import random
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.core import progress
from openspiel_bandit.core.errors import GameError, shortened
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.episodes import possible_actions, replayed
from openspiel_bandit.games.labels import Memory
from openspiel_bandit.games.python_states import attributes
from openspiel_bandit.games.random_play import random_decisions, random_episode, random_stops
from openspiel_bandit.games.rules import Rules

_MOVES = 150
_COPIES = 8

_WATCHED_MOVES = 5000


def check_contract(rules: Rules) -> None:
    """Plays a few moves on two states at once, which must stay alike."""
    if rules.converted and (reason := observer_fault(rules)):
        raise GameError(
            f"{rules} cannot be made turn-based: {reason}. Let make_py_observer give the strings."
        )
    draws = random.Random(0)
    moves = 0
    labeller = rules.labeller
    with rules.playing(), watching_generators(rules):
        if rules.origin.is_python and not rules.converted:
            _check_states_apart(rules)
            rules.clone = _faithful_clone(rules)
        while moves < _MOVES and not rules.sampled_chance:
            twin = rules.game.new_initial_state()
            remembered = labeller.start(twin)
            for state, player, actions, action, memory in random_episode(rules, draws, labeller):
                if _face(rules, state, memory) != _face(rules, twin, remembered):
                    raise undeclared_randomness(rules, state)
                if (moves := moves + 1) == _MOVES or not actions:
                    break
                remembered = labeller.apply(twin, player, action, remembered)


def _check_states_apart(rules: Rules) -> None:
    """Refuses states that keep no history, or that change when another episode starts."""
    labeller = rules.labeller
    stops = itertools.islice(random_stops(rules, labeller), _MOVES // 3)
    is_first = True
    for state, _, actions, _, memory in stops:
        if not is_first and not state.history():
            raise GameError(
                f"The states of {rules} keep no history, as happens if they define apply_action. "
                "Name that method _apply_action, so that OpenSpiel records each move."
            )
        is_first = not actions
        before = _face(rules, state, memory)
        if before != _face(rules, state, memory):  # It draws as it is read.
            continue
        rules.game.new_initial_state()
        with contextlib.suppress(Exception):
            if before == _face(rules, state, memory):
                continue
        raise GameError(
            f"The states of {rules} share data: making a new one changed another. Give each state "
            "a simulator of its own, and let clone() copy it."
        )


def observer_fault(rules: Rules) -> str | None:
    """Returns why OpenSpiel's C++ would not see the strings that a Python game's states give."""
    if not (rules.origin.is_python and rules.has_infostates):
        return None
    for turn, player, *_ in random_decisions(rules, _MOVES):
        state = turn.simultaneous_game_state() if rules.converted else turn
        try:
            theirs = pyspiel.State.information_state_string(state, player)
        except (AttributeError, RuntimeError):
            return "the game has no observer, through which C++ reads what a player sees"
        if theirs != state.information_state_string(player):
            return "C++ reads the game's observer, whose strings are not its states' own"
    return None


@contextlib.contextmanager
def watching_generators(rules: Rules) -> Iterator[None]:
    """Refuses a game that draws from Python's or NumPy's global generator without saying so."""

    is_watched = rules.origin.has_python and not rules.sampled_chance
    if is_watched:  # A game that seeds the generator for each episode always draws the same.
        rules.game.new_initial_state()
    before = is_watched and _generators()
    yield
    if not before or before == _generators():
        return
    # Another thread may have drawn them, as Dask's do. A child has no other thread.
    others = [one for one in threading.enumerate() if one.name != progress.THREAD]
    if len(others) == 1 or processes.in_child(functools.partial(_draws_in_play, rules)):
        raise GameError(
            f"{rules} draws random numbers that it does not declare, so a figure would be for one "
            "frozen set of draws. Make each draw a chance node, or declare "
            "ChanceMode.SAMPLED_STOCHASTIC. If they never change its play, draw them from a "
            "random.Random of its own."
        )


def _generators() -> object:
    return random.getstate(), pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002


def _draws_in_play(rules: Rules) -> bool:
    rules.game.new_initial_state()
    before = _generators()
    stops = itertools.islice(random_stops(rules, rules.labeller), _WATCHED_MOVES)
    for state, _, _, _, memory in stops:
        _face(rules, state, memory)
    return before != _generators()


def _faithful_clone(rules: Rules) -> Callable[[pyspiel.State], pyspiel.State]:
    """A state's own `clone` may drop its history or share its data, and OpenSpiel's may fail."""
    own = type(rules.game.new_initial_state()).clone
    for clone in (own, pyspiel.State.clone):
        with contextlib.suppress(Exception):
            if _copies_rightly(rules, clone):
                return clone
    return own if rules.sampled_chance else lambda state: replayed(rules, state.history())


def _copies_rightly(rules: Rules, clone: Callable[[pyspiel.State], pyspiel.State]) -> bool:
    def look(state: pyspiel.State) -> tuple[Any, ...]:
        return (
            state.history(),
            possible_actions(rules, state),
            rules.mover(state),
            attributes(state),
        )

    for state, _, actions, action, _ in itertools.islice(
        random_episode(rules, random.Random(0)), _COPIES
    ):
        before = look(state)
        twin = clone(state)
        alike = look(twin)[:3] == before[:3]
        if actions and not rules.sampled_chance:
            twin.apply_action(action)
            alike &= look(twin)[:3] == look(replayed(rules, [*before[0], action]))[:3]
        if not alike or look(state) != before:
            return False
    return True


def _face(rules: Rules, state: pyspiel.State, memory: Memory) -> object:
    player = rules.mover(state)
    actions = possible_actions(rules, state)
    if state.is_terminal():
        return [f"{value:.9g}" for value in rules.returns(state)]
    seen = rules.outcomes(state) if player < 0 else rules.labeller.label(state, player, memory)
    if seen is None:
        raise GameError(f"{rules} gives player {player} None for a string. Return what it sees.")
    return player, actions, seen


def undeclared_randomness(rules: Rules, state: pyspiel.State) -> GameError:
    """Returns the error for a game in which the same moves led to two different states."""
    return GameError(
        f"{rules} has randomness that it does not declare, or states that share data: the moves "
        f"{shortened(state.history())} led to two different states. Make each draw a chance node, "
        "or declare ChanceMode.SAMPLED_STOCHASTIC; and let clone() copy all of a state."
    )
