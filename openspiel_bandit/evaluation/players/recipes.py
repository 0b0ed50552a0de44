"""Players that go by a name, such as `mcts(max_simulations=100)`: OpenSpiel's, and a user's."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from typing import TypeGuard

import pyspiel

from openspiel_bandit.algorithms.base.names import check_settings, parse_call
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Json, as_path
from openspiel_bandit.core.signatures import parameters_of, settings_in, takes_any_keyword
from openspiel_bandit.evaluation.players import q_learning, search
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import Joint, Policy, uniform_policy

Build = Callable[..., PlayerLike]
_SEED_LIMIT = 2**31


@dataclasses.dataclass(frozen=True, eq=False)
class Recipe:
    """How to make a player.

    Attributes:
        build: It takes the game, `seat` and `seed` if it has such arguments, and the settings.
        settings: What was written in brackets.
        text: All that was written.
    """

    build: Build
    settings: Json
    text: str

    @property
    def is_built_in(self) -> bool:
        """Whether it makes one of our own players."""
        return self.build in BUILT_IN.values()

    def prepared(self, rules: Rules) -> "Recipe":
        """Returns a recipe that makes the same player in a game, whenever it is used."""
        prepare = _PREPARATIONS.get(self.build) if self.is_built_in else None
        return Recipe(self.build, prepare(rules, self.settings), self.text) if prepare else self

    def takes(self, argument: str) -> bool:
        """Whether `build` has an argument."""
        return argument in parameters_of(self.build)

    def make(self, game: pyspiel.Game, seat: int, seed: int) -> PlayerLike:
        """Returns the player, or if `build` takes no seat, maybe a list with one for each."""
        ours = {
            name: value
            for name, value in (("seat", seat), ("seed", seed % _SEED_LIMIT))
            if self.takes(name)
        }
        return self.build(game, **ours, **self.settings)

    def describe(self) -> str:
        """Returns all of its settings, with the defaults spelt out."""
        settings = settings_in(self.build).values()
        defaults = {one.name: one.default for one in settings if one.default is not one.empty}
        written = parse_call(self.text)[1]
        shown = {
            name: written.get(name) if isinstance(value, Joint) else value
            for name, value in (defaults | self.settings).items()
        }
        return ", ".join(f"{name}={value}" for name, value in shown.items())


def register_player(name: str, build: Build) -> None:
    """Gives a player a name, for `match --players` and `tournament`.

    Args:
        name: Letters, digits and underscores. Settings in brackets go to `build` as keywords.
        build: A function or a class that takes the game, and returns a policy, a bot, an agent or a
            list with one for each seat. If it has an argument `seat`, it is called for each seat.
            If it has an argument `seed`, it is given one.

    Raises:
        InputError: The name is taken or is not one word, or `build` is not a function.

    Examples:
        >>> from openspiel_bandit import head_to_head
        >>> register_player("first", lambda game: lambda state: {state.legal_actions()[0]: 1})
        >>> head_to_head("tic_tac_toe", "first", episodes=2).means.tolist()
        [1.0, -1.0]
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w+-]+", name):
        raise InputError(f"A player's name is letters, digits and underscores; got {name!r}.")
    if name in _RESERVED:
        raise InputError(f"The name {name!r} is taken. Choose another for the player.")
    if not callable(build) or isinstance(build, Policy):
        raise InputError("Pass a function that builds the player from a game.")
    PLAYERS[name] = build


def find_recipe(text: str) -> Recipe | None:
    """Returns the recipe that some text names, or None if it is not a player's name."""
    if text.partition("(")[0].strip() not in PLAYERS:
        return None
    name, settings = parse_call(text)
    if not takes_any_keyword(PLAYERS[name]):
        check_settings(name, settings, settings_in(PLAYERS[name]))
    return Recipe(PLAYERS[name], settings, text)


def names_algorithm(given: object) -> TypeGuard[str]:
    """Whether something is an algorithm's string. A file of that name is meant first."""
    is_named = isinstance(given, str) and given.partition("(")[0].strip() in ALGORITHMS
    return is_named and not os.path.exists(as_path(str(given)))  # noqa: PTH110


BUILT_IN: dict[str, Build] = {
    "uniform": uniform_policy,
    "mcts": search.mcts,
    "ismcts": search.ismcts,
    "guided": search.guided,
    "q_learner": q_learning.q_learner,
}
_PREPARATIONS: dict[object, Callable[[Rules, Mapping[str, object]], dict[str, object]]] = {
    search.mcts: search.prepare_search,
    search.ismcts: search.prepare_search,
    search.guided: search.prepare_guided,
}
PLAYERS = dict(BUILT_IN)
_RESERVED = BUILT_IN.keys() - {"guided"}  # Users' programs had that name before we did.
