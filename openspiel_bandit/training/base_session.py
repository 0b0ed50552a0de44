"""What every run has, however its episodes are played: seats, totals and changing opponents."""

import abc
import dataclasses
import functools
import math
import signal
import sys
from collections.abc import Iterable, Sequence

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.rounds import Rounds
from openspiel_bandit.algorithms.seats.kinds import Setting
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.algorithms.seats.seating import check_form, scale_for, seat_learners
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_player
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.jit import without_kernels
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.core.system.pacing import Pacer, catching
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.policies.device import Mixture, mix
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.training import reservoir
from openspiel_bandit.training.opponents.fixed import Fixed
from openspiel_bandit.training.opponents.opponent import Opponent
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.sampled_mean import SampledMean
from openspiel_bandit.training.turns import plan_turns
from openspiel_bandit.treeplex.treeplex import Treeplex, sequence_form

# Learners are taken never to choose again after so many episodes, and so many of their usual gaps.
_PATIENT_EPISODES = 20_000
_PATIENT_GAPS = 30
_NEVER_SPENT = "so a budget of moves would never be spent. Give a number of episodes."


class NoMovesError(InputError):
    """A budget of moves would never be spent. What has been learned is kept."""


@dataclasses.dataclass
class Options:
    """A run's options, which Trainer documents."""

    seed: int = 0
    recall: str = "refine"
    utility_bounds: tuple[float, float] | None = None
    max_memory: int = MAX_MEMORY
    keep_device: bool | None = None
    device_size: int | None = None


class Session(abc.ABC):
    """A run in progress: its seats, its random generator and its totals.

    Attributes:
        returns: [players] the sum of the returns of all sampled episodes.
        moves: The learners' moves so far that had more than one legal action.
        is_reseated: Whether an opponent may no longer be the one that the run began with.
        changes: For each time that the run went on with other settings, its episodes by then and
            the algorithms that it had had.
        changing: The opponents whose policies change.
        rounds: The loop of the seats that learn from full feedback.
        reservoir: The sample behind the correlation device, if one is kept.
        sampled_mean: What the regret of a lone learner that keeps no mean is computed from.
    """

    moves = 0
    is_reseated = False
    changes: Sequence[Json] = ()
    _last_move = (-1, 0)  # The moves when they were last seen to grow, and the episodes then.
    changing: Sequence[Opponent] = ()

    def __init__(self, form: Form, roster: Roster, options: Options, source: Source | None) -> None:
        self.form = form
        self.rules = form.rules
        self.options = options
        self.mode_reason = form.reason
        players = range(form.rules.num_players)
        algorithms = roster.algorithms
        seated_on = roster.seated_on or form
        check_form(seated_on, algorithms.values())
        size = _device_size(form, algorithms.values(), options)
        self.scale = scale_for(seated_on, algorithms.values(), options.utility_bounds)
        setting = Setting(
            seated_on, self.scale, options.recall, options.seed, options.max_memory, source
        )
        learners = seat_learners(setting, algorithms, size)
        self.learners = [learners[player] for player in sorted(learners)]
        self.opponents = [roster.opponent(form, p) for p in players if p not in learners]
        self.changing = [opponent for opponent in self.opponents if opponent.every]
        self.algorithms = [algorithms.get(player) for player in players]
        self.turns = plan_turns(self.algorithms)
        self.rng = new_rng(options.seed)
        self.episodes = 0
        self.returns = np.zeros(len(players))
        self.rounds = Rounds((), (), {})
        self._pacer = Pacer()
        self.reservoir = (
            reservoir.Reservoir(require_exact(form), size, options.seed) if size else None
        )
        self.sampled_mean: SampledMean | None = None

    __getstate__ = without_kernels

    def __setstate__(self, attributes: Json) -> None:
        seats = attributes.pop("seats", None)
        vars(self).update(attributes)
        if seats is not None:  # Earlier releases had one list, with fixed policies bare in it.
            others = [seat for seat in seats if seat not in self.learners]
            self.opponents = [
                one if isinstance(one, Opponent) else Fixed(self.form, one) for one in others
            ]

    @property
    def seats(self) -> list[Seat | Opponent]:
        """For each player, its learner or its opponent."""
        seats: list[Seat | Opponent] = [*self.learners, *self.opponents]
        return sorted(seats, key=lambda seat: seat.player)

    @property
    def seconds(self) -> float:
        """How long `train` has taken, without compiling."""
        return self._pacer.seconds

    def train(
        self,
        episodes: int,
        total_moves: float = math.inf,
        *,
        total_seconds: float = math.inf,
        must_move: bool = False,
    ) -> None:
        """Plays more episodes, until `moves` or `seconds` reaches a total. Ctrl-C stops it too.

        If the learners `must_move`, it refuses to go on once they seem to have no more choices.
        """
        end = self.episodes + episodes

        def run(count: int) -> int:
            before = self.episodes
            self.advance(count, total_moves)
            return self.episodes - before

        for seat in self.learners:
            seat.check_code()
        for answers in (one for seat in self.opponents for one in seat.first_answers if one):
            self.is_reseated |= not answers.agree(episodes)
        with catching(signal.SIGINT) as interrupted:
            while self.episodes < end and self.moves < total_moves and not interrupted:
                if self.seconds >= total_seconds:
                    break
                if must_move:
                    self._check_has_moves()
                self._pacer.run(run, end - self.episodes, total_seconds)
        if interrupted:
            raise KeyboardInterrupt

    def advance(self, count: int, total_moves: float = math.inf) -> None:
        """Plays some episodes in one go, and lets the opponents change when they are due to."""
        if not self.changing:
            self._run(count, total_moves)
            return
        end = self.episodes + count
        while self.episodes < end and self.moves < total_moves:
            self._run(min(end, self.next_change()) - self.episodes, total_moves)
            self.change_opponents()

    def next_change(self) -> int:
        """Returns the number of episodes after which an opponent may next change."""
        done = self.episodes
        due = [done - done % seat.every + seat.every for seat in self.changing]
        return min(due, default=sys.maxsize)

    def change_opponents(self) -> None:
        """Lets each opponent that is due take up its next policy."""
        for seat in self.changing:
            if self.episodes % seat.every == 0:
                seat.change(self.episodes, self.strategy)

    def strategy(self, player: int) -> Floats:
        """Returns a seat's current policy in sequence form. The next call may overwrite it."""
        compiled = self._exact_form
        behavioral = self.seats[player].policy(average=False).on(compiled)
        return sequence_form(compiled.treeplexes[player], behavioral)

    @functools.cached_property
    def _exact_form(self) -> Compiled:
        return exact_form(self.form)

    def restarted(self) -> "Session":
        """Returns a session that will play the same episodes as this one did, from the first."""
        if self.changes:
            raise InputError(
                "This regret needs the run to be played again from its seed, but it went on with "
                f"other settings after {self.changes[0]['episodes']:,} episodes. Start another run."
            )
        options = dataclasses.replace(
            self.options,
            utility_bounds=self.scale.bounds,
            keep_device=False,
            device_size=None,
        )
        for opponent in self.opponents:
            opponent.policy()  # It refuses a bot, which need not play the same way twice.
        seats = {seat.player: seat.algorithm for seat in self.learners}
        opponents = {opponent.player: opponent.settings for opponent in self.opponents}
        roster = Roster(self.form, {**seats, **opponents}, options.seed)
        session = type(self)(self.form, roster, options, None)
        session.change_opponents()
        return session

    def _check_has_moves(self) -> None:
        if all(seat.algorithm.feedback == "full" for seat in self.learners):
            raise NoMovesError(f"No learner here chooses moves in play, {_NEVER_SPENT}")
        if self.moves != self._last_move[0]:
            self._last_move = self.moves, self.episodes
        moves, episodes = self._last_move
        patience = _PATIENT_EPISODES + sum(seat.period for seat in self.changing)
        patience += _PATIENT_GAPS * episodes // moves if moves else 0
        if self.episodes - episodes >= patience:
            self._last_move = moves, self.episodes
            raise NoMovesError(
                f"No learner has had a choice in the last {patience:,} episodes, {_NEVER_SPENT}"
            )

    def policy(self, average: bool) -> Joint:
        """Returns a snapshot of the average or the current policy, without the seats of bots."""
        policies = [seat.policy(average) for seat in self.learners]
        policies += [opponent.policy() for opponent in self.opponents if opponent.has_policy]
        return Joint(self.rules, sorted(policies, key=lambda policy: policy.player))

    def opponent_model(self, player: int) -> Joint:
        """Returns how a learner thinks that the others play."""
        seat = self.seats[check_player(player, self.rules.num_players)]
        if not isinstance(seat, Seat):
            raise InputError(f"Player {player} does not learn. Pass the seat of an Exploiter.")
        return seat.opponent_model()

    def device(self) -> Mixture:
        """Returns the sample of the rounds so far, or before any, the first joint policy."""
        if self.reservoir is None:
            raise InputError(
                "This trainer keeps no correlation device. Make it with keep_device=True."
            )
        if self.reservoir.filled == 0:
            return mix(self.reservoir.compiled, [(1.0, self.policy(average=False))])
        return self.reservoir.device()

    def against_fixed(self, player: int, realized: bool = False) -> tuple[Treeplex, Floats, Floats]:
        """Returns a learner's treeplex, the mean of its strategies, and its return's gradient."""
        player = check_player(player, self.rules.num_players)
        if [seat.player for seat in self.learners] != [player] or self.changing:
            raise InputError(
                f"This regret needs player {player} to learn and the other seats to be fixed "
                "policies. In self-play, use nash_conv, or efce_gap of a correlation device."
            )
        compiled = exact_form(self.form)
        own = self.learners[0].policy(average=True, even=True)
        seats = (own if seat.player == player else seat.policy(True) for seat in self.seats)
        strategies = sequence_forms(compiled, [seat.on(compiled) for seat in seats])
        if not self.learners[0].keeps_mean and not realized:
            strategies[player] = self._sampled_strategy(player)
        if player in self.rounds.played:  # The algorithm's own average may be weighted.
            strategies[player] = self.rounds.played[player] / max(self.episodes, 1)
        return (
            compiled.treeplexes[player],
            strategies[player],
            self._gradient(compiled, player, strategies),
        )

    def _sampled_strategy(self, player: int) -> Floats:
        name = type(self.algorithms[player]).__name__
        if self.sampled_mean is None:
            raise InputError(
                f"On demand, {name} does not keep the mean of its strategies, which this regret "
                "needs. Train a table with mode='compiled', or ask for regret(player)."
            )
        if not self.sampled_mean.is_exact(self.episodes):
            self.rules.warn_once(
                "sampled regret",
                f"{name}'s regret rests on a sample: its strategy is read at intervals of under "
                "1% of the episodes so far, or longer ones in a large game.",
            )
        return self.sampled_mean.mean(
            self.episodes, self.learners[0].policy(False).on(require_exact(self.form))
        )

    def _gradient(self, compiled: Compiled, player: int, strategies: list[Floats]) -> Floats:
        return compiled.gradient(player, strategies)

    @abc.abstractmethod
    def _run(self, count: int, total_moves: float) -> None:
        """Plays and learns from up to `count` episodes. It starts none after `total_moves`."""


def _device_size(form: Form, algorithms: Iterable[Algorithm], options: Options) -> int:
    keep = options.keep_device
    size = options.device_size
    if keep is None:
        keep = size is not None or any(one.correlates for one in algorithms)
    check_flag("keep_device", keep)
    if not keep:
        return 0
    usual = reservoir.default_size(require_exact(form, "A correlation device"))
    return usual if size is None else check_count("device_size", size, 1)
