"""The one place that tells the sorts of seats apart: as users give them, and as files hold them."""

import dataclasses
from collections.abc import Mapping
from typing import TypeAlias, TypeGuard, cast

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seating import form_for
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation.players.contestant import Contestant, seat_players
from openspiel_bandit.evaluation.players.recipes import Recipe, find_recipe, names_algorithm
from openspiel_bandit.evaluation.players.recognising import Peeking, PlayerLike
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.policy import Joint, PolicyLike, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import laid_out
from openspiel_bandit.training.opponents.actors import Actor
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.changing import Cycling, Responding
from openspiel_bandit.training.opponents.first_answers import FirstAnswers
from openspiel_bandit.training.opponents.fixed import Fixed
from openspiel_bandit.training.opponents.opponent import Opponent

OpponentLike: TypeAlias = PlayerLike | BestResponder | Switching
_Given: TypeAlias = Algorithm | OpponentLike | Recipe | Contestant


class Roster:
    """Who takes each seat of a run, before the game's form has been chosen.

    Attributes:
        algorithms: By seat, those of the learners.
        bot: The name of an opponent that must be shown states, or nothing.
        seated_on: The compiled game that the learners are on, if the episodes are not.
    """

    def __init__(self, form: Form, given: Mapping[int, _Given], seed: int) -> None:
        self.algorithms: dict[int, Algorithm] = {}
        self._adversaries: dict[int, BestResponder | Switching] = {}
        players: dict[int, PlayerLike | Recipe | Contestant] = {}
        for seat, one in given.items():
            if _means_algorithm(one):
                self.algorithms[seat] = algorithm_from(one)
            elif isinstance(one, BestResponder | Switching):
                self._adversaries[seat] = one
            else:
                players[seat] = cast(PlayerLike, one)
        self._contestants = seat_players(form, players, seed)
        bots = [one.name for one in self._contestants.values() if one.policies is None]
        self.bot = bots[0] if bots else ""
        self.seated_on: Form | None = None

    def compile_beside_bots(self, given: Form, limits: Limits) -> None:
        """Finds whole treeplexes for learners that need them, where a bot rules out the rest."""
        learners = self.algorithms.values()
        can_play = all(one.feedback != "full" and kind_of(one).runs_compiled for one in learners)
        if self.bot and can_play and any(one.needs_whole_treeplex for one in learners):
            self.seated_on = form_for(given, learners, limits)

    def opponent(self, form: Form, seat: int) -> Opponent:
        """Returns the opponent in a seat, on the form that has been chosen."""
        adversary = self._adversaries.get(seat)
        if isinstance(adversary, BestResponder):
            if form.rules.num_players != 2 or not self.algorithms:
                raise InputError(
                    "BestResponder needs a two-player game, with a learner in the other seat."
                )
            return Responding(form, seat, adversary)
        if adversary is not None:
            parts = [_cycled(form, seat, one) for one in adversary.policies]
            cycling = Cycling(form, [part.policy() for part in parts], adversary.every)
            cycling.first_answers = [one for part in parts for one in part.first_answers]
            return cycling
        contestant = self._contestants[seat]
        if contestant.policies is None:
            return Actor(contestant, seat)
        policy = seat_of(form.rules, contestant.policies[seat], seat)
        fixed = Fixed(form, laid_out(form, policy))
        fixed.first_answers = [] if policy.is_storable else [FirstAnswers(form, policy)]
        return fixed


def _means_algorithm(given: object) -> TypeGuard[Algorithm | str]:
    """Whether a seat is an algorithm, its name, or a class that was passed in place of one."""
    if isinstance(given, str):
        return names_algorithm(given)
    if given is BestResponder or given is Switching:
        raise InputError("Pass an opponent such as BestResponder(every=100), and not its class.")
    return isinstance(given, Algorithm) or (isinstance(given, type) and not hasattr(given, "step"))


def _cycled(form: Form, seat: int, given: PolicyLike) -> Opponent:
    roster = Roster(form, {seat: given}, 0)
    if roster.algorithms or roster.bot or isinstance(given, BestResponder | Switching):
        raise InputError(f"Switching cycles through policies, and {given!r:.60} is not one.")
    return roster.opponent(form, seat)


def stored_opponent(source: stored.Source, player: int) -> _Given:
    """Returns what a Roster takes, for the entry that `Opponent.store` gave."""
    entry = source.entries[player]
    rules = source.form.rules
    name = f"seat{player}"

    def read(seat: int, part: Json, number: int) -> SeatPolicy:
        own = dataclasses.replace(source, entries={seat: part}, found={})
        return stored.restore(own, seat, f"{name}.{number}")

    if entry["fixed"] == "stored":
        return Joint(rules, [stored.restore(source, player, name)])
    if entry["fixed"] == "best_responder":
        return BestResponder(entry["every"])
    if entry["fixed"] == "switching":
        policies = [read(player, part, k) for k, part in enumerate(entry["policies"])]
        return Switching([Joint(rules, [one]) for one in policies], entry["every"])
    if entry["fixed"] == "named":
        recipe = find_recipe(entry["name"])
        if recipe is None or not recipe.is_built_in:
            raise FileError(f"{source.path} has the unknown opponent {entry['name']!r:.60}.")
        if "policy" in entry:
            seats = [read(seat, part, seat) for seat, part in enumerate(entry["policy"])]
            recipe.settings["policy"] = Joint(rules, seats)
        return Peeking(recipe)  # If it peeks, that was allowed as the run began.
    raise InputError(
        f"Seat {player} of {source.path} is a fixed policy that could not be stored. "
        f"Pass it again: Trainer.load(path, opponents={{{player}: policy}})."
    )
