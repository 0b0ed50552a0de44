"""The two ways of running episodes: on a compiled game, and through OpenSpiel."""

import abc
import dataclasses
import functools
import operator
import signal
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from openspiel_bandit.algorithm_base import calls
from openspiel_bandit.algorithm_base.algorithm import Algorithm, new_sequences
from openspiel_bandit.algorithm_base.state import STEP
from openspiel_bandit.core.arrays import Floats, record_type
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_player
from openspiel_bandit.core.jit import pinned, specialize
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.evaluation.engines import sequence_forms
from openspiel_bandit.forms.choice import exact_form
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.form import MAX_MEMORY, Form
from openspiel_bandit.games.keys import Key
from openspiel_bandit.games.losses import loss_scale
from openspiel_bandit.graphs.automaton import Links
from openspiel_bandit.policies.device import Mixture, mix
from openspiel_bandit.policies.policy import Joint, PolicyLike, Seat, seat_of
from openspiel_bandit.policies.table import laid_out
from openspiel_bandit.training import reservoir
from openspiel_bandit.training.compiled_loop import CURSOR, FixedState, play_episodes
from openspiel_bandit.training.pacing import Pacer, abandonable, catching
from openspiel_bandit.training.requirements import check_form, check_graph_memory
from openspiel_bandit.training.rounds import Losses, Rounds
from openspiel_bandit.training.sampled_mean import SampledMean
from openspiel_bandit.training.seat import LearningSeat, check_memory
from openspiel_bandit.training.seating import new_seat
from openspiel_bandit.training.shared_seat import SharedSeat
from openspiel_bandit.training.turns import plan_turns
from openspiel_bandit.treeplex.treeplex import Treeplex

_FIXED = record_type(policy=np.float64)


@dataclasses.dataclass
class Options:
    """A run's options, which Trainer documents."""

    seed: int = 0
    recall: str = "refine"
    utility_bounds: tuple[float, float] | None = None
    max_memory: int = MAX_MEMORY
    keep_device: bool | None = None
    device_size: int | None = None
    # The keys that a checkpoint was made with.
    keys: Mapping[int, Key] = dataclasses.field(default_factory=dict)


class Session(abc.ABC):
    """What a Trainer holds, and a checkpoint stores: seats, and the totals of their episodes.

    Attributes:
        returns: [players] the sum of the returns of all sampled episodes.
        rounds: The loop of the seats that learn from full feedback.
        reservoir: The sample behind the correlation device, if one is kept.
        sampled_mean: What the regret of a lone SharedOMD learner is computed from.
    """

    def __init__(
        self, form: Form, entries: Sequence[Algorithm | PolicyLike], options: Options
    ) -> None:
        self.form, self.rules, self.options = form, form.rules, options
        self.mode_reason = form.reason
        algorithms = {p: one for p, one in enumerate(entries) if isinstance(one, Algorithm)}
        check_form(form, algorithms.values())
        size = _device_size(form, algorithms.values(), options)
        check_graph_memory(form, algorithms, options.max_memory, size)
        self.scale = loss_scale(form, options.utility_bounds)
        self.seats: list[LearningSeat | Seat] = [
            new_seat(form, player, entry, options.recall, self.scale, options.keys.get(player))
            if isinstance(entry, Algorithm)
            else laid_out(form, seat_of(form.rules, entry, player))
            for player, entry in enumerate(entries)
        ]
        self.learners = [seat for seat in self.seats if isinstance(seat, LearningSeat)]
        self.algorithms = [algorithms.get(player) for player in range(len(entries))]
        self.turns, self.rng = plan_turns(self.algorithms), new_rng(options.seed)
        self.episodes, self.returns = 0, np.zeros(len(entries))
        self.rounds, self._pacer = Rounds((), (), {}), Pacer()
        self.reservoir = reservoir.Reservoir(form.exact(), size, options.seed) if size else None
        self.sampled_mean: SampledMean | None = None

    def train(self, episodes: int) -> None:
        """Plays more episodes. Ctrl-C stops it at a whole one."""
        end = self.episodes + episodes
        with catching(signal.SIGINT) as interrupted:
            while self.episodes < end and not interrupted:
                self._pacer.run(self._run, end - self.episodes)
        if interrupted:
            raise KeyboardInterrupt

    def policy(self, average: bool) -> Joint:
        """Returns a snapshot of the average or the current policy."""
        seats = (s.table(average) if isinstance(s, LearningSeat) else s for s in self.seats)
        return Joint(self.rules, seats)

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
        if (learners := [seat.player for seat in self.learners]) != [player]:
            raise InputError(
                f"Player {player}'s regret needs it to learn and the other seats to be fixed "
                f"policies, but the learners here are {learners}. In self-play, use nash_conv."
            )
        compiled, own = exact_form(self.form), self.learners[0].table(average=True, even=True)
        seats = (own if isinstance(seat, LearningSeat) else seat for seat in self.seats)
        strategies = sequence_forms(compiled, [seat.on(compiled) for seat in seats])
        if isinstance(self.learners[0], SharedSeat) and not realized:
            strategies[player] = self._sampled_strategy(player)
        if player in self.rounds.played:  # The algorithm's own average may be weighted.
            strategies[player] = self.rounds.played[player] / max(self.episodes, 1)
        return (
            compiled.treeplexes[player],
            strategies[player],
            self._gradient(compiled, player, strategies),
        )

    def _sampled_strategy(self, player: int) -> Floats:
        if self.sampled_mean is None:
            raise InputError(
                "On demand, SharedOMD does not keep the mean of its strategies, which this regret "
                "needs. Train it with mode='compiled', or ask for regret(player, realized=True)."
            )
        if not self.sampled_mean.is_exact(self.episodes):
            self.rules.warn_once(
                "sampled regret",
                "SharedOMD's regret rests on a sample: its strategy is read at intervals of under "
                "1% of the episodes so far, or longer ones in a large game.",
            )
        return self.sampled_mean.mean(
            self.episodes, self.learners[0].table(False).on(self.form.exact())
        )

    def _gradient(self, compiled: Compiled, player: int, strategies: list[Floats]) -> Floats:
        return compiled.gradient(player, strategies)

    @abc.abstractmethod
    def _run(self, count: int) -> None:
        """Plays and learns from more episodes."""


def new_session(form: Form, entries: Sequence[Algorithm | PolicyLike], options: Options) -> Session:
    """Seats an algorithm or a policy for each player."""
    return (CompiledSession if form.is_exact else OnDemandSession)(form, entries, options)


def _device_size(form: Form, algorithms: Iterable[Algorithm], options: Options) -> int:
    keep, size = options.keep_device, options.device_size
    if keep is None:
        keep = size is not None or any(one.correlates for one in algorithms)
    check_flag("keep_device", keep)
    if not keep:
        return 0
    usual = reservoir.default_size(form.exact("A correlation device"))
    return usual if size is None else check_count("device_size", size, 1)


class CompiledSession(Session):
    """Runs in kernels, and never calls OpenSpiel."""

    form: Compiled

    def __init__(
        self, form: Form, entries: Sequence[Algorithm | PolicyLike], options: Options
    ) -> None:
        super().__init__(form, entries, options)
        self._losses = self.scale.losses(self.form.nodes.payoffs)
        self._states = tuple(
            seat.state
            if isinstance(seat, LearningSeat)
            else FixedState(new_sequences(_FIXED, seat.on(self.form)), np.zeros(0, _FIXED))
            for seat in self.seats
        )
        self._full = {
            p: one for p, one in enumerate(self.algorithms) if one and one.feedback == "full"
        }
        self.rounds = Rounds(self._states, self.form.treeplexes, self._full)
        self._fixed_gradient: Floats | None = None
        if len(self.learners) == 1 and isinstance(self.learners[0], SharedSeat):
            self.sampled_mean = SampledMean(self.learners[0].treeplex)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_play"}

    def behavioral(self, player: int) -> Floats:
        """Returns a copy of a seat's current policy."""
        return calls.current_behavioral(self._states[player], self.form.treeplexes[player])

    def _gradient(self, compiled: Compiled, player: int, strategies: list[Floats]) -> Floats:
        if self._fixed_gradient is None:
            self._fixed_gradient = compiled.gradient(player, strategies)
        return self._fixed_gradient

    def _run(self, count: int) -> None:
        sample, end = self.reservoir, self.episodes + count
        advance = self._play_rounds if self._full else self._sample
        while sample is not None and sample.next_round < end:
            advance(sample.next_round - self.episodes)
            sample.take([self.behavioral(player) for player in self.form.players])
        advance(end - self.episodes)

    @functools.cached_property
    def _play(self) -> Callable[[int, int], None]:
        form, size = self.form, len(self.seats)
        scratch = np.zeros((size, form.depth), STEP), np.zeros(size, CURSOR)
        fixed = self._states, form.nodes, form.links, self._losses, self.turns, *scratch
        totals = self.returns, self.rng
        kinds = [*map(type, self._states), Links] if form.links else map(type, self._states)
        kernel = specialize(play_episodes, *kinds)
        with abandonable():  # Compiling takes seconds, and need not hold up Ctrl-C.
            return functools.partial(pinned(kernel, *fixed, *totals, 0, 0), *fixed, *totals)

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

    def _run(self, count: int) -> None:
        rules, rng, learners, loss = self.rules, self.rng, self.learners, self.scale.loss
        players = [s if isinstance(s, LearningSeat) else s.new_player() for s in self.seats]
        turns = [
            (int(explorer), [seat for seat in learners if learns[seat.player]])
            for explorer, learns in zip(*self.turns, strict=True)
        ]
        interval = min((seat.memory_check_interval for seat in learners), default=1)
        totals, (low, high) = self.returns.tolist(), self.scale
        try:
            with rules.playing():
                for episode in range(self.episodes, self.episodes + count):
                    if episode % interval == 0:
                        check_memory(learners, self.options.max_memory)
                    explorer, learning = turns[episode % len(turns)]
                    returns = rules.returns(play_episode(rules, players, rng, explorer))
                    for value in returns:
                        if not low <= value <= high:
                            loss(rules, value)  # It warns, or refuses, before anything is learned.
                    for seat in learners:
                        seat.check_recall()
                    for seat in learning:
                        seat.learn(loss(rules, returns[seat.player]))
                    totals, self.episodes = [*map(operator.add, totals, returns)], episode + 1
        finally:
            self.returns[:] = totals
