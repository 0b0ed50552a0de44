"""Reads networks from policy files and checkpoints."""

import numpy as np

from openspiel_bandit.algorithms.neural.learner import MOST_ENTRIES, Layout, room_for_a_move
from openspiel_bandit.algorithms.neural.network import aligned_zeros, matrices, plan_layers
from openspiel_bandit.algorithms.neural.policy import TAG, Model, NetworkPolicy
from openspiel_bandit.core.errors import FileError, check_count, check_number, check_positive
from openspiel_bandit.games.tensors import TENSORS, TensorReader, has_tensor
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.stored import Source


def read_model(source: Source, player: int) -> Model:
    """Returns the model that a seat's entry names. Kernels check no index, so this checks all."""
    entry = source.entries[player][TAG]
    name = str(entry["name"])
    if name in source.found:
        return source.found[name]
    rules = source.form.rules
    kind = entry["tensors"]
    if kind not in TENSORS or not has_tensor(rules, kind):
        raise FileError(f"{source.path} reads {kind!r:.60} tensors, and {rules} has none.")
    count = check_count("layers", entry["layers"], 2)
    found = [
        (source.arrays[f"{name}.weights{number}"], source.arrays[f"{name}.biases{number}"])
        for number in range(count)
    ]
    *hidden, outputs = (len(biases) for _, biases in found)
    usual = source.arrays[f"{name}.usual"].astype(np.float32)
    width = len(TensorReader(rules, kind).tensor)
    layers, size = plan_layers(width + rules.num_players, hidden, outputs - 1)
    damage = FileError(f"{source.path} is damaged: its network does not fit {rules}.")
    is_whole = size == sum(matrix.size + biases.size for matrix, biases in found)
    has_outputs = min(hidden) > 0 and outputs > rules.game.num_distinct_actions()
    if not (is_whole and has_outputs and usual.shape == (width,) and np.isin(usual, (0, 1)).all()):
        raise damage
    weights = aligned_zeros(size)
    for targets, arrays in zip(matrices(weights, layers), found, strict=True):
        for target, array in zip(targets, arrays, strict=True):
            if array.shape != target.shape or not (np.abs(array) < 1e30).all():
                raise damage
            target[...] = array
    scale = check_positive("return_scale", entry["return_scale"])
    offset = check_number("return_offset", entry.get("return_offset", 0))
    source.found[name] = Model(kind, usual, scale, layers, weights, offset)
    return source.found[name]


def read_learner(source: Source, player: int) -> tuple[Model, Layout]:
    """Returns what a checkpoint's survey found, since a game need not play the same way twice."""
    entry = source.entries[player]
    shared = read_model(source, player)
    model = shared.with_weights(shared.weights)
    centre = source.arrays[f"seat{player}.centre"].astype(np.float32).reshape(model.layers[0, 1])
    length = check_number("length", entry["length"], 1)
    least = room_for_a_move(model.layers)
    entries = int(check_number("entries", entry["entries"], least, MOST_ENTRIES + 4 * least))
    return model, Layout(centre, bool(entry["pays_early"]), length, entries)


def _read_policy(source: Source, player: int, name: str) -> NetworkPolicy:
    return NetworkPolicy(source.form.rules, player, read_model(source, player))


stored.READERS[TAG] = stored.Reader(_read_policy)
