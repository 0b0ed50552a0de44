"""The base of every algorithm: a frozen record of settings that makes learners."""

import abc
import dataclasses
import math
from typing import Any, ClassVar, Self

import numpy as np

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.learner import Learner
from openspiel_bandit.algorithms.base.simplex import HUGE
from openspiel_bandit.algorithms.base.state import State
from openspiel_bandit.algorithms.base.variants import check_hooks
from openspiel_bandit.core.arrays import Floats, Records, record_type
from openspiel_bandit.core.errors import InputError, check_choice, check_count, check_positive
from openspiel_bandit.core.jit import inline
from openspiel_bandit.treeplex.treeplex import Treeplex

_INFOSET = record_type(seen=np.float64)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Algorithm(abc.ABC):
    """An algorithm's settings. `X()` is our best default, and `X.paper(...)` is as published.

    To write your own, derive a frozen, keyword-only dataclass from this one, and define
    `new_state`. You may also define `check`, `needs_whole_treeplex` and the attributes below.
    `tune` searches the field `learning_rate`, or else the only setting that is a float.

    Attributes:
        name: What commands and files call the algorithm. By default it comes from the class's name.
        feedback: What a learner sees: "trajectory" (the default), "bandit" or "full".
        off_policy: Whether a learner explores with another policy than the one that it learns.
        alternates: Under full feedback, whether a seat sees the updates of the seats before it.
        correlates: Whether trainers keep a correlation device unless told not to.
    """

    name: ClassVar[str]
    off_policy: ClassVar[bool] = False
    alternates: ClassVar[bool] = False
    correlates: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        registry.register(cls)

    def __post_init__(self) -> None:
        # NumPy's numbers would make kernels compile again, and JSON fail.
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.generic):
                object.__setattr__(self, field.name, value.item())
        check_hooks(self)
        self.check()

    @property
    def feedback(self) -> str:
        """What a learner sees: "trajectory", "bandit" or "full"."""
        return "trajectory"

    @property
    def needs_whole_treeplex(self) -> bool:
        """Whether the algorithm cannot run on a treeplex that grows on demand."""
        return True

    def learner(self, treeplex: Treeplex, seed: int = 0) -> Learner:
        """Returns a new learner on a treeplex, to which you give the feedback yourself.

        Args:
            treeplex: The player's treeplex.
            seed: Equal seeds give equal results.

        Raises:
            InputError: `treeplex` is not a Treeplex, or is too large for the algorithm.
        """
        if not isinstance(treeplex, Treeplex):
            raise InputError(
                "A learner needs a Treeplex, such as compile_game(game).treeplexes[0]; "
                f"got {type(treeplex).__name__}."
            )
        return Learner(self, treeplex, seed)

    def check(self) -> None:  # noqa: B027  (An algorithm may have nothing to check.)
        """Raises InputError for settings that make no sense."""

    @abc.abstractmethod
    def new_state(self, treeplex: Treeplex) -> State:
        """Returns the state before any round: a NamedTuple that `StateMethods` describes.

        Args:
            treeplex: The player's treeplex.
        """


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScheduledAlgorithm(Algorithm):
    """An algorithm with one step size η for each round.

    Attributes:
        learning_rate: The factor in η.
        schedule: "constant" is η = learning_rate. "anytime" is η = learning_rate / √t in round t,
            times any factor of the treeplex's shape that the algorithm documents. "theory" is
            learning_rate times the published η for a run of `horizon` rounds.
        horizon: The length of the run, for the "theory" schedule.
    """

    learning_rate: float = 1.0
    schedule: str = "anytime"
    horizon: int | None = None

    @classmethod
    def _published(
        cls, horizon: int | None, learning_rate: float | None, factor: float = 1.0, **settings: Any
    ) -> Self:
        """Returns the published step for the horizon, or the constant step that replaces it."""
        if learning_rate is not None:
            return cls(learning_rate=learning_rate, schedule="constant", **settings)
        return cls(learning_rate=factor, schedule="theory", horizon=horizon, **settings)

    def check(self) -> None:
        check_positive("learning_rate", self.learning_rate)
        check_choice("schedule", self.schedule, ("anytime", "constant", "theory"))
        if self.schedule == "theory":
            if self.horizon is None:
                raise InputError(
                    f"The published step of {type(self).__name__} depends on the run's length. "
                    "Pass horizon=, or a constant learning_rate= to paper()."
                )
            object.__setattr__(self, "horizon", check_count("horizon", self.horizon, 1))
        elif self.horizon is not None:
            raise InputError(
                f"The {self.schedule} schedule does not depend on the run's length. Leave horizon "
                f"out, or use {type(self).__name__}.paper(horizon=...)."
            )

    def _step(self, theory: float, anytime: float = 1.0) -> tuple[float, bool]:
        """Returns the factor in η and whether it decays, given η·√T in theory and in practice."""
        if self.horizon is not None:
            return bounded_step(self.learning_rate * theory / math.sqrt(self.horizon)), False
        decays = self.schedule == "anytime"
        return bounded_step(self.learning_rate * (anytime if decays else 1.0)), decays


def bounded_step(step: float) -> float:
    """Keeps a step size where neither it nor its inverse can make a NaN."""
    return min(max(float(step), 1 / HUGE), HUGE)


@inline
def decay(decays: bool, rounds: float) -> float:
    """Returns the factor of an anytime schedule in this round, or 1."""
    return 1.0 / math.sqrt(rounds) if decays else 1.0


def new_sequences(dtype: np.dtype, policy: Floats) -> Records:
    """Makes a state's `sequences`.

    Args:
        dtype: A type from `record_type`, with the fields `policy` and `mass`.
        policy: The behavioural vector to start from, such as `treeplex.uniform()`.

    Returns:
        An array with a row for each sequence. A field `logit` gets the policy's logarithm, and the
        other fields are zero.
    """
    rows = np.zeros(len(policy), dtype)
    rows["policy"] = policy
    if "logit" in (dtype.names or ()):
        rows["logit"] = np.log(np.maximum(policy, np.finfo(float).tiny))
    return rows


def new_infosets(treeplex: Treeplex, dtype: np.dtype = _INFOSET) -> Records:
    """Makes a state's `infosets`.

    Args:
        treeplex: The player's treeplex.
        dtype: A type from `record_type`, with the field `seen`.

    Returns:
        An array of zeros, with a row for each infoset.
    """
    return np.zeros(treeplex.num_infosets, dtype)


def paper_sizes(treeplex: Treeplex) -> tuple[int, int, int]:
    """Returns the papers' H (depth), XA (sequences) and A (actions), large enough for a log."""
    return (
        max(treeplex.depth, 1),
        max(treeplex.num_sequences - 1, 2),
        int(treeplex.num_actions.max(initial=2)),
    )


def as_algorithm(algorithm: object) -> Algorithm:
    """Returns an algorithm, and explains the usual ways of not passing one."""
    if isinstance(algorithm, Algorithm):
        return algorithm
    if isinstance(algorithm, type) and issubclass(algorithm, Algorithm):
        raise InputError(f"Pass {algorithm.__name__}(), with the brackets, and not the class.")
    raise InputError(f"Pass an algorithm such as LocalOMD(); got {algorithm!r:.80}.")
