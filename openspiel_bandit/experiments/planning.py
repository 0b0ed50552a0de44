"""From what a study was asked for, and what its folder holds, to its runs."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm, as_algorithm
from openspiel_bandit.algorithms.base.names import format_algorithm, split_list
from openspiel_bandit.core.errors import (
    GameError,
    InputError,
    check_choice,
    check_count,
    check_player,
)
from openspiel_bandit.core.files import as_path
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.evaluation.methods import BOUND, QUICK, choose_method
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.defaults import default_algorithms, default_budget
from openspiel_bandit.experiments.execution import warm_up
from openspiel_bandit.experiments.grid import Games, Grid, Names, SeedList
from openspiel_bandit.experiments.opponents import find_opponent, names_bot
from openspiel_bandit.experiments.peers import baselines
from openspiel_bandit.experiments.records import Description
from openspiel_bandit.experiments.runs import (
    AVERAGE,
    BEST_RESPONDER,
    FIRST_RESPONDER,
    ITERATES,
    LAST,
    REGRET,
    Arena,
    Budget,
    Entrant,
    Peer,
    Run,
    has_own_budget,
    is_deterministic,
    parse_entrant,
)
from openspiel_bandit.experiments.store import Plan
from openspiel_bandit.games.choice import Limits, choose_form
from openspiel_bandit.games.forms.compiled import require_exact
from openspiel_bandit.games.forms.losses import loss_scale
from openspiel_bandit.games.forms.opening import GameLike, open_game, open_stored, rules_of
from openspiel_bandit.games.stakes import return_bounds

SEEDS = 3
_MAX_SEEDS = 10_000


def plan_runs(request: Grid, earlier: Plan) -> tuple[list[Run], list[Note]]:
    """Returns the checked runs, and the notes on them."""
    seeds = seed_list(request.seeds) if request.seeds is not None else None
    seeds = seeds or sorted({run["seed"] for run in earlier.runs}) or seed_list(SEEDS)
    runs: list[Run] = []
    notes: list[Note] = []
    left_out: list[str] = []
    for name, game in _games(request, earlier).items():
        own = [run for run in earlier.runs if run["game"] == name]
        arena = _arena(request, name, game, next(iter(own or earlier.runs), {}), bool(own), notes)
        for label, entrant, budget in _entrants(request, arena, earlier, own, notes):
            if isinstance(entrant, Peer):
                if reason := baselines.why_unusable(arena.form, entrant.kind):
                    left_out.append(f"{label} is left out on {arena.rules}: {reason}.")
                    continue
                if entrant.kind.is_openspiels:
                    notes += map(Note, filter(None, [baselines.shared_strings(arena.form)]))
            chosen = seeds[:1] if is_deterministic(entrant) else seeds
            keeps = earlier.keeps_policies
            runs += [Run(arena, label, entrant, budget, s, keeps, earlier.confirms) for s in chosen]
            warm_up(runs[-1])
    if not runs and not earlier.runs:
        raise GameError(f"Nothing can run. {' '.join(left_out)}")
    return runs, [*notes, *map(Note, left_out)]


def split_items(text: str) -> list[str]:
    """Splits a list at its commas, unless it is the path of a file."""
    return [text] if os.path.isfile(os.path.expanduser(text)) else split_list(text)  # noqa: PTH111, PTH113


def listed(what: str, items: object) -> list[Any]:
    """Returns one item, a comma-separated string or a list, as a list."""
    if isinstance(items, Mapping):
        raise InputError(f"Give the {what} as a list. Only games and algorithms can be a dict.")
    items = split_items(items) if isinstance(items, str) else items
    found = list(items) if isinstance(items, Iterable) else [items]
    if not found:
        raise InputError(f"A study needs one or more {what}; got {items!r}.")
    return found


def with_names(
    what: str, given: "Names | Games", known: dict[str, str], label: Callable[[Any], str]
) -> tuple[list[Any], dict[str, str]]:
    """Returns some algorithms or games, and by their labels, the display names given for them.

    A display name is a dict's key, or is written `Name=item`. One that is `known` to the study
    already stands for its item.
    """
    by_name = {name: item for item, name in known.items()}
    is_named = isinstance(given, Mapping)
    items = []
    names: dict[str, str] = {}
    for entry in listed(what, given.items() if isinstance(given, Mapping) else given):
        name, item = entry if is_named else _split_name(entry)
        items.append(item := by_name.get(item, item) if isinstance(item, str) else item)
        labelled = label(item)
        if name is None and not is_named:
            continue
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A name for one of the {what} must be some text; got {name!r}.")
        if (other := names.setdefault(labelled, name)) != name:
            raise InputError(
                f"{other!r} and {name!r} are both {labelled}. List it once, or if they differ in "
                "their keys, give those different names with extend.register_key."
            )
    return items, names


def named_games(given: Games, plan: Plan) -> "tuple[dict[str, GameLike], dict[str, str]]":
    """Returns the games by their names in the study, and by those their display names."""
    games: dict[str, GameLike] = {}

    def label(game: GameLike) -> str:
        games[name := _name_among(games, game)] = game
        return name

    return games, with_names("games", given, plan.titles, label)[1]


def _name_among(games: "dict[str, GameLike]", game: GameLike) -> str:
    if isinstance(game, str | os.PathLike):
        return os.fspath(game)
    known = next((name for name, other in games.items() if other is game), None)
    name = rules_of(game).origin.name
    return known or (f"{name} #{len(games) + 1}" if name in games else name)


def _split_name(item: Any) -> tuple[str | None, Any]:
    """The last `=` outside brackets ends a name."""
    is_text = isinstance(item, str) and not os.path.exists(as_path(item))  # noqa: PTH110
    depth = 0
    for place in reversed(range(len(item) if is_text else 0)):
        depth += (item[place] == ")") - (item[place] == "(")
        if item[place] == "=" and depth == 0:
            return item[:place].strip(), item[place + 1 :].strip()
    return None, item


def label_of(algorithm: str | Algorithm) -> str:
    """Returns what a study calls an algorithm."""
    return algorithm if isinstance(algorithm, str) else format_algorithm(as_algorithm(algorithm))


def seed_list(seeds: SeedList) -> list[int]:
    """Returns the seeds that a count or a list stands for."""
    if isinstance(seeds, Sequence) and seeds:
        return list(dict.fromkeys(check_count("Each seed", seed) for seed in seeds))
    if check_count("seeds", seeds, 1) > _MAX_SEEDS:
        raise InputError(
            f"seeds is a count of at most {_MAX_SEEDS:,}; got {seeds}. For that one seed, give a "
            f"list: [{seeds}], or --seeds={seeds}, with the comma."
        )
    return list(range(int(cast(int, seeds))))


def _games(request: Grid, earlier: Plan) -> "dict[str, GameLike]":
    if request.games is None:
        if not earlier.runs:
            raise InputError("--game is needed, since the folder holds no study to take it from.")
        return {run["game"]: run.get("game_string", run["game"]) for run in earlier.runs}
    return named_games(request.games, earlier)[0]


def _arena(
    request: Grid,
    name: str,
    game: GameLike,
    stored: Mapping[str, Any],
    is_known: bool,
    notes: list[Note],
) -> Arena:
    """`stored` is an earlier run, of this very game if it `is_known`."""
    information = request.information
    form = (
        open_game(game, information)
        if information
        else open_stored(game, stored.get("information"))
    )
    metric = request.metric or stored.get("metric", "nash_conv")
    if request.metric is None and metric == REGRET:
        metric = "nash_conv"
    options = request.game_options(stored.get("options", {}))
    iterates = listed("iterates", request.iterate or stored.get("iterate", AVERAGE))
    for iterate in iterates:
        check_choice("iterate", iterate, ITERATES)
    rules = form.rules
    # New runs take the form that the stored ones had.
    mode = stored.get("form", "auto") if is_known else "auto"
    limit = form.sizes().get("nodes", options.max_nodes if mode == "auto" else None)
    form = choose_form(form, Limits(mode, limit), graphs=not is_known, public=not is_known)
    opponent = request.opponent
    if opponent is None:
        opponent = stored.get("opponent_file") or stored.get("opponent") or "nash"
    if metric != "nash_conv" and not (metric == REGRET and names_bot(opponent)):
        require_exact(form, metric)
    if not form.is_exact:
        notes.append(Note(f"{rules} runs on demand because {form.reason}."))
    notes += map(Note, form.notes)
    if LAST in iterates and (not form.is_exact or metric == REGRET):
        raise InputError(
            "The last iterate is scored by exact NashConv in self-play, which this study of "
            f"{rules} lacks. Leave --iterate out."
        )
    arena = Arena(name, form, metric, options, ITERATES if LAST in iterates else (AVERAGE,))
    if form.is_exact and not options.utility_bounds:  # The runs on one game learn alike.
        declared = return_bounds(rules, form.known_returns())
        bounds = stored.get("bounds", declared) if is_known else loss_scale(form, None)
        arena = dataclasses.replace(arena, bounds=(bounds[0], bounds[1]))
    if not form.is_exact and metric != REGRET:  # The runs on one game are scored alike.
        responder = stored.get("responder", FIRST_RESPONDER) if is_known else BEST_RESPONDER
        grade = stored.get("grade", BOUND)
        if not is_known:
            grade = choose_method(form, None, QUICK, max_nodes=options.max_nodes).kind
        arena = dataclasses.replace(arena, responder=responder, grade=grade)
        notes += map(Note, arena.method.notes)
    if metric != REGRET:
        notes += map(Note, filter(None, [scores.nash_conv_caveat(form)]))
        return arena
    player = check_player(
        stored.get("player", 0) if request.player is None else request.player, rules.num_players
    )
    policy, fields, note = find_opponent(form, opponent, player, stored if is_known else {})
    notes.append(Note(note))
    return dataclasses.replace(arena, opponent=policy, opponent_fields=fields, player=player)


def _entrants(
    request: Grid, arena: Arena, earlier: Plan, own: list[Description], notes: list[Note]
) -> Iterator[tuple[str, Entrant, Budget]]:
    shared = _shared_budget(request, arena, own or earlier.runs)
    if request.algorithms is None and earlier.runs:
        stored_runs = {earlier.label(run): run for run in own or earlier.runs}
        for label, stored in stored_runs.items():
            entrant, budget = parse_entrant(
                label, shared if any(request.budget) else _budget(stored)
            )
            if isinstance(entrant, Algorithm):
                entrant = registry.with_stored_additions(entrant, stored["settings"])
            yield label, entrant, budget
        return
    chosen = request.algorithms
    if chosen is None:
        chosen = default_algorithms(arena, shared, notes)
    budgets = {earlier.label(run): _budget(run) for run in own if not any(request.budget)}
    for label, algorithm in _labelled(listed("algorithms", chosen)).items():
        budget = budgets.get(label, shared)
        entry = parse_entrant(label, budget) if isinstance(algorithm, str) else (algorithm, budget)
        yield label, entry[0], entry[1]


def _labelled(algorithms: list[str | Algorithm]) -> dict[str, str | Algorithm]:
    found: dict[str, str | Algorithm] = {}
    for algorithm in algorithms:
        other = found.get(label := label_of(algorithm), algorithm)
        if isinstance(other, Algorithm) and isinstance(algorithm, Algorithm) and other != algorithm:
            raise InputError(
                f"Two of the algorithms are called {label}. Give their keys different names, with "
                "extend.register_key."
            )
        found[label] = algorithm
    return found


def _shared_budget(request: Grid, arena: Arena, stored: list[Description]) -> Budget:
    if any(request.budget):
        return request.budget
    plain = (run for run in stored if not has_own_budget(run))
    return next(map(_budget, plain), default_budget(arena))


def _budget(stored: Description) -> Budget:
    return Budget(stored.get("episodes"), stored.get("seconds"), stored.get("iterations")).checked()
