"""The forward pass for a grid of infosets, as matrix products.

A tensor there is the sum of a place's part and a hand's part, and so is the first layer's output.
"""

import numpy as np

from openspiel_bandit.algorithms.neural.inputs import squashed
from openspiel_bandit.algorithms.neural.network import Singles
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.policies.seat_policy import Batch

_BLOCK = 512  # The units of so many infosets stay in the processor's cache.


def probabilities(
    layers: list[tuple[Singles, Singles]], usual: Singles, player: int, batch: Batch
) -> Floats:
    """Returns [moves, hands] π, for a network's matrices and biases."""
    (first, first_biases), *middle, (last, last_biases) = layers
    inputs = first[: len(usual)]
    by_hand = squashed(batch.of_hands) @ inputs
    by_place = (squashed(batch.of_places) - usual) @ inputs
    by_place += first[len(usual) + player] + first_biases
    used, columns = np.unique(batch.actions, return_inverse=True)
    outputs = np.ascontiguousarray(last[:, used])
    logits = np.empty((len(by_place), len(by_hand), len(used)), np.float32)
    step = max(_BLOCK // len(by_hand), 1)
    for start in range(0, len(by_hand), _BLOCK):
        hands = slice(start, start + _BLOCK)
        for place in range(0, len(by_place), step):
            places = slice(place, place + step)
            units = _rectified(by_hand[hands] + by_place[places, None])
            shape = units.shape[:2]
            units = units.reshape(-1, units.shape[2])
            for matrix, biases in middle:
                units = units @ matrix
                units += biases
                _rectified(units)
            logits[places, hands] = (units @ outputs).reshape(*shape, -1)
    legal = logits[batch.places, :, columns] + last_biases[batch.actions, None]
    starts = np.flatnonzero(np.diff(batch.places, prepend=-1))
    legal -= np.maximum.reduceat(legal, starts)[batch.places]
    weights = np.exp(np.maximum(legal, np.float32(-60))).astype(np.float64)
    return weights / np.add.reduceat(weights, starts)[batch.places]


def _rectified(units: Singles) -> Singles:
    return np.maximum(units, np.float32(0), out=units)
