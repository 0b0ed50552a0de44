"""What kernels may ask of a learner's state, and the steps that all learners share.

A state is a module-level NamedTuple of arrays and numbers, with a class name of its own. Its
methods are compiled, and `state.method(...)` in a kernel is resolved by the state's class at
compile time. So one episode loop serves every algorithm, and still caches.

Every state has two record arrays: `sequences`, with the fields `policy` (the current behavioural
probability) and `mass`; and `infosets`, with the field `seen`. `mass` and `seen` keep the average.
Checkpoints save all its writable arrays, or only those that a property `saved` names.
"""

from typing import Any, Protocol, Self

import numpy as np
from numba import types
from numba.extending import overload_method

from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.jit import INLINE_OPTIONS, INTERPRETED, inline, kernel
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.core.signatures import signature_of

# One of a player's moves in an episode.
STEP = record_type(infoset=np.uint32, first=np.uint32, count=np.uint32, sequence=np.uint32)


class State(Protocol):
    """What every state has. It is a NamedTuple."""

    @property
    def sequences(self) -> Records: ...

    @property
    def infosets(self) -> Records: ...

    def _asdict(self) -> Json: ...

    def _replace(self, *, sequences: Records, infosets: Records) -> Self: ...


class StateMethods:
    """The methods that a state may define, and what they do when it does not.

    A state is a NamedTuple, and does not derive from this class. It needs the one `learn_from`
    method that suits its feedback. By default, play follows `policy`, which starts uniform. A
    checkpoint saves the state's writable arrays, or those that a property `saved` names.

    Attributes:
        sequences: A row for each sequence, from `new_sequences`. On demand it grows.
        infosets: A row for each infoset, from `new_infosets`. On demand it grows.
    """

    sequences: Records
    infosets: Records

    def begin(self, rng: Rng) -> None:
        """Makes the draws that come before an episode.

        Args:
            rng: The generator to draw from, with `uniform`.
        """

    def enter(self, infoset: int) -> None:
        """Brings `policy` up to date at an infoset. Play calls it in order along a path.

        Args:
            infoset: The infoset's number.
        """

    def refresh(self) -> None:
        """Brings `policy` up to date everywhere."""

    def probability(self, sequence: int, count: int, exploring: bool) -> float:
        """Returns the probability of playing an action, one of `count` at its infoset.

        Args:
            sequence: The action's sequence.
            count: The infoset's number of actions.
            exploring: Whether it is an off-policy learner's turn to explore.
        """
        return self.sequences[sequence].policy

    def open(self, infoset: int, first: int, count: int) -> None:
        """Sets up the zeroed rows of an infoset that a growing treeplex has just met.

        Args:
            infoset: The infoset's number.
            first: The infoset's first sequence.
            count: The infoset's number of actions.
        """
        for sequence in range(first, first + count):
            self.sequences[sequence].policy = 1.0 / count

    def learn_from_trajectory(self, path: Records, length: int, loss: float) -> None:
        """Learns from the player's own moves, `path[:length]`, and the episode's loss.

        Args:
            path: The player's moves. Each has an `infoset`, its `first` and `count`, and the
                `sequence` played.
            length: How many entries of `path` are in use.
            loss: The episode's loss, in [0, 1].
        """

    def learn_from_number(self, loss: float) -> None:
        """Learns from the loss alone.

        Args:
            loss: The episode's loss, in [0, 1].
        """

    def learn_from_vector(self, losses: Floats) -> None:
        """Learns from every sequence's loss. It may overwrite the vector.

        Args:
            losses: A loss for each sequence.
        """


def _resolve(name: str) -> None:
    default = getattr(StateMethods, name)

    def by_class(self: Any, *args: Any) -> object:
        if "sequences" in self.fields and "infosets" in self.fields:
            return getattr(self.instance_class, name, default)
        return None

    by_class.__signature__ = signature_of(default)  # type: ignore[attr-defined]
    overload_method(types.BaseNamedTuple, name, jit_options=INLINE_OPTIONS, strict=False)(by_class)


_HOOKS = [name for name in vars(StateMethods) if not name.startswith("_")]
for _name in _HOOKS:
    _resolve(_name)


def defines(state: State, hook: str) -> bool:
    """Whether a state has a method of its own in place of the default."""
    default = getattr(StateMethods, hook)
    return getattr(type(state), hook, default) is not default


def add_defaults(kind: type) -> None:
    """Gives a class of state the default methods, where no compiler is there to supply them."""
    for hook in _HOOKS if INTERPRETED else ():
        if not hasattr(kind, hook):
            setattr(kind, hook, getattr(StateMethods, hook))


@inline
def act(
    state: StateMethods, infoset: int, first: int, count: int, exploring: bool, rng: Rng
) -> int:
    """Draws the position of an action among an infoset's `count`."""
    state.enter(infoset)
    draw = uniform(rng)
    cumulative = 0.0
    position = 0
    if count == 2:
        return int(draw >= state.probability(first, 2, exploring))
    # Counting, and not leaving the loop early, spares the processor a branch that it cannot guess.
    for sequence in range(first, first + count - 1):
        cumulative += state.probability(sequence, count, exploring)
        position += draw >= cumulative
    return position


@inline
def finish(state: StateMethods, path: Records, length: int, loss: float) -> None:
    """Ends an episode. A state defines at most one of the two methods, and sees no more."""
    state.learn_from_trajectory(path, length, loss)
    state.learn_from_number(loss)


@inline
def record(path: Records, depth: int, infoset: int, first: int, count: int, position: int) -> None:
    """Writes a move into a path."""
    step = path[depth]
    step.infoset = infoset
    step.first = first
    step.count = count
    step.sequence = first + position


@inline
def settle(state: State, infoset: int, parent: int, first: int, count: int) -> None:
    """Brings the average up to date at one infoset.

    Call it from the root down, before an infoset's policy changes. `mass` is then exactly the sum
    of the sequence-form strategies so far, at a cost of only the infosets that change. It does not
    check its indices.

    Args:
        state: The learner's state.
        infoset: The infoset's number.
        parent: The infoset's parent sequence.
        first: The infoset's first sequence.
        count: The infoset's number of actions.
    """
    gathered = state.sequences[parent].mass
    weight = gathered - state.infosets[infoset].seen
    state.infosets[infoset].seen = gathered
    for sequence in range(first, first + count):
        state.sequences[sequence].mass += weight * state.sequences[sequence].policy


@inline
def settle_path(state: State, path: Records, length: int) -> None:
    """Counts one more round in the average, before the policy changes along a path.

    It does not check its indices.

    Args:
        state: The learner's state.
        path: The player's moves. Each has an `infoset`, its `first` and `count`, and the `sequence`
            played.
        length: How many entries of `path` are in use.
    """
    state.sequences[0].mass += 1.0
    parent = 0
    for depth in range(length):
        step = path[depth]
        settle(state, step.infoset, parent, step.first, step.count)
        parent = step.sequence


@inline
def settle_all(state: State, parents: Ints, starts: Ints, weight: float) -> None:
    """Counts one more round in the average, before the policy changes everywhere.

    It does not check its indices.

    Args:
        state: The learner's state.
        parents: The treeplex's `parents`.
        starts: The treeplex's `starts`.
        weight: The weight of this round in the average.
    """
    state.sequences[0].mass += weight
    for infoset in range(len(parents)):
        first = starts[infoset]
        settle(state, infoset, parents[infoset], first, starts[infoset + 1] - first)


@kernel
def complete_average(
    parents: Ints, starts: Ints, policy: Floats, seen: Floats, mass: Floats
) -> None:
    """Settles every infoset into `mass`, which is a copy."""
    for infoset in range(len(parents)):
        weight = mass[parents[infoset]] - seen[infoset]
        for sequence in range(starts[infoset], starts[infoset + 1]):
            mass[sequence] += weight * policy[sequence]
