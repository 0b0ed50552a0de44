"""SharedOMD in one seat: what every form needs, and the seat for a compiled game."""

import numpy as np

from openspiel_bandit.algorithms.seats.table_seat import TableSeat
from openspiel_bandit.algorithms.sharing import kernels
from openspiel_bandit.algorithms.sharing.algorithm import SharedOMD, new_shared_state
from openspiel_bandit.algorithms.sharing.grouping import Groups, groups_of
from openspiel_bandit.algorithms.sharing.kernels import SharedOMDState
from openspiel_bandit.algorithms.sharing.keys import Key
from openspiel_bandit.algorithms.sharing.policy import GroupRows, SharedGraphTable
from openspiel_bandit.core.errors import FileError
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.forms.compiled import Compiled, hash_arrays
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.table import Table
from openspiel_bandit.treeplex.treeplex import Infosets


class SharedSeat(TableSeat):
    """A seat whose infosets are grouped by a key. A loss of 1 stands for a return of `spread`."""

    algorithm: SharedOMD
    state: SharedOMDState
    # A step changes the policy at all the infosets of a group, which no sum could keep up with.
    keeps_mean = False

    def __init__(
        self, form: Form, algorithm: SharedOMD, recall: str, key: Key, spread: float
    ) -> None:
        self.key = key
        self._spread = spread
        super().__init__(form, key.player, algorithm, recall)

    def store(self, arrays: Arrays, name: str) -> Json:
        return super().store(arrays, name) | {"grouped_by": self.key.describe()}

    def _state_for(self, groups: Groups | None, depth: int) -> SharedOMDState:
        is_alone = self.rules.num_players == 1
        return new_shared_state(
            self.algorithm, self.treeplex, groups, depth, self._spread, is_alone
        )

    def _shared(self, groups: Infosets, average: bool) -> GroupRows:
        return GroupRows(
            self.key, groups, kernels.group_behavioral(self.state, groups.starts, average)
        )


class CompiledSharedSeat(SharedSeat):
    """Every infoset's group is known in advance, so episodes run as any algorithm's do."""

    form: Compiled

    def _new_state(self) -> SharedOMDState:
        groups = groups_of(self.form, self.key)
        self._groups = None if groups is None else groups.keys
        return self._state_for(groups, self.form.depth)

    def store(self, arrays: Arrays, name: str) -> Json:
        return super().store(arrays, name) | {"groups": self._digest()}

    def restore(self, entry: Json, arrays: Arrays, name: str) -> None:
        if entry["groups"] != self._digest():
            raise FileError(
                f"The checkpoint was made with another key: {self.key} sorts player "
                f"{self.player}'s infosets into other groups now. Pass the key as it was then."
            )

    def _digest(self) -> str:
        return hash_arrays([self.state.places["group"]])

    def policy(self, average: bool, even: bool = False) -> Table:
        table = super().policy(average)
        if self._groups is None or table.infosets.is_stored:
            return table
        split = np.flatnonzero(self.state.infosets["scale"])
        shared = self._shared(self._groups, average)
        return SharedGraphTable(self.form, self.player, table.behavioral, split, shared)
