"""The mean of a learner's strategies, from snapshots, where it cannot be kept as it goes."""

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.treeplex.treeplex import Treeplex, sequence_form

_GROWTH = 128
_SEQUENCES_PER_EPISODE = 2000


class SampledMean:
    """The trapezoid rule over episodes that are fixed in advance, so that runs are repeatable.

    Where one step changes the policy at many infosets, adding each strategy to a sum would take
    far longer than the step.

    Attributes:
        total: The weighted sum of the strategies so far.
        marks: The episodes at which the last snapshot was taken, and the next is due.
    """

    def __init__(self, treeplex: Treeplex) -> None:
        self._treeplex = treeplex
        self._least_gap = 1 + treeplex.num_sequences // _SEQUENCES_PER_EPISODE
        self.total = np.zeros(treeplex.num_sequences)
        self.marks = np.array([-1, 0])

    @property
    def next_round(self) -> int:
        """The episode before which `take` must be called next."""
        return int(self.marks[1])

    def take(self, behavioral: Floats) -> None:
        """Adds a strategy, for the episodes that are nearer to it than to any other snapshot."""
        last, now = self.marks.tolist()
        following = now + self._least_gap + now // _GROWTH
        self.total += (following - last) / 2 * sequence_form(self._treeplex, behavioral)
        self.marks[:] = now, following

    def is_exact(self, episodes: int) -> bool:
        """Whether there is a snapshot of each episode's strategy."""
        return self._least_gap == 1 and episodes <= _GROWTH

    def mean(self, episodes: int, current: Floats) -> Floats:
        """Returns the mean strategy. The `current` policy makes up for the odd episodes."""
        strategy = sequence_form(self._treeplex, current)
        return (
            (self.total + (episodes - self.total[0]) * strategy) / episodes
            if episodes
            else strategy
        )
