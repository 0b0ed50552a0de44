"""Policies, bots and agents at one table, each shown the game as OpenSpiel would show it."""

import contextlib
import functools
import itertools
import weakref

import pyspiel
from open_spiel.python import rl_agent
from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.core.errors import Error, InputError, PlayerError, shortened
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.evaluation.players.copies import is_learning, is_native
from openspiel_bandit.evaluation.players.recognising import decisions_of
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.time_steps import TimeSteps
from openspiel_bandit.policies.agents import Evaluation

_OWN_SEAT = (
    "If it is tied to one seat, give a list with one for each seat, or a function of the seat."
)


class GivenStates:
    """Shows each turn-based state as a state of `rules.given_game`."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._outer: pyspiel.State | None = None
        self._inner: pyspiel.State = None

    def shown(self, state: pyspiel.State) -> pyspiel.State:
        """Returns the state that a bot or an agent sees. It changes as the episode goes on."""
        if not self._rules.given_simultaneous:
            return state
        if self._rules.origin.has_python:
            return self._rules.clone(state.simultaneous_game_state())
        if state is not self._outer:
            self._outer = state
            self._inner = state.simultaneous_game_state()
            # The inner state is part of the outer, which must live as long as a bot keeps it.
            weakref.finalize(self._inner, id, state)
        return self._inner


class Seated:
    """One player in one seat. Whatever goes wrong in it is reported under its name."""

    needs_label = False
    watches = True  # Whether it must be told of each episode's start and end.
    listens = False  # Whether it must be told of each move.

    def __init__(self, rules: Rules, name: str, seat: int) -> None:
        self.rules = rules
        self.name = name
        self.seat = seat
        self.shown = GivenStates(rules).shown

    def check_seat(self) -> None:
        """Raises PlayerError if the player can be seen to be for another seat."""

    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode."""

    def start(self, state: pyspiel.State) -> None:
        """Takes note of the initial state."""

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        """Takes note of a move, which may be its own, with the state before it."""

    def follow(self, state: pyspiel.State, label: str, actions: list[int], action: int) -> None:
        """Takes note of a move that was made for it."""

    def finish(self, state: pyspiel.State) -> None:
        """Takes note of the terminal state."""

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

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        raise NotImplementedError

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

    watches = False

    def __init__(self, rules: Rules, name: str, seat: int, player: PolicyPlayer) -> None:
        super().__init__(rules, name, seat)
        self._player = player

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._player.begin(exploring, rng)
        self.needs_label = self._player.needs_label

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Returns an action. A policy sees only a copy of the state, and its rows are checked."""
        try:
            action = self._player.choose(state, label, actions, rng)
        except Exception as error:
            raise self.failure(state, error) from error
        self.needs_label = self._player.needs_label
        return action

    def follow(self, state: pyspiel.State, label: str, actions: list[int], action: int) -> None:
        self._player.follow(state, label, actions, action)
        self.needs_label = self._player.needs_label


class SeatedBot(Seated):
    """A bot, which gets the calls that `pyspiel.evaluate_bots` makes, and `inform_actions`."""

    def __init__(self, rules: Rules, name: str, seat: int, bot: pyspiel.Bot) -> None:
        super().__init__(rules, name, seat)
        self.bot = bot
        self.is_native = is_native(bot)
        self._hears_moves = self.is_native or _overrides(bot, "inform_action")
        self._hears_rounds = rules.given_simultaneous and _overrides(bot, "inform_actions")
        self.listens = self._hears_moves or self._hears_rounds
        self._round: dict[int, int] = {}  # By seat, the moves so far at a simultaneous state.
        # OpenSpiel's two runners each make one of these calls, and a bot may have either.
        self._restarts_at = _overrides(bot, "restart_at") and not _overrides(bot, "restart")
        # The `step` of a C++ search lets go of Python's lock, and a Python game then crashes.
        has_native_step = isinstance(bot, pyspiel.Bot) and not _overrides(bot, "step")
        self._step = functools.partial(pyspiel.Bot.step, bot) if has_native_step else bot.step

    def check_seat(self) -> None:
        """A bot in C++ does not tell its seat, and a move in the wrong one can crash Python."""
        if type(self.bot) is not pyspiel.Bot or not self.bot.provides_policy():
            return
        for stop in itertools.islice(decisions_of(self.rules, self.seat), 1):
            self._retell(stop.state)
            listed = {action for action, _ in self.bot.get_policy(self.shown(stop.state))}
            if not listed or not listed <= set(stop.actions):
                raise self.fault(stop.state, "is a bot for another seat", _OWN_SEAT)

    def _retell(self, reached: pyspiel.State) -> None:
        """A bot may keep its own state, so it must hear of every move before it is asked."""
        state = reached.get_game().new_initial_state()
        self.start(state)
        for move in () if self.rules.sampled_chance else reached.full_history():
            self.inform(state, move.player, move.action)
            state.apply_action(move.action)

    def start(self, state: pyspiel.State) -> None:
        self._round.clear()
        if self._restarts_at:
            self._call("restart_at", state)
        elif hasattr(self.bot, "restart"):
            try:
                self.bot.restart()
            except Exception as error:
                raise self.failure(state, error) from error

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        if player >= 0 and self._is_simultaneous(state):
            if self._hears_rounds:
                self._add_to_round(state, player, action)
        elif self._hears_moves and player != self.seat:
            self._call("inform_action", state, player, action)

    def follow(self, state: pyspiel.State, label: str, actions: list[int], action: int) -> None:
        if isinstance(self.bot, pyspiel.Bot) and self.bot.provides_force_action():
            self._call("force_action", state, action)
        elif self._hears_moves and not self._is_simultaneous(state):
            self._call("inform_action", state, self.seat, action)

    def finish(self, state: pyspiel.State) -> None:
        if is_learning(self.bot):
            self._call("inform_end", state)

    def _is_simultaneous(self, state: pyspiel.State) -> bool:
        return self.rules.given_simultaneous and self.shown(state).is_simultaneous_node()

    def _add_to_round(self, state: pyspiel.State, player: int, action: int) -> None:
        """Tells the bot all the moves of a round, once the last of them is made."""
        self._round[player] = action
        seats = range(self.rules.num_players)
        shown = self.shown(state)
        if not any(shown.legal_actions(seat) for seat in seats[player + 1 :]):
            moves = [self._round.pop(seat, pyspiel.INVALID_ACTION) for seat in seats]
            self._call("inform_actions", state, moves)

    def _call(self, method: str, state: pyspiel.State, *arguments: object) -> None:
        try:
            getattr(self.bot, method)(self.shown(state), *arguments)
        except Exception as error:
            raise self.failure(state, error) from error

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        shown = self.shown(state)
        if shown is state or self.is_native:
            return self._step(shown)
        moves = shown.move_number()
        action = self._step(shown)
        if shown.move_number() != moves:
            raise InputError("It changed the state that it was shown. Let it work on state.clone()")
        return action


def _overrides(bot: pyspiel.Bot, method: str) -> bool:
    """Whether a bot has a method of its own, in Python."""
    owners = [kind for kind in type(bot).__mro__ if method in vars(kind)]
    is_inherited = not owners or owners[0].__module__ == pyspiel.Bot.__module__
    return not is_inherited or method in getattr(bot, "__dict__", ())


class SeatedAgent(Seated):
    """An RL agent, which is stepped for evaluation on its turns and at the end."""

    def __init__(
        self,
        rules: Rules,
        name: str,
        seat: int,
        agent: rl_agent.AbstractAgent,
        observation_type: ObservationType | None,
    ) -> None:
        super().__init__(rules, name, seat)
        self._evaluation = Evaluation(agent)
        self._time_steps = TimeSteps(rules, observation_type)

    def _choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        return self._evaluation.step(self._time_steps.at(self.shown(state))).action

    def finish(self, state: pyspiel.State) -> None:
        # The usual evaluation loop leaves this step out, so some agents cannot take it.
        with contextlib.suppress(Exception):
            self._evaluation.step(self._time_steps.at(self.shown(state)))
