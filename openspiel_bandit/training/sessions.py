"""The two ways of running episodes: on a compiled game, and through OpenSpiel."""

import contextlib
import functools
import math
import operator
from collections.abc import Callable
from typing import cast

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base import calls
from openspiel_bandit.algorithms.base.rounds import Losses, Rounds, strategy_reader
from openspiel_bandit.algorithms.base.state import STEP, State
from openspiel_bandit.algorithms.seats.seat import Seat, check_memory
from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.jit import pinned, specialize
from openspiel_bandit.core.rng import uniform
from openspiel_bandit.core.system.pacing import abandonable
from openspiel_bandit.evaluation.players.lineups import play_with_bots
from openspiel_bandit.evaluation.players.seeds import global_seeds, seed_globals
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.public_trees.dealing import HELD
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.training.base_session import Options, Session
from openspiel_bandit.training.compiled_loop import CURSOR, play_episodes
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.sampled_mean import SampledMean


def new_session(
    form: Form, roster: Roster, options: Options, source: Source | None = None
) -> Session:
    """Seats a roster on a form. `source` is the checkpoint that it will be restored from."""
    kind = CompiledSession if form.is_exact else OnDemandSession
    session = kind(form, roster, options, source)
    session.change_opponents()
    return session


class CompiledSession(Session):
    """Runs in kernels, and never calls OpenSpiel."""

    form: Compiled

    def __init__(self, form: Form, roster: Roster, options: Options, source: Source | None) -> None:
        super().__init__(form, roster, options, source)
        self._losses = self.scale.losses(self.form.payoffs)
        self._states = tuple(cast(State, seat.state) for seat in self.seats)
        self._full = {
            p: one for p, one in enumerate(self.algorithms) if one and one.feedback == "full"
        }
        self.rounds = Rounds(self._states, self.form.treeplexes, self._full)
        self._fixed_gradient: Floats | None = None
        if len(self.learners) == 1 and not self.learners[0].keeps_mean:
            self.sampled_mean = SampledMean(self.form.treeplexes[self.learners[0].player])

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
    def _scratch(self) -> tuple[Records, Records, Ints]:
        """Each seat's moves in the last episode, how many those were, and the hands."""
        size = len(self.seats)
        paths = np.zeros((size, self.form.depth), STEP)
        return paths, np.zeros(size, CURSOR), np.zeros(HELD, np.int64)

    @functools.cached_property
    def _play(self) -> Callable[[int, int], None]:
        form = self.form
        _, cursors, _ = scratch = self._scratch
        fixed = self._states, form.nodes, form.links, form.deals, self._losses, self.turns, *scratch
        totals = self.returns, self.rng
        kinds = map(type, (*self._states, *filter(None, (form.links, form.deals))))
        kernel = specialize(play_episodes, *kinds)
        with abandonable():  # Compiling takes seconds, and need not hold up Ctrl-C.
            run = functools.partial(pinned(kernel, *fixed, *totals, 0, 0), *fixed, *totals)
        choices = cursors["choices"]
        learners = [seat.player for seat in self.learners if seat.algorithm.feedback != "full"]

        if pausing := [seat for seat in self.learners if seat.pauses]:
            run = functools.partial(_with_pauses, run, pausing)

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


def _with_pauses(run: Callable[[int, int], None], seats: list[Seat], done: int, count: int) -> None:
    end = done + count
    while done < end:
        step = min(end - done, *(seat.runway for seat in seats))
        run(done, step)
        done += step
        for seat in seats:
            seat.catch_up()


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
        try:
            with rules.playing(), global_seeds(0) if self._has_bots else contextlib.nullcontext():
                for episode in range(self.episodes, self.episodes + count):
                    if episode % interval == 0:
                        check_memory(learners, self.options.max_memory)
                    explorer, learning = turns[episode % len(turns)]
                    returns = rules.returns(play(explorer))
                    won = returns
                    for value in returns:
                        if not low <= value <= high:  # Refuse it before anything is learned.
                            won = [scale.checked(rules, one) for one in returns]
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

    @property
    def _has_bots(self) -> bool:
        return not all(opponent.has_policy for opponent in self.opponents)

    def _episode_function(self) -> Callable[[int], pyspiel.State]:
        """Returns a function that plays an episode, given the seat that explores."""
        bots = {one.player: one for one in self.opponents if not one.has_policy}
        players = {one.player: one.new_player(0) for one in self.seats if one.player not in bots}
        if not bots:
            return functools.partial(play_episode, self.rules, [*players.values()], self.rng)

        def play(explorer: int) -> pyspiel.State:
            # Seeds come from the run's own generator, so that a resumed run repeats them.
            seeds = [int(uniform(self.rng) * 2**31) for _ in range(self.rules.num_players + 1)]
            seed_globals(seeds.pop())
            seated = [
                bots[p].new_player(s) if p in bots else players[p] for p, s in enumerate(seeds)
            ]
            return play_with_bots(self.rules, seated, self.rng, explorer)

        return play
