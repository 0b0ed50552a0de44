"""Reads `rl_environment`'s observations: tensors, and serialised states."""

import functools
import itertools
from array import array
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.core.caches import Cache, cached
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.loading import GAME_FAILURES, first_line
from openspiel_bandit.games.tensors import check_survives

AMBIGUOUS = -1


class TensorTable:
    """Finds a player's infoset from one kind of tensor, and the legal actions.

    A tensor may differ within an infoset, so it reads every node of a tree, and many of a graph.

    Attributes:
        identifies: Whether no tensor stands for several infosets.
    """

    def __init__(self, compiled: Compiled, player: int, read: Callable[[object], Any]) -> None:
        found = array("q")
        states = itertools.chain(compiled.states(player), compiled.look_alikes(player).states)
        for infoset, state in states:
            found.extend((_hash(read(state), state.legal_actions()), infoset))
        pairs = np.frombuffer(found, np.int64).reshape(-1, 2)
        self._keys, firsts, groups = np.unique(pairs[:, 0], return_index=True, return_inverse=True)
        self._infosets = pairs[firsts, 1]
        self._infosets[groups[self._infosets[groups] != pairs[:, 1]]] = AMBIGUOUS
        self.identifies = AMBIGUOUS not in self._infosets

    def find(self, tensor: Sequence[float], legal: Sequence[int]) -> int | None:
        """Returns the infoset, AMBIGUOUS, or None."""
        key = _hash(tensor, legal)
        place = self._keys.searchsorted(key)
        known = place < len(self._keys) and self._keys[place] == key
        return int(self._infosets[place]) if known else None


@cached(Cache(32), lambda compiled, *which: (compiled.rules.cache_key, compiled.name, *which))
def tensor_tables(compiled: Compiled, player: int, length: int) -> list[TensorTable]:
    """Returns a table for each kind of tensor of a length. An environment's usual kind is first."""
    readers = _readers(compiled.rules, player, length)
    return [TensorTable(compiled, player, reader) for reader in readers]


def _hash(tensor: Sequence[float], legal: Sequence[int]) -> int:
    return hash(np.array(tensor, np.float32).tobytes() + array("q", sorted(legal)).tobytes())


def _readers(rules: Rules, player: int, length: int) -> Iterator[Callable[[object], Any]]:
    """Yields the ways that an environment, on either form of the game, makes such a tensor."""
    for game in [rules.game, rules.origin.game] if rules.converted else [rules.game]:
        for kind in ("information_state_tensor", "observation_tensor"):
            if (
                getattr(game.get_type(), f"provides_{kind}")
                and length == getattr(game, f"{kind}_size")()
            ):
                check_survives(rules, kind.removesuffix("_tensor"))
                yield functools.partial(_read, kind, player, game is not rules.game)


def _read(kind: str, player: int, inner: bool, state: pyspiel.State) -> object:
    return getattr(state.simultaneous_game_state() if inner else state, kind)(player)


def read_state(rules: Rules, serialized: str) -> pyspiel.State:
    """Returns the state in `serialize_game_and_state`'s text, without loading the game again."""
    head, _, body = serialized.partition("[State]\n")
    game = rules.game if "turn_based_simultaneous_game" in head else rules.origin.game
    try:
        if rules.kind.short_name not in head:
            raise ValueError("it is of another game.")
        # OpenSpiel's own reader drops empty lines, and some games count on that.
        return game.deserialize_state("\n".join(filter(None, body.split("\n"))))
    except GAME_FAILURES as error:
        raise GameError(
            f"The environment's serialised state does not load in {rules}: {first_line(error)}"
        ) from error
