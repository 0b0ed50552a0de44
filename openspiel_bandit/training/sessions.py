"""The two ways of running episodes: on a compiled game, and through OpenSpiel."""

import abc
import contextlib
import dataclasses
import functools
import math
import operator
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.algorithm_base import calls
from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithm_base.state import STEP
from openspiel_bandit.choice import exact_form
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_player
from openspiel_bandit.core.jit import pinned, specialize
from openspiel_bandit.core.rng import new_rng, uniform
from openspiel_bandit.evaluation.engines import sequence_forms
from openspiel_bandit.forms.compiled import Compiled, require_exact
from openspiel_bandit.forms.form import MAX_MEMORY, Form
from openspiel_bandit.forms.losses import loss_scale
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.graphs.automaton import Links
from openspiel_bandit.players.lineups import play_with_bots
from openspiel_bandit.players.seeds import global_seeds, seed_globals
from openspiel_bandit.policies.device import Mixture, mix
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.seats.kinds import Setting
from openspiel_bandit.seats.seat import Seat, check_memory
from openspiel_bandit.seats.seating import check_form, seat_learners
from openspiel_bandit.seats.table_seat import TableSeat
from openspiel_bandit.training import reservoir
from openspiel_bandit.training.adversaries import BestResponder
from openspiel_bandit.training.compiled_loop import CURSOR, fixed_state, play_episodes
from openspiel_bandit.training.opponents import Actor, Changing, Opponent, seat_opponent
from openspiel_bandit.training.pacing import Pacer, abandonable, catching
from openspiel_bandit.training.rounds import Losses, Rounds, strategy_reader
from openspiel_bandit.training.sampled_mean import SampledMean
from openspiel_bandit.training.turns import plan_turns
from openspiel_bandit.treeplex.treeplex import Treeplex, sequence_form

Entries = Sequence[Any]  # For each seat, an algorithm or what `opponents.resolve` gives.

_PATIENCE = 100_000  # The episodes after which learners are taken never to have a choice.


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
    """What a Trainer holds, and a checkpoint stores: seats, and the totals of their episodes.

    Attributes:
        returns: [players] the sum of the returns of all sampled episodes.
        moves: The learners' moves so far that had more than one legal action.
        counted_from: The episode at which that count began. An old checkpoint does not have it.
        changing: The opponents whose policies change.
        rounds: The loop of the seats that learn from full feedback.
        reservoir: The sample behind the correlation device, if one is kept.
        sampled_mean: What the regret of a lone learner that keeps no mean is computed from.
    """

    moves = 0
    counted_from = 0
    changing: Sequence[Changing] = ()

    def __init__(
        self, form: Form, entries: Entries, options: Options, source: Source | None = None
    ) -> None:
        self.form = form
        self.rules = form.rules
        self.options = options
        self.mode_reason = form.reason
        algorithms = {p: one for p, one in enumerate(entries) if isinstance(one, Algorithm)}
        check_form(form, algorithms.values())
        size = _device_size(form, algorithms.values(), options)
        self.scale = loss_scale(form, options.utility_bounds)
        setting = Setting(
            form, self.scale, options.recall, options.seed, options.max_memory, source
        )
        learners = seat_learners(setting, algorithms, size)
        self.seats: list[Seat | Opponent] = [
            learners[player] if player in learners else seat_opponent(form, player, entry)
            for player, entry in enumerate(entries)
        ]
        self.changing = [seat for seat in self.seats if isinstance(seat, Changing)]
        self.learners = [seat for seat in self.seats if isinstance(seat, Seat)]
        self.algorithms = [algorithms.get(player) for player in range(len(entries))]
        self.turns = plan_turns(self.algorithms)
        self.rng = new_rng(options.seed)
        self.episodes = 0
        self.returns = np.zeros(len(entries))
        self.rounds = Rounds((), (), {})
        self._pacer = Pacer()
        self.reservoir = (
            reservoir.Reservoir(require_exact(form), size, options.seed) if size else None
        )
        self.sampled_mean: SampledMean | None = None

    def train(self, episodes: int, total_moves: float = math.inf) -> None:
        """Plays more episodes, but none once `moves` has reached a total. Ctrl-C stops it too."""
        end = self.episodes + episodes
        run = functools.partial(self.advance, total_moves=total_moves)
        with catching(signal.SIGINT) as interrupted:
            while self.episodes < end and self.moves < total_moves and not interrupted:
                if total_moves < math.inf:
                    self._check_has_moves()
                self._pacer.run(run, end - self.episodes)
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
        behavioral = _policy_of(self.seats[player], average=False).on(compiled)
        return sequence_form(compiled.treeplexes[player], behavioral)

    @functools.cached_property
    def _exact_form(self) -> Compiled:
        return exact_form(self.form)

    def restarted(self) -> "Session":
        """Returns a session that will play the same episodes as this one did, from the first."""
        options = dataclasses.replace(
            self.options,
            utility_bounds=(self.scale.low, self.scale.high),
            keep_device=False,
            device_size=None,
        )
        entries: list[Any] = []
        for seat in self.seats:
            if isinstance(seat, Seat | Changing):
                entries.append(seat.algorithm if isinstance(seat, Seat) else seat.settings)
            else:
                entries.append(Joint(self.rules, [_policy_of(seat, average=False)]))
        return new_session(self.form, entries, options)

    def _check_has_moves(self) -> None:
        samples = any(seat.algorithm.feedback != "full" for seat in self.learners)
        if not samples or (self.moves == 0 and self.episodes - self.counted_from >= _PATIENCE):
            raise InputError(
                "No learner here chooses moves in play, so a budget of moves would never be "
                "spent. Give a number of episodes."
            )

    def policy(self, average: bool) -> Joint:
        """Returns a snapshot of the average or the current policy, without the seats of bots."""
        seats = [seat for seat in self.seats if not isinstance(seat, Actor)]
        return Joint(self.rules, [_policy_of(seat, average) for seat in seats])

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
        compiled, own = exact_form(self.form), self.learners[0].policy(average=True, even=True)
        seats = (own if isinstance(seat, Seat) else _policy_of(seat, True) for seat in self.seats)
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
                "needs. Train it with mode='compiled', or ask for regret(player, realized=True)."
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


def new_session(
    form: Form, entries: Entries, options: Options, source: Source | None = None
) -> Session:
    """Seats an algorithm or a policy for each player."""
    has_responder = any(isinstance(entry, BestResponder) for entry in entries)
    if has_responder and (len(entries) != 2 or not any(isinstance(e, Algorithm) for e in entries)):
        raise InputError("BestResponder needs a two-player game, with a learner in the other seat.")
    kind = CompiledSession if form.is_exact else OnDemandSession
    session = kind(form, entries, options, source)
    session.change_opponents()
    return session


def _policy_of(seat: Seat | Opponent, average: bool) -> SeatPolicy:
    if isinstance(seat, Actor):
        raise InputError(
            f"Seat {seat.player} is a bot or an agent. Its probabilities are not known, so there "
            "is no regret against it. Score the learner with head_to_head."
        )
    if isinstance(seat, Changing):
        return seat.policy()
    return seat.policy(average) if isinstance(seat, Seat) else seat


def _device_size(form: Form, algorithms: Iterable[Algorithm], options: Options) -> int:
    keep, size = options.keep_device, options.device_size
    if keep is None:
        keep = size is not None or any(one.correlates for one in algorithms)
    check_flag("keep_device", keep)
    if not keep:
        return 0
    usual = reservoir.default_size(require_exact(form, "A correlation device"))
    return usual if size is None else check_count("device_size", size, 1)


class CompiledSession(Session):
    """Runs in kernels, and never calls OpenSpiel."""

    form: Compiled

    def __init__(
        self, form: Form, entries: Entries, options: Options, source: Source | None = None
    ) -> None:
        super().__init__(form, entries, options, source)
        self._losses = self.scale.losses(self.form.nodes.payoffs)
        self._states = tuple(self._state_of(seat) for seat in self.seats)
        self._full = {
            p: one for p, one in enumerate(self.algorithms) if one and one.feedback == "full"
        }
        self.rounds = Rounds(self._states, self.form.treeplexes, self._full)
        self._fixed_gradient: Floats | None = None
        if len(self.learners) == 1 and not self.learners[0].keeps_mean:
            self.sampled_mean = SampledMean(self.form.treeplexes[self.learners[0].player])

    def _state_of(self, seat: Seat | Opponent) -> Any:
        if isinstance(seat, SeatPolicy):
            return fixed_state(seat.on(self.form))
        assert isinstance(seat, TableSeat | Changing)
        return seat.state

    def __getstate__(self) -> dict[str, object]:
        kernels = "_play", "_readers"
        return {name: value for name, value in vars(self).items() if name not in kernels}

    @functools.cached_property
    def _readers(self) -> dict[int, Callable[[], Floats]]:
        return {}

    def strategy(self, player: int) -> Floats:
        if player not in self._readers:
            treeplex = self.form.treeplexes[player]
            self._readers[player] = strategy_reader(self._states[player], treeplex)
        return self._readers[player]()

    def behavioral(self, player: int) -> Floats:
        """Returns a copy of a seat's current policy."""
        return calls.current_behavioral(self._states[player], self.form.treeplexes[player])

    def _gradient(self, compiled: Compiled, player: int, strategies: list[Floats]) -> Floats:
        if self._fixed_gradient is None:
            self._fixed_gradient = compiled.gradient(player, strategies)
        return self._fixed_gradient

    def _run(self, count: int, total_moves: float) -> None:
        if total_moves < math.inf:
            longest = max(self.form.depth * len(self.learners), 1)
            count = min(count, max(int(total_moves - self.moves) // longest, 1))
        sample = self.reservoir
        end = self.episodes + count
        advance = self._play_rounds if self._full else self._sample
        while sample is not None and sample.next_round < end:
            advance(sample.next_round - self.episodes)
            sample.take([self.behavioral(player) for player in self.form.players])
        advance(end - self.episodes)

    @functools.cached_property
    def _play(self) -> Callable[[int, int], None]:
        form, size = self.form, len(self.seats)
        cursors = np.zeros(size, CURSOR)
        scratch = np.zeros((size, form.depth), STEP), cursors
        fixed = self._states, form.nodes, form.links, self._losses, self.turns, *scratch
        totals = self.returns, self.rng
        kinds = [*map(type, self._states), Links] if form.links else map(type, self._states)
        kernel = specialize(play_episodes, *kinds)
        with abandonable():  # Compiling takes seconds, and need not hold up Ctrl-C.
            run = functools.partial(pinned(kernel, *fixed, *totals, 0, 0), *fixed, *totals)
        choices = cursors["choices"]
        learners = [seat.player for seat in self.learners if seat.algorithm.feedback != "full"]

        def play(done: int, count: int) -> None:
            run(done, count)
            counts = choices.tolist()
            self.moves += sum(counts[player] for player in learners)
            choices.fill(0)

        return play

    def _sample(self, count: int) -> None:
        mean, end = self.sampled_mean, self.episodes + count
        while mean is not None and mean.next_round < end:
            self._play(self.episodes, mean.next_round - self.episodes)
            self.episodes = mean.next_round
            mean.take(self.behavioral(self.learners[0].player))
        self._play(self.episodes, end - self.episodes)
        self.episodes = end

    def _play_rounds(self, count: int) -> None:
        samples = len(self._full) < len(self.learners)
        losses: Losses = functools.partial(self.form.gradients, payoffs=self._losses)
        # A gradient on a graph can take a minute. Let Ctrl-C stop it, before anything changes.
        alike = len({one.alternates for one in self._full.values()}) == 1
        if alike and not samples and not self.form.is_walkable:
            losses = abandonable()(losses)
        for _ in self.rounds.play(count, losses, lambda: samples and self._play(self.episodes, 1)):
            self.episodes += 1


class OnDemandSession(Session):
    """Plays through OpenSpiel, and lets the learners' treeplexes grow."""

    def _run(self, count: int, total_moves: float) -> None:
        rules = self.rules
        learners = self.learners
        loss = self.scale.loss
        play = self._episode_function()
        turns = [
            (int(explorer), [seat for seat in learners if learns[seat.player]])
            for explorer, learns in zip(*self.turns, strict=True)
        ]
        interval = min((seat.memory_check_interval for seat in learners), default=1)
        totals, (low, high) = self.returns.tolist(), self.scale
        uncounted = self.moves - sum(seat.choices for seat in learners)
        has_actors = any(isinstance(seat, Actor) for seat in self.seats)
        try:
            with rules.playing(), global_seeds(0) if has_actors else contextlib.nullcontext():
                for episode in range(self.episodes, self.episodes + count):
                    if episode % interval == 0:
                        check_memory(learners, self.options.max_memory)
                    explorer, learning = turns[episode % len(turns)]
                    returns = rules.returns(play(explorer))
                    for value in returns:
                        if not low <= value <= high:
                            loss(rules, value)  # It warns, or refuses, before anything is learned.
                    for seat in learners:
                        seat.check_recall()
                    for seat in learning:
                        seat.learn(loss(rules, returns[seat.player]))
                    totals, self.episodes = [*map(operator.add, totals, returns)], episode + 1
                    if total_moves < math.inf and (
                        uncounted + sum([seat.choices for seat in learners]) >= total_moves
                    ):
                        break
        finally:
            self.moves = uncounted + sum(seat.choices for seat in learners)
            self.returns[:] = totals

    def _episode_function(self) -> Callable[[int], pyspiel.State]:
        """Returns a function that plays an episode, given the seat that explores."""
        players: list[Any] = [
            seat if isinstance(seat, Seat | Actor) else _policy_of(seat, False).new_player()
            for seat in self.seats
        ]
        if not any(isinstance(seat, Actor) for seat in players):
            return functools.partial(play_episode, self.rules, players, self.rng)

        def play(explorer: int) -> pyspiel.State:
            # Seeds come from the run's own generator, so that a resumed run repeats them.
            seeds = [int(uniform(self.rng) * 2**31) for _ in range(len(players) + 1)]
            seed_globals(seeds.pop())
            seated = [
                one.seated(seed) if isinstance(one, Actor) else one
                for one, seed in zip(players, seeds, strict=True)
            ]
            return play_with_bots(self.rules, seated, self.rng, explorer)

        return play
