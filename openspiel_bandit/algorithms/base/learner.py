"""One algorithm's state on one treeplex, behind methods that check their input."""

from collections.abc import Iterable
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from openspiel_bandit.algorithms.base.calls import (
    average_behavioral,
    begin_episode,
    bind,
    current_behavioral,
    end_episode,
    learn_from_vector,
    playing_probabilities,
)
from openspiel_bandit.algorithms.base.frozen import check_unchanged
from openspiel_bandit.algorithms.base.state import STEP, State, add_defaults, defines
from openspiel_bandit.core.arrays import Floats, Records
from openspiel_bandit.core.errors import InputError, check_count, check_number
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.treeplex.treeplex import Treeplex, checked_vector

_HOOKS = {
    "trajectory": "learn_from_trajectory",
    "bandit": "learn_from_number",
    "full": "learn_from_vector",
}
_METHODS = {
    "trajectory": "observe_trajectory(sequences, loss)",
    "bandit": "next_strategy() and then observe_loss_evaluation(loss)",
    "full": "observe_loss(vector)",
}


class Settings(Protocol):
    """What a learner needs of its Algorithm."""

    name: ClassVar[str]
    off_policy: ClassVar[bool]

    @property
    def feedback(self) -> str:
        """What the learner sees."""

    def new_state(self, treeplex: Treeplex) -> State:
        """Returns the state before any round."""


def start(algorithm: Settings, treeplex: Treeplex) -> State:
    """Returns a new state. Kernels check no bounds, so a user's is checked here."""
    state = algorithm.new_state(treeplex)
    owner = type(algorithm).__name__
    for name, fields, length in (
        ("sequences", {"policy", "mass"}, treeplex.num_sequences),
        ("infosets", {"seen"}, treeplex.num_infosets),
    ):
        rows = getattr(state, name, None) if isinstance(state, tuple) else None
        if not (
            isinstance(rows, np.ndarray)
            and rows.shape == (length,)
            and fields <= set(rows.dtype.names or ())
        ):
            raise InputError(
                f"{owner}.new_state must return a NamedTuple whose `{name}` has a row for each of "
                f"the treeplex's {name}, with the fields {sorted(fields)}. See extend.new_{name}."
            )
    feedback = algorithm.feedback
    hook = _HOOKS.get(algorithm.feedback)
    if hook is None or not defines(state, hook):
        raise InputError(
            f"{owner} takes {feedback!r} feedback, but its state has no method for that. "
            f"The methods are {_HOOKS}."
        )
    for other in set(_HOOKS.values()) - {hook, _HOOKS["full"]} if feedback != "full" else ():
        if defines(state, other):
            raise InputError(f"{owner} takes {feedback} feedback, so it may not define {other}.")
    add_defaults(type(state))
    check_unchanged(type(state))
    return state


class Learner:
    """A regret minimizer. Get one from `algorithm.learner(treeplex)`.

    It accepts only its algorithm's kind of feedback, and refuses bad feedback before it changes.

    Attributes:
        algorithm: The settings.
        treeplex: The strategy space.

    Examples:
        >>> from openspiel_bandit import LocalOMD
        >>> learner = LocalOMD().learner(Treeplex.from_parents([0], num_actions=[2]))
        >>> learner.observe_trajectory([1], loss=1.0)
        >>> bool(learner.current_strategy()[1] < 0.5)
        True
    """

    def __init__(self, algorithm: Settings, treeplex: Treeplex, seed: int) -> None:
        self.algorithm = algorithm
        self.treeplex = treeplex
        self._rng = new_rng(seed)
        self._state = start(algorithm, treeplex)
        self._awaits_loss = False

    def current_strategy(self) -> Floats:
        """Returns the strategy for the next round, in sequence form."""
        return self.treeplex.to_sequence_form(current_behavioral(self._state, self.treeplex))

    def average_strategy(self) -> Floats:
        """Returns the average of the strategies of the rounds so far, in sequence form."""
        return self.treeplex.to_sequence_form(average_behavioral(self._state, self.treeplex))

    def sampling_strategy(self) -> Floats:
        """Returns the strategy that trajectories must be drawn from, in sequence form.

        It is the current strategy unless the algorithm is off-policy.
        """
        if not self.algorithm.off_policy:
            return self.current_strategy()
        return self._playing(exploring=True)

    def observe_loss(self, vector: ArrayLike) -> None:
        """Learns from full feedback.

        Args:
            vector: Any finite loss for each sequence.

        Raises:
            InputError: The algorithm takes another kind of feedback, or this feedback is not valid.
                Nothing has changed.
        """
        self._require("full")
        losses = checked_vector(self.treeplex, "The loss vector", vector)
        bind(learn_from_vector, self._state)(self._state, losses)

    def observe_trajectory(self, sequences: Iterable[int], loss: float) -> None:
        """Learns from trajectory feedback.

        Args:
            sequences: The player's own sequences in one episode, in order.
            loss: The episode's loss, in [0, 1].

        Raises:
            InputError: The algorithm takes another kind of feedback, or this feedback is not valid.
                Nothing has changed.
        """
        self._require("trajectory")
        loss = check_number("loss", loss, 0, 1)
        path = self._path(sequences)
        bind(end_episode, self._state)(self._state, path, len(path), loss)

    def next_strategy(self) -> Floats:
        """Returns the strategy to play under bandit feedback, newly drawn, in sequence form.

        Raises:
            InputError: The algorithm takes another kind of feedback, or the last strategy has had
                no loss.
        """
        self._require("bandit")
        if self._awaits_loss:
            raise InputError(
                "Out of turn: call observe_loss_evaluation for the last strategy first."
            )
        bind(begin_episode, self._state)(self._state, self._rng)
        self._awaits_loss = True
        return self._playing(exploring=False)

    def observe_loss_evaluation(self, loss: float) -> None:
        """Learns from bandit feedback.

        Args:
            loss: The loss, in [0, 1], of the strategy that `next_strategy` returned.

        Raises:
            InputError: The algorithm takes another kind of feedback, or this feedback is not valid.
                Nothing has changed.
        """
        self._require("bandit")
        if not self._awaits_loss:
            raise InputError("Out of turn: call next_strategy before observe_loss_evaluation.")
        loss = check_number("loss", loss, 0, 1)
        bind(end_episode, self._state)(self._state, np.zeros(0, STEP), 0, loss)
        self._awaits_loss = False

    def _require(self, feedback: str) -> None:
        own = self.algorithm.feedback
        if own != feedback:
            raise InputError(
                f"{type(self.algorithm).__name__} learns from {own} feedback, not from {feedback} "
                f"feedback. Call {_METHODS[own]}."
            )

    def _playing(self, exploring: bool) -> Floats:
        behavioral = np.ones(self.treeplex.num_sequences)
        bind(playing_probabilities, self._state)(
            self._state, self.treeplex.starts, exploring, behavioral
        )
        return self.treeplex.to_sequence_form(behavioral)

    def _path(self, sequences: Iterable[int]) -> Records:
        if not isinstance(sequences, Iterable):
            raise InputError(f"A trajectory is a list of sequences; got {sequences!r}.")
        treeplex = self.treeplex
        steps = []
        previous = 0
        for entry in sequences:
            sequence = check_count("Each sequence of a trajectory", entry, 1)
            if sequence >= treeplex.num_sequences:
                raise InputError(
                    f"The trajectory has sequence {sequence}, but the last one here is "
                    f"{treeplex.num_sequences - 1}."
                )
            infoset = treeplex.infosets[sequence]
            if treeplex.parents[infoset] != previous:
                raise InputError(
                    f"The trajectory is no path from the root: sequence {sequence} follows "
                    f"sequence {treeplex.parents[infoset]}, not {previous}."
                )
            steps.append(
                (infoset, treeplex.starts[infoset], treeplex.num_actions[infoset], sequence)
            )
            previous = sequence
        return np.array(steps, STEP)
