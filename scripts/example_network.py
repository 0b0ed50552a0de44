"""Scores a neural network exactly. Here it is an untrained NumPy one; put your own in its place.

python scripts/example_network.py --game=phantom_ttt
"""

import time
from collections.abc import Sequence

import numpy as np
import pyspiel
from absl import app, flags

import openspiel_bandit as ob

GAME = flags.DEFINE_string("game", "leduc_poker", "A game that has information-state tensors.")


class Network:
    """One hidden layer, shared by the players."""

    def __init__(self, inputs: int, outputs: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.first = rng.normal(0, inputs**-0.5, (inputs, 32)).astype(np.float32)
        self.second = rng.normal(0, 32**-0.5, (32, outputs)).astype(np.float32)

    def __call__(self, player: int, tensors: np.ndarray, masks: np.ndarray) -> np.ndarray:
        logits = np.where(masks, np.tanh(tensors @ self.first) @ self.second, -np.inf)
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)


def main(argv: Sequence[str]) -> None:
    try:
        game = pyspiel.load_game(GAME.value)
        sizes = game.information_state_tensor_size(), game.num_distinct_actions()
        for seed in range(2):  # The second is quicker, since the tensors are kept.
            start = time.perf_counter()
            value = ob.nash_conv(game, ob.policy_from_tensors(game, Network(*sizes, seed)))
            print(f"network {seed}: NashConv {value:.6f}, in {time.perf_counter() - start:.0f} s")
    except (ob.Error, pyspiel.SpielError) as error:
        raise app.UsageError(str(error).splitlines()[0]) from error


if __name__ == "__main__":
    app.run(main)
