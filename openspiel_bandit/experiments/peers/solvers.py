"""Solvers in OpenSpiel's style, which enter a study under a name: OpenSpiel's own, and a user's."""

import dataclasses
import math
import random
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base.names import check_settings
from openspiel_bandit.algorithms.base.registry import ALGORITHMS
from openspiel_bandit.core.errors import InputError, check_count, check_flag, check_number
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.signatures import parameters_of, takes_any_keyword
from openspiel_bandit.core.system.pacing import Pacer
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import PolicyLike

OUTCOME_SAMPLING = "openspiel_os_mccfr"
EXTERNAL_SAMPLING = "openspiel_es_mccfr"

_ITERATION_METHODS = ("iteration", "run_iteration", "evaluate_and_update_policy")


@dataclasses.dataclass(frozen=True)
class SolverKind:
    """What `register_solver` was told."""

    name: str
    build: Callable[..., Any]
    iteration: str | None = None
    episodes_per_iteration: int | Callable[[pyspiel.Game], int] | None = None
    deterministic: bool = False

    @property
    def is_openspiels(self) -> bool:
        """Whether it is one of the baselines in C++."""
        return self.name in BASELINES

    def check(self, settings: Json) -> None:
        """Refuses a setting that `build` does not take."""
        if not takes_any_keyword(self.build):
            accepted = list(parameters_of(self.build))[1:]
            check_settings(self.name, settings, [name for name in accepted if name != "seed"])


class PeerRun:
    """A solver at work, which is trained as a session is. Its `episodes` count its iterations."""

    episodes = 0
    moves = 0

    def __init__(self, kind: SolverKind, rules: Rules, seed: int, settings: Json) -> None:
        self._rules = rules
        self._pacer = Pacer()
        if "seed" in parameters_of(kind.build):
            settings = settings | {"seed": seed}
        elif not kind.deterministic:  # OpenSpiel's Python solvers draw from the global generators.
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
        with rules.playing():
            self._solver = kind.build(rules.game, **settings)
        names = [kind.iteration] if kind.iteration else _ITERATION_METHODS
        methods = [m for name in names if callable(m := getattr(self._solver, name, None))]
        if not methods or not hasattr(self._solver, "average_policy"):
            raise InputError(
                f"The solver {kind.name} needs the methods average_policy and "
                f"{' or '.join(names)}. "
                "Name its method for one iteration with iteration=."
            )
        self._iterate = methods[0]

    @property
    def seconds(self) -> float:
        """How long it has trained."""
        return self._pacer.seconds

    def train(
        self, episodes: int, *_: float, total_seconds: float = math.inf, must_move: bool = False
    ) -> None:
        """Runs more iterations, until `seconds` reaches a total."""
        end = self.episodes + episodes
        with self._rules.playing():
            while self.episodes < end and self.seconds < total_seconds:
                self._pacer.run(self._run, end - self.episodes, total_seconds)

    def _run(self, iterations: int) -> int:
        iterate = self._iterate
        for _ in range(iterations):
            iterate()
        self.episodes += iterations
        return iterations

    def average_policy(self) -> PolicyLike:
        """Returns what may be a live view, which must not outlive this object."""
        return self._solver.average_policy()

    def current_policy(self) -> PolicyLike | None:
        """Returns the last iterate, if the solver offers it."""
        return self._solver.current_policy() if hasattr(self._solver, "current_policy") else None


def register_solver(
    name: str,
    build: Callable[..., object],
    *,
    iteration: str | None = None,
    episodes_per_iteration: int | Callable[[pyspiel.Game], int] | None = None,
    deterministic: bool = False,
) -> None:
    """Lets a plain Python solver enter studies under a name.

    Args:
        name: What `--algorithms` calls it. Settings in brackets go to `build` as keywords.
        build: A class or a function that takes the turn-based game, and `seed` if it has such an
            argument. Otherwise Python's and NumPy's global generators are seeded. The solver needs
            `average_policy()`, and may have `current_policy()`.
        iteration: Its method for one iteration. By default `iteration`, `run_iteration` or
            `evaluate_and_update_policy`.
        episodes_per_iteration: How many episodes an iteration samples: a number, or a function of
            the game. Without it, the solver is compared by seconds alone.
        deterministic: Whether it has no randomness, so that one run serves for all seeds.

    Raises:
        InputError: The name is taken or is not one word, or an argument is of the wrong kind.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[\w+-]+", name):
        raise InputError(f"A solver's name is letters, digits and underscores; got {name!r}.")
    if name in ALGORITHMS or name in BASELINES:
        raise InputError(f"The name {name!r} is taken. Choose another for the solver.")
    if not callable(build):
        raise InputError("Pass the solver's class, or a function that builds it from a game.")
    if episodes_per_iteration is not None and not callable(episodes_per_iteration):
        episodes_per_iteration = check_count("episodes_per_iteration", episodes_per_iteration, 1)
    check_flag("deterministic", deterministic)
    SOLVERS[name] = SolverKind(name, build, iteration, episodes_per_iteration, deterministic)


def _checked_seed(seed: int) -> int:
    return int(check_number("The seed of an OpenSpiel solver", seed, 0, 2**31 - 1))


def _outcome_sampling(game: pyspiel.Game, seed: int, epsilon: float | None = None) -> object:
    options = {} if epsilon is None else {"epsilon": check_number("epsilon", epsilon, 0, 1)}
    return pyspiel.OutcomeSamplingMCCFRSolver(game, seed=_checked_seed(seed), **options)


def _external_sampling(game: pyspiel.Game, seed: int) -> object:
    return pyspiel.ExternalSamplingMCCFRSolver(game, seed=_checked_seed(seed))


def _num_players(game: pyspiel.Game) -> int:
    return game.num_players()


BASELINES = {
    kind.name: kind
    for kind in (
        SolverKind(OUTCOME_SAMPLING, _outcome_sampling, episodes_per_iteration=_num_players),
        SolverKind(EXTERNAL_SAMPLING, _external_sampling),
        SolverKind("openspiel_cfr", pyspiel.CFRSolver, deterministic=True),
        SolverKind("openspiel_cfr_plus", pyspiel.CFRPlusSolver, deterministic=True),
    )
}
SOLVERS = dict(BASELINES)
