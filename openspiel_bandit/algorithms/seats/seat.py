"""What a learner in one seat of a game can do, whatever kind of learner it is."""

import abc
from collections.abc import Iterator, Sequence
from typing import ClassVar

import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.state import State
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError, MemoryLimitError
from openspiel_bandit.core.files import Array, Arrays, Json
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.losses import LossScale
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy


class Seat(abc.ABC):
    """A learner at play. An episode is `begin`, a `choose` for each move, and perhaps `learn`.

    Attributes:
        needs_label: Whether `choose` reads its label. Once False, it stays so for the episode.
        choices: The moves that it has made since it was set up, where it had more than one action.
        reads_tensors: Whether a tensor is all that it needs, so that `choose_from_tensor` works.
        keeps_mean: Whether `policy(average=True, even=True)` is the mean of its strategies.
        pauses: Whether it has work to do between episodes that the compiled loop cannot do.
        memory_check_interval: The episodes between checks of `nbytes`.
        state: On a compiled game, what the compiled loop plays.
    """

    needs_label: bool
    state: State
    choices = 0
    reads_tensors: ClassVar[bool] = False
    keeps_mean: ClassVar[bool] = True
    pauses: ClassVar[bool] = False
    memory_check_interval: ClassVar[int] = 1

    def __init__(self, form: Form, player: int, algorithm: Algorithm) -> None:
        self.form = form
        self.rules = form.rules
        self.player = player
        self.algorithm = algorithm

    @property
    def needs_history(self) -> bool:
        """Whether `choose` reads the state's history, in the turn-based game."""
        return False

    @property
    @abc.abstractmethod
    def num_infosets(self) -> int:
        """The number of rows that it keeps."""

    @property
    @abc.abstractmethod
    def nbytes(self) -> int:
        """The bytes that it has allocated."""

    def new_player(self, seed: int) -> "Seat":
        """Returns who plays the seat's episodes on demand, which is the seat itself."""
        return self

    @abc.abstractmethod
    def begin(self, exploring: bool, rng: Rng) -> None:
        """Starts an episode, and forgets any that is under way."""

    @abc.abstractmethod
    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        """Draws one of the legal actions, and records the move."""

    def accept_tensor(self, tensor: Sequence[float]) -> bool:
        """Refuses a tensor that it cannot read. Returns whether it has started anew to read it."""
        raise NotImplementedError

    def choose_from_tensor(
        self, tensor: Sequence[float], actions: list[int], paid: float, rng: Rng
    ) -> int:
        """Does what `choose` does, given the player's tensor and its return so far."""
        raise NotImplementedError

    @abc.abstractmethod
    def last_probabilities(self) -> list[float]:
        """Returns the probabilities that the last move was drawn with."""

    def check_recall(self) -> None:  # noqa: B027  (A seat that keeps no infosets cannot tell.)
        """Reports imperfect recall, if the episode has shown it."""

    def check_code(self) -> None:  # noqa: B027  (Only some seats run a user's code.)
        """Refuses to go on if a user's compiled code is no longer what its source says."""

    def feedback(self, won: float, scale: LossScale) -> float:
        """Returns what it learns from, for a return within the scale. Usually that is the loss."""
        return scale.loss(won)

    @abc.abstractmethod
    def learn(self, feedback: float) -> None:
        """Learns from the episode under way, which has ended with this `feedback`."""

    @property
    def runway(self) -> int:
        """The episodes that the compiled loop may play of a seat that `pauses`, before it must."""
        raise NotImplementedError

    def catch_up(self) -> None:
        """Does the work that a seat which `pauses` has left between episodes, if any is due."""
        raise NotImplementedError

    def opponent_model(self) -> Joint:
        """Returns how it thinks that the others play, with its own current policy."""
        raise InputError(f"{type(self.algorithm).__name__} keeps no model. Exploiter does.")

    @abc.abstractmethod
    def policy(self, average: bool, even: bool = False) -> SeatPolicy:
        """Returns a snapshot of the average policy, unweighted if `even`, or of the current one."""

    def exploring_policy(self) -> Floats | None:
        """Returns the behavioural vector that it explores with on a compiled game, if it can."""
        return None

    def store(self, arrays: Arrays, name: str) -> Json:
        """Adds to a checkpoint's arrays what `restore` needs, and returns the rest as JSON."""
        return {}

    @abc.abstractmethod
    def restore(self, entry: Json, arrays: Arrays, name: str) -> None:
        """Takes back what `store` gave, and makes room for the arrays of `learned`."""

    @abc.abstractmethod
    def learned(self) -> Iterator[tuple[str, Array]]:
        """Yields, by name, a view of every array that a checkpoint must hold and fill again."""


def check_memory(seats: Sequence[Seat], max_memory: int) -> None:
    """Refuses to start another episode once growing treeplexes have passed the limit."""
    used = sum(seat.nbytes for seat in seats)
    if used > max_memory:
        infosets = sum(seat.num_infosets for seat in seats)
        raise MemoryLimitError(
            f"Training stopped at the memory limit: {infosets:,} infosets take {used:,} bytes, "
            f"over max_memory={max_memory:,}. What was learned can still be read and saved. "
            "Raise max_memory to go on."
        )
