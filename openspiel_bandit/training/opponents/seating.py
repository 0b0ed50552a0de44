"""Seats an opponent of any sort, and keeps it in a checkpoint."""

import dataclasses
from typing import Any

from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.evaluation.players.recipes import find_recipe
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.policy import Joint, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import laid_out
from openspiel_bandit.training.opponents.actors import EXTERNAL, Actor
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.changing import Changing, Cycling, Responding

Opponent = SeatPolicy | Changing | Actor


def seat_opponent(form: Form, player: int, entry: Any) -> Opponent:
    """Returns the seat for one of the entries that `resolve` gives."""
    if isinstance(entry, Actor):
        return entry
    if isinstance(entry, BestResponder):
        return Responding(form, player, entry)
    if isinstance(entry, Switching):
        return Cycling(form, player, entry)
    return laid_out(form, seat_of(form.rules, entry, player))


def store_opponent(seat: Opponent, arrays: Arrays, name: str) -> dict[str, Any]:
    """Returns a seat's entry in a checkpoint."""
    if not isinstance(seat, SeatPolicy):
        return seat.store(arrays, name)
    return {"fixed": "stored"} | seat.store(arrays, name) if seat.is_storable else EXTERNAL


def stored_opponent(source: stored.Source, player: int) -> Any:
    """Returns what `resolve` takes, for an entry from `store_opponent`."""
    entry = source.entries[player]
    rules = source.form.rules
    if entry["fixed"] == "stored":
        return Joint(rules, [stored.restore(source, player, f"seat{player}")])
    if entry["fixed"] == "best_responder":
        return BestResponder(entry["every"])
    if entry["fixed"] == "switching":
        policies = []
        for number, part in enumerate(entry["policies"]):
            own = dataclasses.replace(source, entries={player: part}, found={})
            policies.append(Joint(rules, [stored.restore(own, player, f"seat{player}.{number}")]))
        return Switching(policies, entry["every"])
    if entry["fixed"] == "named":
        recipe = find_recipe(entry["name"])
        if recipe is None or not recipe.is_built_in:
            raise FileError(f"{source.path} has the unknown opponent {entry['name']!r:.60}.")
        if "policy" in entry:
            own = dataclasses.replace(source, entries=dict(enumerate(entry["policy"])), found={})
            seats = [stored.restore(own, p, f"seat{player}.{p}") for p in own.entries]
            recipe.settings["policy"] = Joint(rules, seats)
        return recipe
    raise InputError(
        f"Seat {player} of {source.path} is a fixed policy that could not be stored. "
        f"Pass it again: Trainer.load(path, opponents={{{player}: policy}})."
    )
