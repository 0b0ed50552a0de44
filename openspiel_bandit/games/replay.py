"""Finds a player's infoset from an OpenSpiel state that someone else's code has played to."""

import operator
from collections.abc import Callable

import pyspiel

from openspiel_bandit.core.errors import InputError, shortened
from openspiel_bandit.games.labels import Memory, ends_round, turn_based_prefix
from openspiel_bandit.games.python_states import attributes
from openspiel_bandit.games.rules import Rules

Move = tuple[str, list[int], int]  # A label, the legal actions and the action taken.


def present_label(rules: Rules, state: pyspiel.State, player: int) -> str:
    """Returns a label that needs no history, from a state in either form of the game."""
    label = rules.labeller.label(state, player, ())
    return turn_based_prefix(player) + label if is_unconverted(rules, state) else label


def may_lose_history(rules: Rules) -> bool:
    """Whether a label tells a state by its moves alone, as in most games that hide nothing."""
    perfect = rules.kind.information == pyspiel.GameType.Information.PERFECT_INFORMATION
    return perfect and rules.has_infostates and not rules.sampled_chance


class _IllegalMoveError(Exception):
    pass


class Follower:
    """Replays histories in the turn-based game. Following an episode forward replays it once.

    Attributes:
        moves: Each player's moves in the history that was followed last. The lists are new
            objects whenever the replay has had to start again.
    """

    _history: list[int]
    _unconverted: bool

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._restart(unconverted=False)

    def __reduce__(self) -> tuple[object, ...]:
        return Follower, (self._rules,)

    def history_to(self, state: pyspiel.State, player: int) -> list[int]:
        """Returns the turn-based game's moves up to the player's turn in a state of either form."""
        if (
            is_unconverted(self._rules, state)
            or may_lose_history(self._rules)
            or self._rules.origin.has_python
        ):
            return self.replay(state, player)[0].history()
        return state.history()

    def follow(self, state: pyspiel.State, player: int) -> str:
        """Replays up to a state where the player is to move, and returns its label there."""
        replayed, memory = self.replay(state, player)
        return self._rules.labeller.label(replayed, player, memory)

    def replay(self, state: pyspiel.State, player: int) -> tuple[pyspiel.State, Memory]:
        """Returns the turn-based state at the player's turn, and the labeller's memory there."""
        self.catch_up(state)
        labeller = self._rules.labeller
        replayed = self._state
        memory = self._memory
        # Earlier players in a simultaneous round may do anything, since this one cannot see it.
        while (mover := self._rules.mover(replayed)) != player:
            replayed = self._rules.clone(replayed)
            memory = labeller.apply(replayed, mover, replayed.legal_actions()[0], memory)
        return replayed, memory

    def catch_up(self, state: pyspiel.State) -> None:
        """Replays a state's history, in either form of the game."""
        history = state.history()
        unconverted = is_unconverted(self._rules, state)
        done = len(self._history)
        if history[:done] != self._history or unconverted != self._unconverted:
            self._restart(unconverted)
            done = 0
        self._history = [-2]  # No real history matches this, so a failed replay starts again.
        try:
            while done < len(history):
                if unconverted and self._state.simultaneous_game_state().is_simultaneous_node():
                    self._apply_joint(history[done : done + self._rules.num_players])
                    done += self._rules.num_players
                else:
                    self._apply(history[done])
                    done += 1
        except _IllegalMoveError:
            raise self._foreign(state) from None
        if not self._is_at(state, unconverted):
            raise self._foreign(state)
        self._history = history

    def _is_at(self, state: pyspiel.State, unconverted: bool) -> bool:
        """Whether the replay has come to the state. A Python state's text may show any trifle."""
        ours = self._state.simultaneous_game_state() if unconverted else self._state
        kind = self._rules.kind
        if self._rules.sampled_chance or state.is_terminal():
            return True
        if not self._rules.origin.has_python:
            return str(ours) == str(state)
        views: list[Callable[..., object]] = [
            operator.methodcaller("legal_actions", p) for p in range(self._rules.num_players)
        ]
        if kind.provides_observation_string:
            views += [operator.methodcaller("observation_string", p) for p in range(len(views))]
        else:
            views.append(str)
        return attributes(ours) == attributes(state) or all(
            see(ours) == see(state) for see in views
        )

    def _foreign(self, state: pyspiel.State) -> InputError:
        return InputError(
            f"The state's history, {shortened(state.history(), 80)}, does not lead to it in "
            f"{self._rules}. It may be of another game, or made from a position (a dict, a FEN or "
            "a serialised board). A policy needs the moves from the start: play them with "
            "apply_action, and keep the state itself."
        )

    def _restart(self, unconverted: bool) -> None:
        self._state = self._rules.game.new_initial_state()
        self._memory = self._rules.labeller.start(self._state)
        self._history = []
        self._unconverted = unconverted
        self.moves: list[list[Move]] = [[] for _ in range(self._rules.num_players)]

    def _apply_joint(self, actions: list[int]) -> None:
        finished = False
        while not finished:
            player = self._state.current_player()
            finished = ends_round(self._state, player)
            self._apply(actions[player])

    def _apply(self, action: int) -> None:
        labeller = self._rules.labeller
        state = self._state
        player = self._rules.mover(state)
        legal = self._rules.legal_actions(state)
        if action not in legal:
            raise _IllegalMoveError
        if player >= 0:
            self.moves[player].append((labeller.label(state, player, self._memory), legal, action))
        self._memory = labeller.apply(state, player, action, self._memory)


def is_unconverted(rules: Rules, state: pyspiel.State) -> bool:
    """Whether a state is of the simultaneous game, and not of its turn-based form."""
    return rules.converted and not isinstance(state, pyspiel.TurnBasedSimultaneousState)
