"""What a player sees when it moves: the label of its infoset.

An infoset is a label, the legal actions and the player's own previous sequence. So a label need
hold only what is new since that move, and stays short however long the game runs.
"""

from typing import Any

import pyspiel

from openspiel_bandit.core.errors import GameError

# What a labeller carries from state to state: an entry for each player, and maybe one for all.
Memory = tuple[Any, ...]

INFORMATION = DEFAULT_INFORMATION, OWN_OBSERVATIONS = "information_state", "own_observations"

_BETWEEN_OBSERVATIONS = "\n--\n"


class Labeller:
    """Labels infosets of a turn-based game by their information-state strings.

    Attributes:
        source: What labels are made of. Policy files record it.
        needs_history: Whether a label depends on the states before the present one.
    """

    source = "information_state"
    needs_history = False

    def start(self, state: pyspiel.State) -> Memory:
        """Returns the memory at the initial state."""
        return ()

    def apply(self, state: pyspiel.State, player: int, action: int, memory: Memory) -> Memory:
        """Applies an action to the state, and returns the memory after it."""
        state.apply_action(action)
        return memory

    def label(self, state: pyspiel.State, player: int, memory: Memory) -> str:
        """Returns the label of the player to move."""
        return state.information_state_string(player)


class _PresentObservation(Labeller):
    """For sampled chance, where replaying a history does not bring its states back."""

    source = "observation"

    def label(self, state: pyspiel.State, player: int, memory: Memory) -> str:
        return state.observation_string(player)


class OwnObservations(_PresentObservation):
    """A player knows its observations at its own turns, and its own actions."""

    source = OWN_OBSERVATIONS


class Observations(Labeller):
    """Labels by the player's observations at all decisions since its own last one."""

    source = "observations"
    needs_history = True

    def start(self, state: pyspiel.State) -> Memory:
        return self._observe(state, ((),) * state.num_players())

    def apply(self, state: pyspiel.State, player: int, action: int, memory: Memory) -> Memory:
        state.apply_action(action)
        return self._observe(
            state, tuple(() if p == player else old for p, old in enumerate(memory))
        )

    def label(self, state: pyspiel.State, player: int, memory: Memory) -> str:
        return _BETWEEN_OBSERVATIONS.join(memory[player])

    def _observe(self, state: pyspiel.State, memory: Memory) -> Memory:
        if state.is_terminal() or state.current_player() < 0:
            return memory
        # Repeats are dropped: their number would count the moves that the player did not see.
        views = map(state.observation_string, range(len(memory)))
        return tuple(
            seen if seen[-1:] == (view,) else (*seen, view)
            for seen, view in zip(memory, views, strict=True)
        )


class History(Labeller):
    """For perfect information: labels by the others' moves since the player's own last one."""

    source = "history"
    needs_history = True

    def __init__(self, simultaneous: bool) -> None:
        self._simultaneous = simultaneous

    def start(self, state: pyspiel.State) -> Memory:
        return (*[""] * state.num_players(), ())

    def apply(self, state: pyspiel.State, player: int, action: int, memory: Memory) -> Memory:
        *seen, hidden = memory
        hidden = (*hidden, (player, action))
        still_hidden = self._simultaneous and player >= 0 and not ends_round(state, player)
        state.apply_action(action)
        seen = ["" if p == player else old for p, old in enumerate(seen)]
        if still_hidden:
            return (*seen, hidden)
        for mover, move in hidden:
            seen = [old if p == mover else f"{old} {move}" for p, old in enumerate(seen)]
        return (*seen, ())

    def label(self, state: pyspiel.State, player: int, memory: Memory) -> str:
        return memory[player].lstrip()


def ends_round(state: pyspiel.State, player: int) -> bool:
    """Whether the player to move in a converted game is the last of a simultaneous round."""
    inner = state.simultaneous_game_state()
    return not inner.is_simultaneous_node() or not any(
        inner.legal_actions(later) for later in range(player + 1, state.num_players())
    )


def choose_labeller(kind: pyspiel.GameType, converted: bool, information: str) -> Labeller:
    """Returns the labeller for a type of game. A converted game's type is the original's."""
    sampled = kind.chance_mode == pyspiel.GameType.ChanceMode.SAMPLED_STOCHASTIC
    if information == OWN_OBSERVATIONS:
        if not kind.provides_observation_string:
            raise GameError(
                f"{kind.short_name} has no observation strings, which own_observations is made "
                "of. Leave information out."
            )
        return OwnObservations()
    if kind.provides_information_state_string:
        return Labeller()
    if kind.information != pyspiel.GameType.Information.IMPERFECT_INFORMATION and not sampled:
        return History(simultaneous=converted)
    if kind.provides_observation_string:
        return _PresentObservation() if sampled else Observations()
    raise GameError(
        f"{kind.short_name} hides information, but has neither information-state strings nor "
        "observation strings to say what a player sees. Give the game one of them."
    )


def turn_based_prefix(player: int) -> str:
    """Returns what OpenSpiel's conversion puts before the strings of the player to move."""
    return f"Current player: {player}\n"
