"""The settings of opponents that change as a run goes on."""

import dataclasses
from collections.abc import Sequence

from openspiel_bandit.core.errors import InputError, check_count
from openspiel_bandit.policies.policy import PolicyLike


@dataclasses.dataclass(frozen=True)
class BestResponder:
    """An opponent that keeps switching to the policy that hurts the learner the most.

    Give it a seat in a Trainer, beside one learner, in a two-player game that has a tree or a
    graph. It reads the learner's current policy, and plays the pure policy that minimises the
    learner's expected return, whatever it then gets itself.

    Args:
        every: How many episodes it plays each policy for.

    Raises:
        InputError: `every` is not a whole number, at least 1.

    Examples:
        >>> from openspiel_bandit import BanditOMD, Trainer
        >>> trainer = Trainer("kuhn_poker", [BanditOMD(), BestResponder(every=100)])
        >>> trainer.train(100_000)
        >>> trainer.regret(0) / trainer.episodes < 0.1
        True
    """

    every: int = 100

    def __post_init__(self) -> None:
        object.__setattr__(self, "every", check_count("every", self.every, 1))


@dataclasses.dataclass(frozen=True, eq=False)
class Switching:
    """An opponent that cycles through fixed policies. Give it a seat in a Trainer.

    Args:
        policies: A list of policies in any form, or of the paths of saved ones.
        every: How many episodes it plays each policy for.

    Raises:
        InputError: `policies` is not a list with at least one entry, or `every` is not a whole
            number, at least 1.

    Examples:
        >>> from openspiel_bandit import IXOMD, Trainer
        >>> passes, bets = lambda state: {0: 1.0}, lambda state: {1: 1.0}
        >>> trainer = Trainer("kuhn_poker", [IXOMD(), Switching([passes, bets], every=1000)])
        >>> trainer.train(100_000)
        >>> trainer.regret(0) / trainer.episodes < 0.1
        True
    """

    policies: Sequence[PolicyLike]
    every: int = 1000

    def __post_init__(self) -> None:
        if not isinstance(self.policies, list | tuple) or not self.policies:
            raise InputError(f"Switching takes a list of policies; got {self.policies!r:.80}.")
        object.__setattr__(self, "policies", tuple(self.policies))
        object.__setattr__(self, "every", check_count("every", self.every, 1))
