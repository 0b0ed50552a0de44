"""Bots for `pyspiel.evaluate_bots`, the Python `evaluate_bots`, and loops like them."""

from __future__ import annotations

import copy
import secrets
from typing import Any, Self, cast

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core import files
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import FileError, InputError, check_count
from openspiel_bandit.core.facade import Facade, unwrap
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.core.rng import branched, new_rng, pick, uniform
from openspiel_bandit.evaluation.players.copies import Learning, fresh_learner
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.opening import GameLike, open_game, rules_of
from openspiel_bandit.policies.agents import policy_behind
from openspiel_bandit.policies.policy import Policy, PolicyLike, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import Code, GivenKeys
from openspiel_bandit.training.bots.participant import Participant

ActionsAndProbabilities = list[tuple[int, float]]

_POLICY_BOT_STREAM = 5


class _Bot(pyspiel.Bot):
    """What OpenSpiel's base class needs in order to pickle and copy."""

    def __init__(self, player: int) -> None:
        pyspiel.Bot.__init__(self)
        self._player = player
        self._clones = 0

    def __reduce__(self) -> tuple[object, ...]:
        return _blank, (type(self),), self.__getstate__()

    def __getstate__(self) -> Json:
        return dict(vars(self))

    def player_id(self) -> int:
        """Returns the bot's player."""
        return self._player

    def provides_policy(self) -> bool:
        """Returns True: `step_with_policy` works."""
        return True

    def is_clonable(self) -> bool:
        """Returns True: `clone` works."""
        return True

    def clone(self) -> Self:
        """Returns a copy that draws independently of this bot, and of its other clones."""
        self._clones += 1
        clone = copy.deepcopy(self)
        clone._reseed(self._clones)  # noqa: SLF001  (It is of this very class.)
        return clone

    def _reseed(self, branch: int) -> None:
        raise NotImplementedError


def _or_fresh(seed: int | None) -> int:
    return secrets.randbits(64) if seed is None else seed


def _blank(kind: type[_Bot]) -> _Bot:
    bot = kind.__new__(kind)
    pyspiel.Bot.__init__(bot)
    return bot


class PolicyBot(_Bot, Facade[PolicyLike]):
    """Plays any policy: OpenSpiel's in Python or C++, a function, or a dict.

    It also takes OpenSpiel's order, `PolicyBot(player, rng, policy)`, and draws its seed from that
    NumPy generator.

    Args:
        player: The bot's player.
        policy: What it plays.
        seed: Equal seeds give equal play, and bots of different players may share one. With no
            seed, the bot draws afresh.

    Raises:
        InputError: `player` or `seed` is not a whole number.

    Examples:
        >>> bots = [PolicyBot(player, lambda state: {0: 1.0}) for player in range(2)]
        >>> state = pyspiel.load_game("kuhn_poker").new_initial_state()
        >>> sorted(pyspiel.evaluate_bots(state, bots, 0))
        [-1.0, 1.0]
    """

    def __init__(self, player: int, policy: PolicyLike, seed: int | None = None) -> None:
        given: Any = policy
        if given is np.random or isinstance(given, np.random.RandomState | np.random.Generator):
            policy, seed = cast(PolicyLike, seed), int(given.random() * 2**53)
        super().__init__(check_count("player", player))
        self._inner = policy
        self._rng = new_rng(_or_fresh(seed), _POLICY_BOT_STREAM, self._player)
        self._seat: tuple[pyspiel.Game, SeatPolicy] | None = None

    def __getstate__(self) -> Json:
        return vars(self) | {"_seat": None}

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        twin = copy.copy(self)  # The policy is only read, and OpenSpiel's own may not copy.
        twin.__dict__.update(_rng=self._rng.copy(), _seat=self._seat)
        return twin

    def _reseed(self, branch: int) -> None:
        self._rng = branched(self._rng, branch)

    def restart(self) -> None:
        """Does nothing: the bot has no memory."""

    def restart_at(self, state: pyspiel.State) -> None:
        """Does nothing: the bot has no memory.

        Args:
            state: The OpenSpiel state.
        """

    def get_policy(self, state: pyspiel.State) -> ActionsAndProbabilities:
        """Returns the probabilities of the legal actions.

        Args:
            state: The OpenSpiel state.
        """
        game = state.get_game()
        if self._seat is None or self._seat[0] is not game:
            seat = seat_of(rules_of(game), self._inner, self._player, only_to_play=True)
            self._seat = game, seat
        seat = self._seat[1]
        if not state.legal_actions(self._player) and state.current_player() != self._player:
            return [(pyspiel.INVALID_ACTION, 1.0)]  # The player sits this round out.
        legal = seat.rules.actions(state, self._player)
        return list(zip(legal, seat.at_state(state, legal), strict=True))

    def step_with_policy(self, state: pyspiel.State) -> tuple[ActionsAndProbabilities, int]:
        """Returns the probabilities, and an action drawn from them.

        Args:
            state: The OpenSpiel state.

        Raises:
            InputError: The bot was asked to move for another player, or in a state whose history
                does not lead to it.
        """
        if not state.is_simultaneous_node() and state.current_player() != self._player:
            raise InputError(
                f"The bot of player {self._player} was asked to move for player "
                f"{state.current_player()}. Is it at its own place in the list of bots?"
            )
        policy = self.get_policy(state)
        return policy, pick(policy, uniform(self._rng))

    def step(self, state: pyspiel.State) -> int:
        """Returns an action.

        Args:
            state: The OpenSpiel state.

        Raises:
            InputError: The bot was asked to move for another player, or in a state whose history
                does not lead to it.
        """
        return self.step_with_policy(state)[1]


class LearningBot(_Bot, Learning):
    """Learns from every episode that it plays to the end.

    Neither of OpenSpiel's runners reports the end of a game. So the bot keeps the last state that
    it was shown, and looks at it when the next episode starts, or when anything is read from the
    bot. It drops an episode that was abandoned or joined in mid-game, or that overruled its move,
    and raises an InputError if that keeps happening.

    Args:
        game: Any game, as for Trainer.
        player: The bot's player.
        algorithm: Any algorithm that learns from sampled play.
        seed: Equal seeds give equal play, and bots of different players may share one. With no
            seed, the bot draws afresh.
        take_turns: Whether an off-policy learner explores and learns only in its own share of the
            episodes, so that learners do not learn to beat each other's exploration. With False
            it learns sooner against a fixed opponent, but wins less meanwhile.
        mode: As for Trainer, and so are `information`, `max_nodes`, `recall`, `utility_bounds` and
            `max_memory`.

    Raises:
        InputError: There is no such player, or the algorithm needs full feedback.
        GameError: The game cannot run in a form that the algorithm needs.

    Examples:
        >>> from openspiel_bandit import IXOMD
        >>> game = pyspiel.load_game("kuhn_poker")
        >>> bots = [LearningBot(game, 0, IXOMD()), pyspiel.make_uniform_random_bot(1, 0)]
        >>> for seed in range(100):
        ...     _ = pyspiel.evaluate_bots(game.new_initial_state(), bots, seed)
        >>> bots[0].episodes
        100
    """

    _won: Floats | float = 0.0

    def __init__(
        self,
        game: GameLike,
        player: int,
        algorithm: Algorithm | str,
        seed: int | None = None,
        *,
        take_turns: bool = True,
        mode: str = "auto",
        information: str | None = None,
        max_nodes: int | None = None,
        recall: str = "refine",
        utility_bounds: tuple[float, float] | None = None,
        max_memory: int = MAX_MEMORY,
    ) -> None:
        form = open_game(game, information)
        limits = Limits(mode, max_nodes, max_memory, recall)
        self._seat(
            Participant(
                form, player, algorithm, _or_fresh(seed), limits, utility_bounds, take_turns
            )
        )

    def _seat(self, participant: Participant) -> None:
        super().__init__(participant.player)
        self._participant = participant
        self._frozen = False
        self._state: pyspiel.State | None = None
        # A history's length, and the next action or joint action.
        self._announced: tuple[int, int | list[int]] | None = None

    def __getstate__(self) -> Json:
        self.flush()
        return vars(self) | {"_state": None, "_announced": None}

    def _reseed(self, branch: int) -> None:
        self._participant.reseed(branch)

    def reseeded(self, seed: int) -> Self:
        """Returns a copy that has learned as much, and draws from a stream of its own.

        Args:
            seed: Equal seeds give equal copies.
        """
        twin = copy.deepcopy(self)
        twin._reseed(seed)  # noqa: SLF001  (It is of this very class.)
        return twin

    @property
    def episodes(self) -> int:
        """The number of finished episodes that the bot has played while not frozen."""
        self.flush()
        return self._participant.episodes

    @property
    def returns(self) -> Floats:
        """What each seat, and not only the bot's own, has won in all those `episodes`."""
        self.flush()
        return np.zeros(self._participant.rules.num_players) + self._won

    @property
    def frozen(self) -> bool:
        """Whether the bot plays its average policy, and neither learns nor counts episodes."""
        return self._frozen

    @frozen.setter
    def frozen(self, frozen: bool) -> None:
        if frozen != self._frozen:
            self.restart()
        self._frozen = bool(frozen)

    def freeze(self) -> None:
        """Makes the bot play its average policy, and stop learning."""
        self.frozen = True

    def unfreeze(self) -> None:
        """Makes the bot learn again."""
        self.frozen = False

    def average_policy(self) -> Policy:
        """Returns a snapshot of this seat's average policy. See `joint_policy`."""
        self.flush()
        return self._participant.policy(average=True)

    def current_policy(self) -> Policy:
        """Returns a snapshot of this seat's current policy, without exploration."""
        self.flush()
        return self._participant.policy(average=False)

    def opponent_model(self) -> Policy:
        """Returns how an Exploiter thinks that the others play. Its own seat has its next policy.

        Raises:
            InputError: The algorithm keeps no model.
        """
        self.flush()
        return self._participant.seat.opponent_model().public()

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, atomically. It leaves out any episode that is under way.

        Args:
            path: The file to write.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
        """
        notes = {"returns": self.returns.tolist(), "frozen": self._frozen, "clones": self._clones}
        self._participant.save(path, notes)

    @classmethod
    def load(
        cls,
        path: PathLike,
        game: GameLike | None = None,
        *,
        key: GivenKeys = None,
        trust_code: bool = False,
    ) -> Self:
        """Reads a checkpoint. Playing on from it equals an unbroken run.

        Args:
            path: A file from `save`.
            game: The game, if it cannot be rebuilt from its string.
            key: As for `Trainer.load`.
            trust_code: As for `Trainer.load`.

        Returns:
            The bot, as it was when it was saved.

        Raises:
            FileError: The file is missing, damaged or too new; or the game, the algorithm's code or
                a key has changed.
        """
        bot = cls.__new__(cls)
        bot._restore(path, game, Code(key, trust_code))  # noqa: SLF001  (It is of this very class.)
        return bot

    def _restore(self, path: PathLike, game: GameLike | None, code: Code) -> None:
        participant, notes = Participant.load(path, game, code)
        if "returns" not in notes:
            raise FileError(f"{path} holds an agent, which keeps no returns. Use Agent.load.")
        self._seat(participant)
        with files.parsing(path):
            self._won = np.array(notes["returns"], float)
            self._frozen = bool(notes["frozen"])
            self._clones = check_count("clones", notes["clones"])

    def flush(self) -> None:
        """Learns from the last episode now, if it has ended. Other methods do this themselves."""
        state = self._state
        if state is None:
            return
        # A caller that steps with `state.child` never changes the state that the bot was shown.
        if not state.is_terminal() and self._announced is not None:
            length, action = self._announced
            if len(state.history()) == length:
                state = self._participant.rules.clone(state)
                (state.apply_actions if isinstance(action, list) else state.apply_action)(action)
        if state.is_terminal():
            self._state = None
            self._participant.finish_at(state)
            self._won = self._won + np.array(self._participant.rules.returns(state))

    def restart(self) -> None:
        """Starts an episode."""
        self.flush()
        self._participant.abandon()
        self._state = None

    def restart_at(self, state: pyspiel.State) -> None:
        """Starts an episode at a state.

        Args:
            state: The OpenSpiel state.
        """
        self.restart()
        self._watch(state, None)

    def inform_action(self, state: pyspiel.State, player_id: int, action: int) -> None:
        """Notes another player's or chance's action.

        Args:
            state: The state before the move.
            player_id: Who moves.
            action: The action.
        """
        if player_id != self._player:
            self._watch(state, int(action))

    def inform_actions(self, state: pyspiel.State, actions: list[int]) -> None:
        """Notes the actions of a simultaneous move.

        Args:
            state: The state before the move.
            actions: Each player's action.
        """
        self._watch(state, list(map(int, actions)))

    def inform_end(self, state: pyspiel.State) -> None:
        """Learns from an episode's end. Only a loop that hides the end otherwise needs this.

        Args:
            state: The terminal state.
        """
        if not self._frozen:
            self._state = state
            self.flush()

    def step(self, state: pyspiel.State) -> int:
        """Returns an action.

        Args:
            state: The OpenSpiel state.

        Raises:
            InputError: The bot was asked to move for another player, or in a state whose history
                does not lead to it.
        """
        return self._step(state)[0]

    def step_with_policy(self, state: pyspiel.State) -> tuple[ActionsAndProbabilities, int]:
        """Returns the probabilities that the bot plays with, and an action drawn from them.

        Args:
            state: The OpenSpiel state.

        Raises:
            InputError: The bot was asked to move for another player, or in a state whose history
                does not lead to it.
        """
        action, probabilities = self._step(state)
        legal = self._participant.rules.legal_actions(state, self._player) or [action]
        probabilities = probabilities or self._participant.seat.last_probabilities()
        return list(zip(legal, probabilities, strict=True)), action

    def get_policy(self, state: pyspiel.State) -> ActionsAndProbabilities:
        """Returns the current policy in a state, or the average one if frozen. It makes no move.

        Args:
            state: The OpenSpiel state.
        """
        policy = self.average_policy() if self._frozen else self.current_policy()
        return list(policy.action_probabilities(state, self._player).items())

    def _step(self, state: pyspiel.State) -> tuple[int, list[float] | None]:
        self._watch(state, None)
        if state.is_simultaneous_node() and not state.legal_actions(self._player):
            return pyspiel.INVALID_ACTION, [1.0]
        if self._frozen:
            return self._participant.evaluate(state)
        action, probabilities = self._participant.act(state)
        self._watch(state, action)
        return action, probabilities

    def _watch(self, state: pyspiel.State, action: int | list[int] | None) -> None:
        if self._frozen:
            return
        if state is not self._state:
            self.flush()
        self._state = state
        self._announced = None
        # A copy of a game that samples its own chance need not end as the caller's state does.
        whole = action is not None and state.is_simultaneous_node() == isinstance(action, list)
        if action is not None and whole and not self._participant.rules.sampled_chance:
            self._announced = len(state.history()), action


@policy_behind.register
def _average_of(bot: LearningBot) -> Policy:
    return bot.average_policy()


@policy_behind.register
def _policy_of(bot: PolicyBot) -> PolicyLike | PolicyBot:
    """A subclass may play in its own way."""
    return unwrap(bot) if type(bot) is PolicyBot else bot


@fresh_learner.register
def _fresh_bot(algorithm: Algorithm, form: Form, seat: int, seed: int) -> LearningBot:
    return LearningBot(form, seat, algorithm, seed)
