"""The fixed policies that regret is measured against."""

import functools
import hashlib
import os
from typing import Any

from openspiel_bandit.algorithms.cfr import CFRPlus
from openspiel_bandit.core.errors import GameError, InputError
from openspiel_bandit.core.files import PathLike, as_path
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.exact import nash_conv
from openspiel_bandit.experiments.records import TREATMENTS
from openspiel_bandit.forms.compiled import Compiled
from openspiel_bandit.policies.policy import (
    Joint,
    PolicyLike,
    load_policy,
    seats_of,
    uniform_policy,
)
from openspiel_bandit.policies.table import tabulate
from openspiel_bandit.training.solving import can_solve, equilibrium
from openspiel_bandit.training.trainer import Trainer

_GOOD_ENOUGH = 1e-3  # As a share of the range of the game's returns.
_MAX_ROUNDS = 2**15


def find_opponent(
    compiled: Compiled, opponent: "PathLike | PolicyLike", player: int, by_cfr_plus: bool
) -> tuple[PolicyLike, dict[str, Any], str]:
    """Returns the policy for "nash", "uniform", a file or a policy; its fields in runs; and a note.

    A study whose equilibrium came `by_cfr_plus` must go on against that one.
    """
    rules, start = compiled.rules, f"The opponent in {compiled.rules}"
    if opponent == "uniform":
        return uniform_policy(compiled), {"opponent": "uniform"}, f"{start} plays uniformly."
    if opponent == "nash":
        solves = can_solve(compiled) and not by_cfr_plus
        policy, value = _nash(compiled, solves)
        fields = {"opponent": "nash"} | ({"opponent_solver": "solve"} if solves else {})
        source = "solve" if solves else "CFR+"
        return policy, fields, f"{start} is from {source}, at NashConv {value:.2g}."
    fields, name, given = {}, "the policy given", opponent
    if isinstance(given, str | os.PathLike):
        if not as_path(given).exists():
            raise InputError(
                f"The opponent is nash, uniform or a policy file; {given} is none of them."
            )
        fields, name = {"opponent_file": str(as_path(given).absolute())}, str(given)
        given = load_policy(given, compiled)
    parts = given if isinstance(given, list | tuple) else [given] * rules.num_players
    parts = [uniform_policy(compiled) if p == player else part for p, part in enumerate(parts)]
    tables = [tabulate(compiled, seat) for seat in seats_of(rules, parts)]
    others = b"".join(table.behavioral.tobytes() for table in tables if table.player != player)
    fields["opponent"] = f"policy {hashlib.sha256(others).hexdigest()[:16]}"
    return Joint(rules, tables), fields, f"{start} is {name}."


def _nash(compiled: Compiled, solves: bool) -> tuple[PolicyLike, float]:
    spread = float(compiled.nodes.payoffs.max() - compiled.nodes.payoffs.min())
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
            value = nash_conv(compiled, trainer.average_policy())
            if value <= target or trainer.episodes >= _MAX_ROUNDS:
                return trainer.average_policy(), value
