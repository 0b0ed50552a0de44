"""Reads one seat's policy from a file. Each kind of policy has a tag, and registers its reader."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import Arrays, Json, PathLike
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.identity.naming import find_compiled
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import Table, whole_table
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, is_behavioral

_GivenKey: TypeAlias = Callable[[pyspiel.State], object] | str
GivenKeys: TypeAlias = _GivenKey | Sequence[_GivenKey] | None


class Code(NamedTuple):
    """A user's key for a file, and whether changes in its source and its game's are trusted."""

    key: GivenKeys = None
    is_trusted: bool = False


NO_CODE = Code()


@dataclasses.dataclass(frozen=True, eq=False)
class Source:
    """A policy file or a checkpoint that is being read.

    Attributes:
        form: The file's game.
        entries: By player, what the file says of each seat.
        key: The function that the user passed because a file cannot hold it.
        names_game: Whether the file said which game it is for, so that this has been checked.
        trust_code: Whether a key whose source has changed is taken to be the same key.
        found: Where readers keep what several seats need, so that it is read once.
    """

    path: PathLike
    form: Form
    entries: Mapping[int, Json]
    arrays: Arrays
    key: GivenKeys = None
    names_game: bool = True
    trust_code: bool = False
    found: dict[object, Any] = dataclasses.field(default_factory=dict)


class Reader(NamedTuple):
    """How one kind of policy is read.

    Attributes:
        from_arrays: Takes the file, a player, and the name that `SeatPolicy.store` was given.
        from_rows: Takes a JSON or CSV file and a player, if those files list the kind's rows.
    """

    from_arrays: Callable[[Source, int, str], SeatPolicy]
    from_rows: Callable[[Source, int], SeatPolicy] | None = None


def read_table(source: Source, player: int, name: str) -> Table:
    """Returns the table that `Table.store` stored. It is the one kind that has no tag."""
    entry = source.entries[player]
    infosets = Infosets.of(restore_index(source.arrays, name))
    behavioral = read_probabilities(source, player, name, infosets)
    form = OnDemand(source.form.rules)
    return Table(form, player, infosets, behavioral, entry["complete"], entry.get("by_label", True))


def _read_compiled(source: Source, player: int, name: str) -> Table:
    compiled = find_compiled(source.form.rules, source.entries[player]["compiled"], source.path)
    behavioral = read_probabilities(source, player, name, compiled.infosets[player])
    return whole_table(compiled, player, behavioral)


READERS: dict[str, Reader] = {"compiled": Reader(_read_compiled)}  # By tag.


def reader_of(entry: Json) -> Reader:
    """Returns the reader whose tag is among the fields of a seat's entry."""
    return next((one for tag, one in READERS.items() if tag in entry), Reader(read_table))


def restore(source: Source, player: int, name: str) -> SeatPolicy:
    """Returns the policy that `SeatPolicy.store` stored under a name."""
    return reader_of(source.entries[player]).from_arrays(source, player, name)


def read_probabilities(source: Source, player: int, name: str, infosets: Infosets) -> Floats:
    """Returns the behavioural vector that a file holds under a name, checked."""
    behavioral = source.arrays[f"{name}.behavioral"].astype(float, copy=False)
    if not is_behavioral(infosets.treeplex(), behavioral):
        raise FileError(f"{source.path} is damaged: player {player}'s policy is not probabilities.")
    return behavioral


def restore_index(arrays: Arrays, name: str) -> InfosetIndex:
    """Returns the infosets and the labels that a file holds under a name."""
    return InfosetIndex.from_arrays(
        {k.removeprefix(f"{name}.index."): a for k, a in arrays.items()}
    )
