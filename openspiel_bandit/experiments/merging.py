"""Adding runs to a folder's plan. A stored run is reused only if nothing about it has changed."""

import collections
import shlex
from collections.abc import Iterator, Sequence

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.names import format_call, parse_call
from openspiel_bandit.core.errors import FileError, shortened
from openspiel_bandit.core.files import Json
from openspiel_bandit.experiments.records import Description
from openspiel_bandit.experiments.runs import (
    AVERAGE,
    FIRST_RESPONDER,
    Budget,
    Run,
    has_own_budget,
    is_deterministic,
    run_key,
)
from openspiel_bandit.experiments.store import Plan, Store
from openspiel_bandit.games.identity import comparison, samples
from openspiel_bandit.games.labels import DEFAULT_INFORMATION
from openspiel_bandit.games.rules import Rules

CurveKey = tuple[str, str]  # A game's name, and an algorithm's label.

# What all runs on a game share, with the values for descriptions that do not have them.
_OF_THE_GAME = {
    "metric": None,
    "information": DEFAULT_INFORMATION,
    "form": None,
    "iterate": [AVERAGE],
    "opponent": None,
    "opponent_solver": None,
    "player": 0,
    "responder": FIRST_RESPONDER,
    "grade": None,
}


def merge(
    store: Store, plan: Plan, runs: Sequence[Run], fresh: bool
) -> list[tuple[Run, Description]]:
    """Adds runs to the plan, and returns each with its description there.

    Raises:
        FileError: A finished run has the same name as one of them, but is something else.
    """
    described: dict[CurveKey, Description] = {}
    for run in runs:
        if (curve := curve_of(run)) not in described:
            described[curve] = run.describe()
            _make_room(store, plan, run, described[curve], fresh)
    twins = Twins(plan)
    placed = []
    for run in runs:
        wanted = described[curve_of(run)].copy()
        wanted["seed"] = run.seed
        if not (stored := twins.of(run)):
            plan.runs.append(wanted)
        placed.append((run, stored[0] if stored else wanted))
    return placed


def curve_of(run: Run) -> CurveKey:
    """Returns the curve that a run is one seed of."""
    return run.arena.name, run.algorithm


class Twins:
    """Finds the stored runs that a new one takes the place of."""

    def __init__(self, plan: Plan) -> None:
        self._runs: dict[CurveKey, dict[int, Description]] = collections.defaultdict(dict)
        for stored in plan.runs:
            self._runs[stored["game"], plan.label(stored)][stored["seed"]] = stored

    def of(self, run: Run) -> list[Description]:
        """Returns the one with its seed, or all of its curve if seeds make no difference."""
        by_seed = self._runs[curve_of(run)]
        seeds = by_seed.keys() if is_deterministic(run.entrant) else by_seed.keys() & {run.seed}
        return [by_seed[seed] for seed in seeds]


def _make_room(store: Store, plan: Plan, run: Run, wanted: Description, fresh: bool) -> None:
    """Drops the unfinished runs that contradict a new one, and refuses if a finished one does."""
    game_changes: dict[str, list[str]] = {}
    for stored in [stored for stored in plan.runs if stored["game"] == wanted["game"]]:
        game = repr((stored.get("identity"), stored.get("fingerprint"), _string_of(stored)))
        if game not in game_changes:  # Comparing games is slow.
            game_changes[game] = _game_change(stored, run.arena.rules, wanted)
        changes = [*game_changes[game], *_shared_changes(stored, wanted)]
        is_own = not changes and plan.label(stored) == run.algorithm
        if is_own:
            changes = [*_own_changes(stored, wanted)]
            if changes and (label := _former_default(stored, wanted)):
                plan.labels[run_key(stored)] = label
                continue
        if changes and not fresh and store.has(stored):
            rerun = shlex.quote(plan.label(stored))
            offer = f" --rerun={rerun} runs all its seeds again, and keeps the rest."
            offer = offer if is_own else ""
            raise FileError(
                f"{store.folder} holds {plan.label(stored)} on {shortened(stored['game'])}, and "
                f"this study differs: {'; '.join(changes)}. Nothing was deleted.{offer} Choose "
                "another folder, or pass --overwrite to delete all of this one's runs."
            )
        if changes:
            plan.runs.remove(stored)


def _game_change(stored: Description, rules: Rules, wanted: Description) -> list[str]:
    reason = None
    if stored.get("identity", wanted.get("identity")) != wanted.get("identity"):
        reason = comparison.difference(stored["identity"], rules)
    elif "identity" not in wanted and _string_of(stored) != _string_of(wanted):
        reason = f"it was {shortened(_string_of(stored))}"
    elif "fingerprint" in stored and stored["fingerprint"] != samples.version1_fingerprint(rules):
        reason = "it plays differently"
    return [f"the game has changed ({reason})"] if reason else []


def _string_of(run: Description) -> str:
    return run.get("game_string", run["game"]).strip().removesuffix("()")


def _shared_changes(stored: Description, wanted: Description) -> Iterator[str]:
    for field, default in _OF_THE_GAME.items():
        yield from _change(field, stored.get(field, default), wanted.get(field, default))
    for field, value in wanted["options"].items():
        yield from _change(field, stored["options"].get(field), value)


def _own_changes(stored: Description, wanted: Description) -> Iterator[str]:
    for field in () if has_own_budget(stored) else Budget._fields:
        yield from _change(field, stored.get(field), wanted.get(field))
    before = _settings(stored)
    now = _settings(wanted)
    for field in before | now:
        yield from _change(field, before.get(field), now.get(field))
    if stored.get("source", wanted.get("source")) != wanted.get("source"):
        yield "the algorithm's source code has changed"
    of_both = [
        name for name in ("key_answers", "key_constants") if name in stored and name in wanted
    ]
    if any(stored.get(name) != wanted.get(name) for name in ("key", *of_both)):
        yield "the key has changed"


def _change(field: str, before: object, now: object) -> Iterator[str]:
    if before != now:
        yield f"{field} was {before}, and is now {now}"


def _settings(run: Description) -> Json:
    return registry.full_settings(parse_call(run["algorithm"])[0], run.get("settings", {}))


def _former_default(stored: Description, wanted: Description) -> str | None:
    """Returns a new name for a run, if its name meant another default when it was made."""
    name, written = parse_call(stored["algorithm"])
    before = _settings(stored)
    now = _settings(wanted)
    changed = {field: value for field, value in before.items() if now.get(field) != value}
    if changed and changed.items() <= registry.full_settings(name, {}).items():
        return format_call(name, written | changed)
    return None
