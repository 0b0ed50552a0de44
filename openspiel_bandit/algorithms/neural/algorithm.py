"""NeuralOMD's settings."""

import dataclasses
import re
from collections.abc import Sequence
from typing import ClassVar

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.state import State
from openspiel_bandit.core.errors import (
    InputError,
    check_choice,
    check_count,
    check_number,
    check_positive,
)
from openspiel_bandit.games.tensors import TENSORS
from openspiel_bandit.treeplex.treeplex import Treeplex

_MAX_WIDTH = 10**8  # No memory holds more, and the number of weights stays within 64 bits.


def _written(hidden: Sequence[int]) -> str:
    return "x".join(map(str, hidden))


@dataclasses.dataclass(frozen=True, kw_only=True)
class NeuralOMD(Algorithm):
    """Mirror descent with a small network, for games in which a position seldom comes twice.

    The network reads a player's tensor, and gives a policy and a value. After every 2,048 moves it
    is fitted to an entropy mirror step at each position that was played. All the seats that have
    the same settings share one network. It plays through OpenSpiel, so it runs on demand.

    The method is magnetic mirror descent with a uniform magnet (Sokota et al., ICLR 2023), with
    the clipped ratio of PPO (Schulman et al. 2017). It departs from them in that it makes one pass
    over each round, centres its inputs, adds a barrier, and lets its step and its entropy bonus
    fall with the moves played. Its average policy is a running mean of the weights, which is not
    the sequence-form average of its policies. No bound on its regret is known, and it has no
    `paper()`.

    Attributes:
        hidden: The width of each hidden layer. In a command, write `hidden=256x64`.
        learning_rate: Adam's first step size.
        entropy: The first weight of the entropy bonus, which keeps the policy mixed. By default it
            is 0.1, but up to 0.4 in a short constant-sum game with hidden information or
            simultaneous moves.
        entropy_decay: The power by which that weight falls. By default it is 0.4 or 0.45 in
            constant-sum games that hide something, and otherwise 0.3.
        tensors: "information_state" or "observation". By default it reads the first that the game
            has, but the observation where nothing is hidden.
        barrier: The weight of a term that keeps rare actions from vanishing, as a multiple of the
            entropy's. By default it is up to 1 in constant-sum games that hide something, and
            otherwise 0. With 0, such a game's entropy starts at up to 0.4, and decays by 0.4.

    Raises:
        InputError: A setting is out of range.

    Examples:
        >>> from openspiel_bandit import Trainer, head_to_head
        >>> trainer = Trainer("tic_tac_toe", NeuralOMD())
        >>> trainer.train(moves=200_000)
        >>> match = head_to_head("tic_tac_toe", [trainer.average_policy(), "uniform"], 500)
        >>> bool(match.means[0] > 0.5)  # Uniform play gets 0.3 in this seat.
        True
    """

    name: ClassVar[str] = "neural_omd"

    hidden: Sequence[int] = dataclasses.field(default=(256, 64), metadata={"named_by": _written})
    learning_rate: float = 0.0025
    entropy: float | None = None
    entropy_decay: float | None = None
    tensors: str | None = None
    barrier: float | None = None

    @property
    def needs_whole_treeplex(self) -> bool:
        """False: it needs no treeplex at all."""
        return False

    def check(self) -> None:
        object.__setattr__(self, "hidden", _widths(self.hidden))
        check_positive("learning_rate", self.learning_rate)
        if self.entropy is not None:
            check_number("entropy", self.entropy, 0)
        if self.entropy_decay is not None:
            check_number("entropy_decay", self.entropy_decay, 0, 1)
        if self.barrier is not None:
            check_number("barrier", self.barrier, 0)
            if self.barrier and self.entropy == 0:
                raise InputError("barrier is a multiple of entropy, which is 0. Leave one out.")
        if self.tensors is not None:
            check_choice("tensors", self.tensors, TENSORS)

    def new_state(self, treeplex: Treeplex) -> State:
        raise InputError(
            "NeuralOMD reads a game's tensors, and cannot learn on a treeplex alone. Give it to a "
            "Trainer, a LearningBot or an Agent."
        )


def _widths(hidden: object) -> tuple[int, ...]:
    if isinstance(hidden, str) and re.fullmatch(
        r"\(?\s*\d{1,9}(\s*[x,;]\s*\d{1,9})*,?\s*\)?", hidden
    ):
        hidden = [int(width) for width in re.findall(r"\d+", hidden)]
    widths = hidden if isinstance(hidden, list | tuple) else [hidden]
    if not widths:
        raise InputError("hidden needs the width of at least one layer, such as (256, 64).")
    checked = tuple(check_count("Each width in hidden", width, 1) for width in widths)
    if max(checked) > _MAX_WIDTH:
        raise InputError(
            f"Each width in hidden must be at most {_MAX_WIDTH:,}; got {hidden!r:.80}."
        )
    return checked
