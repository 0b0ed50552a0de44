"""A network of ReLU layers in one flat array, and its forward pass.

Tensors and ReLU outputs are mostly zeros, so a layer adds up only the rows of its other inputs. The
last layer computes only the legal actions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import vector_helper, vector_kernel, view_helper

Singles = NDArray[np.float32]
NOT_FINITE = -1
_CACHE_LINE = 64


class Network(NamedTuple):
    """The weights, and room for one forward pass.

    A hidden layer is a matrix with a row for each of its inputs, and then a row of biases. The last
    layer has a row for each action, a row for the value, and then a bias for each of those rows.

    Attributes:
        weights: All the layers, one after another.
        layers: [layers, 3] each one's start in `weights`, its rows without the biases, and their
            width.
        units: [2 * hidden layers, widest] for each hidden layer its outputs, and then those of them
            that are not zero.
        active: [hidden layers, widest + 1] where the outputs are not zero. The last entry counts.
    """

    weights: Singles
    layers: Ints
    units: Singles
    active: Ints


def plan_layers(inputs: int, hidden: Sequence[int], actions: int) -> tuple[Ints, int]:
    """Returns `Network.layers`, and the number of weights."""
    layers = []
    size = 0
    for rows, width in zip((inputs, *hidden), hidden, strict=False):
        layers.append((size, rows, width))
        size += (rows + 1) * width
    layers.append((size, actions + 1, hidden[-1]))
    return np.array(layers, np.int64), size + (actions + 1) * (hidden[-1] + 1)


def new_network(weights: Singles, layers: Ints) -> Network:
    """Returns a network that uses these very weights, and has room of its own."""
    hidden = layers[:-1, 2].tolist()
    units = aligned_zeros(2 * len(hidden) * max(hidden)).reshape(2 * len(hidden), -1)
    active = np.zeros((len(hidden), max(hidden) + 1), np.int32)
    return Network(weights, layers, units, active)


def aligned_zeros(size: int) -> Singles:
    """Returns an array that starts at a cache line, which vector instructions read faster."""
    room = np.zeros(size + _CACHE_LINE, np.float32)
    start = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[start : start + size]


def matrices(weights: Singles, layers: Ints) -> list[tuple[Singles, Singles]]:
    """Returns views of each layer's [inputs, outputs] matrix and of its biases."""
    views = []
    for number, (start, rows, width) in enumerate(layers.tolist()):
        end = start + rows * width
        matrix = weights[start:end].reshape(rows, width)
        matrix = matrix.T if number == len(layers) - 1 else matrix
        views.append((matrix, weights[end : end + matrix.shape[1]]))
    return views


@view_helper
def row_of(matrix: Singles, row: int, width: int) -> Singles:
    """Returns one row of a flat matrix."""
    start = np.uint64(row) * np.uint64(width)
    return matrix[start : start + np.uint64(width)]


@vector_helper
def add_rows(total: Singles, matrix: Singles, rows: Ints, factors: Singles) -> None:
    """Adds some rows, each times its factor. Four at once save most of the writes to `total`."""
    width = len(total)
    whole = len(rows) - len(rows) % 4
    for k in range(0, whole, 4):
        a = factors[k]
        row_a = row_of(matrix, rows[k], width)
        b = factors[k + 1]
        row_b = row_of(matrix, rows[k + 1], width)
        c = factors[k + 2]
        row_c = row_of(matrix, rows[k + 2], width)
        d = factors[k + 3]
        row_d = row_of(matrix, rows[k + 3], width)
        for i in range(width):
            total[i] += a * row_a[i] + b * row_b[i] + c * row_c[i] + d * row_d[i]
    for k in range(whole, len(rows)):
        add_scaled(total, row_of(matrix, rows[k], width), factors[k])


@vector_helper
def add_scaled(total: Singles, row: Singles, factor: np.float32) -> None:
    """Adds a row times a factor."""
    for i in range(len(total)):
        total[i] += factor * row[i]


@vector_helper
def dot(first: Singles, second: Singles) -> np.float32:
    """Returns the inner product."""
    total = np.float32(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_helper
def encode(tensor: Singles, usual: Singles, player: int, places: Ints, values: Singles) -> int:
    """Lists the inputs that differ from their `usual` 0 or 1. Returns how many, or NOT_FINITE.

    Large entries are squashed, and the player's seat follows the tensor as a one-hot input.
    """
    count = 0
    for place in range(len(tensor)):
        value = tensor[place]
        if value != usual[place]:
            if not abs(value) <= 1:
                if not math.isfinite(value):
                    return NOT_FINITE
                value = np.float32(math.copysign(1 + math.log(abs(value)), value))
            places[count] = place
            values[count] = value - usual[place]
            count += 1
    places[count] = len(tensor) + player
    values[count] = 1
    return count + 1


@vector_helper
def hidden_pass(network: Network, places: Ints, values: Singles) -> None:
    """Fills `units` and `active` for one input."""
    for layer in range(len(network.active)):
        start, rows, width = network.layers[layer]
        matrix = network.weights[start:]
        units = network.units[2 * layer][:width]
        biases = row_of(matrix, rows, width)
        for i in range(width):
            units[i] = biases[i]
        add_rows(units, matrix, places, values)
        places = network.active[layer]
        values = network.units[2 * layer + 1]
        count = np.uint64(0)
        for i in range(width):  # Without a branch, which the processor could not guess.
            places[count] = i
            values[count] = units[i]
            count += np.uint64(units[i] > 0)
        for i in range(width):
            units[i] = units[i] if units[i] > 0 else np.float32(0)
        places[-1] = count
        places = places[:count]


@vector_helper
def output(network: Network, row: int) -> np.float32:
    """Returns an action's logit after a `hidden_pass`. The row after the last action's is V."""
    start, rows, width = network.layers[-1]
    matrix = network.weights[start:]
    return dot(row_of(matrix, row, width), network.units[-2]) + matrix[rows * width + row]


@vector_helper
def state_value(network: Network) -> np.float32:
    """Returns V after a `hidden_pass`."""
    return output(network, network.layers[-1, 1] - 1)


@vector_helper
def softmax(network: Network, legal: Ints, policy: Singles, logs: Singles) -> None:
    """Writes π and log π of the legal actions, after a `hidden_pass`."""
    top = np.float32(-np.inf)
    for k in range(len(legal)):
        logs[k] = output(network, legal[k])
        top = max(top, logs[k])
    total = np.float32(0)
    for k in range(len(legal)):
        logs[k] -= top
        policy[k] = np.exp(max(logs[k], np.float32(-60)))  # Denormal numbers are slow.
        total += policy[k]
    log_total = np.log(total)
    for k in range(len(legal)):
        logs[k] -= log_total
        policy[k] /= total


class Scratch(NamedTuple):
    """Room for one input, and for the policy of its legal actions."""

    usual: Singles
    places: Ints
    values: Singles
    policy: Singles
    logs: Singles


def new_scratch(network: Network, usual: Singles) -> Scratch:
    """Returns room that fits a network."""
    inputs = network.layers[0, 1]
    actions = network.layers[-1, 1]
    return Scratch(
        usual=usual,
        places=np.zeros(inputs, np.int32),
        values=np.zeros(inputs, np.float32),
        policy=np.zeros(actions, np.float32),
        logs=np.zeros(actions, np.float32),
    )


@vector_kernel
def answer(network: Network, scratch: Scratch, tensor: Singles, player: int, legal: Ints) -> float:
    """Writes π into `scratch.policy`, and returns V. That is NaN if the tensor is not finite."""
    count = encode(tensor, scratch.usual, player, scratch.places, scratch.values)
    if count == NOT_FINITE:
        return math.nan
    hidden_pass(network, scratch.places[:count], scratch.values)
    softmax(network, legal, scratch.policy, scratch.logs)
    return float(state_value(network))


@vector_kernel
def answer_all(
    network: Network,
    scratch: Scratch,
    tensors: Singles,
    player: int,
    starts: Ints,
    actions: Ints,
    behavioral: Floats,
) -> bool:
    """Writes π for a batch of infosets. Returns whether all their tensors are finite."""
    for infoset in range(len(tensors)):
        first, end = starts[infoset], starts[infoset + 1]
        if math.isnan(answer(network, scratch, tensors[infoset], player, actions[first:end])):
            return False
        total = 0.0
        for k in range(end - first):
            total += scratch.policy[k]
        for k in range(end - first):
            behavioral[first + k] = scratch.policy[k] / total
    return True
