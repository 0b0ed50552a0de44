"""A neural network's answers on OpenSpiel's tensors, as a policy."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyspiel
from numpy.typing import ArrayLike, NDArray

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.caches import Cache
from openspiel_bandit.core.errors import (
    GameError,
    GameTooLargeError,
    InputError,
    PolicyError,
    check_choice,
    check_count,
    check_player,
)
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.tensors import Tensor, network_reader, not_finite
from openspiel_bandit.policies.policy import Policy, policy_on
from openspiel_bandit.policies.rows import fault, sum_tolerance
from openspiel_bandit.treeplex.shape import sequences_of

Network = Callable[[int, NDArray[np.float32], NDArray[np.bool_]], ArrayLike]

_CHUNK = 4096
_TOLERANCE = 2e-3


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


_TENSORS: Cache[InfosetTensors] = Cache(8, 2**30, lambda tensors: tensors.rows.nbytes)


def infoset_tensors(
    compiled: Compiled, player: int, kind: str, of_inner_game: bool, max_memory: int = MAX_MEMORY
) -> InfosetTensors:
    """Returns a player's tensors, which are read once. The inner game is the simultaneous one."""
    rules = compiled.rules
    key = rules.cache_key, compiled.name, of_inner_game, player, kind
    with rules.playing():
        return _TENSORS.find(
            key, lambda: InfosetTensors(compiled, player, kind, of_inner_game, max_memory)
        )


def policy_from_tensors(
    game: GameLike,
    network: Network,
    *,
    players: Sequence[int] | None = None,
    tensors: str = "information_state",
    batch_size: int = 4096,
    max_memory: int = MAX_MEMORY,
) -> Policy:
    """Calls a network on every infoset, in batches, and returns its answers as a policy.

    The tensors are read once and kept, so a second call on the same game is much faster.

    Args:
        game: A game that compiles to a tree or a graph. The tensors are those of the game as it was
            passed: of a simultaneous game itself, and not of its turn-based form.
        network: `network(player, tensors[B, D], masks[B, A])` returns probabilities `[B, A]`.
            Tensors are float32, and masks are True at the legal actions.
        players: Whom to ask for. The default is all.
        tensors: "information_state" or "observation".
        batch_size: The largest B.
        max_memory: The most bytes for one player's tensors. The default is 4 GiB.

    Returns:
        A table of the network's answers, which is an ordinary policy.

    Raises:
        GameError: The game has no such tensors, or they show more than the infoset.
        PolicyError: The network's answers are not distributions over the legal actions.

    Examples:
        >>> uniform = lambda player, tensors, masks: masks / masks.sum(axis=1, keepdims=True)
        >>> policy_from_tensors("kuhn_poker", uniform).to_dict()["2"]
        {0: 0.5, 1: 0.5}
    """
    check_choice("tensors", tensors, ("information_state", "observation"))
    batch_size = check_count("batch_size", batch_size, 1)
    if not callable(network):
        raise InputError(f"network must be a function; got {type(network).__name__}.")
    form = open_game(game)
    rules = form.rules
    if not getattr(rules.kind, f"provides_{tensors}_tensor"):
        other = "a function from a state to {action: probability} as the policy"
        other = "tensors='observation'" if rules.kind.provides_observation_tensor else other
        raise GameError(f"{rules} has no {tensors.replace('_', '-')} tensors. Pass {other}.")
    compiled = exact_form(form)
    behaviorals = {}
    for player in compiled.players if players is None else players:
        player = check_player(player, rules.num_players)
        stored = infoset_tensors(compiled, player, tensors, rules.given_simultaneous, max_memory)
        behaviorals[player] = _ask(compiled, player, stored, network, batch_size)
    return policy_on(compiled, behaviorals).public()


def _ask(
    compiled: Compiled, player: int, stored: InfosetTensors, network: Network, batch_size: int
) -> Floats:
    treeplex = compiled.treeplexes[player]
    width = max(compiled.rules.game.num_distinct_actions(), int(treeplex.actions.max()) + 1)
    behavioral = np.ones(treeplex.num_sequences)
    starts = range(0, treeplex.num_infosets, batch_size)
    for start in counted(f"Asking player {player}'s network", starts, len(starts)):
        infosets = np.arange(start, min(start + batch_size, treeplex.num_infosets))
        sequences = sequences_of(treeplex, infosets)
        legal = (
            np.repeat(infosets - start, treeplex.num_actions[infosets]),
            treeplex.actions[sequences],
        )
        masks = np.zeros((len(infosets), width), np.bool_)
        masks[legal] = True
        answer = _as_array(network(player, stored.read(infosets), masks.copy()), masks.shape)
        totals = np.bincount(legal[0], answer[legal], len(infosets))
        improper = ~((answer >= 0) & (answer < np.inf)).all(axis=1)
        illegal = np.where(masks, 0, answer).sum(axis=1) > 1e-5
        problems = {
            "has probabilities that are negative or not finite (are they logits?)": improper,
            "plays illegal actions (apply the masks)": illegal,
            "has probabilities that do not sum to 1": _misses_one(answer, totals),
        }
        for problem, rows in problems.items():
            if rows.any():
                raise fault(player, treeplex.infostate(infosets[rows.argmax()]), problem)
        behavioral[sequences] = answer[legal] / totals[legal[0]]
    return behavioral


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
