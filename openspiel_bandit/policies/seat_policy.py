"""What one player's policy can do, whether it is a table, a network or someone else's code."""

import abc
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import PolicyError
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.episodes import PolicyPlayer
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.tensors import Tensor


class Batch(NamedTuple):
    """Infosets for each of some hands at each of some places. A tensor is the sum of their parts.

    Attributes:
        of_places: [places, width] the places' parts.
        of_hands: [hands, width] the hands' parts. No entry is used by both kinds of part.
        places: [moves] the place of each legal move, in rising order.
        actions: [moves] its action.
    """

    of_places: Tensor
    of_hands: Tensor
    places: Ints
    actions: Ints


class SeatPolicy(abc.ABC):
    """One player's part of a policy. Ours never change, and several threads may read them.

    Attributes:
        form: The compiled game that it was made on, or else play on demand.
        is_storable: Whether `store` can put it in a file. If not, it is a user's own code.
        is_random: Whether `check` has seen it give two answers in one state.
        tensors: The kind of tensor that `at_batch` reads, if the policy has that method.
        batch_seconds: Roughly what one infoset of a batch costs.
    """

    rules: Rules
    player: int
    form: Form
    is_storable: ClassVar[bool] = True
    is_random = False
    tensors: str | None = None
    batch_seconds = 2e-6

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

    def at_batch(self, batch: Batch) -> Floats:
        """Returns [moves, hands] probabilities. A BatchError counts its rows place by place."""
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

    def check(self, form: Form, *, is_exact: bool = False) -> None:  # noqa: B027
        """Refuses a policy that reads hidden information. Most cannot."""

    def listed(self) -> "SeatPolicy":
        """Returns the policy as a text file holds it, with the labels of its infosets at hand."""
        return self

    def new_player(self) -> PolicyPlayer:
        """Returns a player of episodes."""
        return PolicyPlayer(self.at_state)

    def store(self, arrays: Arrays, name: str) -> Json:
        """Adds its arrays to those of a file, and returns the rest as JSON, with its kind's tag."""
        raise NotImplementedError
