"""The one loop of full feedback, in which a learner is shown the loss of every sequence."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from openspiel_bandit.algorithm_base import calls
from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.algorithm_base.state import State
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.treeplex.treeplex import Treeplex

# From some players, and everyone's strategy in sequence form, to those players' losses.
Losses = Callable[[list[int], list[Floats]], list[Floats]]


class Rounds:
    """A round is a few passes over whole arrays, so its loop can stay in Python.

    Attributes:
        played: For each learner, the sum of its sequence-form strategies.
        stage: How many learners have learned in a round that a signal cut short.
    """

    def __init__(
        self,
        states: Sequence[State],
        treeplexes: Sequence[Treeplex],
        learners: dict[int, Algorithm],
    ) -> None:
        self._states, self._treeplexes, self._learners = states, treeplexes, learners
        self.played = {player: np.zeros(treeplexes[player].num_sequences) for player in learners}
        self.stage = 0

    def play(self, count: int, losses: Losses, begin: Callable[[], object]) -> Iterator[None]:
        """Yields after each of some rounds. `begin` lets the other seats play an episode."""
        strategies = [np.ones(treeplex.num_sequences) for treeplex in self._treeplexes]
        reads = list(map(calls.strategy_reader, self._states, self._treeplexes, strategies))
        learn = {p: calls.vector_learner(self._states[p]) for p in self._learners}
        alternating = [p for p, algorithm in self._learners.items() if algorithm.alternates]
        groups = [[p] for p in self._learners] if alternating else [list(self._learners)]
        stale, others = reads, [read for p, read in enumerate(reads) if p not in alternating]
        for _ in range(count):
            for read in stale:
                read()
            begin()
            for group in groups[self.stage :]:
                for player, vector in zip(group, losses(group, strategies), strict=True):
                    self.played[player] += strategies[player]
                    learn[player](vector)
                    if player in alternating:
                        reads[player]()
                self.stage += 1
            stale, self.stage = others, 0
            yield
