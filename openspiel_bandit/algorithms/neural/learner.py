"""The network that some seats share, and how it learns from their rounds of moves."""

import functools
from array import array
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.neural import fitting, rounds
from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.neural.inputs import Survey
from openspiel_bandit.algorithms.neural.network import (
    Singles,
    aligned_zeros,
    matrices,
    new_network,
    plan_layers,
)
from openspiel_bandit.algorithms.neural.policy import Model
from openspiel_bandit.algorithms.neural.rounds import (
    ENDED,
    LAST,
    MOVE,
    MOVES,
    OPEN,
    USED,
    MoveBuffer,
)
from openspiel_bandit.algorithms.neural.schedules import schedule_for
from openspiel_bandit.core.arrays import Ints
from openspiel_bandit.core.errors import InputError, MemoryLimitError
from openspiel_bandit.core.files import Array, Json
from openspiel_bandit.core.jit import pinned, without_kernels
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import TensorReader

ROUND_MOVES = 2048
BATCH_MOVES = 256
TRACE_DECAY = 0.8
DISCOUNT = 0.99  # Where rewards come on the way. Without it, taking one can always wait.
FIRST_LAYER_RATE = 3.0  # Its inputs are sparse, so each of its weights is seldom stepped.
DIVERGENCE = 0.1
VALUE_WEIGHT = 0.25
CLIP = 0.2
RATE_ROUNDS = 30  # The rounds after which the step size starts to fall.
SPREAD_SPEED = 0.05  # How far each round moves the running spread of the advantages.
LEAST_SPREAD = 0.25

_LEAST_VARIANCE = 0.05
_FAR_FROM_ZERO = 1000  # Single precision would blur returns that lie so many spreads from 0.
_MOST_MOVES = 4 * ROUND_MOVES  # A round that reaches this is learned from in mid-episode.
MOST_ENTRIES = 2**23
_WEIGHT_BYTES = 4 * 6  # The weights, their average, the gradient, Adam's moments and a snapshot.
_ENTRY_BYTES = 8
_INITIAL_STREAM = 5
_SHUFFLE_STREAM = 6

# The entries of `SharedNetwork.totals`.
_LEARNED_MOVES = 0
_STEPS = 1
_SPREAD = 2


class Layout(NamedTuple):
    """What a learner keeps from its survey of the game, beside its model.

    Attributes:
        centre: [inputs] the mean of each input under uniform play, after `usual` is subtracted.
        pays_early: Whether the game pays before an episode ends.
        length: The choices that one player has in an episode of uniform play.
        entries: The room for a round's inputs and legal actions.
    """

    centre: Singles
    pays_early: bool
    length: float
    entries: int


def room_for_a_move(layers: Ints) -> int:
    """Returns the most entries that one move needs."""
    return int(layers[0, 1] + 2 * layers[-1, 1])


def least_memory(algorithm: NeuralOMD, survey: Survey) -> int:
    """Returns the bytes for a network, and for a round of just a few moves."""
    layers, size = plan_layers(len(survey.mean), algorithm.hidden, survey.actions)
    buffers = _MOST_MOVES * MOVE.itemsize + 4 * room_for_a_move(layers) * _ENTRY_BYTES
    return size * _WEIGHT_BYTES + buffers


def first_model(
    rules: Rules, algorithm: NeuralOMD, kind: str, survey: Survey, seed: int, max_memory: int
) -> tuple[Model, Layout]:
    """Returns random weights that play uniformly, if they fit in memory."""
    layers, size = plan_layers(len(survey.mean), algorithm.hidden, survey.actions)
    needed = least_memory(algorithm, survey)
    if needed > max_memory:
        raise MemoryLimitError(
            f"A network of {size:,} weights for {rules} needs {needed:,} bytes, over "
            f"max_memory={max_memory:,}. Raise max_memory, or choose smaller hidden layers."
        )
    usual = (np.abs(survey.mean - 1) < 0.5).astype(np.float32)
    usual[-rules.num_players :] = 0
    centre = survey.mean - usual
    weights = aligned_zeros(size)
    (first, first_biases), *middle, (_, last_biases) = matrices(weights, layers)
    draws = np.random.default_rng([seed, _INITIAL_STREAM])
    shares = np.clip(survey.mean, 0, 1)
    first[:] = draws.normal(0, (0.25 / (1 + np.sum(shares * (1 - shares)))) ** 0.5, first.shape)
    first_biases[:] = -(centre[:, None] * first).sum(axis=0)
    if survey.variance < _LEAST_VARIANCE:  # Centred, such inputs would leave every unit at 0.
        first_biases += draws.normal(0, 0.5, first_biases.shape)
    for matrix, _ in middle:
        matrix[:] = draws.normal(0, (2 / len(matrix)) ** 0.5, matrix.shape)
    mean = 0.0 if survey.pays_early else survey.return_mean
    offset = mean if abs(mean) > _FAR_FROM_ZERO * survey.return_scale else 0.0
    last_biases[-1] = (mean - offset) / survey.return_scale
    model = Model(kind, usual[: -rules.num_players], survey.return_scale, layers, weights, offset)
    spare = min(int(_MOST_MOVES * survey.entries), (max_memory - needed) // _ENTRY_BYTES)
    entries = 4 * room_for_a_move(layers) + min(spare, MOST_ENTRIES)
    return model, Layout(centre, survey.pays_early, survey.length, entries)


class SharedNetwork:
    """Weights that stay frozen for a round of whole episodes, and are then fitted to its moves.

    Attributes:
        model: The current weights. Use `snapshot` for some that will not change.
        played: The round so far, with any episode that is under way at its end.
    """

    def __init__(
        self, rules: Rules, algorithm: NeuralOMD, model: Model, layout: Layout, seed: int
    ) -> None:
        self.model = model
        self.layout = layout
        self.reader = TensorReader(rules, model.tensors)
        self.played = MoveBuffer(
            moves=np.zeros(_MOST_MOVES, MOVE),
            places=np.zeros(layout.entries, np.int32),
            values=np.zeros(layout.entries, np.float32),
            marks=np.array([0, 0] + [OPEN] * rules.num_players, np.int64),
        )
        self._rules = rules
        self._algorithm = algorithm
        self._network = new_network(model.weights, model.layers)
        self._optimizer = fitting.new_optimizer(self._network, layout.centre)
        self._average = model.weights.copy()
        self._rng = new_rng(seed, _SHUFFLE_STREAM)
        self._totals = np.zeros(3)
        self._kept = self.played.marks.copy()  # The marks at the end of the last whole episode.
        self._snapshots: dict[bool, Model] = {}
        self._has_diverged = False

    __getstate__ = without_kernels

    def __setstate__(self, attributes: Json) -> None:
        vars(self).update(attributes)
        # A run that was pickled before there was a barrier goes on without one.
        vars(self._algorithm).setdefault("barrier", 0.0)

    @functools.cached_property
    def act(self) -> Callable[..., int]:
        """`rounds.act`, which lacks only its last four arguments, on the reader's tensor."""
        fixed = self._network, self.played, self.model.usual, self.reader.tensor
        return functools.partial(pinned(rounds.act, *fixed, 0, array("i"), 0.0, self._rng), *fixed)

    @functools.cached_property
    def close(self) -> Callable[[int, float, int], None]:
        """`rounds.close`, which lacks only its last three arguments."""
        return functools.partial(pinned(rounds.close, self.played, 0, 0.0, ENDED), self.played)

    @property
    def nbytes(self) -> int:
        """The bytes that it has allocated. They never grow."""
        buffers = self.played.moves, self.played.places, self.played.values
        return len(self._average) * _WEIGHT_BYTES + sum(buffer.nbytes for buffer in buffers)

    def forget_episode(self) -> None:
        """Drops the moves of an episode that has not been kept."""
        self.check_whole()
        self.played.marks[:] = self._kept

    def keep_episode(self) -> None:
        """Adds the episode that has just ended to the round, and learns if that is then full."""
        if self.played.marks[MOVES] >= ROUND_MOVES:
            self.learn()
        self._kept[:] = self.played.marks

    def learn(self) -> None:
        """Fits the network to the round's moves in one pass, and starts another round."""
        moves = self.played.moves[: self.played.marks[MOVES]]
        rounds.estimate_advantages(moves, TRACE_DECAY, DISCOUNT if self.layout.pays_early else 1.0)
        order = np.flatnonzero(moves["following"] != OPEN)
        if len(order):
            self._standardize(moves["advantage"], order)
            self._totals[_LEARNED_MOVES] += len(order)
            self._fit(order, float(self._totals[_LEARNED_MOVES]) / ROUND_MOVES)
        self.played.marks[:LAST] = 0
        self.played.marks[LAST:] = OPEN
        self._kept[:] = self.played.marks
        self._snapshots.clear()
        self.check_whole()

    def _standardize(self, advantages: Singles, counted: Array) -> None:
        """Centres the advantages, and divides them by a running mean of their spread."""
        with np.errstate(all="ignore"):  # `follow` will find what is not finite.
            advantages -= advantages[counted].mean()
            speed = SPREAD_SPEED if self._totals[_LEARNED_MOVES] else 1.0
            self._totals[_SPREAD] += speed * (advantages[counted].std() - self._totals[_SPREAD])
            advantages /= self._totals[_SPREAD] + 1e-6

    def _fit(self, order: Array, age: float) -> None:
        """`age` is the number of rounds of the usual length that the moves so far would fill."""
        schedule = schedule_for(self._algorithm, self._rules, self.layout.length)
        rate = self._algorithm.learning_rate / (1 + age / RATE_ROUNDS) ** schedule.rate_decay
        # The advantages were divided by their spread, so the value's error is too.
        value_weight = VALUE_WEIGHT / max(float(self._totals[_SPREAD]), LEAST_SPREAD)
        entropy = schedule.entropy_after(age * ROUND_MOVES)
        loss = fitting.Loss(entropy, DIVERGENCE, value_weight, CLIP, schedule.barrier * entropy)
        fitting.shuffle(order, self._rng)
        for batch in np.array_split(order, max(len(order) // BATCH_MOVES, 1)):
            fitting.add_gradients(self._network, self._optimizer, self.played, batch, loss)
            self._totals[_STEPS] += 1
            steps = int(self._totals[_STEPS])
            fitting.descend(self._network, self._optimizer, steps, rate, FIRST_LAYER_RATE * rate)
        share = min(1.0, schedule.average_speed / age)
        self._has_diverged = not fitting.follow(self._average, self.model.weights, share)

    def check_whole(self) -> None:
        """Refuses to go on, or to be saved, once the weights have stopped being finite."""
        if self._has_diverged:
            raise InputError(
                "NeuralOMD's weights have stopped being finite. The average policy and any earlier "
                "checkpoint are still whole. Start again with a smaller learning_rate than "
                f"{self._algorithm.learning_rate:g}."
            )

    def snapshot(self, average: bool) -> Model:
        """Returns a copy of the average weights or of the current ones. All seats get the same."""
        if not average:
            self.check_whole()
        if average not in self._snapshots:
            weights = self._average if average else self.model.weights
            self._snapshots[average] = self.model.with_weights(weights)
        return self._snapshots[average]

    def kept_marks(self) -> list[int]:
        """Returns how many moves and entries the round's whole episodes have."""
        return self._kept[:LAST].tolist()

    def make_room(self, moves: int, entries: int) -> None:
        """Prepares for `learned` to be filled with a round of this size."""
        if moves >= ROUND_MOVES or entries > self.layout.entries:
            raise ValueError("the network's round of moves is too long")
        self._kept[:LAST] = moves, entries

    def learned(self) -> Iterator[tuple[str, Array]]:
        """Yields a view of each array that training changes, apart from the current weights."""
        yield "average", self._average
        yield "first_moments", self._optimizer.first
        yield "second_moments", self._optimizer.second
        yield "rng", self._rng
        yield "totals", self._totals
        for field in MOVE.names or ():
            yield f"round.{field}", self.played.moves[field][: self._kept[MOVES]]
        yield "round.places", self.played.places[: self._kept[USED]]
        yield "round.values", self.played.values[: self._kept[USED]]
