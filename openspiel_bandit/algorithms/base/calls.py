"""How Python calls a learner's state, reads its policies, and finds what it has learned."""

from collections.abc import Callable, Collection, Iterator
from typing import Any, Protocol, TypeGuard

import numpy as np

from openspiel_bandit.algorithms.base.state import (
    State,
    StateMethods,
    complete_average,
    defines,
    finish,
)
from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.jit import specialize
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.core.source import is_ours
from openspiel_bandit.treeplex.treeplex import Treeplex, normalize


def bind(function: Callable[..., Any], state: State) -> Callable[..., object]:
    """Returns a generic kernel, compiled for a state's class."""
    kind: type = type(state)
    return specialize(function, kind)


class _ReadsItself(Protocol):
    def behavioral(self, treeplex: Treeplex, average: bool) -> Floats: ...


def reads_itself(state: State) -> TypeGuard[_ReadsItself]:
    """Whether a state is one of ours that keeps its policies elsewhere than in `sequences`."""
    return is_ours(type(state)) and hasattr(state, "behavioral")


def current_behavioral(state: State, treeplex: Treeplex) -> Floats:
    """Returns a copy of a state's current policy."""
    if reads_itself(state):
        return state.behavioral(treeplex, False)
    if defines(state, "refresh"):
        bind(_refresh, state)(state)
    behavioral = state.sequences["policy"][: treeplex.num_sequences].copy()
    behavioral[0] = 1.0
    return behavioral


def average_behavioral(state: State, treeplex: Treeplex, even: bool = False) -> Floats:
    """Returns the behavioural form of a state's average strategy. Reading it changes nothing.

    A state that weights its average may keep an `even` one too, in `even_mass` and `even_seen`.
    """
    if reads_itself(state):
        return state.behavioral(treeplex, True)
    rows = state.sequences[: treeplex.num_sequences]
    if rows["mass"][0] == 0:
        return current_behavioral(state, treeplex)
    prefix = "even_" if even and "even_mass" in (rows.dtype.names or ()) else ""
    mass = rows[f"{prefix}mass"].copy()
    seen = state.infosets[f"{prefix}seen"]
    complete_average(treeplex.parents, treeplex.starts, rows["policy"], seen, mass)
    normalize(treeplex.starts, mass)
    return mass


def learned_arrays(state: State, treeplex: Treeplex) -> Iterator[tuple[str, Array]]:
    """Yields, by name, a view of every plain array that a checkpoint must hold."""
    used = {"sequences": treeplex.num_sequences, "infosets": treeplex.num_infosets}
    saved: Collection[str] = getattr(state, "saved", state._asdict().keys())
    for name, array in state._asdict().items():
        if name in saved and isinstance(array, np.ndarray) and array.flags.writeable:
            rows = array[: used.get(name)]
            if rows.dtype.names is None:
                yield name, rows
            else:
                yield from ((f"{name}.{field}", rows[field]) for field in rows.dtype.names)


def begin_episode(state: StateMethods, rng: Rng) -> None:
    """A generic kernel: see `bind`."""
    state.begin(rng)


def end_episode(state: StateMethods, path: Records, length: int, loss: float) -> None:
    """A generic kernel: see `bind`."""
    finish(state, path, length, loss)


def learn_from_vector(state: StateMethods, losses: Floats) -> None:
    """A generic kernel: see `bind`."""
    state.learn_from_vector(losses)


def playing_probabilities(
    state: StateMethods, starts: Ints, exploring: bool, behavioral: Floats
) -> None:
    """A generic kernel: see `bind`."""
    for infoset in range(len(starts) - 1):
        count = starts[infoset + 1] - starts[infoset]
        state.enter(infoset)
        for sequence in range(starts[infoset], starts[infoset + 1]):
            behavioral[sequence] = state.probability(sequence, count, exploring)


def _refresh(state: StateMethods) -> None:
    state.refresh()
