"""The gradient of NeuralOMD's loss, and Adam's step. For each move, the loss is

    −min(ρ·A, clip(ρ)·A) − α·entropy(π) + b·KL(uniform ‖ π) + d·KL(π ‖ π_played) + c·(V − target)²

where ρ = π(a) / π_played(a) for the action a that was taken, and A is its advantage. The third term
is the barrier. Unlike the others, its slope does not vanish as an action becomes rare.
"""

import math
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.neural.network import (
    Network,
    Singles,
    add_scaled,
    aligned_zeros,
    dot,
    hidden_pass,
    row_of,
    softmax,
    state_value,
)
from openspiel_bandit.algorithms.neural.rounds import MoveBuffer
from openspiel_bandit.core.arrays import Ints, Record
from openspiel_bandit.core.jit import vector_helper, vector_kernel
from openspiel_bandit.core.rng import Rng, uniform

_FIRST_DECAY = 0.9
_SECOND_DECAY = 0.99
_EPSILON = 1e-6
_TINY = 1e-25  # Moments below this become 0, since denormal numbers are slow.


class Loss(NamedTuple):
    """The weights of the loss's terms, and how far ρ may go from 1."""

    entropy: float
    divergence: float
    value: float
    clip: float
    barrier: float = 0.0


class Optimizer(NamedTuple):
    """Adam's state, and room for a backward pass.

    Attributes:
        gradient: Beside the weights. A step leaves it at zero.
        first: The running mean of the gradient.
        second: The running mean of its square.
        centre: [inputs] the inputs' mean under uniform play.
        deltas: [hidden layers, widest] the loss's slope in each unit's sum.
        policy: [actions] room for π.
        logs: [actions] room for log π.
    """

    gradient: Singles
    first: Singles
    second: Singles
    centre: Singles
    deltas: Singles
    policy: Singles
    logs: Singles


def new_optimizer(network: Network, centre: Singles) -> Optimizer:
    """Returns the state before any step."""
    size = len(network.weights)
    hidden = len(network.active)
    widest = network.units.shape[1]
    actions = network.layers[-1, 1]
    return Optimizer(
        gradient=aligned_zeros(size),
        first=aligned_zeros(size),
        second=aligned_zeros(size),
        centre=centre,
        deltas=aligned_zeros(hidden * widest).reshape(hidden, widest),
        policy=np.zeros(actions, np.float32),
        logs=np.zeros(actions, np.float32),
    )


@vector_kernel
def add_gradients(
    network: Network, optimizer: Optimizer, played: MoveBuffer, batch: Ints, loss: Loss
) -> None:
    """Adds the gradient of the mean loss of some moves to `optimizer.gradient`."""
    for number in batch:
        move = played.moves[number]
        places = played.places[move.start :]
        values = played.values[move.start :]
        hidden_pass(network, places[: move.inputs], values)
        legal = places[move.inputs : move.inputs + move.actions]
        _through_outputs(network, optimizer, move, legal, values[move.inputs :], loss, len(batch))
        _through_hidden(network, optimizer, places[: move.inputs], values)


@vector_helper
def _through_outputs(
    network: Network,
    optimizer: Optimizer,
    move: Record,
    legal: Ints,
    played_logs: Singles,
    loss: Loss,
    batch_size: int,
) -> None:
    policy = optimizer.policy
    logs = optimizer.logs
    softmax(network, legal, policy, logs)
    ratio = math.exp(min(logs[move.position] - played_logs[move.position], 30.0))
    is_clipped = ratio > 1 + loss.clip if move.advantage > 0 else ratio < 1 - loss.clip
    pull = 0.0 if is_clipped else ratio * move.advantage

    # Entropy and divergence together are Σ π·cost, whose slope in a logit is π·(cost − mean).
    mean = 0.0
    for k in range(len(legal)):
        logs[k] = loss.entropy * logs[k] + loss.divergence * (logs[k] - played_logs[k])
        mean += policy[k] * logs[k]
    optimizer.deltas[-1][:] = 0
    for k in range(len(legal)):
        slope = policy[k] * (logs[k] - mean + pull) - pull * (k == move.position)
        if loss.barrier:  # A branch, so that a run with no barrier keeps its rounding.
            slope += loss.barrier * (policy[k] - 1 / len(legal))
        _through_output(network, optimizer, legal[k], np.float32(slope / batch_size))
    slope = 2 * loss.value * (state_value(network) - move.target)
    _through_output(network, optimizer, network.layers[-1, 1] - 1, np.float32(slope / batch_size))


@vector_helper
def _through_output(network: Network, optimizer: Optimizer, row: int, slope: np.float32) -> None:
    start, rows, width = network.layers[-1]
    gradient = optimizer.gradient[start:]
    gradient[rows * width + row] += slope
    add_scaled(row_of(gradient, row, width), network.units[-2], slope)
    add_scaled(optimizer.deltas[-1][:width], row_of(network.weights[start:], row, width), slope)


@vector_helper
def _through_hidden(network: Network, optimizer: Optimizer, places: Ints, values: Singles) -> None:
    for layer in range(len(network.active) - 1, -1, -1):
        start, rows, width = network.layers[layer]
        gradient = optimizer.gradient[start:]
        delta = optimizer.deltas[layer][:width]
        units = network.units[2 * layer]
        for i in range(width):
            delta[i] = delta[i] if units[i] > 0 else np.float32(0)
        add_scaled(row_of(gradient, rows, width), delta, np.float32(1))
        if layer == 0:
            for k in range(len(places)):
                add_scaled(row_of(gradient, places[k], width), delta, values[k])
            return
        matrix = network.weights[start:]
        active = network.active[layer - 1]
        levels = network.units[2 * layer - 1]
        below = optimizer.deltas[layer - 1]
        for k in range(active[-1]):
            add_scaled(row_of(gradient, active[k], width), delta, levels[k])
            below[active[k]] = dot(row_of(matrix, active[k], width), delta)


@vector_kernel
def descend(
    network: Network, optimizer: Optimizer, steps: int, rate: float, first_rate: float
) -> None:
    """Takes Adam's step number `steps`, as if the first layer's inputs were centred.

    Centred inputs would not be sparse. So the biases hold b − centre·W, and follow W's changes.
    """
    _, rows, width = network.layers[0]
    end = (rows + 1) * width
    biases = row_of(network.weights, rows, width)
    slopes = row_of(optimizer.gradient, rows, width)
    for row in range(rows):
        centre = optimizer.centre[row]
        weights = row_of(network.weights, row, width)
        if centre != 0:
            add_scaled(row_of(optimizer.gradient, row, width), slopes, -centre)
        _adam(optimizer, row * width, width, steps, first_rate)
        change = row_of(optimizer.gradient, row, width)
        if centre != 0:
            add_scaled(biases, change, -centre)
        _apply(weights, change)
    _adam(optimizer, end - width, width, steps, first_rate)
    _adam(optimizer, end, len(network.weights) - end, steps, rate)
    _apply(network.weights[end - width :], optimizer.gradient[end - width :])


@vector_helper
def _adam(optimizer: Optimizer, start: int, size: int, steps: int, rate: float) -> None:
    """Turns a stretch of the gradient into the change of its weights."""
    gradient = optimizer.gradient[start : start + size]
    first = optimizer.first[start : start + size]
    second = optimizer.second[start : start + size]
    step = np.float32(-rate / (1 - _FIRST_DECAY**steps))
    unbias = np.float32(1 / (1 - _SECOND_DECAY**steps))
    for i in range(size):
        mean = first[i] + np.float32(1 - _FIRST_DECAY) * (gradient[i] - first[i])
        square = second[i] + np.float32(1 - _SECOND_DECAY) * (gradient[i] * gradient[i] - second[i])
        first[i] = np.float32(0) if abs(mean) < np.float32(_TINY) else mean
        second[i] = np.float32(0) if square < np.float32(_TINY) else square
        gradient[i] = step * mean / (np.sqrt(square * unbias) + np.float32(_EPSILON))


@vector_helper
def _apply(weights: Singles, change: Singles) -> None:
    for i in range(len(weights)):
        weights[i] += change[i]
        change[i] = 0


@vector_kernel
def follow(average: Singles, weights: Singles, share: float) -> bool:
    """Moves the average toward the weights, and returns True, unless they are not finite."""
    if not math.isfinite(dot(weights, weights)):
        return False
    for i in range(len(weights)):
        average[i] += np.float32(share) * (weights[i] - average[i])
    return True


@vector_kernel
def shuffle(order: Ints, rng: Rng) -> None:
    """Puts numbers in a random order, by Fisher and Yates's method."""
    for place in range(len(order) - 1, 0, -1):
        other = int(uniform(rng) * (place + 1))
        order[place], order[other] = order[other], order[place]
