"""Bots and agents as opponents."""

from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.evaluation.players.contestant import Contestant
from openspiel_bandit.evaluation.players.seated import Seated
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.training.opponents.opponent import EXTERNAL, Opponent


class Actor(Opponent):
    """A bot or an agent in one seat. It has moves, but no probabilities.

    Attributes:
        name: Its name, if it is built in. It is then made anew for each episode, from a seed.
    """

    has_policy = False

    def __init__(self, contestant: Contestant, player: int) -> None:
        self.contestant = contestant
        self.player = player
        recipe = contestant.recipe
        self.name = recipe.text if recipe and recipe.is_built_in else None
        self._seated: Seated | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_seated": None}

    def policy(self, average: bool = False) -> SeatPolicy:
        raise InputError(
            f"Seat {self.player} is a bot or an agent. Its probabilities are not known, so there "
            "is no regret against it. Score the learner with head_to_head."
        )

    def new_player(self, seed: int) -> Seated:
        """Returns the player of the next episode. One of the user's keeps its memory."""
        if self._seated is None or self.name is not None:
            self._seated = self.contestant.seated(self.player, seed)
        return self._seated

    def store(self, arrays: Arrays, name: str) -> Json:
        """Returns its entry in a checkpoint, which also holds any policy that it has read."""
        if self.name is None:
            return EXTERNAL
        entry: Json = {"fixed": "named", "name": self.name}
        recipe = self.contestant.recipe
        if recipe and isinstance(policy := recipe.settings.get("policy"), Joint):
            seats = sorted(policy.seats.items())
            entry["policy"] = [seat.store(arrays, f"{name}.{player}") for player, seat in seats]
        return entry
