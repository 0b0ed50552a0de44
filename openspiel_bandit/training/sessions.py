"""The two ways of running episodes: on a compiled game, and through OpenSpiel."""

import abc
import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np

from openspiel_bandit.core.arrays import Floats, record_type
from openspiel_bandit.core.jit import pinned, specialize
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.losses import LossScale
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.automaton import Links
from openspiel_bandit.graphs.graph import Graph
from openspiel_bandit.learners import calls
from openspiel_bandit.learners.algorithm import new_sequences
from openspiel_bandit.learners.state import STEP
from openspiel_bandit.policies.policy import Seat
from openspiel_bandit.training.compiled_loop import CURSOR, FixedState, play_episodes
from openspiel_bandit.training.pacing import abandonable
from openspiel_bandit.training.seat import LearningSeat, check_memory
from openspiel_bandit.training.turns import plan_turns
from openspiel_bandit.treeplex.treeplex import multiply_down

_FIXED = record_type(policy=np.float64)


class Session(abc.ABC):
    """Seats, and the running totals of their episodes.

    Attributes:
        returns: [players] the sum of the returns of all sampled episodes.
        played: For each full-feedback seat, the sum of its sequence-form strategies.
        stage: The full-feedback seats that have learned in a round that a signal cut short.
    """

    def __init__(
        self, rules: Rules, seats: Sequence[LearningSeat | Seat], scale: LossScale, seed: int
    ) -> None:
        self.rules, self.seats, self.scale = rules, list(seats), scale
        self.learners = [seat for seat in seats if isinstance(seat, LearningSeat)]
        self.turns = plan_turns([getattr(seat, "algorithm", None) for seat in seats])
        self.rng = new_rng(seed)
        self.episodes = self.stage = 0
        self.returns = np.zeros(rules.num_players)
        self.played: dict[int, Floats] = {}

    @abc.abstractmethod
    def run(self, count: int, max_memory: int) -> None:
        """Plays and learns from more episodes."""


class CompiledSession(Session):
    """Runs in kernels, and never calls OpenSpiel."""

    def __init__(
        self, compiled: Compiled, seats: Sequence[LearningSeat | Seat], scale: LossScale, seed: int
    ) -> None:
        super().__init__(compiled.rules, seats, scale, seed)
        self._compiled, self._losses = compiled, scale.losses(compiled.nodes.payoffs)
        self._links = compiled.links if isinstance(compiled, Graph) else None
        self._states = tuple(
            seat.state
            if isinstance(seat, LearningSeat)
            else FixedState(new_sequences(_FIXED, seat.on(compiled)), np.zeros(0, _FIXED))
            for seat in seats
        )
        self._full = [seat for seat in self.learners if seat.algorithm.feedback == "full"]
        self.played = {seat.player: np.zeros(seat.treeplex.num_sequences) for seat in self._full}
        depth = (
            compiled.facts.depth
            if isinstance(compiled, Graph)
            else max(t.depth for t in compiled.treeplexes)
        )
        self._paths, self._cursors = (
            np.zeros((len(seats), depth), STEP),
            np.zeros(len(seats), CURSOR),
        )

    def run(self, count: int, max_memory: int) -> None:
        if not self._full:
            self._sample(count)
            return
        for _ in range(count):
            self._full_feedback_round()

    def behavioral(self, player: int) -> Floats:
        """Returns a copy of a seat's current policy."""
        return calls.current_behavioral(self._states[player], self._compiled.treeplexes[player])

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_play"}

    @functools.cached_property
    def _play(self) -> Callable[[int, int], None]:
        fixed = (
            self._states,
            self._compiled.nodes,
            self._links,
            self._losses,
            self.turns,
            self._paths,
            self._cursors,
            self.returns,
            self.rng,
        )
        kernel = specialize(play_episodes, *map(type, self._states), *[Links] * bool(self._links))
        with abandonable():  # Compiling takes seconds, and need not hold up Ctrl-C.
            return functools.partial(pinned(kernel, *fixed, 0, 0), *fixed)

    def _sample(self, count: int) -> None:
        self._play(self.episodes, count)
        self.episodes += count

    def _full_feedback_round(self) -> None:
        """A round is a few passes over whole arrays, so its loop can stay in Python."""
        strategies = [self._strategy(player) for player in range(len(self.seats))]
        samples = len(self._full) < len(self.learners)
        alternating = {seat.algorithm.alternates for seat in self._full}
        # A gradient on a graph can take a minute. Such a round can stop where nothing is lost.
        resumable = self._links is not None and not samples and len(alternating) == 1
        if samples:
            self._sample(1)
        while self.stage < len(self._full):
            seats = self._full[self.stage : self.stage + 1 if True in alternating else None]
            with abandonable() if resumable else contextlib.nullcontext():
                players = [seat.player for seat in seats]
                gradients = self._compiled.gradients(players, strategies, self._losses)
            for seat, losses in zip(seats, gradients, strict=True):
                self.played[seat.player] += strategies[seat.player]
                calls.bind(calls.learn_from_vector, seat.state)(seat.state, losses)
                if seat.algorithm.alternates and seat is not self._full[-1]:
                    strategies[seat.player] = self._strategy(seat.player)
                self.stage += 1
        self.episodes, self.stage = self.episodes + (not samples), 0

    def _strategy(self, player: int) -> Floats:
        treeplex, strategy = self._compiled.treeplexes[player], self.behavioral(player)
        multiply_down(treeplex.parents, treeplex.starts, strategy)
        return strategy


class OnDemandSession(Session):
    """Plays through OpenSpiel, and lets the learners' treeplexes grow."""

    def run(self, count: int, max_memory: int) -> None:
        rules, rng, learners = self.rules, self.rng, self.learners
        players = [s if isinstance(s, LearningSeat) else s.new_player() for s in self.seats]
        explorers, learns = self.turns.explorers.tolist(), self.turns.learns.tolist()
        with rules.playing():
            for _ in range(count):
                check_memory(learners, max_memory)
                turn = self.episodes % len(explorers)
                returns = play_episode(rules, players, rng, explorers[turn]).returns()
                losses = [self.scale.loss(rules, value) for value in returns]
                for learning in learners:
                    learning.check_recall()
                for learning in learners:
                    if learns[turn][learning.player]:
                        learning.learn(losses[learning.player])
                self.returns += returns
                self.episodes += 1
