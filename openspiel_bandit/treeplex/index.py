"""An append-only store of one player's infosets, which finds them by what the player sees.

An infoset is a label (what the player sees), a parent (the player's own last sequence) and the
legal actions. Counting the parent in gives every game perfect recall. Labels live in one pool of
bytes behind an open-addressed table: a Python dict would cost more than the learner's own state.
"""

import functools
import itertools
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.arrays import Ints, with_room
from openspiel_bandit.core.errors import GameError, InputError, MemoryLimitError
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.core.jit import inline, kernel, pinned, threaded_kernel

MISSING = -1
_FULL = -2
_INFOSETS, _REPEATS = 0, 1  # The entries of `counts`.
MAX_SEQUENCES = 2**31 - 1
_BATCH = 2**16


class WideActionsError(GameError):
    """A game's actions do not fit the 32 bits that we keep for each."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or f"The game has actions that are too large. Number them from 0 to {2**31 - 1:,}."
        )


class _Store(NamedTuple):
    counts: Ints  # [2] infosets, and infosets whose label an earlier one has.
    parents: Ints  # [infosets]
    starts: Ints  # [infosets + 1] each infoset's first sequence.
    actions: Ints  # [sequences] the game's number for each action.
    text_starts: Ints  # [infosets + 1] where each label begins in `text`.
    text: NDArray[np.uint8]
    slots: Ints  # [a power of two] infoset + 1, or 0 where free.


class InfosetIndex:
    """Infosets in the order that they were added, so a parent comes before its children.

    Attributes:
        nbytes: The bytes allocated.
    """

    def __init__(self, store: _Store | None = None) -> None:
        self._adopt(store or _blank_store())

    @classmethod
    def from_rows(
        cls, labels: Sequence[str], parents: Sequence[int], actions: Sequence[Sequence[int]]
    ) -> "InfosetIndex":
        """Builds an index from each infoset's label, parent sequence and legal actions."""
        return cls.from_labels(
            labels,
            np.array(parents, np.int32),
            np.cumsum([1, *map(len, actions)]),
            np.array([-1, *(action for legal in actions for action in legal)]),
        )

    @classmethod
    def from_labels(
        cls, labels: Iterable[str], parents: Ints, starts: Ints, actions: Ints
    ) -> "InfosetIndex":
        """Builds an index from the labels and a treeplex's arrays."""
        text = bytearray()
        ends = array("q", [0])
        for label in labels:
            text += label.encode()
            ends.append(len(text))
        pool: Arrays = {
            "text_starts": np.frombuffer(ends, np.int64),
            "text": np.frombuffer(text, np.uint8),
        }
        return cls.from_arrays({"parents": parents, "starts": starts, "actions": actions} | pool)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "InfosetIndex":
        """Rebuilds an index from what `to_arrays` returned. The arrays may be a user's."""
        blank = _blank_store()
        store = blank._replace(
            **{name: arrays[name].astype(getattr(blank, name).dtype) for name in cls().to_arrays(0)}
        )
        if not _is_consistent(store):
            raise InputError("The infosets do not form a treeplex.")
        if not np.array_equal(store.actions, arrays["actions"]):
            raise WideActionsError
        store.counts[_INFOSETS] = len(store.parents)
        return cls(_rehashed(store))

    def to_arrays(self, size: int) -> Arrays:
        """Returns views of the first `size` infosets."""
        store = self._store
        return {
            "parents": store.parents[:size],
            "starts": store.starts[: size + 1],
            "actions": store.actions[: store.starts[size]],
            "text_starts": store.text_starts[: size + 1],
            "text": store.text[: store.text_starts[size]],
        }

    def __len__(self) -> int:
        return int(self._store.counts[_INFOSETS])

    @property
    def labels_repeat(self) -> bool:
        """Whether two infosets have the same label."""
        return bool(self._store.counts[_REPEATS])

    def label(self, infoset: int) -> str:
        """Returns what the player sees at an infoset."""
        store = self._store
        start, end = store.text_starts[infoset : infoset + 2]
        return store.text[start:end].tobytes().decode()

    def find_label(self, label: str) -> int:
        """Returns the first infoset with this label, or MISSING."""
        return _label_search()(self._store, label.encode())

    def labels(self, size: int) -> Iterator[str]:
        """Yields the labels of the first `size` infosets."""
        text = self._store.text.data
        starts = self._store.text_starts
        for first in range(0, size, _BATCH):
            ends = starts[first : min(first + _BATCH, size) + 1].tolist()
            yield from (str(text[start:end], "utf-8") for start, end in itertools.pairwise(ends))

    def index(self) -> "InfosetIndex":
        """Returns itself: see `Names`."""
        return self

    def lookup(
        self, label: str, parent: int, actions: Sequence[int], add: bool = False
    ) -> tuple[int, int, bool]:
        """Returns the infoset or MISSING, its first sequence, and whether it was added now."""
        encoded = label.encode()
        try:
            legal = array("i", actions)
        except OverflowError:
            raise WideActionsError from None
        search = _search()
        found = search(self._store, encoded, parent, legal, add)
        if found[0] == _FULL:
            self._make_room(len(encoded), len(legal))
            found = search(self._store, encoded, parent, legal, add)
        return found

    def _make_room(self, label_length: int, num_actions: int) -> None:
        store = self._store
        size = len(self)
        num_sequences = int(store.starts[size]) + num_actions
        if num_sequences > MAX_SEQUENCES:
            raise MemoryLimitError(f"A treeplex holds at most {MAX_SEQUENCES:,} sequences.")
        store = store._replace(
            parents=with_room(store.parents, size + 1),
            starts=with_room(store.starts, size + 2),
            actions=with_room(store.actions, num_sequences),
            text_starts=with_room(store.text_starts, size + 2),
            text=with_room(store.text, store.text_starts[size] + label_length),
        )
        self._adopt(_rehashed(store) if 2 * (size + 1) > len(store.slots) else store)

    def _adopt(self, store: _Store) -> None:
        self._store = store
        self.nbytes = sum(part.nbytes for part in store)


def _blank_store() -> _Store:
    return _Store(
        counts=np.zeros(2, np.int64),
        parents=np.zeros(8, np.int32),
        starts=np.ones(9, np.int32),
        actions=np.full(1, -1, np.int32),
        text_starts=np.zeros(9, np.int64),
        text=np.zeros(64, np.uint8),
        slots=np.zeros(16, np.int32),
    )


def _rehashed(store: _Store) -> _Store:
    """Returns the store with a new table of slots, under half full."""
    length = 1 << (2 * int(store.counts[_INFOSETS]) + 2).bit_length()
    store = store._replace(slots=np.zeros(length, np.int32))
    _fill_slots(store)
    return store


def _is_consistent(store: _Store) -> bool:
    size = len(store.parents)
    return bool(
        all(part.ndim == 1 for part in store)
        and len(store.starts) == len(store.text_starts) == size + 1
        and (store.starts[0], store.starts[-1]) == (1, len(store.actions))
        and (store.text_starts[0], store.text_starts[-1]) == (0, len(store.text))
        and np.all(store.starts[:-1] < store.starts[1:])
        and np.all(store.text_starts[:-1] <= store.text_starts[1:])
        and np.all((store.parents >= 0) & (store.parents < store.starts[:-1]))
    )


@inline
def _mix(code: np.uint64, value: int) -> np.uint64:
    return (code ^ np.uint64(value)) * np.uint64(0x100000001B3)  # FNV-1a


@inline
def _home_slot(store: _Store, code: np.uint64) -> int:
    code = (code ^ (code >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(code >> np.uint64(24)) & (len(store.slots) - 1)  # type: ignore[return-value]


@inline
def _spans(pool: Ints, starts: Ints, infoset: int, values: Ints | bytes) -> bool:
    """Whether the infoset's stretch of the pool holds these values."""
    start = starts[infoset]
    if starts[infoset + 1] - start != len(values):
        return False
    differences = 0
    for offset in range(len(values)):
        differences |= pool[start + offset] ^ values[offset]
    return differences == 0


@inline
def _probe_label(store: _Store, label: Ints | bytes) -> tuple[int, np.uint64]:
    """Returns the slot of the first infoset with this label, or a free one, and the hash."""
    code = np.uint64(0xCBF29CE484222325)
    for offset in range(len(label)):
        code = _mix(code, label[offset])
    slot = _home_slot(store, code)
    while store.slots[slot] and not _spans(
        store.text, store.text_starts, store.slots[slot] - 1, label
    ):
        slot = (slot + 1) & (len(store.slots) - 1)
    return slot, code


@inline
def _continues(store: _Store, infoset: int, parent: int, actions: Ints) -> bool:
    return store.parents[infoset] == parent and _spans(
        store.actions, store.starts, infoset, actions
    )


@inline
def _probe(store: _Store, label: Ints | bytes, parent: int, actions: Ints) -> tuple[int, bool]:
    """Returns the infoset's slot, or the free one where it belongs, and if its label is taken."""
    slot, code = _probe_label(store, label)
    if not store.slots[slot] or _continues(store, store.slots[slot] - 1, parent, actions):
        return slot, False
    # Later infosets with a label hash their parent too, or they would pile up in one run of slots.
    slot = _home_slot(store, _mix(code, parent))
    while store.slots[slot]:
        other = store.slots[slot] - 1
        if _continues(store, other, parent, actions) and _spans(
            store.text, store.text_starts, other, label
        ):
            break
        slot = (slot + 1) & (len(store.slots) - 1)
    return slot, True


@kernel
def _find_label(store: _Store, label: bytes) -> int:
    return store.slots[_probe_label(store, label)[0]] - 1


@functools.cache
def _label_search() -> Callable[..., int]:
    return pinned(_find_label, _blank_store(), b"")


@functools.cache
def _search() -> Callable[..., tuple[int, int, bool]]:
    return pinned(_find_or_add, _blank_store(), b"", 0, array("i"), False)


@kernel
def _find_or_add(
    store: _Store, label: bytes, parent: int, actions: Ints, add: bool
) -> tuple[int, int, bool]:
    counts, parents, starts, pool, text_starts, text, slots = store
    slot, repeats = _probe(store, label, parent, actions)
    if slots[slot]:
        return slots[slot] - 1, starts[slots[slot] - 1], False
    if not add:
        return MISSING, 0, False
    new = counts[_INFOSETS]
    first = starts[new]
    text_start = text_starts[new]
    if (
        new >= min(len(parents), len(starts) - 1, len(text_starts) - 1, len(slots) // 2)
        or first + len(actions) > min(len(pool), MAX_SEQUENCES)
        or text_start + len(label) > len(text)
    ):
        return _FULL, 0, False
    for offset in range(len(actions)):
        pool[first + offset] = actions[offset]
    for offset in range(len(label)):
        text[text_start + offset] = label[offset]
    parents[new] = parent
    starts[new + 1] = first + len(actions)
    text_starts[new + 1] = text_start + len(label)
    slots[slot] = new + 1
    counts[_INFOSETS] += 1
    counts[_REPEATS] += repeats
    return new, first, True


@threaded_kernel
def _fill_slots(store: _Store) -> None:
    store.counts[_REPEATS] = 0
    for infoset in range(store.counts[_INFOSETS]):
        label = store.text[store.text_starts[infoset] : store.text_starts[infoset + 1]]
        actions = store.actions[store.starts[infoset] : store.starts[infoset + 1]]
        slot, repeats = _probe(store, label, store.parents[infoset], actions)
        store.slots[slot] = infoset + 1
        store.counts[_REPEATS] += repeats
