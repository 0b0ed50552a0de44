"""A seat whose moves come from a network."""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyspiel
from numpy.typing import NDArray

from openspiel_bandit.core.errors import GameError
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.neural.algorithm import NeuralOMD
from openspiel_bandit.neural.inputs import not_finite, unknown_action
from openspiel_bandit.neural.learner import Learner
from openspiel_bandit.neural.policy import TAG, NetworkPolicy
from openspiel_bandit.neural.rounds import ENDED, FULL, LAST, check_round
from openspiel_bandit.seats.kinds import Setting
from openspiel_bandit.seats.seat import Seat


class NeuralSeat(Seat):
    """One of the `players` who share a learner. The first stores it, and the last ends episodes."""

    needs_label = False
    keeps_mean = False
    reads_tensors = True
    file_version = 4
    memory_check_interval = 1024

    def __init__(
        self,
        setting: Setting,
        player: int,
        algorithm: NeuralOMD,
        learner: Learner,
        players: Sequence[int],
    ) -> None:
        super().__init__(setting.form, player, algorithm)
        self._learner = learner
        self._scale = setting.scale
        self._is_first = player == players[0]
        self._is_last = player == players[-1]
        self._pays_early = learner.layout.pays_early
        self._num_actions = learner.model.num_actions
        self._return_scale = learner.model.return_scale
        self._had_choice = False

    @property
    def num_infosets(self) -> int:
        return 0

    @property
    def nbytes(self) -> int:
        return self._learner.nbytes if self._is_first else 0

    def begin(self, exploring: bool, rng: Rng) -> None:
        if self._is_first:
            self._learner.forget_episode()

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        self._had_choice = len(actions) > 1
        if not self._had_choice:
            return actions[0]
        self._learner.reader.fill(state, self.player)
        paid = state.returns()[self.player] if self._pays_early else 0.0
        return self._act(state, actions, paid, rng)

    def check_tensor(self, tensor: Sequence[float]) -> None:
        model = self._learner.model
        if len(tensor) != len(model.usual):
            raise GameError(
                f"NeuralOMD reads the {model.tensors} tensor of {self.rules.origin.game}, with "
                f"{len(model.usual):,} entries, and was shown one with {len(tensor):,}. Make the "
                f"environment with observation_type=ObservationType.{model.tensors.upper()}, or "
                "with include_full_state=True."
            )

    def choose_from_tensor(
        self, tensor: Sequence[float], actions: list[int], paid: float, rng: Rng
    ) -> int:
        self._had_choice = len(actions) > 1
        if not self._had_choice:
            return actions[0]
        self._learner.reader.tensor[:] = tensor
        return self._act(None, actions, paid, rng)

    def _act(self, state: pyspiel.State | None, actions: list[int], paid: float, rng: Rng) -> int:
        if actions[0] < 0 or actions[-1] >= self._num_actions:
            raise unknown_action(self.rules, actions, self._num_actions)
        position = self._learner.act(
            self.player, array("i", actions), paid / self._return_scale, rng
        )
        if position >= 0:
            self.choices += 1
            return actions[position]
        if position != FULL:
            raise not_finite(self.rules, self.player, state)
        self._learner.learn()  # Values stand in for the rest of this long episode.
        return self._act(state, actions, paid, rng)

    def last_probabilities(self) -> list[float]:
        if not self._had_choice:
            return [1.0]
        played = self._learner.played
        move = played.moves[played.marks[LAST + self.player]]
        first = move["start"] + move["inputs"]
        row = np.exp(played.values[first : first + move["actions"]], dtype=np.float64)
        return (row / row.sum()).tolist()

    def learn(self, loss: float) -> None:
        won = self._scale.value(loss)
        self._learner.close(self.player, won / self._return_scale, ENDED)
        if self._is_last:
            self._learner.keep_episode()

    def policy(self, average: bool, even: bool = False) -> NetworkPolicy:
        return NetworkPolicy(self.rules, self.player, self._learner.snapshot(average))

    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        entry = super().store(arrays, name)
        if not self._is_first:
            return entry
        layout = self._learner.layout
        arrays[f"{name}.centre"] = layout.centre
        return entry | {
            TAG: self._learner.snapshot(average=False).store(arrays),
            "pays_early": layout.pays_early,
            "length": layout.length,
            "entries": layout.entries,
            "round": self._learner.kept_marks(),
        }

    def restore(self, entry: Mapping[str, Any], arrays: Arrays, name: str) -> None:
        if self._is_first:
            moves, entries = map(int, entry["round"])
            stored = {key.removeprefix(f"{name}.round."): one for key, one in arrays.items()}
            check_round(stored, moves, entries, self._learner.model.layers)
            self._learner.make_room(moves, entries)

    def learned(self) -> Iterator[tuple[str, NDArray[Any]]]:
        if self._is_first:
            yield from self._learner.learned()
