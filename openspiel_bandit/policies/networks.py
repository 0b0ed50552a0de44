"""A neural network's answers on OpenSpiel's tensors, as a policy."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyspiel
from numpy.typing import ArrayLike, NDArray

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.errors import GameError, GameTooLargeError, PolicyError
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.hidden_information import refuse_leaking_tensors
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import Tensor, TensorReader, network_reader, not_finite
from openspiel_bandit.games.trees.compiler import checkable
from openspiel_bandit.policies.rows import BatchError, fault, sum_tolerance
from openspiel_bandit.policies.seat_policy import Batch, SeatPolicy
from openspiel_bandit.treeplex.shape import sequences_of

Masks = NDArray[np.bool_]
Network = Callable[[int, Tensor, Masks], ArrayLike]

_CHUNK = 4096
_TOLERANCE = 1e-4  # For a sum over thousands of actions in single precision.


class InfosetTensors:
    """A tensor for each of a player's infosets. While all entries are 0 or 1, they are bits."""

    def __init__(
        self, compiled: Compiled, player: int, kind: str, of_inner_game: bool, max_memory: int
    ) -> None:
        self._compiled = compiled
        self._player = player
        self._kind = kind
        rules = compiled.rules
        count = compiled.treeplexes[player].num_infosets
        self._reader = network_reader(rules, kind, of_inner_game)
        self._width = len(self._reader.tensor)
        self._max_memory = max_memory
        self.rows = self._allocate(count, -(-self._width // 8), np.uint8)
        states = counted(f"Reading player {player}'s tensors", compiled.states(player), count)
        self._in_chunks(states, self._store)
        others, is_sample = compiled.look_alikes(player)
        self._in_chunks(others, self._compare)
        if is_sample and rules.origin.has_python:
            checked = f"The tensors of {rules} were checked for hidden information"
            rules.warn_once("tensors", f"{checked} only on a sample of its histories.")

    def read(self, infosets: Ints | slice) -> NDArray[np.float32]:
        """Returns a copy of some infosets' tensors."""
        rows = self.rows[infosets]
        if rows.dtype == np.uint8:
            rows = np.unpackbits(rows, axis=1, count=self._width)
        return rows.astype(np.float32)

    def _allocate(self, count: int, width: int, dtype: Any) -> Array:
        if (needed := count * width * np.dtype(dtype).itemsize) > self._max_memory:
            raise GameTooLargeError(
                f"Player {self._player}'s tensors in {self._compiled.rules} need {needed:,} bytes, "
                f"over max_memory={self._max_memory:,}. Raise max_memory."
            )
        return np.zeros((count, width), dtype)

    def _in_chunks(
        self, states: Iterable[tuple[int, pyspiel.State]], use: Callable[[Ints, Tensor], None]
    ) -> None:
        infosets = np.zeros(_CHUNK, np.int64)
        tensors = np.zeros((_CHUNK, self._width), np.float32)
        remaining = iter(states)
        filled = _CHUNK
        while filled == _CHUNK:
            filled = 0
            for infoset, state in itertools.islice(remaining, _CHUNK):
                self._reader.fill(state, self._player)
                infosets[filled] = infoset
                tensors[filled] = self._reader.tensor
                filled += 1
            if np.isnan(tensors[:filled]).any():
                raise not_finite(self._compiled.rules, self._player)
            use(infosets[:filled], tensors[:filled])

    def _store(self, infosets: Ints, tensors: NDArray[np.float32]) -> None:
        if self.rows.dtype == np.uint8:
            if ((tensors == 0) | (tensors == 1)).all():
                self.rows[infosets] = np.packbits(tensors != 0, axis=1)
                return
            wide = self._allocate(len(self.rows), self._width, np.float32)
            for start in range(0, len(wide), _CHUNK):
                wide[start : start + _CHUNK] = self.read(slice(start, start + _CHUNK))
            self.rows = wide
        self.rows[infosets] = tensors

    def _compare(self, infosets: Ints, tensors: NDArray[np.float32]) -> None:
        differs = (self.read(infosets) != tensors).any(axis=1)
        if differs.any():
            label = self._compiled.treeplexes[self._player].infostate(infosets[differs.argmax()])
            raise GameError(
                f"The {self._kind.replace('_', '-')} tensors of {self._compiled.rules} show more "
                f"than player {self._player} knows: they differ within the infoset {label!r:.200}. "
                "A network on them is no policy of this game. Correct the game's tensors."
            )


@cached(
    Cache(8, 2**30, lambda tensors: tensors.rows.nbytes),
    lambda compiled, *which, max_memory=0: (compiled.rules.cache_key, compiled.name, *which),
)
def infoset_tensors(
    compiled: Compiled,
    player: int,
    kind: str,
    of_inner_game: bool,
    /,
    *,
    max_memory: int = MAX_MEMORY,
) -> InfosetTensors:
    """Returns a player's tensors, which are read once. The inner game is the simultaneous one."""
    with compiled.rules.playing():
        return InfosetTensors(compiled, player, kind, of_inner_game, max_memory)


class Asking(NamedTuple):
    """A user's network, and how it is asked. `policy_from_tensors` documents the fields."""

    network: Network
    tensors: str
    batch_size: int
    max_memory: int


class UsersNetwork(SeatPolicy):
    """One player's use of a user's network, which is asked when its answers are needed."""

    is_storable = False
    tensors: str

    def __init__(self, rules: Rules, player: int, asking: Asking) -> None:
        self.rules = rules
        self.player = player
        self.form = OnDemand(rules)
        self.tensors = asking.tensors
        self._asking = asking
        self._local = threading.local()

    def __reduce__(self) -> tuple[object, ...]:
        return UsersNetwork, (self.rules, self.player, self._asking)

    @property
    def _reader(self) -> TensorReader:
        if not hasattr(self._local, "reader"):
            rules = self.rules
            self._local.reader = network_reader(rules, self.tensors, rules.given_simultaneous)
        return self._local.reader

    def check(self, form: Form, *, is_exact: bool = False) -> None:
        way_out = "Correct the game's tensors."
        refuse_leaking_tensors(checkable(form), self._reader, self.tensors, [self.player], way_out)

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        reader = self._reader
        reader.fill(state, self.player)
        masks = self._masks(np.zeros(len(legal), np.int64), np.array(legal))
        try:
            return self._answer(reader.tensor[None].copy(), masks)[0, legal].tolist()
        except BatchError as error:
            raise fault(self.player, state.history_str(), error) from None

    def at_batch(self, batch: Batch) -> Floats:
        masks = self._masks(batch.places, batch.actions)
        hands = len(batch.of_hands)
        answers = np.empty((len(masks) * hands, masks.shape[1]))
        for start in range(0, len(answers), self._asking.batch_size):
            rows = np.arange(start, min(start + self._asking.batch_size, len(answers)))
            tensors = batch.of_places[rows // hands]
            tensors += batch.of_hands[rows % hands]
            try:
                answers[rows] = self._answer(tensors, masks[rows // hands])
            except BatchError as error:
                raise BatchError(str(error), start + error.row) from None
        return answers.reshape(len(masks), hands, -1)[batch.places, :, batch.actions]

    def on(self, compiled: Compiled) -> Floats:
        player = self.player
        _, kind, batch_size, max_memory = self._asking
        stored = infoset_tensors(
            compiled, player, kind, self.rules.given_simultaneous, max_memory=max_memory
        )
        treeplex = compiled.treeplexes[player]
        behavioral = np.ones(treeplex.num_sequences)
        width = int(treeplex.actions.max()) + 1
        starts = range(0, treeplex.num_infosets, batch_size)
        for start in counted(f"Asking player {player}'s network", starts, len(starts)):
            infosets = np.arange(start, min(start + batch_size, treeplex.num_infosets))
            sequences = sequences_of(treeplex, infosets)
            rows = np.repeat(infosets - start, treeplex.num_actions[infosets])
            actions = treeplex.actions[sequences]
            try:
                answer = self._answer(stored.read(infosets), self._masks(rows, actions, width))
            except BatchError as error:
                raise fault(player, treeplex.infostate(start + error.row), error) from None
            behavioral[sequences] = answer[rows, actions]
        return behavioral

    def _masks(self, rows: Ints, actions: Ints, least_width: int = 0) -> Masks:
        """Some games have more actions than they declare."""
        width = max(self.rules.game.num_distinct_actions(), int(actions.max()) + 1, least_width)
        masks = np.zeros((rows[-1] + 1, width), np.bool_)
        masks[rows, actions] = True
        return masks

    def _answer(self, tensors: Tensor, masks: Masks) -> Floats:
        """Returns the network's checked probabilities, scaled so that the legal ones sum to 1."""
        answer = _as_array(self._asking.network(self.player, tensors, masks.copy()), masks.shape)
        totals = np.einsum("ba,ba->b", answer, masks)
        improper = ~((answer >= 0) & (answer < np.inf)).all(axis=1)
        illegal = np.einsum("ba,ba->b", answer, ~masks) > 1e-5
        problems = {
            "has probabilities that are negative or not finite (are they logits?)": improper,
            "plays illegal actions (apply the masks)": illegal,
            "has probabilities that do not sum to 1": _misses_one(answer, totals),
        }
        for problem, rows in problems.items():
            if rows.any():
                raise BatchError(problem, int(rows.argmax()))
        return answer / totals[:, None]


def _misses_one(answer: Floats, totals: Array) -> NDArray[np.bool_]:
    misses = abs(totals - 1) > _TOLERANCE
    with np.errstate(over="ignore"):
        misses[misses] = abs(totals[misses] - 1) > sum_tolerance(answer[misses], _TOLERANCE)
    return misses


def _as_array(answer: object, shape: tuple[int, ...]) -> Floats:
    if hasattr(answer, "detach"):  # A PyTorch tensor, whose type NumPy may lack.
        answer = answer.detach().cpu().double()
    try:
        array = np.asarray(answer, np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise PolicyError(f"The network must return an array of numbers: {error}") from error
    if array.shape != shape:
        raise PolicyError(
            f"The network must return probabilities of the masks' shape {shape}; got {array.shape}."
        )
    return array
