"""The treeplex: a player's strategies, as vectors indexed by sequence."""

import dataclasses
import functools
import operator
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from openspiel_bandit.core.arrays import Floats, Ints, read_only
from openspiel_bandit.core.errors import InputError, check_count
from openspiel_bandit.core.facade import Facade, wrap
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.core.jit import threaded_kernel
from openspiel_bandit.core.rounding import SOLVER_TOLERANCE
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex

if TYPE_CHECKING:
    import scipy.sparse

_ARRAYS = "parents", "starts", "actions"


class Names(Protocol):
    """What the infosets of a treeplex are called."""

    def label(self, infoset: int) -> str:
        """Returns what the player sees at an infoset."""

    def index(self) -> InfosetIndex:
        """Returns all the infosets with their labels. On a graph, the first call is slow."""


@dataclasses.dataclass(frozen=True, eq=False)
class Infosets:
    """What a Treeplex holds: its arrays, and what its infosets are called."""

    names: Names
    labels_repeat: bool  # Whether two infosets have the same label.
    parents: Ints
    starts: Ints
    actions: Ints

    @classmethod
    def of(cls, index: InfosetIndex) -> "Infosets":
        """Returns the infosets that an index has now. It may grow later."""
        arrays = index.to_arrays(len(index))
        return cls(index, index.labels_repeat, *(read_only(arrays[name]) for name in _ARRAYS))

    def __reduce__(self) -> tuple[object, ...]:
        if not self.is_stored:
            return operator.methodcaller("infosets"), (self.names,)
        return Infosets.of, (InfosetIndex.from_arrays(self.to_arrays()),)

    def __len__(self) -> int:
        return len(self.parents)

    def treeplex(self) -> "Treeplex":
        """Returns what users and algorithms hold."""
        treeplex = wrap(Treeplex, self)
        treeplex.parents = self.parents
        treeplex.starts = self.starts
        treeplex.actions = self.actions
        return treeplex

    @property
    def is_stored(self) -> bool:
        """Whether the labels are at hand, and need no replay."""
        return isinstance(self.names, InfosetIndex)

    def labels(self) -> Iterator[str]:
        """Yields every infoset's label."""
        return self.names.index().labels(len(self))

    def to_arrays(self) -> Arrays:
        """Returns what `InfosetIndex.from_arrays` reads."""
        return self.names.index().to_arrays(len(self))

    def repeated_label(self) -> str:
        """Returns a label that two infosets have, if `labels_repeat`."""
        return next(label for j, label in enumerate(self.labels()) if self.find_label(label) != j)

    def find_label(self, label: str) -> int:
        """Returns the first infoset with this label, or MISSING."""
        infoset = self.names.index().find_label(label)
        return infoset if infoset < len(self) else MISSING

    def find(self, label: str, parent: int, actions: Sequence[int]) -> int:
        """Returns the infoset, or MISSING."""
        infoset = self.names.index().lookup(label, parent, actions)[0]
        return infoset if infoset < len(self) else MISSING


class Treeplex(Facade[Infosets]):
    """One player's sequence-form strategy space.

    Sequence 0 is the empty sequence. The others are (infoset, action) pairs; an infoset's are
    adjacent, and come after its parent sequence. A behavioural vector holds each action's
    probability at its infoset, and a sequence-form vector the product of those down to it.

    Get one from `compile_game(game).treeplexes` or from `Treeplex.from_parents`.

    Attributes:
        parents: [infosets] the player's last sequence before each infoset.
        starts: [infosets + 1] infoset j has the sequences from `starts[j]` up to `starts[j + 1]`.
        actions: [sequences] the game's number for each sequence's action; -1 for sequence 0.
    """

    def __init__(self, index: InfosetIndex) -> None:
        self._inner = inner = Infosets.of(index)
        self.parents = inner.parents
        self.starts = inner.starts
        self.actions = inner.actions

    @classmethod
    def from_parents(cls, parents: Sequence[int], num_actions: Sequence[int]) -> "Treeplex":
        """Builds a treeplex with no game. Infoset j is named `str(j)`.

        Args:
            parents: Each infoset's parent: 0, or a sequence of an earlier infoset.
            num_actions: Each infoset's number of actions.

        Returns:
            The treeplex.

        Raises:
            InputError: The lists differ in length, or a parent is not an earlier sequence.

        Examples:
            >>> Treeplex.from_parents([0, 1, 1], num_actions=[2, 2, 3]).num_sequences
            8
        """
        if len(parents) != len(num_actions):
            raise InputError(
                f"parents has {len(parents)} entries and num_actions {len(num_actions)}; "
                "give one of each for every infoset."
            )
        actions = []
        first = 1
        for infoset, (parent, count) in enumerate(zip(parents, num_actions, strict=True)):
            if check_count(f"parents[{infoset}]", parent) >= first:
                raise InputError(
                    f"parents[{infoset}] is {parent}, but a parent must be 0 or a sequence of an "
                    f"earlier infoset, here at most {first - 1}."
                )
            actions.append(range(check_count(f"num_actions[{infoset}]", count, 1)))
            first += len(actions[-1])
        return cls(InfosetIndex.from_rows([str(j) for j in range(len(parents))], parents, actions))

    def __reduce__(self) -> tuple[object, ...]:
        return Infosets.treeplex, (self._inner,)

    def __deepcopy__(self, memo: dict[int, object]) -> "Treeplex":
        return self

    def __repr__(self) -> str:
        return f"Treeplex({self.num_infosets} infosets, {self.num_sequences} sequences)"

    @property
    def num_infosets(self) -> int:
        """The number of infosets."""
        return len(self.parents)

    @property
    def num_sequences(self) -> int:
        """The number of sequences, the empty one included."""
        return len(self.actions)

    @functools.cached_property
    def num_actions(self) -> Ints:
        """[infosets] the number of actions at each."""
        return read_only(np.diff(self.starts))

    @functools.cached_property
    def infosets(self) -> Ints:
        """[sequences] the infoset of each; -1 for sequence 0."""
        owners = np.arange(-1, self.num_infosets, dtype=np.int32)
        return read_only(np.repeat(owners, np.diff(self.starts, prepend=0)))

    @functools.cached_property
    def depths(self) -> Ints:
        """[infosets] the number of own moves before each."""
        moves = np.ones(self.num_sequences)
        moves[0] = 0
        sum_down(self.parents, self.starts, moves)
        return read_only(moves[self.parents].astype(np.int32))

    @property
    def depth(self) -> int:
        """The most moves that the player makes in one episode."""
        return int(self.depths.max(initial=-1)) + 1

    def infostate(self, infoset: int) -> str:
        """Returns what the player sees at an infoset: as a rule, its information-state string.

        Args:
            infoset: The infoset's number.

        Raises:
            InputError: There is no such infoset.
        """
        if check_count("infoset", infoset) >= self.num_infosets:
            raise InputError(f"There is no infoset {infoset} among {self.num_infosets}.")
        return self._inner.names.label(infoset)

    def legal_actions(self, infoset: int) -> list[int]:
        """Returns the game's numbers for an infoset's actions.

        Args:
            infoset: The infoset's number.
        """
        return self.actions[self.starts[infoset] : self.starts[infoset + 1]].tolist()

    def sequence(self, infostate: str, action: int, *, parent: int | None = None) -> int:
        """Returns the index of the sequence that plays `action` at `infostate`.

        Args:
            infostate: What the player sees.
            action: The game's number for the action.
            parent: The player's previous sequence. It is needed only where strings alone do not
                identify infosets, as under imperfect recall.

        Raises:
            InputError: There is no such infoset or action, or several infosets fit.
        """
        infoset = self._inner.find_label(str(infostate))
        if infoset == MISSING:
            raise InputError(f"This treeplex has no infoset {infostate!r}.")
        if parent is not None or self._inner.labels_repeat:
            among = range(self.num_infosets) if parent is None else self._children(parent)
            matches = [j for j in among if self._inner.names.label(j) == str(infostate)]
            if len(matches) != 1:
                raise InputError(
                    f"{len(matches)} infosets look like {infostate!r} with parent={parent}. "
                    "Pass the player's previous sequence as parent=."
                )
            infoset = matches[0]
        legal = self.legal_actions(infoset)
        if action not in legal:
            raise InputError(f"Action {action} is not legal at {infostate!r}; {legal} are.")
        return int(self.starts[infoset]) + legal.index(action)

    def uniform(self) -> Floats:
        """Returns the behavioural vector of uniform play."""
        behavioral = np.zeros(self.num_sequences)
        normalize(self.starts, behavioral)
        return behavioral

    def to_sequence_form(self, behavioral: ArrayLike) -> Floats:
        """Returns the sequence form of a behavioural vector.

        Args:
            behavioral: Each action's probability at its infoset.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        strategy = checked_vector(self, "behavioral", behavioral, non_negative=True)
        multiply_down(self.parents, self.starts, strategy)
        return strategy

    def to_behavioral(self, strategy: ArrayLike) -> Floats:
        """Returns the behavioural vector of a sequence-form one, uniform where it never goes.

        Args:
            strategy: A strategy in sequence form.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        behavioral = checked_vector(self, "strategy", strategy, non_negative=True)
        normalize(self.starts, behavioral)
        return behavioral

    def best_response(self, utility: ArrayLike) -> tuple[float, Floats]:
        """Returns the largest `utility @ x`, and a pure sequence-form `x` that reaches it.

        Args:
            utility: A number for each sequence.

        Raises:
            InputError: A vector has the wrong length, or an entry that is not allowed.
        """
        value, best = maximize(self, checked_vector(self, "utility", utility))
        pure = np.zeros(self.num_sequences)
        pure[best] = 1.0
        return value, self.to_sequence_form(pure)

    def constraints(self) -> "tuple[scipy.sparse.csr_array, Floats]":
        """Returns a sparse matrix E and a vector e. The strategies are the x ≥ 0 with `E @ x == e`.

        Row 0 says that the empty sequence is 1. Row j + 1 says that the sequences of infoset j add
        up to its parent.

        Examples:
            >>> E, e = Treeplex.from_parents([0], num_actions=[2]).constraints()
            >>> E.toarray().tolist(), e.tolist()
            ([[1.0, 0.0, 0.0], [-1.0, 1.0, 1.0]], [1.0, 0.0])
        """
        import scipy.sparse  # Slow to import, and seldom needed.

        rows = np.concatenate([self.infosets, np.arange(self.num_infosets)]) + 1
        columns = np.concatenate([np.arange(self.num_sequences), self.parents])
        signs = np.repeat([1.0, -1.0], [self.num_sequences, self.num_infosets])
        shape = self.num_infosets + 1, self.num_sequences
        return scipy.sparse.csr_array((signs, (rows, columns)), shape), np.eye(1, shape[0])[0]

    def _children(self, sequence: int) -> list[int]:
        return np.flatnonzero(self.parents == sequence).tolist()


def sequence_form(treeplex: Treeplex, behavioral: Floats) -> Floats:
    """Returns the sequence form of a behavioural vector that is known to be valid."""
    strategy = behavioral.copy()
    multiply_down(treeplex.parents, treeplex.starts, strategy)
    return strategy


def best_values(treeplex: Treeplex, utility: Floats) -> tuple[Floats, Ints]:
    """Returns each sequence's value under best play below it, and each infoset's best sequence."""
    values = utility.copy()
    best = np.empty(treeplex.num_infosets, np.int32)
    _maximize_up(treeplex.parents, treeplex.starts, values, best)
    return values, best


def maximize(treeplex: Treeplex, utility: Floats) -> tuple[float, Ints]:
    """Returns the best value and each infoset's best sequence, for a checked vector."""
    values, best = best_values(treeplex, utility)
    return float(values[0]), best


def is_behavioral(treeplex: Treeplex, values: Floats) -> bool:
    """Whether a vector from a file has a distribution at every infoset."""
    if values.shape != treeplex.actions.shape or not (values >= 0).all() or values[0] != 1:
        return False
    return bool((abs(np.add.reduceat(values, treeplex.starts[:-1]) - 1) < 1e-6).all())


def checked_vector(
    treeplex: Treeplex, name: str, values: ArrayLike, non_negative: bool = False
) -> Floats:
    """Returns a checked copy of a vector that is indexed by sequence."""
    try:
        vector = np.array(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a vector of numbers: {error}.") from error
    if vector.shape != treeplex.actions.shape:
        raise InputError(
            f"{name} must have length {treeplex.num_sequences}, one entry a sequence with the "
            f"empty one first; got shape {vector.shape}."
        )
    if non_negative:
        vector[(vector < 0) & (vector >= -SOLVER_TOLERANCE)] = 0.0
    good = np.isfinite(vector) & (vector >= 0) if non_negative else np.isfinite(vector)
    if not good.all():
        bad = good.argmin()
        rule = "finite and not negative" if non_negative else "finite"
        raise InputError(f"{name} must be {rule}, but entry {bad} is {vector[bad]}.")
    return vector


def check_sequence_form(treeplex: Treeplex, name: str, vector: Floats) -> None:
    """Refuses a checked vector whose infosets do not add up to their parents."""
    sums = np.add.reduceat(vector, treeplex.starts[:-1])
    if not np.allclose(np.append(sums, vector[0]), np.append(vector[treeplex.parents], 1), 0, 1e-6):
        raise InputError(
            f"{name} is not in sequence form: entry 0 must be 1, and each infoset's entries must "
            "sum to its parent's. Convert a behavioural vector with to_sequence_form."
        )


def checked_strategies(
    treeplexes: Sequence[Treeplex], strategies: Sequence[ArrayLike], unread: int | None = None
) -> list[Floats]:
    """Returns checked copies of a sequence-form strategy for each player but one that is unread."""
    is_listed = isinstance(strategies, list | tuple) or getattr(strategies, "ndim", 0) == 2
    if not is_listed or len(strategies) != len(treeplexes):
        raise InputError(
            f"strategies must be a list of {len(treeplexes)} vectors, one for each player."
        )
    vectors = []
    for player, treeplex in enumerate(treeplexes):
        if player == unread:
            vectors.append(np.zeros(treeplex.num_sequences))
            continue
        name = f"Player {player}'s strategy"
        vectors.append(checked_vector(treeplex, name, strategies[player], non_negative=True))
        check_sequence_form(treeplex, name, vectors[-1])
    return vectors


@threaded_kernel
def multiply_down(parents: Ints, starts: Ints, values: Floats) -> None:
    """Turns a behavioural vector into sequence form."""
    values[0] = 1.0
    for infoset in range(len(parents)):
        reach = values[parents[infoset]]
        for sequence in range(starts[infoset], starts[infoset + 1]):
            values[sequence] *= reach


@threaded_kernel
def sum_down(parents: Ints, starts: Ints, values: Floats) -> None:
    """Adds to each sequence the values of the sequences above it."""
    for infoset in range(len(parents)):
        for sequence in range(starts[infoset], starts[infoset + 1]):
            values[sequence] += values[parents[infoset]]


@threaded_kernel
def sum_up(parents: Ints, starts: Ints, values: Floats) -> None:
    """Adds to each sequence the values of the sequences below it."""
    for infoset in range(len(parents) - 1, -1, -1):
        for sequence in range(starts[infoset], starts[infoset + 1]):
            values[parents[infoset]] += values[sequence]


@threaded_kernel
def _maximize_up(parents: Ints, starts: Ints, values: Floats, best: Ints) -> None:
    """Adds to each sequence the best value below it, and notes each infoset's best sequence."""
    for infoset in range(len(parents) - 1, -1, -1):
        choice = starts[infoset]
        for sequence in range(choice + 1, starts[infoset + 1]):
            if values[sequence] > values[choice]:
                choice = sequence
        best[infoset] = choice
        values[parents[infoset]] += values[choice]


@threaded_kernel
def normalize(starts: Ints, values: Floats) -> None:
    """Turns a sequence-form vector into behavioural form, uniform where it is zero."""
    values[0] = 1.0
    for infoset in range(len(starts) - 1):
        first, end = starts[infoset], starts[infoset + 1]
        total = 0.0
        for sequence in range(first, end):
            total += values[sequence]
        for sequence in range(first, end):
            values[sequence] = values[sequence] / total if total > 0 else 1.0 / (end - first)
