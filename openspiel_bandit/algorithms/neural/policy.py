"""A network as a policy."""

import dataclasses
import functools
import hashlib
import math
import threading
from array import array
from collections.abc import Sequence

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.neural import batches
from openspiel_bandit.algorithms.neural.inputs import unknown_action
from openspiel_bandit.algorithms.neural.network import (
    Singles,
    aligned_zeros,
    answer,
    answer_all,
    matrices,
    new_network,
    new_scratch,
)
from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import PolicyError
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.core.jit import pinned
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng, pick, uniform
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import TensorReader, not_finite
from openspiel_bandit.policies.networks import infoset_tensors
from openspiel_bandit.policies.seat_policy import Batch, SeatPolicy

TAG = "network"
_BATCH = 4096
_INFOSET_SECONDS = 1e-7  # Rough costs in a batch, where the first layer is nearly free.
_WEIGHT_SECONDS = 2.5e-11
_TOO_LARGE = "The network's weights are too large to compute with."


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """A network's weights, and how its inputs and its value are to be read.

    Attributes:
        tensors: The kind of tensor that it reads.
        usual: [tensor] the 0 or 1 that is subtracted from each entry, so that most become 0.
        return_scale: The return that a value of 1 stands for.
        layers: As in `Network`.
        weights: As in `Network`.
        return_offset: The return that a value of 0 stands for.
    """

    tensors: str
    usual: Singles
    return_scale: float
    layers: Ints
    weights: Singles
    return_offset: float = 0.0

    @property
    def num_actions(self) -> int:
        """The number of actions that it has outputs for."""
        return int(self.layers[-1, 1]) - 1

    def with_weights(self, weights: Singles) -> "Model":
        """Returns a model that has a copy of some weights."""
        copy = aligned_zeros(len(weights))
        copy[:] = weights
        return dataclasses.replace(self, weights=copy)

    def store(self, arrays: Arrays) -> Json:
        """Adds its arrays under a name that comes from them, so that seats share one copy."""
        digest = hashlib.sha256(self.weights.tobytes() + self.usual.tobytes()).hexdigest()
        name = f"network_{digest[:12]}"
        arrays[f"{name}.usual"] = self.usual
        for number, (matrix, biases) in enumerate(matrices(self.weights, self.layers)):
            arrays[f"{name}.weights{number}"] = np.ascontiguousarray(matrix)
            arrays[f"{name}.biases{number}"] = biases
        facts = {"tensors": self.tensors, "layers": len(self.layers)}
        offset = {"return_offset": self.return_offset} if self.return_offset else {}
        return {"name": name, **facts, "return_scale": self.return_scale, **offset}


class NetworkPolicy(SeatPolicy):
    """One player's use of a model."""

    def __init__(self, rules: Rules, player: int, model: Model) -> None:
        self.rules = rules
        self.player = player
        self.form = OnDemand(rules)
        self.model = model
        self.tensors = model.tensors
        self.batch_seconds = _INFOSET_SECONDS + _WEIGHT_SECONDS * model.layers[1:, 1:].prod(1).sum()
        self._local = threading.local()

    def __reduce__(self) -> tuple[object, ...]:
        return NetworkPolicy, (self.rules, self.player, self.model)

    @property
    def _runner(self) -> "_Runner":
        if not hasattr(self._local, "runner"):
            self._local.runner = _Runner(self)
        return self._local.runner

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        return self.judge(state, legal)[0] if len(legal) > 1 else [1.0]

    def at_tensor(self, tensor: Sequence[float], legal: list[int]) -> list[float]:
        runner = self._runner
        runner.reader.tensor[:] = tensor
        runner.answer(None, legal)
        return runner.row(len(legal))

    def at_batch(self, batch: Batch) -> Floats:
        model = self.model
        self._check_known(batch.actions)
        layers = matrices(model.weights, model.layers)
        with np.errstate(all="ignore"):
            found = batches.probabilities(layers, model.usual, self.player, batch)
        if not np.isfinite(found).all():
            raise PolicyError(_TOO_LARGE)
        return found

    def _check_known(self, actions: Ints) -> None:
        if len(actions) and not 0 <= actions.min() <= actions.max() < self.model.num_actions:
            raise unknown_action(self.rules, [int(actions.max())], self.model.num_actions)

    def judge(self, state: pyspiel.State, legal: list[int]) -> tuple[list[float], float]:
        runner = self._runner
        value = runner.answer(state, legal)
        return runner.row(len(legal)), value * self.model.return_scale + self.model.return_offset

    def new_player(self) -> PolicyPlayer:
        return _Runner(self)

    def on(self, compiled: Compiled) -> Floats:
        treeplex = compiled.treeplexes[self.player]
        model = self.model
        self._check_known(treeplex.actions[1:])
        stored = infoset_tensors(compiled, self.player, model.tensors, compiled.rules.converted)
        network = new_network(model.weights, model.layers)
        scratch = new_scratch(network, model.usual)
        behavioral = np.ones(treeplex.num_sequences)
        firsts = range(0, treeplex.num_infosets, _BATCH)
        for first in counted(f"Asking player {self.player}'s network", firsts, len(firsts)):
            tensors = stored.read(slice(first, first + _BATCH))
            rows = treeplex.starts[first:], treeplex.actions, behavioral
            if not answer_all(network, scratch, tensors, self.player, *rows):
                raise not_finite(self.rules, self.player)
        return behavioral

    def store(self, arrays: Arrays, name: str) -> Json:
        return {TAG: self.model.store(arrays)}


class _Runner(PolicyPlayer):
    """The buffers in which one thread asks a policy's network."""

    def __init__(self, policy: NetworkPolicy) -> None:
        super().__init__(policy.at_state)
        model = policy.model
        self.reader = TensorReader(policy.rules, model.tensors)
        self._rules = policy.rules
        self._player = policy.player
        self._num_actions = model.num_actions
        network = new_network(model.weights, model.layers)
        scratch = new_scratch(network, model.usual)
        self._policy = scratch.policy
        fixed = network, scratch, self.reader.tensor, policy.player
        self._answer = functools.partial(pinned(answer, *fixed, array("i")), *fixed)

    def answer(self, state: pyspiel.State | None, legal: list[int]) -> float:
        """Returns V, and leaves π in a buffer. Without a state, it uses the reader's tensor."""
        if legal and not 0 <= min(legal) <= max(legal) < self._num_actions:
            raise unknown_action(self._rules, legal, self._num_actions)
        if state is not None:
            self.reader.fill(state, self._player)
        value = self._answer(array("i", legal))
        if math.isfinite(value):
            return value
        if np.isfinite(self.reader.tensor).all():
            raise PolicyError(_TOO_LARGE)
        raise not_finite(self._rules, self._player, state)

    def row(self, count: int) -> list[float]:
        """Returns the last π, whose sum is 1 to double precision."""
        row = self._policy[:count].tolist()
        total = sum(row)
        return [probability / total for probability in row]

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        if len(actions) == 1:
            return actions[0]
        self.answer(state, actions)
        row = self._policy[: len(actions)].tolist()
        return pick(list(zip(actions, row, strict=True)), uniform(rng))
