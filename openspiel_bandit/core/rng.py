"""A random generator (SplitMix64) whose whole state is an array that its owner saves."""

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.errors import check_count
from openspiel_bandit.core.jit import kernel

Rng = NDArray[np.uint64]
"""The type of a random generator. Draw from it with `uniform`."""


def new_rng(seed: int, *stream: int) -> Rng:
    """Returns a generator. Different `stream` numbers give one seed independent generators."""
    sequence = np.random.SeedSequence(check_count("seed", seed), spawn_key=stream)
    return np.asarray(sequence.generate_state(1, np.uint64), np.uint64)


def branched(rng: Rng, branch: int) -> Rng:
    """Returns a generator that is independent of this one, and of its other branches."""
    return new_rng(int(rng[0]), branch)


@kernel
def uniform(rng: Rng) -> float:
    """Draws a random number, in a compiled method or in Python.

    Args:
        rng: The generator that `begin` was given.

    Returns:
        A number in [0, 1).
    """
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = rng[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


def pick(outcomes: list[tuple[int, float]], draw: float) -> int:
    """Returns the outcome that a draw from [0, 1) selects. It never has probability 0."""
    for outcome, probability in outcomes:
        draw -= probability
        if draw < 0:
            return outcome
    return max(outcomes, key=lambda pair: pair[1])[0]
