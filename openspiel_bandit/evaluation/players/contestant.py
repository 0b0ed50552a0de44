"""From whatever a user gives as a player to a policy, a bot or an agent for each seat."""

import collections
import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import cast

from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import Error, FileError, PlayerError, suggest
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.evaluation.players.copies import (
    copy_of,
    fresh_learner,
    is_learning,
    is_native,
    may_remember,
)
from openspiel_bandit.evaluation.players.peeking import how_it_peeks
from openspiel_bandit.evaluation.players.recipes import (
    PLAYERS,
    Recipe,
    find_recipe,
    names_algorithm,
)
from openspiel_bandit.evaluation.players.recognising import Peeking, PlayerLike, acts, takes_seat
from openspiel_bandit.evaluation.players.seated import (
    Seated,
    SeatedAgent,
    SeatedBot,
    SeatedPolicy,
    explained,
)
from openspiel_bandit.evaluation.players.seeds import Seeds, global_seeds
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.agents import is_agent, own_seat, policy_behind
from openspiel_bandit.policies.foreign import PeekingError
from openspiel_bandit.policies.policy import Joint, PolicyLike, one_for_each, read_joint, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy

Maker = Callable[[int], PlayerLike]  # From a seed to a new player for one seat.
Builder = Callable[[int, int], PlayerLike]  # The same, from a seat and a seed.


_LEARNS = (
    "{} learns as each match goes on, so its figures are means over a match of this length. Its "
    "episodes are not independent, and the intervals take them to be."
)


def _played(part: PlayerLike) -> PlayerLike:
    return policy_behind(part) if not is_learning(part) else cast(PlayerLike, part)


class Contestant:
    """A named player, ready for the seats that it will take.

    Our own bots and agents play as their policies, which a match seeds, unless they are learning.

    Attributes:
        name: What errors and notes call it.
        policies: By seat, the policy, if it is given as one in every seat. Otherwise None.
        notes: What a reader of its results should know.
        recipe: What it is made by, if it was given by name.
        may_peek: Whether the user lets it use hidden information.
    """

    recipe: Recipe | None = None
    may_peek = False

    def __init__(
        self,
        form: Form,
        name: str,
        given: "PlayerLike | Recipe",
        seats: Iterable[int],
        seed: int,
        observation_type: ObservationType | None = None,
    ) -> None:
        self.name = name
        self.notes: list[Note] = []
        self._form = form
        self._rules = form.rules
        self._observation_type = observation_type
        self._makers: dict[int, Maker] = {}
        seed = Seeds(seed, name).draw()
        if isinstance(given, Peeking):
            self.may_peek = True
            given = given.player
        with self._naming_errors(), global_seeds(seed):
            recipe = find_recipe(given) if isinstance(given, str) else given
            if isinstance(recipe, Recipe):
                given = self.recipe = recipe.prepared(self._rules)
            self._parts = self._resolve(given, list(seats), seed)
            are_policies = not any(map(acts, self._parts.values()))
            self.policies = cast(dict[int, PolicyLike], self._parts) if are_policies else None
            for seat, part in self._parts.items():
                self._check(seat, part)

    @property
    def is_ours(self) -> bool:
        """Whether it is one of our policies or built-in players, which a fork can play."""
        if self.recipe:
            return self.recipe.is_built_in
        policies = [self._policy(seat, part) for seat, part in self._parts.items()]
        return all(policy is not None and policy.is_storable for policy in policies)

    @property
    def learns(self) -> bool:
        """Whether it is one of our learners, and changes as it plays."""
        return any(map(is_learning, self._parts.values()))

    def check_policies(self) -> None:
        """Refuses a policy that cannot play a match here, or that would cheat."""
        with self._naming_errors():
            for seat, part in self._parts.items():
                if (policy := self._policy(seat, part)) is not None:
                    self._check_peeking(how_it_peeks(self._rules, part))
                    try:
                        policy.check(self._form)
                    except PeekingError as error:
                        self._check_peeking(f"{error.cause}.")

    def seated(self, seat: int, seed: int) -> Seated:
        """Returns the player in a seat. Where it can be, it is one that has never played."""
        with self._naming_errors():
            maker = self._makers.get(seat)
            return self._seated(seat, maker(seed) if maker else self._parts[seat])

    def reused(self, seat: int) -> object:
        """Returns the object that `seated` would use each time, if playing may change it."""
        part = self._parts[seat]
        is_fixed = seat not in self._makers and acts(_played(part))
        return part if is_fixed and may_remember(part) else None

    def play_copies(self, seat: int) -> None:
        """Makes `seated` copy the player from now on, or refuses one that would carry over."""
        part = self._parts[seat]
        with self._naming_errors():
            if copy_of(part, 0) is not None:
                self._makers[seat] = lambda seed: cast(PlayerLike, copy_of(part, seed))
                return
        if not is_native(part):
            raise PlayerError(
                f"The player {self.name!r} cannot be copied, so what it remembers from one pair or "
                "seat would carry over to another. Give a function of the seat that makes one."
            )
        # OpenSpiel's C++ bots forget each episode, but for their random numbers.
        self._note(Note(f"{self.name} cannot be copied, so its draws follow the order of play."))

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (PlayerError, Warning):
            raise
        except Error as error:
            raise type(error)(f"The player {self.name!r}: {error}") from error
        except Exception as error:
            raise PlayerError(
                f"The player {self.name!r} could not be made ({explained(error)})."
            ) from error

    def _note(self, note: Note) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _resolve(self, given: object, seats: list[int], seed: int) -> dict[int, PlayerLike]:
        """Returns the policy, the bot or the agent of each seat."""
        if isinstance(given, Peeking):
            self.may_peek = True
            return self._resolve(given.player, seats, seed)
        if isinstance(given, Recipe):
            return self._follow(given, seats, seed)
        if isinstance(given, str) and (recipe := find_recipe(given)):
            return self._follow(recipe.prepared(self._rules), seats, seed)
        if isinstance(given, Algorithm) or names_algorithm(given):
            build = functools.partial(fresh_learner, algorithm_from(given), self._form)
            return {seat: self._make(build, seat, seed) for seat in seats}
        if isinstance(given, str | os.PathLike):
            return dict.fromkeys(seats, _load(given, self._rules))
        if isinstance(given, list | tuple):
            parts = one_for_each(self._rules, given)
            return {seat: self._resolve(parts[seat], [seat], seed)[seat] for seat in seats}
        if takes_seat(self._rules, given, seats[0]):
            make = cast(Callable[[int], PlayerLike], given)
            return {seat: self._make(lambda s, _: make(s), seat, seed) for seat in seats}
        return dict.fromkeys(seats, cast(PlayerLike, given))

    def _follow(self, recipe: Recipe, seats: list[int], seed: int) -> dict[int, PlayerLike]:
        if settings := recipe.describe():
            self._note(Note(f"{self.name} has {settings}."))
        build = functools.partial(recipe.make, self._rules.given_game)
        if recipe.takes("seat"):
            return {seat: self._make(build, seat, seed, recipe.takes("seed")) for seat in seats}
        parts = self._resolve(build(0, seed), seats, seed)
        for seat, part in parts.items():
            self._keep_maker(build, seat, seed, part)
        return parts

    def _make(self, build: Builder, seat: int, seed: int, is_seeded: bool = False) -> PlayerLike:
        part = self._resolve(build(seat, seed), [seat], seed)[seat]
        self._keep_maker(build, seat, seed, part, is_seeded)
        return part

    def _keep_maker(
        self, build: Builder, seat: int, seed: int, part: PlayerLike, is_seeded: bool = False
    ) -> None:
        """Bots are made anew for each use. An agent may take long to make, so it is copied."""
        if seat in self._makers or not acts(_played(part)) or not may_remember(part):
            return
        if is_agent(part) and not is_seeded:
            return

        def maker(seed: int) -> PlayerLike:
            made = build(seat, seed)
            return made[seat] if isinstance(made, list | tuple) else made

        if (second := maker(seed)) is not part and acts(second):
            self._makers[seat] = maker

    def _check(self, seat: int, part: PlayerLike) -> None:
        if acts(part) and (own := own_seat(part)) not in (None, seat):
            raise PlayerError(
                f"The player {self.name!r} belongs in seat {own}, and cannot take seat {seat}. "
                "Give a list with one for each seat, in order, or a function of the seat."
            )
        if acts(_played(part)):
            self._check_peeking(how_it_peeks(self._rules, part))
            self._seated(seat, part).check_seat()
        if is_learning(part):
            self._note(Note(_LEARNS.format(self.name), is_caveat=True))

    def _check_peeking(self, problem: str | None) -> None:
        if problem and not self.may_peek:
            raise PlayerError(
                f"The player {self.name!r} would not play fairly. {problem} To let it play all the "
                "same, give it as ob.Peeking(player), or pass --allow_peeking."
            )
        if problem:
            self._note(Note(f"{self.name} sees hidden information.", is_caveat=True))

    def _policy(self, seat: int, part: PlayerLike) -> SeatPolicy | None:
        played = cast(PolicyLike, _played(part))
        return None if acts(played) else seat_of(self._rules, played, seat, only_to_play=True)

    def _seated(self, seat: int, part: PlayerLike) -> Seated:
        if (policy := self._policy(seat, part)) is not None:
            return SeatedPolicy(self._rules, self.name, seat, policy.new_player())
        if is_agent(part):
            return SeatedAgent(self._rules, self.name, seat, part, self._observation_type)
        return SeatedBot(self._rules, self.name, seat, part)


def seat_players(
    form: Form,
    given: Mapping[int, "PlayerLike | Recipe | Contestant"],
    seed: int,
    observation_type: ObservationType | None = None,
) -> dict[int, Contestant]:
    """Returns the contestant in each of some seats. One object is one, so a file is read once."""
    by_object = {id(one): one for one in given.values() if isinstance(one, Contestant)}
    for one in given.values():
        if id(one) not in by_object and not isinstance(one, Contestant):
            seats = [seat for seat, other in given.items() if other is one]
            by_object[id(one)] = Contestant(form, _name(one), one, seats, seed, observation_type)
    seating = {seat: by_object[id(one)] for seat, one in given.items()}
    keep_apart((contestant, seat) for seat, contestant in seating.items())
    return seating


def keep_apart(uses: Iterable[tuple[Contestant, int]]) -> None:
    """Has copies play for any object that several of these contestants and seats would share."""
    by_object = collections.defaultdict(list)
    for contestant, seat in uses:
        if (part := contestant.reused(seat)) is not None:
            by_object[id(part)].append((contestant, seat))
    for sharers in by_object.values():
        if len(sharers) > 1:
            for contestant, seat in dict.fromkeys(sharers):
                contestant.play_copies(seat)


def _name(given: object) -> str:
    if isinstance(given, Peeking):
        return _name(given.player)
    if isinstance(given, Recipe):
        return given.text
    return os.fspath(given) if isinstance(given, str | os.PathLike) else type(given).__name__


def _load(path: PathLike, rules: Rules) -> Joint:
    if not files.as_path(path).exists():
        name = str(path).partition("(")[0]
        raise FileError(
            f"There is no such file or folder, and no player has that name. "
            f"{suggest(name, [*PLAYERS, *ALGORITHMS])} --imports loads players of your own."
        )
    return read_joint(path, OnDemand(rules))
