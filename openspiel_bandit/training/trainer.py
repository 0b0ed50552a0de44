"""The Trainer: learners and fixed policies, playing one game."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from typing import SupportsIndex, cast

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from
from openspiel_bandit.algorithms.seats.seating import check_self_play, form_for
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import (
    InputError,
    check_count,
    check_flag,
    check_number,
    check_positive,
)
from openspiel_bandit.core.facade import Facade, wrap
from openspiel_bandit.core.files import Arrays, Json, PathLike
from openspiel_bandit.evaluation.gaps import best_trigger
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.device import CorrelationDevice
from openspiel_bandit.policies.policy import Policy
from openspiel_bandit.policies.stored import GivenKeys
from openspiel_bandit.training import regret as regrets
from openspiel_bandit.training.base_session import Options, Session
from openspiel_bandit.training.opponents.opponent import EXTERNAL
from openspiel_bandit.training.opponents.seating import OpponentLike, Roster
from openspiel_bandit.training.saving import checkpoint
from openspiel_bandit.training.saving.retuning import NewSettings
from openspiel_bandit.training.sessions import new_session
from openspiel_bandit.training.stops import Marks, Totals, stops

_LOG = logging.getLogger("openspiel_bandit")


class Trainer(Facade[Session]):
    """Plays episodes of a game, in which each seat has a learner or an opponent.

    The same seed gives the same result, and `train(a); train(b)` equals `train(a + b)` bit for bit.
    Off-policy learners (such as LocalOMD and MCCFR) take turns: in each episode one of them
    explores and learns.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        seats: One algorithm for every seat, or a list with an algorithm or an opponent for each.
            An algorithm may be given by its name, such as "local_omd(learning_rate=2)".
            An opponent is a policy, a BestResponder, a Switching, or any player that `tournament`
            takes. Against a bot or an agent, training runs on demand. On a compiled game a function
            is read once, and refused if its answers change. Switching is an opponent that changes.
        seed: A whole number, at least 0.
        mode: "tree" (or "compiled") walks the game's tree once, "public_tree" the moves that all
            players see, and "graph" its distinct states. "on_demand" adds infosets as play meets
            them, and is much slower. "auto" takes the form that was passed, or else the tree or
            the public tree if it is soon made, or else runs on demand.
        information: "own_observations" lets a player know only its observations at its own turns,
            and its own actions. The default is "information_state".
        max_nodes: The largest game to compile. The default is 5,000,000 nodes; for a Python game
            that could run on demand, "auto" stops at 200,000.
        recall: "refine" splits infosets that lack perfect recall, and warns. "strict" refuses.
        utility_bounds: The (lowest, highest) return, in place of the game's own bounds.
        max_memory: The most bytes for the learners, except on a tree. The default is 4 GiB.
        keep_device: Whether to sample the rounds for `correlation_device`. By default, only when an
            EFCE learner plays.
        device_size: The most joint policies in that sample; giving it turns `keep_device` on. By
            default from 128 to 2,048, as the game's size allows.

    Raises:
        InputError: The seats do not fit the game, a setting is out of range, or a key is unusable.
        GameError: The game cannot be loaded, or cannot run in a form that the algorithms need.
        PolicyError: A fixed policy does not fit the game.

    Examples:
        >>> from openspiel_bandit import LocalOMD, nash_conv
        >>> trainer = Trainer("kuhn_poker", LocalOMD(), seed=0)
        >>> trainer.train(100_000)
        >>> nash_conv("kuhn_poker", trainer.average_policy()) < 0.05
        True
    """

    def __init__(
        self,
        game: GameLike,
        seats: Algorithm | str | Sequence[Algorithm | OpponentLike],
        seed: int = 0,
        *,
        mode: str = "auto",
        information: str | None = None,
        max_nodes: int | None = None,
        recall: str = "refine",
        utility_bounds: tuple[float, float] | None = None,
        max_memory: int = MAX_MEMORY,
        keep_device: bool | None = None,
        device_size: int | None = None,
    ) -> None:
        given = open_game(game, information)
        seed = check_count("seed", seed)
        limits = Limits(mode, max_nodes, max_memory, recall)
        roster = Roster(given, _by_seat(given.rules, seats), seed)
        form = form_for(given, roster.algorithms.values(), limits, roster.bot)
        roster.compile_beside_bots(given, limits)
        options = Options(seed, recall, utility_bounds, limits.max_memory, keep_device, device_size)
        self._inner = new_session(form, roster, options)
        _LOG.info("%s runs in %s mode: %s.", form.rules, self.mode, self.mode_reason)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """A run pickles as its checkpoint, if one can hold it, so that its insides may change."""
        session = self._inner
        with contextlib.suppress(InputError):
            header, arrays = checkpoint.taken_apart(session)
            if EXTERNAL not in header["seats"]:
                algorithms = {seat.player: seat.algorithm for seat in session.learners}
                others = {name: value for name, value in vars(self).items() if name != "_inner"}
                return _unpickled, (type(self), session.rules, header, arrays, algorithms), others
        return super().__reduce_ex__(protocol)

    def __repr__(self) -> str:
        mode = f"{self.mode} because {self.mode_reason}"
        return f"Trainer({self._inner.rules}, {self.episodes:,} episodes, {mode})"

    @property
    def mode(self) -> str:
        """One of "compiled", "public_tree", "graph" and "on_demand"."""
        return self._inner.form.mode

    @property
    def mode_reason(self) -> str:
        """Why that mode was chosen."""
        return self._inner.mode_reason

    @property
    def max_memory(self) -> int:
        """The limit. It can be raised after a MemoryLimitError."""
        return self._inner.options.max_memory

    @max_memory.setter
    def max_memory(self, limit: int) -> None:
        self._inner.options.max_memory = check_count("max_memory", limit, 1)

    @property
    def game(self) -> pyspiel.Game:
        """The turn-based game."""
        return self._inner.rules.game

    @property
    def episodes(self) -> int:
        """The number of episodes so far. Under full feedback, an episode is a round."""
        return self._inner.episodes

    @property
    def moves(self) -> int:
        """The choices that learners have made so far. A move with one legal action is no choice."""
        return self._inner.moves

    @property
    def algorithms(self) -> list[Algorithm | None]:
        """Each seat's algorithm, or None for an opponent."""
        return list(self._inner.algorithms)

    @property
    def num_infosets(self) -> int:
        """The number of infosets that the learners hold. On demand, groups count too."""
        return sum(seat.num_infosets for seat in self._inner.learners)

    @property
    def nbytes(self) -> int:
        """The bytes allocated for the learners' infosets, which `max_memory` limits on demand."""
        return sum(seat.nbytes for seat in self._inner.learners)

    @property
    def seconds(self) -> float:
        """How long it has trained since it was made or loaded, without compiling or callbacks."""
        return self._inner.seconds

    @property
    def returns(self) -> Floats:
        """What each seat has won in all the episodes so far, exploring ones included.

        Divide it by `episodes` for the mean. It raises InputError if every learner has full
        feedback, since no episodes are played then.
        """
        feedbacks = {seat.algorithm.feedback for seat in self._inner.learners}
        if feedbacks == {"full"}:
            raise InputError("Under full feedback no episodes are played. Use expected_returns.")
        return self._inner.returns.copy()

    def train(
        self,
        episodes: int | None = None,
        *,
        moves: int | None = None,
        seconds: float | None = None,
        callback: Callable[[Trainer], object] | None = None,
        every: float | None = None,
    ) -> None:
        """Plays more episodes. Ctrl-C stops it at a whole episode, and it can go on from there.

        Args:
            episodes: How many more to play. Under full feedback, the number of rounds.
            moves: How much `moves` should grow. The last episode is played to its end.
            seconds: How long to train, without compiling or callbacks. With several budgets,
                training stops at whichever is reached first.
            callback: A function that is given this trainer from time to time. If it returns True,
                training stops. Reading the trainer there changes no result.
            every: The episodes or the moves between its calls, as the budget counts. It counts
                seconds if those are the only budget.

        Raises:
            MemoryLimitError: Growing treeplexes passed `max_memory`. The trainer is still whole.
            InputError: There is no budget, only one of `callback` and `every` is given, the
                learners get no more moves, a user's key failed, or a network's weights stopped
                being finite. The average policy is still whole.
        """
        session = self._inner
        totals = _totals_after(session, episodes, moves, seconds)
        if (callback is not None or every is not None) and not (
            callable(callback) and every is not None
        ):
            raise InputError("Pass callback=, a function of the trainer, together with every=.")
        schedules = {} if every is None else {"callback": _marks(session, totals, every)}
        for due in stops(session, totals, schedules):
            answer = callback(self) if callback and due else None
            # A callback that happens to return a score does not mean to stop.
            if isinstance(answer, bool | np.bool_) and answer:
                return

    def average_policy(self) -> Policy:
        """Returns a snapshot of every seat's average policy, which approaches equilibrium.

        An opponent that changes has the policy that it is playing now, and a bot has none.
        """
        return self._inner.policy(average=True).public()

    def current_policy(self) -> Policy:
        """Returns a snapshot of every seat's policy for the next episode, without exploration."""
        return self._inner.policy(average=False).public()

    def opponent_model(self, player: int) -> Policy:
        """Returns how an Exploiter thinks that the others play. Its own seat has its next policy.

        Args:
            player: The Exploiter's seat.

        Raises:
            InputError: That seat keeps no model.
        """
        return self._inner.opponent_model(player).public()

    def regret(self, player: int, *, realized: bool = True) -> float:
        """Returns a learner's cumulative regret, in the game's utility.

        That is what the best single policy in hindsight would have won against the other seats,
        less what the learner did win. So exploration and luck both count.

        If another seat changes or learns, the run is played a second time to add this up. Where
        strategies have to be read at intervals, a warning says so.

        Args:
            player: The learner's seat.
            realized: False leaves out exploration and luck. It takes the expected returns of the
                policies that were learned, which an off-policy learner does not play.

        Raises:
            InputError: The player does not learn, another seat is a bot, or playing the run again
                gave other episodes.
            GameTooLargeError: The game is too large to compile.
        """
        check_flag("realized", realized)
        return regrets.regret(self._inner, player, realized)

    def trigger_regret(self, player: int) -> float:
        """Returns the most that one trigger deviation would have gained against fixed policies.

        Args:
            player: The learner's seat.

        Raises:
            InputError: The player is not the only learner, or on demand it cannot keep that mean.
            GameTooLargeError: The game is too large to compile.
        """
        treeplex, strategy, gradient = self._inner.against_fixed(player)
        regrets.check_opponents(self._inner)
        return best_trigger(treeplex, player, [(self.episodes, strategy, gradient)]).gain

    def correlation_device(self) -> CorrelationDevice:
        """Returns a uniform sample of the joint policies of the rounds so far.

        Before any round, it holds the first joint policy.

        Raises:
            InputError: The trainer keeps no device. Make it with `keep_device=True`.
        """
        return wrap(CorrelationDevice, self._inner.device())

    def save(self, path: PathLike) -> None:
        """Writes a checkpoint, atomically. Training on from it equals an unbroken run.

        Args:
            path: The file to write.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
        """
        checkpoint.write(path, self._inner)

    @classmethod
    def load(
        cls,
        path: PathLike,
        game: GameLike | None = None,
        *,
        opponents: Mapping[int, OpponentLike] | None = None,
        key: GivenKeys = None,
        trust_code: bool = False,
        algorithms: NewSettings | None = None,
    ) -> Trainer:
        """Reads a checkpoint.

        Args:
            path: A file from `save`.
            game: The game, if it cannot be rebuilt from its string.
            opponents: By seat, the opponents to go on against. Those that could not be stored must
                be given: on demand, any policy, bot or agent that is not this package's own. If one
                is not the opponent that the run had, the run no longer has a regret.
            key: The key that the learner was given, if the file needs one, or a list with one
                for each seat. A key from `extend.register_key` is found by itself.
            trust_code: As for `load_policy`.
            algorithms: The same algorithm with other settings, to go on with. Give one for every
                learner, or a list or a dict by seat. It replaces all the stored settings.

        Returns:
            The trainer, as it was when it was saved.

        Raises:
            FileError: The file is missing, damaged or too new; or the game, an algorithm's code or
                a key has changed.
            InputError: `opponents` lacks a seat that could not be stored, or has a learner's. Or
                `algorithms` has another algorithm, or a setting that the stored state cannot fit.
        """
        check_flag("trust_code", trust_code)
        supplied = checkpoint.Supplied(
            opponents=opponents or {}, key=key, trust_code=trust_code, settings=algorithms
        )
        return wrap(cls, checkpoint.read(path, game, supplied)[0])


def _totals_after(
    session: Session, episodes: int | None, moves: int | None, seconds: float | None
) -> Totals:
    if episodes is None and moves is None and seconds is None:
        raise InputError("train needs a budget: a number of episodes, moves= or seconds=.")
    return Totals(
        math.inf if episodes is None else session.episodes + check_count("episodes", episodes),
        math.inf if moves is None else session.moves + check_count("moves", moves),
        math.inf if seconds is None else session.seconds + check_number("seconds", seconds, 0),
    )


def _marks(session: Session, totals: Totals, every: float) -> Marks:
    if totals.episodes < math.inf and totals.moves < math.inf:
        raise InputError("every counts in the budget's unit, so give episodes or moves, not both.")
    unit = next(unit for unit, total in totals._asdict().items() if total < math.inf)
    step = check_positive("every", every) if unit == "seconds" else check_count("every", every, 1)
    return Marks.every(unit, step, getattr(session, unit))


def _unpickled(
    kind: type[Trainer],
    rules: Rules,
    header: Json,
    arrays: Arrays,
    algorithms: dict[int, Algorithm],
) -> Trainer:
    supplied = checkpoint.Supplied(algorithms=algorithms)
    return wrap(kind, checkpoint.put_together(rules, header, arrays, supplied))


def _by_seat(
    rules: Rules, seats: Algorithm | str | Sequence[Algorithm | OpponentLike]
) -> dict[int, Algorithm | OpponentLike]:
    if not isinstance(seats, list | tuple):
        algorithm = check_self_play(rules, algorithm_from(cast(Algorithm, seats)))
        return dict.fromkeys(range(rules.num_players), algorithm)
    if len(seats) != rules.num_players:
        raise InputError(
            f"{rules} has {rules.num_players} players, but {len(seats)} seats were given. "
            "Give one algorithm for all, or a list with an algorithm or a policy for each."
        )
    return dict(enumerate(seats))
