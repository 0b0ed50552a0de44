"""The two ways of running episodes: on a compiled game, and through OpenSpiel."""

import contextlib
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base import calls
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.state import STEP
from openspiel_bandit.algorithms.seats.seat import Seat, check_memory
from openspiel_bandit.algorithms.seats.table_seat import TableSeat
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.jit import pinned, specialize
from openspiel_bandit.core.rng import uniform
from openspiel_bandit.evaluation.players.lineups import play_with_bots
from openspiel_bandit.evaluation.players.seeds import global_seeds, seed_globals
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.graphs.automaton import Links
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.training.base_session import Entries, Options, Session, policy_of
from openspiel_bandit.training.compiled_loop import CURSOR, play_episodes
from openspiel_bandit.training.opponents.actors import Actor
from openspiel_bandit.training.opponents.adversaries import BestResponder
from openspiel_bandit.training.opponents.changing import Changing
from openspiel_bandit.training.opponents.fixed import fixed_state
from openspiel_bandit.training.opponents.seating import Opponent
from openspiel_bandit.training.pacing import abandonable
from openspiel_bandit.training.rounds import Losses, Rounds, strategy_reader
from openspiel_bandit.training.sampled_mean import SampledMean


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
        form = self.form
        size = len(self.seats)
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
        mean = self.sampled_mean
        end = self.episodes + count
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
        scale = self.scale
        play = self._episode_function()
        turns = [
            (int(explorer), [seat for seat in learners if learns[seat.player]])
            for explorer, learns in zip(*self.turns, strict=True)
        ]
        interval = min((seat.memory_check_interval for seat in learners), default=1)
        totals = self.returns.tolist()
        (low, high) = self.scale
        uncounted = self.moves - sum(seat.choices for seat in learners)
        has_actors = any(isinstance(seat, Actor) for seat in self.seats)
        try:
            with rules.playing(), global_seeds(0) if has_actors else contextlib.nullcontext():
                for episode in range(self.episodes, self.episodes + count):
                    if episode % interval == 0:
                        check_memory(learners, self.options.max_memory)
                    explorer, learning = turns[episode % len(turns)]
                    returns = rules.returns(play(explorer))
                    won = returns
                    for value in returns:
                        if not low <= value <= high:  # Warn, or refuse, before anything is learned.
                            won = [scale.clipped(rules, one) for one in returns]
                    for seat in learners:
                        seat.check_recall()
                    for seat in learning:
                        seat.learn(seat.feedback(won[seat.player], scale))
                    totals = [*map(operator.add, totals, returns)]
                    self.episodes = episode + 1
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
            seat if isinstance(seat, Seat | Actor) else policy_of(seat, False).new_player()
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
