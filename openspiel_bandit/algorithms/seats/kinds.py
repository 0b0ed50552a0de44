"""A kind of learner supplies the seats of its algorithms. The usual kind keeps a table."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.calls import learned_arrays
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.algorithms.seats.table_seat import TableSeat
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.losses import LossScale
from openspiel_bandit.policies.stored import Source
from openspiel_bandit.treeplex.treeplex import Infosets, Treeplex

_SAMPLE_INFOSETS = 20_000


class Setting(NamedTuple):
    """What seats are made for. `source` is the checkpoint that they will be restored from."""

    form: Form
    scale: LossScale
    recall: str
    seed: int
    max_memory: int
    source: Source | None = None


class Kind:
    """What the general code asks about a class of algorithms. Other kinds derive from it.

    Attributes:
        fixed_settings: The settings that a run cannot change once it has begun. If a kind lists
            none, they are found by comparing its first states.
        runs_compiled: Whether it can train on a compiled game. Its seats there are TableSeats.
        takes_losses: Whether it sees returns as losses, and so needs the game's utility bounds.
        takes_turns: Whether it sits out the episodes in which another learner explores.
        suits_self_play: Whether it is offered for every seat at once, as a way to an equilibrium.
    """

    fixed_settings: ClassVar[tuple[str, ...]] = ()
    runs_compiled: ClassVar[bool] = True
    takes_losses: ClassVar[bool] = True
    takes_turns: ClassVar[bool] = True
    suits_self_play: ClassVar[bool] = True

    def new_seats(self, setting: Setting, algorithms: Mapping[int, Any]) -> Sequence[Seat]:
        """Seats all the players whose algorithms are of this kind, so that they may share parts."""
        return [TableSeat(setting.form, p, one, setting.recall) for p, one in algorithms.items()]

    def rebuild(self, source: Source, player: int) -> Algorithm:
        """Returns the algorithm of a seat in a checkpoint."""
        entry = source.entries[player]
        return registry.rebuild(entry["algorithm"], entry, source.path)

    def check_change(self, form: Form, changes: Mapping[int, tuple[Any, Any]]) -> None:
        """Refuses to go on from each seat's first algorithm with its second, if that cannot be."""
        for player, (before, after) in changes.items():
            old = registry.settings_of(before)
            changed = [name for name in old if getattr(before, name) != getattr(after, name)]
            fixed = [name for name in changed if name in self.fixed_settings]
            is_unlisted = bool(changed) and not self.fixed_settings
            if is_unlisted and not self._starts_alike(form, player, before, after):
                fixed = changed
            if fixed:
                stored = ", ".join(f"{name}={old[name]}" for name in fixed)
                raise InputError(
                    f"What {before.name} has learned so far is built on {stored}, so this run "
                    "cannot go on with another value. Give the same again, or start another run."
                )

    def _starts_alike(self, form: Form, player: int, first: Any, second: Any) -> bool:
        """Whether two algorithms begin with the same stored arrays.

        If not, a setting is built into those, and restoring them would undo its change.
        """
        treeplex = (
            form.treeplexes[player]
            if isinstance(form, Compiled)
            else Treeplex.from_parents([0], [2])
        )
        states = [one.new_state(treeplex) for one in (first, second)]
        old, new = (dict(learned_arrays(state, treeplex)) for state in states)
        is_alike = type(states[0]) is type(states[1]) and old.keys() == new.keys()
        return is_alike and all(
            old[name].shape == new[name].shape and np.allclose(old[name], new[name], 1e-12, 0)
            for name in old
        )

    def identify(self, algorithm: Any, form: Form) -> Json:
        """Returns what a study tells an algorithm's runs on a game apart by, as JSON."""
        return registry.identify(algorithm)

    def code_of(self, algorithm: Any) -> list[object]:
        """Returns the classes and functions that another process must import to run it."""
        return [type(algorithm)]

    def state_bytes(self, algorithm: Any, infosets: Infosets) -> int:
        """Estimates a learner's size from that on the first infosets, which form a treeplex."""

        count = min(len(infosets), _SAMPLE_INFOSETS)
        end = infosets.starts[count]
        arrays = infosets.parents[:count], infosets.starts[: count + 1], infosets.actions[:end]
        try:
            state = algorithm.new_state(Infosets(infosets.names, False, *arrays).treeplex())
        except InputError:  # The algorithm has a limit of its own, and will name the true size.
            return 0
        parts = [part for part in state._asdict().values() if isinstance(part, np.ndarray)]
        return int(sum(p.nbytes for p in parts if p.flags.writeable) * len(infosets.actions) / end)


KINDS: dict[type, Kind] = {Algorithm: Kind()}  # By the class that its algorithms derive from.


def kind_of(algorithm: Algorithm | type[Algorithm]) -> Kind:
    """Returns the kind of an algorithm, or of a class of them."""
    derived = algorithm if isinstance(algorithm, type) else type(algorithm)
    return next(KINDS[base] for base in derived.__mro__ if base in KINDS)
