"""The opponents that regret is measured against."""

import functools
import hashlib
import itertools
import os
from collections.abc import Mapping
from typing import Any, TypeAlias, TypeGuard, cast

import pyspiel

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import (
    check_settings,
    format_algorithm,
    parse_algorithm,
    parse_call,
    split_list,
)
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.algorithms.cfr import CFRPlus
from openspiel_bandit.algorithms.equilibrium import can_solve, equilibrium
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.core.files import Json, as_path
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.source import data_digest
from openspiel_bandit.evaluation.exact import nash_conv
from openspiel_bandit.evaluation.players.recipes import find_recipe
from openspiel_bandit.experiments.records import TREATMENTS
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.agents import policy_behind
from openspiel_bandit.policies.policy import (
    Joint,
    PolicyLike,
    load_policy,
    seats_of,
    uniform_policy,
)
from openspiel_bandit.policies.table import tabulate
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.seating import OpponentLike
from openspiel_bandit.training.trainer import Trainer

Rival: TypeAlias = OpponentLike | Algorithm
SELF = "self"

_GOOD_ENOUGH = 1e-3  # As a share of the range of the game's returns.
_MAX_ROUNDS = 2**15


def names_bot(opponent: object) -> TypeGuard[str]:
    """Whether an opponent is a player such as `ismcts`, whose probabilities are not known."""
    if not isinstance(opponent, str) or os.path.exists(as_path(opponent)):  # noqa: PTH110
        return False
    return opponent not in ("uniform", "nash", SELF) and find_recipe(opponent) is not None


def find_opponent(
    form: Form, opponent: Rival, player: int, stored: Mapping[str, Any]
) -> tuple[Rival | None, Json, str]:
    """Returns what takes the other seats, its fields in the runs' descriptions, and a note.

    `stored` describes the game's earlier runs, if any. A study goes on against the opponent it had.
    """
    rules = form.rules
    start = f"The opponent in {rules}"
    if names_bot(opponent):
        return opponent, {"opponent": opponent}, f"{start} is {opponent}, so there is no regret."
    compiled = require_exact(form)
    if isinstance(opponent, pyspiel.Bot) and policy_behind(opponent) is opponent:
        raise InputError(
            "A study takes a bot by its name, so that each run can make its own. Give yours one "
            "with extend.register_player."
        )
    if isinstance(opponent, str) and not os.path.exists(as_path(opponent)):  # noqa: PTH110
        opponent = _parsed(opponent)
    if opponent == SELF:
        return None, {"opponent": SELF}, f"Each learner in {rules} plays against its like."
    if isinstance(opponent, BestResponder):
        name = f"best_responder(every={opponent.every})"
        return opponent, {"opponent": name}, f"{start} is {name}."
    if isinstance(opponent, Algorithm):
        name = format_algorithm(opponent)
        for learner in (registry.with_stored_additions(opponent, {}), opponent):
            identity = data_digest(kind_of(learner).identify(learner, compiled))
            fields = {"opponent": f"{name} {identity[:16]}", "opponent_file": name}
            if fields["opponent"] == stored.get("opponent"):
                break
        return learner, fields, f"{start} is the learner {name}."
    if isinstance(opponent, Switching):
        return _switching(compiled, opponent, player)
    if opponent == "uniform":
        return uniform_policy(compiled), {"opponent": "uniform"}, f"{start} plays uniformly."
    if opponent == "nash":
        by_cfr_plus = stored.get("opponent") == "nash" and "opponent_solver" not in stored
        solves = can_solve(compiled) and not by_cfr_plus
        policy, value = _nash(compiled, solves)
        fields = {"opponent": "nash"} | ({"opponent_solver": "solve"} if solves else {})
        source = "solve" if solves else "CFR+"
        return policy, fields, f"{start} is from {source}, at NashConv {value:.2g}."
    fields = {}
    name = "the policy given"
    given = cast(PolicyLike, opponent)
    if isinstance(given, str | os.PathLike):
        if not as_path(given).exists():
            raise InputError(
                "The opponent is nash, uniform, a policy file, best_responder(every=N), "
                f"switching(FILE,FILE,every=N), self, an algorithm, or a bot such as ismcts; "
                f"{given} is none of them."
            )
        fields = {"opponent_file": str(as_path(given).absolute())}
        name = str(given)
        given = load_policy(given, compiled)
    parts = given if isinstance(given, list | tuple) else [given] * rules.num_players
    parts = [uniform_policy(compiled) if p == player else part for p, part in enumerate(parts)]
    tables = [tabulate(compiled, seat) for seat in seats_of(rules, parts)]
    others = b"".join(table.behavioral.tobytes() for table in tables if table.player != player)
    fields["opponent"] = f"policy {hashlib.sha256(others).hexdigest()[:16]}"
    return Joint(rules, tables), fields, f"{start} is {name}."


def _parsed(text: str) -> Rival:
    """Returns the adversary or the algorithm that some text names, and other text as it is."""
    name, _, rest = (part.strip() for part in text.partition("("))
    if name in ALGORITHMS:
        return parse_algorithm(text)
    if name not in ("best_responder", "switching"):
        return text
    items = split_list(rest.removesuffix(")"))
    is_setting = [name != "switching" or item.split("=")[0].strip() == "every" for item in items]
    _, settings = parse_call(f"{name}({','.join(itertools.compress(items, is_setting))})")
    check_settings(name, settings, ["every"])
    if name == "best_responder":
        return BestResponder(**settings)
    return Switching([x for x, skip in zip(items, is_setting, strict=True) if not skip], **settings)


def _switching(compiled: Compiled, opponent: Switching, player: int) -> tuple[Switching, Json, str]:
    if not all(map(_is_fixed, opponent.policies)):
        raise InputError("Switching cycles through fixed policies: nash, uniform or files.")
    found = [find_opponent(compiled, one, player, {})[:2] for one in opponent.policies]
    names = [fields["opponent"] for _, fields in found]
    ways = [str(fields.get("opponent_file", fields["opponent"])) for _, fields in found]
    fields = {"opponent": f"switching({','.join(names)},every={opponent.every})"}
    fields["opponent_file"] = f"switching({','.join(ways)},every={opponent.every})"
    note = (
        f"The opponent in {compiled.rules} cycles through {len(found)} policies, and changes every "
        f"{opponent.every:,} episodes."
    )
    return Switching([cast(PolicyLike, one) for one, _ in found], opponent.every), fields, note


def _is_fixed(given: object) -> bool:
    if isinstance(given, str) and not os.path.exists(as_path(given)):  # noqa: PTH110
        given = _parsed(given)
    changes = given == SELF or isinstance(given, Algorithm | BestResponder | Switching)
    return not (changes or names_bot(given))


def _nash(compiled: Compiled, solves: bool) -> tuple[PolicyLike, float]:
    spread = float(compiled.payoffs.max() - compiled.payoffs.min())
    target = TREATMENTS[compiled.mode].nash_share * spread
    solver = functools.partial(equilibrium, max_rounds=_MAX_ROUNDS) if solves else _by_cfr_plus
    policy, value = solver(compiled, target)
    if value > _GOOD_ENOUGH * spread + 1e-12:
        raise GameError(
            f"No Nash equilibrium of {compiled.rules} was found (NashConv {value:.3g} after "
            f"{_MAX_ROUNDS:,} rounds). Use the opponent 'uniform', or a policy file."
        )
    return policy, value


def _by_cfr_plus(compiled: Compiled, target: float) -> tuple[PolicyLike, float]:
    trainer = Trainer(compiled, CFRPlus())
    with working(f"Solving {compiled.rules}"):
        while True:
            trainer.train(max(trainer.episodes, 256))
            value = nash_conv(compiled, trainer.average_policy(), recall="refine")
            if value <= target or trainer.episodes >= _MAX_ROUNDS:
                return trainer.average_policy(), value
