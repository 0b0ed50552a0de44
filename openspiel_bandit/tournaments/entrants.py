"""From whatever a user gives as a player to a policy, a bot or an agent for each seat."""

import contextlib
import inspect
import itertools
import numbers
import os
import random
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyspiel
from open_spiel.python import rl_agent

from openspiel_bandit.algorithm_base.algorithm import Algorithm
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import Error, FileError, InputError, PlayerError, suggest
from openspiel_bandit.core.facade import unwrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.forms.form import Form
from openspiel_bandit.forms.on_demand import OnDemand
from openspiel_bandit.games.random_play import Stop, random_decisions
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.plugin.agent import Agent
from openspiel_bandit.plugin.bots import LearningBot, PolicyBot
from openspiel_bandit.policies.policy import Joint, one_for_each, read_joint, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.tournaments.recipes import PLAYERS, Recipe, find_recipe, hides_information
from openspiel_bandit.tournaments.seated import (
    Seated,
    SeatedAgent,
    SeatedBot,
    SeatedPolicy,
    explained,
    given_game,
)

_SEAT_NAMES = {"seat", "player", "player_id", "pid"}
_SEARCHED_MOVES = 2000


class Entrant:
    """A named player, checked for the seats that it will take.

    Attributes:
        policies: By seat, the policy, if it is given as one in every seat. Otherwise None.
        note: What a reader of its results should know, if anything.
    """

    def __init__(
        self,
        form: Form,
        name: str,
        given: Any,
        seats: Iterable[int],
        seed: int,
        observation_type: Any = None,
    ) -> None:
        self.name, self.note, self._form, self._rules = name, "", form, form.rules
        self._observation_type = observation_type
        self._recipe: Recipe | None = None
        with self._naming_errors(), global_seeds(seed):
            self._parts = self._resolve(given, list(seats), seed)
            self.policies = None if any(map(_acts, self._parts.values())) else dict(self._parts)
            for seat, part in self._parts.items():
                self._check(seat, part)

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except PlayerError:
            raise
        except Error as error:
            raise type(error)(f"The player {self.name!r}: {error}") from error
        except Exception as error:
            raise PlayerError(
                f"The player {self.name!r} could not be made ({explained(error)})."
            ) from error

    def _resolve(self, given: Any, seats: list[int], seed: int) -> dict[int, Any]:
        rules = self._rules
        if isinstance(given, str) and (recipe := find_recipe(given)):
            if settings := recipe.describe():
                self.note = f"{self.name} has {settings}."
            if not recipe.takes("seat"):
                return self._resolve(recipe.make(given_game(rules), 0, seed), seats, seed)
            self._recipe = recipe if recipe.takes("seed") else None
            made = {seat: recipe.make(given_game(rules), seat, seed) for seat in seats}
        elif isinstance(given, str | os.PathLike):
            given = _load(given, rules)
            return dict.fromkeys(seats, given)
        elif isinstance(given, list | tuple):
            parts = one_for_each(rules, given)
            made = {seat: parts[seat] for seat in seats}
        elif (first := _made_for_seat(rules, given, seats[0])) is not None:
            made = {seats[0]: first} | {seat: given(seat) for seat in seats[1:]}
        else:
            return dict.fromkeys(seats, given)
        return {seat: self._resolve(part, [seat], seed)[seat] for seat, part in made.items()}

    def _check(self, seat: int, part: Any) -> None:
        rules = self._rules
        if isinstance(part, Algorithm):
            raise InputError(
                "It is an algorithm. Train it with Trainer, and give its average_policy()."
            )
        if _acts(part) and (own := _own_seat(part)) not in (None, seat):
            raise PlayerError(
                f"The player {self.name!r} belongs in seat {own}, and cannot take seat {seat}. "
                "Give a list with one for each seat, in order, or a function of the seat."
            )
        if _is_mcts(part) and hides_information(rules):
            rules.warn_once(
                f"mcts {self.name}",
                f"The player {self.name!r} is an MCTS bot. It searches from the true state, so in "
                f"{rules} it sees hidden information, and its results are not fair. Use ISMCTS.",
            )
            self.note = f"{self.name} sees hidden information."
        if (policy := self._policy(seat, part)) is not None:
            policy.check(self._form, only_warn=True)
        elif isinstance(seated := self._seated(seat, part), SeatedBot) and seated.is_native:
            for stop in itertools.islice(_decisions(rules, seat), 1):
                seated.check_seat(stop.state, stop.actions)

    def _policy(self, seat: int, part: Any) -> SeatPolicy | None:
        """Our own bots and agents play as their policies, which a match seeds and cannot teach."""
        if isinstance(part, LearningBot) or type(part) is Agent:
            part = part.average_policy()
        elif type(part) is PolicyBot:
            part = unwrap(part)
        return None if _acts(part) else seat_of(self._rules, part, seat, only_to_play=True)

    def _seated(self, seat: int, part: Any) -> Seated:
        if (policy := self._policy(seat, part)) is not None:
            return SeatedPolicy(self._rules, self.name, seat, policy.new_player())
        if _is_agent(part):
            return SeatedAgent(self._rules, self.name, seat, part, self._observation_type)
        return SeatedBot(self._rules, self.name, seat, part)

    def seated(self, seat: int, seed: int) -> Seated:
        """Returns the player in a seat. One that can be seeded is made afresh."""
        with self._naming_errors():
            part = self._parts[seat]
            if self._recipe is not None and _acts(part):
                part = self._resolve(
                    self._recipe.make(given_game(self._rules), seat, seed), [seat], seed
                )[seat]
            return self._seated(seat, part)


@contextlib.contextmanager
def global_seeds(seed: int) -> Iterator[None]:
    """Seeds Python's and NumPy's global generators meanwhile. OpenSpiel's agents draw from them."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


def is_plain_policy(rules: Rules, given: Any, seat: int) -> bool:
    """Whether something is a policy in memory, and not a file, a bot, an agent or their maker."""
    if isinstance(given, str | os.PathLike | list | tuple) or _acts(given):
        return False
    return not _takes_seat(rules, given, seat)


def _acts(part: Any) -> bool:
    """Whether it is a bot or an agent."""
    if isinstance(part, pyspiel.Bot | rl_agent.AbstractAgent):
        return True
    is_policy = hasattr(part, "action_probabilities") or callable(part)
    return not is_policy and callable(getattr(part, "step", None))


def _is_agent(part: Any) -> bool:
    if isinstance(part, pyspiel.Bot):
        return False
    return (
        isinstance(part, rl_agent.AbstractAgent)
        or "is_evaluation" in inspect.signature(part.step).parameters
    )


def _is_mcts(part: Any) -> bool:
    return any(kind.__name__ == "MCTSBot" for kind in type(part).__mro__)


def _own_seat(part: Any) -> int | None:
    """OpenSpiel's agents keep their seat only in `_player_id`, and its bots have no one rule."""
    for name in ("player_id", "_player_id"):
        own = getattr(part, name, None)
        if isinstance(own := own() if callable(own) else own, numbers.Integral):
            return int(own)
    return None


def _decisions(rules: Rules, seat: int) -> Iterator[Stop]:
    return (stop for stop in random_decisions(rules, _SEARCHED_MOVES) if stop.player == seat)


def _made_for_seat(rules: Rules, given: Any, seat: int) -> Any:
    return given(seat) if not _acts(given) and _takes_seat(rules, given, seat) else None


def _takes_seat(rules: Rules, function: Any, seat: int) -> bool:
    """Tells a function of the seat from a policy, which is a function of the state."""
    if not callable(function) or hasattr(function, "action_probabilities"):
        return False
    with contextlib.suppress(ValueError, TypeError, StopIteration):
        argument = next(iter(inspect.signature(function).parameters.values()))
        if argument.name in _SEAT_NAMES or argument.annotation in (int, "int"):
            return True
        if argument.name == "state":
            return False
    with contextlib.suppress(Exception):
        answer = function(rules.clone(next(_decisions(rules, seat)).state))
        if not _is_player(answer):
            return False
    with contextlib.suppress(Exception):
        return _is_player(function(seat))
    return False


def _is_player(answer: Any) -> bool:
    if isinstance(answer, Mapping):  # A table of rows, and not one row.
        return any(isinstance(row, Mapping | list) for row in answer.values())
    is_policy = callable(answer) or hasattr(answer, "action_probabilities")
    return is_policy or _acts(answer) or isinstance(answer, str | os.PathLike)


def _load(path: PathLike, rules: Rules) -> Joint:
    if not files.as_path(path).exists():
        name = str(path).partition("(")[0]
        raise FileError(
            f"There is no such file or folder, and no player has that name. "
            f"{suggest(name, PLAYERS)} --imports loads players of your own."
        )
    return read_joint(path, OnDemand(rules))
