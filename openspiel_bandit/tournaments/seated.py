"""Policies, bots and agents at one table, each shown the game as OpenSpiel would show it."""

from typing import Any

import pyspiel
from open_spiel.python import rl_environment

from openspiel_bandit.core.errors import Error, PlayerError, shortened
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.games.episodes import Player
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.tournaments.recipes import new_environment

_OWN_SEAT = (
    "If it is tied to one seat, give a list with one for each seat, or a function of the seat."
)


def given_game(rules: Rules) -> pyspiel.Game:
    """Returns the game that bots and agents play, which may be simultaneous."""
    return rules.origin.game if rules.given_simultaneous else rules.game


class Seated:
    """One player in one seat. Whatever goes wrong in it is reported under its name."""

    needs_label = False
    listens = False  # Whether it must be told of the others' moves.

    def __init__(self, rules: Rules, name: str, seat: int) -> None:
        self.rules, self.name, self.seat = rules, name, seat

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode."""

    def start(self, state: pyspiel.State) -> None:
        """Is shown the initial state."""

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        """Is shown another's move."""

    def finish(self, state: pyspiel.State) -> None:
        """Is shown the terminal state."""

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Returns a legal action."""
        moves = state.move_number()
        try:
            action = self._choose(state, label, actions, rng)
        except Exception as error:
            raise self.failure(state, error) from error
        if state.move_number() != moves:
            raise self.fault(
                state, "changed the state that it was shown", "Let it work on state.clone()."
            )
        try:
            return actions[actions.index(action)]
        except (ValueError, RuntimeError):  # Comparing arrays raises an error.
            problem = f"played {action!r:.60}, but the legal actions are {shortened(actions)}"
            raise self.fault(state, problem, _OWN_SEAT) from None

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> Any:
        raise NotImplementedError

    def shown(self, state: pyspiel.State) -> pyspiel.State:
        """Returns the state of `given_game`. An inner one is copied, since a bot may keep it."""
        return (
            self.rules.clone(state.simultaneous_game_state())
            if self.rules.given_simultaneous
            else state
        )

    def failure(self, state: pyspiel.State, error: Exception) -> PlayerError:
        """Returns the error for an exception that the player raised."""
        return self.fault(state, f"failed ({explained(error)})", "")

    def fault(self, state: pyspiel.State, problem: str, way_out: str) -> PlayerError:
        """Returns an error that names the player and the state."""
        return PlayerError(
            f"The player {self.name!r}, in seat {self.seat} of {self.rules}, {problem}. That "
            f"was after the moves {shortened(state.history())}, in the state "
            f"{shortened(repr(str(state)), 300)}. {way_out}".strip()
        )


def explained(error: Exception) -> str:
    """Returns one line for an error, be it ours or a user's."""
    return (str(error) if isinstance(error, Error) else describe_failure(error)).rstrip(".")


class SeatedPolicy(Seated):
    """A policy."""

    def __init__(self, rules: Rules, name: str, seat: int, player: Player) -> None:
        super().__init__(rules, name, seat)
        self._player = player

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._player.begin(exploring, rng)
        self.needs_label = self._player.needs_label

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        action = self._player.choose(state, label, actions, rng)
        self.needs_label = self._player.needs_label
        return action


class SeatedBot(Seated):
    """A bot, which gets the calls that `pyspiel.evaluate_bots` makes."""

    def __init__(self, rules: Rules, name: str, seat: int, bot: Any) -> None:
        super().__init__(rules, name, seat)
        self.bot, self.is_native = bot, type(bot).__module__ == pyspiel.Bot.__module__
        self.listens = self.is_native or _overrides(bot, "inform_action")
        # OpenSpiel's two runners each make one of these calls, and a bot may have either.
        self._restarts_at = _overrides(bot, "restart_at") and not _overrides(bot, "restart")

    def start(self, state: pyspiel.State) -> None:
        try:
            if self._restarts_at:
                self.bot.restart_at(self.shown(state))
            elif hasattr(self.bot, "restart"):
                self.bot.restart()
        except Exception as error:
            raise self.failure(state, error) from error

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        shown = self.shown(state)
        if player >= 0 and shown is not state and shown.is_simultaneous_node():
            return
        try:
            self.bot.inform_action(shown, player, action)
        except Exception as error:
            raise self.failure(state, error) from error

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> Any:
        return self.bot.step(self.shown(state))

    def check_seat(self, state: pyspiel.State, actions: list[int]) -> None:
        """A bot in C++ does not tell its seat, and a move in the wrong one can crash Python."""
        if type(self.bot) is pyspiel.Bot and self.bot.provides_policy():
            listed = {action for action, _ in self.bot.get_policy(self.shown(state))}
            if not listed or not listed <= set(actions):
                raise self.fault(state, "is a bot for another seat", _OWN_SEAT)


def _overrides(bot: Any, method: str) -> bool:
    """Whether a bot has a method of its own, in Python."""
    return hasattr(getattr(bot, method, None), "__code__") or method in getattr(bot, "__dict__", ())


class SeatedAgent(Seated):
    """An RL agent, which is stepped for evaluation on its turns and at the end."""

    def __init__(
        self, rules: Rules, name: str, seat: int, agent: Any, observation_type: Any
    ) -> None:
        super().__init__(rules, name, seat)
        self._agent, self._environment = agent, new_environment(given_game(rules), observation_type)

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> Any:
        return self._step(state).action

    def finish(self, state: pyspiel.State) -> None:
        try:
            self._step(state)
        except Exception as error:
            raise self.failure(state, error) from error

    def _step(self, state: pyspiel.State) -> Any:
        shown = self.shown(state)
        self._environment.set_state(shown)
        step = self._environment.get_time_step()
        step = step._replace(observations=_Observations(step.observations, shown))
        if not step.last() and all(move.player < 0 for move in shown.full_history()):
            step = step._replace(
                rewards=None, discounts=None, step_type=rl_environment.StepType.FIRST
            )
        return self._agent.step(step, is_evaluation=True)


class _Observations(dict[str, Any]):
    """Serialises the state only for an agent that asks for it, since that is slow."""

    def __init__(self, observations: dict[str, Any], state: pyspiel.State) -> None:
        super().__init__(observations)
        self._state = state

    def __getitem__(self, name: str) -> Any:
        if name == "serialized_state":
            return pyspiel.serialize_game_and_state(self._state.get_game(), self._state)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name == "serialized_state" else super().get(name, default)
