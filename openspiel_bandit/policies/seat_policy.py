"""What one player's policy can do, whether it is a table, a network or someone else's code."""

import abc
from collections.abc import Sequence
from typing import ClassVar

import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import PolicyError
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules


class SeatPolicy(abc.ABC):
    """One player's part of a policy. It never changes, and several threads may read it.

    Attributes:
        form: The tree or the graph that it was made on, or else play on demand.
        is_storable: Whether `store` can put it in a file.
        file_version: The oldest version of the file formats that can hold it.
    """

    rules: Rules
    player: int
    form: Form
    is_storable: ClassVar[bool] = True
    file_version = 1

    @property
    def is_uniform(self) -> bool:
        """Whether it is known to play uniformly everywhere."""
        return False

    @abc.abstractmethod
    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        """Returns the probabilities of the legal actions in a state of either form of the game."""

    def at_tensor(self, tensor: Sequence[float], legal: list[int]) -> list[float]:
        """Returns the same from the player's tensor, if its learner `reads_tensors`."""
        raise NotImplementedError

    def judge(self, state: pyspiel.State, legal: list[int]) -> tuple[list[float], float]:
        """Returns `at_state`, and an estimate of what the player will still win from the state."""
        raise PolicyError(
            f"Player {self.player}'s policy has no values, which a search needs. Train one with "
            "NeuralOMD."
        )

    def on(self, compiled: Compiled) -> Floats:
        """Returns the behavioural vector on the player's compiled treeplex."""
        raise NotImplementedError

    def check(self, form: Form, *, only_warn: bool = False) -> None:  # noqa: B027  (Most cannot.)
        """Refuses a policy that reads hidden information."""

    def listed(self) -> "SeatPolicy":
        """Returns the policy as a text file holds it, with the labels of its infosets at hand."""
        return self

    def new_player(self) -> PolicyPlayer:
        """Returns a player of episodes."""
        return PolicyPlayer(self.at_state)

    def store(self, arrays: Arrays, name: str) -> Json:
        """Adds its arrays to those of a file, and returns the rest as JSON, with its kind's tag."""
        raise NotImplementedError
