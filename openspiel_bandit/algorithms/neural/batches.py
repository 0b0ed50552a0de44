"""The forward pass for a grid of infosets, whose tensors are a place's part plus a hand's.

The first layer's output is then such a sum too, so each part is worked out once. A place's part
is never added to the grid: since relu(x + p) = max(x, −p) + p, it goes through the layers alone.
"""

import numpy as np

from openspiel_bandit.algorithms.neural.inputs import squashed
from openspiel_bandit.algorithms.neural.network import Singles
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.policies.seat_policy import Batch

_BLOCK = 600  # The units of so many infosets stay in the processor's cache.


def probabilities(
    layers: list[tuple[Singles, Singles]], usual: Singles, player: int, batch: Batch
) -> Floats:
    """Returns [moves, hands] π, for a network's matrices and biases."""
    (first, first_biases), *middle, (last, last_biases) = layers
    used, columns = np.unique(batch.actions, return_inverse=True)
    inputs = first[: len(usual)]
    by_hand = squashed(batch.of_hands) @ inputs
    by_place = (squashed(batch.of_places) - usual) @ inputs
    by_place += first[len(usual) + player] + first_biases
    steps = []
    for matrix, biases in (*middle, (last[:, used], last_biases[used])):
        steps.append((-by_place[:, None], np.ascontiguousarray(matrix)))
        by_place = by_place @ matrix + biases
    logits = _on_grid(by_hand, steps)[batch.places, :, columns]
    logits += by_place[batch.places, columns, None]
    starts = np.flatnonzero(np.diff(batch.places, prepend=-1))
    logits -= np.maximum.reduceat(logits, starts)[batch.places]
    weights = np.exp(logits.clip(min=-60)).astype(np.float64)
    return weights / np.add.reduceat(weights, starts)[batch.places]


def _on_grid(by_hand: Singles, steps: list[tuple[Singles, Singles]]) -> Singles:
    """Returns [places, hands, outputs], given for each layer the places' floors and its matrix."""
    places = len(steps[0][0])
    grid = np.empty((places, len(by_hand), steps[-1][1].shape[1]), np.float32)
    places_at_once = max(_BLOCK // len(by_hand), 1)
    for hand in range(0, len(by_hand), _BLOCK):
        for place in range(0, places, places_at_once):
            block = slice(place, place + places_at_once), slice(hand, hand + _BLOCK)
            units = by_hand[block[1]]
            for floors, matrix in steps:
                units = np.maximum(units, floors[block[0]])
                units = (units.reshape(-1, len(matrix)) @ matrix).reshape(*units.shape[:2], -1)
            grid[block] = units
    return grid
