"""A bounded, uniform sample of the rounds' joint policies."""

import math

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.rng import new_rng, uniform
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.policies.device import Mixture

_RESERVOIR_STREAM = 1  # A stream of its own, so that keeping a device changes no episode.


def default_size(compiled: Compiled) -> int:
    """Returns a size that holds about a million probabilities, within [128, 2048] policies."""
    sequences = sum(treeplex.num_sequences for treeplex in compiled.treeplexes)
    return min(max(2**20 // sequences, 128), 2048)


class Reservoir:
    """Li's Algorithm L. It knows in advance which round it wants, so other rounds cost nothing.

    Attributes:
        next_round: The round whose joint policy `take` must be given next.
        samples: For each player, [size, sequences] behavioural vectors.
    """

    def __init__(self, compiled: Compiled, size: int, seed: int) -> None:
        self.compiled = compiled
        self.size = size
        self.rng = new_rng(seed, _RESERVOIR_STREAM)
        self.next_round = 0
        self.threshold = 1.0
        self.samples = [np.zeros((size, tp.num_sequences)) for tp in compiled.treeplexes]

    @property
    def filled(self) -> int:
        """The number of joint policies held."""
        return min(self.next_round, self.size)

    def take(self, behaviorals: list[Floats]) -> None:
        """Stores the joint policy of `next_round`, and draws the round after."""
        is_full = self.next_round >= self.size
        slot = int(uniform(self.rng) * self.size) if is_full else self.next_round
        for rows, behavioral in zip(self.samples, behaviorals, strict=True):
            rows[slot] = behavioral
        self.next_round += 1
        if self.next_round >= self.size:
            self.threshold *= (1 - uniform(self.rng)) ** (1 / self.size)
            skip = math.log1p(-uniform(self.rng)) / math.log1p(-min(self.threshold, 1 - 1e-16))
            self.next_round += int(skip)

    def device(self) -> Mixture:
        """Returns a copy of the sample, with equal weights."""
        samples = [rows[: self.filled].copy() for rows in self.samples]
        weights = np.full(self.filled, 1 / self.filled)
        return Mixture(self.compiled, weights, samples)
