"""Bots and agents as opponents, and telling them from policies."""

from collections.abc import Mapping
from typing import Any

from openspiel_bandit.core.files import Arrays
from openspiel_bandit.evaluation.players.contestant import Contestant, keep_apart, name_of
from openspiel_bandit.evaluation.players.recipes import Recipe
from openspiel_bandit.evaluation.players.recognising import is_plain_policy
from openspiel_bandit.evaluation.players.seated import Seated
from openspiel_bandit.evaluation.players.seeds import Seeds
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching

EXTERNAL = {"fixed": "external"}  # A checkpoint's entry for a seat that it cannot hold.


class Actor:
    """A bot or an agent in one seat. It has moves, but no probabilities.

    Attributes:
        name: Its name, if it is built in. It is then made anew for each episode, from a seed.
    """

    file_version = 4

    def __init__(self, contestant: Contestant, player: int, given: Any) -> None:
        self.contestant = contestant
        self.player = player
        recipe = contestant.recipe if isinstance(given, str | Recipe) else None
        self.name = recipe.text if recipe and recipe.is_built_in else None
        self._seated: Seated | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_seated": None}

    def seated(self, seed: int) -> Seated:
        """Returns the player of the next episode. One of the user's keeps its memory."""
        if self._seated is None or self.name is not None:
            self._seated = self.contestant.seated(self.player, seed)
        return self._seated

    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        """Returns its entry in a checkpoint, which also holds any policy that it has read."""
        recipe = self.contestant.recipe
        if self.name is None or recipe is None:
            return EXTERNAL
        entry: dict[str, Any] = {"fixed": "named", "name": self.name}
        if isinstance(policy := recipe.settings.get("policy"), Joint):
            entry["policy"] = [
                seat.store(arrays, f"{name}.{p}") for p, seat in sorted(policy.seats.items())
            ]
        return entry


def resolve(form: Form, given: Mapping[int, Any], seed: int) -> dict[int, Any]:
    """Returns, for what users gave for some seats, a policy, an Actor or an adversary each."""
    entries: dict[int, Any] = {}
    contestants: dict[int, Contestant] = {}  # By the object, so that a file is read once.
    for player, one in given.items():
        is_ready = isinstance(one, Actor | BestResponder | Switching | Joint)
        if is_ready or (not isinstance(one, Recipe) and is_plain_policy(form.rules, one, player)):
            entries[player] = one
            continue
        if id(one) not in contestants:
            seats = [seat for seat, other in given.items() if other is one]
            name = name_of(one)
            contestants[id(one)] = Contestant(form, name, one, seats, Seeds(seed, name).draw())
        contestant = contestants[id(one)]
        policies = contestant.policies
        entries[player] = policies[player] if policies else Actor(contestant, player, one)
    keep_apart((one.contestant, p) for p, one in entries.items() if isinstance(one, Actor))
    return entries
