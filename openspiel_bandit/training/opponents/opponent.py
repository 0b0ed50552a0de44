"""What a seat that does not learn can do, whatever plays it."""

import abc
from collections.abc import Callable, Sequence

from openspiel_bandit.algorithms.base.state import State
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.episodes import Player
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.first_answers import FirstAnswers

EXTERNAL = {"fixed": "external"}  # A checkpoint's entry for a seat that it cannot hold.
StrategyOf = Callable[[int], Floats]  # From a player to its current strategy, in sequence form.


class Opponent(abc.ABC):
    """A seat that does not learn. It answers the questions that a run also asks of a `Seat`.

    Attributes:
        settings: What would seat another like it.
        state: On a compiled game, what the compiled loop plays.
        every: Its policy may change when the episodes so far are a multiple of this. 0 is never.
        first_answers: Those of each policy that is a user's own code, which may change.
        has_policy: Whether its probabilities are known. Those of a bot are not.
    """

    player: int
    settings: "Joint | BestResponder | Switching"
    state: State | None = None
    every = 0
    first_answers: Sequence[FirstAnswers | None] = ()
    has_policy = True

    @property
    def period(self) -> int:
        """The episodes within which it takes up each policy that it is going to."""
        return self.every

    @abc.abstractmethod
    def policy(self, average: bool = False) -> SeatPolicy:
        """Returns the policy that it is playing now, which stands for its average too."""

    def new_player(self, seed: int) -> Player:
        """Returns who plays its episodes on demand, until it changes."""
        return self.policy().new_player()

    def change(self, episodes: int, strategy_of: StrategyOf) -> None:  # noqa: B027  (Most do not.)
        """Takes up its next policy."""

    @abc.abstractmethod
    def store(self, arrays: Arrays, name: str) -> Json:
        """Adds its arrays to a checkpoint's, and returns its entry there."""

    def restore(self, episodes: int, arrays: Arrays, strategy_of: StrategyOf) -> None:
        """Takes up the policy that it had when it was stored, or that it would have had."""
        self.change(episodes, strategy_of)
