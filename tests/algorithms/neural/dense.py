"""NeuralOMD's formulas in plain, dense NumPy, with none of the package's kernels."""

import numpy as np


def squashed(tensor):
    tensor = np.asarray(tensor, float)
    return np.where(abs(tensor) > 1, np.sign(tensor) * (1 + np.log(abs(tensor).clip(1))), tensor)


def forward(layers, inputs, masks):
    """Returns log π, which is 0 at illegal actions, and V. It works on complex numbers too."""
    units = inputs
    for matrix, biases in layers[:-1]:
        units = units @ matrix + biases
        units = units * (units.real > 0)
    outputs = units @ layers[-1][0] + layers[-1][1]
    logits = outputs[:, :-1]
    totals = (np.exp(logits) * masks).sum(axis=1, keepdims=True)
    return (logits - np.log(totals)) * masks, outputs[:, -1]


def loss(layers, batch, weights):
    inputs, masks, actions, played_logs, advantages, targets = batch
    entropy_weight, divergence_weight, value_weight, clip, barrier_weight = weights
    logs, values = forward(layers, inputs, masks)
    policy = np.exp(logs) * masks
    rows = np.arange(len(actions))
    ratios = np.exp(logs[rows, actions] - played_logs[rows, actions])
    clipped = ratios.real.clip(1 - clip, 1 + clip) * advantages
    surrogate = np.where(clipped < (ratios * advantages).real, clipped, ratios * advantages)
    entropy = -(policy * logs).sum(axis=1)
    divergence = (policy * (logs - played_logs)).sum(axis=1)
    each = -surrogate - entropy_weight * entropy + divergence_weight * divergence
    each += (
        barrier_weight * -logs.sum(axis=1) / masks.sum(axis=1)
    )  # KL(uniform ‖ π), but for log n.
    return (each + value_weight * (values - targets) ** 2).mean()


def slopes(layers, batch, weights, step):
    """Returns the gradient by differences. With an imaginary step they have no rounding error."""
    layers = [[part.astype(type(step)) for part in layer] for layer in layers]
    found = [[np.zeros(part.shape) for part in layer] for layer in layers]
    for layer, results in zip(layers, found, strict=True):
        for part, result in zip(layer, results, strict=True):
            for place in np.ndindex(part.shape):
                sides = []
                middle = part[place]
                for change in (step, -step):
                    part[place] = middle + change
                    sides.append(loss(layers, batch, weights))
                part[place] = middle
                result[place] = ((sides[0] - sides[1]) / (2 * step)).real
    return found
