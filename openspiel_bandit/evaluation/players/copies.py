"""Copies of a bot or an agent, so that what it remembers in one place stays there."""

import copy
import functools
import io
import pickle
import random
import types
from typing import Any, TypeGuard

import numpy as np
import pyspiel

from openspiel_bandit.core.facade import Facade
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.agents import is_agent

_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)
_UNCHANGING = (type, types.ModuleType, types.FunctionType, pyspiel.Game, pyspiel.Policy, Facade)


class Memoryless:
    """A player that is known to keep nothing from one move to the next."""


class Learning:
    """One of our bots, which a match can teach."""

    frozen: bool

    def reseeded(self, seed: int) -> "Learning":
        """Returns a copy with random numbers of its own."""
        raise NotImplementedError

    def inform_end(self, state: pyspiel.State) -> None:
        """Takes note of a terminal state."""


def is_learning(player: object) -> TypeGuard[Learning]:
    """Whether a player is one of our bots, and is not frozen."""
    return isinstance(player, Learning) and not player.frozen


@functools.singledispatch
def fresh_learner(algorithm: object, form: Form, seat: int, seed: int) -> pyspiel.Bot:
    """Returns a new bot that learns with an algorithm. Our bots, a layer above, supply it."""
    raise NotImplementedError


def is_native(player: pyspiel.Bot) -> bool:
    """Whether something is one of OpenSpiel's bots in C++."""
    return isinstance(player, pyspiel.Bot) and type(player).__module__ == pyspiel.Bot.__module__


def may_remember(player: pyspiel.Bot) -> bool:
    """Whether playing may change a player. OpenSpiel's agents stay the same when evaluated."""
    if isinstance(player, Memoryless):
        return False
    if is_agent(player) and type(player).__module__.startswith("open_spiel."):
        return any(isinstance(one, (pyspiel.Bot, *_GENERATORS)) for one in vars(player).values())
    return True


def copy_of(player: pyspiel.Bot, seed: int) -> object:
    """Returns a copy whose random generators start anew from a seed, or None if there is none."""
    if is_learning(player):
        return player.reseeded(seed)
    stream = io.BytesIO()
    copier = _Copier(stream, seed)
    try:
        copier.dump(player)
        stream.seek(0)
        return _Paster(stream, copier.stand_ins).load()
    except Exception:  # It holds a lock, a process or the like.
        return player.clone() if _is_clonable(player) else None


def _is_clonable(player: pyspiel.Bot) -> bool:
    return isinstance(player, pyspiel.Bot) and player.is_clonable()


class _Copier(pickle.Pickler):
    """Unlike `copy.deepcopy`, a pickler can be told how to treat each kind of object."""

    def __init__(self, stream: io.BytesIO, seed: int) -> None:
        super().__init__(stream, pickle.HIGHEST_PROTOCOL)
        self.stand_ins: dict[int, object] = {}
        self._originals: list[object] = []  # While they live, no other object has their id.
        self._seeds = random.Random(seed)

    def persistent_id(self, part: object) -> int | None:
        if id(part) not in self.stand_ins:
            stand_in = self._stand_in(part)
            if stand_in is None:
                return None
            self.stand_ins[id(part)] = stand_in
            self._originals.append(part)
        return id(part)

    def _stand_in(self, part: Any) -> object:
        if is_native(part):
            if not part.is_clonable():
                raise TypeError("This bot cannot be cloned.")
            return part.clone()
        if isinstance(part, _GENERATORS):
            return _reseeded(part, self._seeds.getrandbits(32))
        if isinstance(part, pyspiel.State):
            return part.clone()
        is_weights = type(part).__name__ == "Parameter" and hasattr(part, "requires_grad")
        is_fixed = isinstance(part, _UNCHANGING) and not isinstance(part, pyspiel.Bot)
        if is_weights or is_fixed or isinstance(part, pyspiel.Evaluator):
            return part
        return copy.deepcopy(part) if hasattr(type(part), "__deepcopy__") else None

    def reducer_override(self, part: object) -> Any:
        if not isinstance(part, pyspiel.Bot):
            return NotImplemented
        bases = [kind for kind in type(part).__mro__ if kind.__module__ == pyspiel.Bot.__module__]
        if bases != [pyspiel.Bot]:
            raise TypeError("Part of this bot is in C++.")
        return _blank_bot, (type(part),), vars(part)


class _Paster(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, stand_ins: dict[int, object]) -> None:
        super().__init__(stream)
        self._stand_ins = stand_ins

    def persistent_load(self, identity: int) -> object:
        return self._stand_ins[identity]


def _blank_bot(kind: Any) -> pyspiel.Bot:
    bot = kind.__new__(kind)
    pyspiel.Bot.__init__(bot)
    return bot


def _reseeded(generator: object, seed: int) -> object:
    """Copies that drew the same numbers would play alike, as if they colluded."""
    if isinstance(generator, np.random.Generator):
        return np.random.default_rng(seed)
    if isinstance(generator, np.random.RandomState):
        return np.random.RandomState(seed)
    return random.Random(seed)
