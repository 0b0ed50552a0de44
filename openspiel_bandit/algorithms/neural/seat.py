"""A seat whose moves come from a network."""

import dataclasses
from array import array
from collections.abc import Iterator, Sequence

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.neural.algorithm import NeuralOMD
from openspiel_bandit.algorithms.neural.inputs import (
    checked_survey,
    choose_tensors,
    kind_shown,
    unknown_action,
)
from openspiel_bandit.algorithms.neural.learner import SharedNetwork, first_model
from openspiel_bandit.algorithms.neural.policy import TAG, NetworkPolicy
from openspiel_bandit.algorithms.neural.rounds import ENDED, FULL, LAST, check_round
from openspiel_bandit.algorithms.neural.storage import read_learner
from openspiel_bandit.algorithms.seats.kinds import Setting
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.core.files import Array, Arrays, Json
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.games.forms.losses import LossScale
from openspiel_bandit.games.tensors import not_finite


class NeuralSeat(Seat):
    """One of the `players` who share a learner. The first stores it, and the last ends episodes."""

    algorithm: NeuralOMD
    needs_label = False
    keeps_mean = False
    reads_tensors = True
    memory_check_interval = 1024
    _setting: Setting | None = None  # It is kept while the kind of tensor may still change.
    _return_offset = 0.0

    def __init__(
        self,
        setting: Setting,
        player: int,
        algorithm: NeuralOMD,
        learner: SharedNetwork,
        players: Sequence[int],
    ) -> None:
        super().__init__(setting.form, player, algorithm)
        self._setting = setting if algorithm.tensors is None and setting.source is None else None
        self._is_first = player == players[0]
        self._is_last = player == players[-1]
        self._had_choice = False
        self._adopt(learner)

    def _adopt(self, learner: SharedNetwork) -> None:
        self._learner = learner
        self._pays_early = learner.layout.pays_early
        self._num_actions = learner.model.num_actions
        self._return_scale = learner.model.return_scale
        self._return_offset = learner.model.return_offset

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

    def accept_tensor(self, tensor: Sequence[float]) -> bool:
        before = self._learner
        if self._setting is not None and not self.choices:
            kind = kind_shown(self.rules, tensor, before.model.tensors)
            if kind != before.model.tensors:
                told = dataclasses.replace(self.algorithm, tensors=kind)
                self._adopt(new_learner(self._setting, told, self.player))
        self._setting = None
        model = self._learner.model
        if len(tensor) != len(model.usual):
            raise GameError(
                f"NeuralOMD reads the {model.tensors} tensor of {self.rules.origin.game}, with "
                f"{len(model.usual):,} entries, and was shown one with {len(tensor):,}. Make the "
                f"environment with observation_type=ObservationType.{model.tensors.upper()}, or "
                "with include_full_state=True."
            )
        return self._learner is not before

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

    def feedback(self, won: float, scale: LossScale) -> float:
        return (won - self._return_offset) / self._return_scale

    def learn(self, feedback: float) -> None:
        self._learner.close(self.player, feedback, ENDED)
        if self._is_last:
            self._learner.keep_episode()

    def policy(self, average: bool, even: bool = False) -> NetworkPolicy:
        return NetworkPolicy(self.rules, self.player, self._learner.snapshot(average))

    def store(self, arrays: Arrays, name: str) -> Json:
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

    def restore(self, entry: Json, arrays: Arrays, name: str) -> None:
        if self._is_first:
            moves, entries = map(int, entry["round"])
            stored = {key.removeprefix(f"{name}.round."): one for key, one in arrays.items()}
            check_round(stored, moves, entries, self._learner.model.layers)
            self._learner.make_room(moves, entries)

    def learned(self) -> Iterator[tuple[str, Array]]:
        if self._is_first:
            yield from self._learner.learned()


def new_learner(setting: Setting, algorithm: NeuralOMD, player: int) -> SharedNetwork:
    """Returns the learner that a player is the first to use, from any checkpoint or else new."""
    rules = setting.form.rules
    seed = setting.seed * rules.num_players + player
    if setting.source is not None:
        return SharedNetwork(rules, algorithm, *read_learner(setting.source, player), seed)
    kind = choose_tensors(rules, algorithm.tensors)
    survey = checked_survey(setting.form, kind)
    if survey.is_blind:
        raise GameError(
            f"The {kind} tensor of {rules} never changed in a sample of play, so a network cannot "
            "tell its states apart. Check the game's observer, or use shared_omd.",
        )
    model, layout = first_model(rules, algorithm, kind, survey, seed, setting.max_memory)
    return SharedNetwork(rules, algorithm, model, layout, seed)
