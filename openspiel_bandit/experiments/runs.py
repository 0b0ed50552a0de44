"""One run of a study: a game, an entrant, a budget and a seed, and how a folder describes it."""

import dataclasses
import functools
import hashlib
import json
import platform
import re
from typing import NamedTuple

import numba
import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import format_call, parse_algorithm, parse_call
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core import VERSION, source
from openspiel_bandit.core.errors import check_count, check_positive
from openspiel_bandit.core.files import Json
from openspiel_bandit.evaluation.methods import BOUND, EXACT, PUBLIC_TREE, Method
from openspiel_bandit.experiments.peers.solvers import SOLVERS, SolverKind
from openspiel_bandit.experiments.records import TREATMENTS, Description
from openspiel_bandit.experiments.scores import GameOptions
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.identity import comparison
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import return_bounds
from openspiel_bandit.training.opponents.seating import OpponentLike

REGRET = "regret"
FIRST_RESPONDER = "local_omd"  # The responder of stored runs that do not name one.
BEST_RESPONDER = "table_or_network"  # Stands for the default of `nash_conv_lower_bound`.
AVERAGE = "average"
LAST = "last"
ITERATES = AVERAGE, LAST


class Budget(NamedTuple):
    """A run goes on until it has met every limit that it has."""

    episodes: int | None = None
    seconds: float | None = None
    iterations: int | None = None

    def checked(self) -> "Budget":
        """Returns the budget, with whole numbers as ints."""
        episodes, seconds, iterations = self
        return Budget(
            None if episodes is None else check_count("episodes", episodes, 1),
            None if seconds is None else check_positive("seconds", seconds),
            None if iterations is None else check_count("iterations", iterations, 1),
        )


class Peer(NamedTuple):
    """A solver in OpenSpiel's style, with its settings."""

    kind: SolverKind
    settings: Json


Entrant = Algorithm | Peer


def parse_entrant(text: str, shared: Budget) -> tuple[Entrant, Budget]:
    """Returns what a string names, and its budget: its own, if its settings have one."""
    name, settings = parse_call(text)
    kind = registry.ALGORITHMS.get(name)
    taken = {field.name for field in dataclasses.fields(kind)} if kind else set()
    own = {key: settings.pop(key) for key in Budget._fields if key in settings.keys() - taken}
    budget = Budget(**own).checked() if own else shared
    if name in SOLVERS:
        SOLVERS[name].check(settings)
        return Peer(SOLVERS[name], settings), budget
    horizon = budget.episodes or budget.iterations
    return parse_algorithm(format_call(name, settings), horizon, SOLVERS), budget


def has_own_budget(run: Description) -> bool:
    """Whether a run's budget is written in its algorithm's string."""
    fields = set(Budget._fields) - run.get("settings", {}).keys()
    return any(re.search(rf"[(,]\s*{field}\s*=", run["algorithm"]) for field in fields)


def is_deterministic(entrant: Entrant) -> bool:
    """Whether every seed gives the same run."""
    return entrant.kind.deterministic if isinstance(entrant, Peer) else entrant.feedback == "full"


@dataclasses.dataclass(frozen=True)
class Arena:
    """A game as a study plays and scores it.

    Attributes:
        name: What the study calls the game.
        form: Its tree, its graph, or play on demand.
        metric: One of `scores.METRICS` for self-play, or "regret".
        iterates: Which policies are scored.
        opponent: For regret, what takes the other seats. None stands for the learner's like.
        opponent_fields: What describes that opponent.
        player: For regret, the learner's seat.
        responder: With no exact score, the algorithm behind the lower bound.
        grade: What kind of score a game gets that is not compiled.
        bounds: On a compiled game, the returns that its learners' losses are scaled by.
    """

    name: str
    form: Form
    metric: str
    options: GameOptions
    iterates: tuple[str, ...]
    opponent: "OpponentLike | Algorithm | None" = None
    opponent_fields: Json = dataclasses.field(default_factory=lambda: {"opponent": None})
    player: int = 0
    responder: str = FIRST_RESPONDER
    grade: str = BOUND
    bounds: tuple[float, float] | None = None

    @property
    def rules(self) -> Rules:
        """How the game is played."""
        return self.form.rules

    @property
    def has_bot(self) -> bool:
        """Whether the opponent is a player by name, against whom there are only winnings."""
        return isinstance(self.opponent, str)

    @property
    def method(self) -> Method:
        """How its policies are scored. A stored study keeps the `grade` that it began with."""
        if self.form.is_exact or self.grade == BOUND:
            return Method(EXACT if self.form.is_exact else BOUND, self.form)
        return Method(self.grade, self.form, PUBLIC_TREE)

    def describe(self) -> Json:
        """Returns its part of a run's description."""
        rules = self.rules
        fields = {
            "game": self.name,
            "information": rules.information,
            "metric": self.metric,
            "iterate": self.iterates,
            "options": dataclasses.asdict(self.options),
            **self.opponent_fields,
            "player": self.player,
        }
        if stored_as := TREATMENTS[self.form.mode].stored_as:
            fields["form"] = stored_as
        if self.responder != FIRST_RESPONDER:
            fields["responder"] = self.responder
        if self.bounds and self.bounds != return_bounds(rules, self.form.known_returns()):
            fields["bounds"] = self.bounds
        if self.grade != BOUND:
            fields["grade"] = self.grade
        if rules.origin.key is None:
            fields["identity"] = comparison.identify(self.form)
        if rules.origin.portable_name != self.name:
            fields["game_string"] = rules.origin.portable_name
        return fields


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """Everything that decides a run's result. `algorithm` is what the study calls the entrant."""

    arena: Arena
    algorithm: str
    entrant: Entrant
    budget: Budget
    seed: int
    keeps_policy: bool = False
    confirms: bool = True

    def __str__(self) -> str:
        return f"{self.algorithm} on {self.arena.name}, seed {self.seed}"

    @property
    def is_ours(self) -> bool:
        """Whether it is no run of a user's solver, which may hold what a fork cannot use."""
        return not isinstance(self.entrant, Peer) or self.entrant.kind.is_openspiels

    def describe(self) -> Description:
        """Returns the run as JSON, with every setting spelt out, since defaults may change."""
        fields = {"game": None, "algorithm": self.algorithm, "seed": self.seed}
        fields |= self.budget._asdict() | self.arena.describe()
        if isinstance(self.entrant, Algorithm):
            fields |= self._identity
        elif not self.entrant.kind.is_openspiels:
            fields["source"] = source.code_digest(*vars(self.entrant.kind).values())
        return json.loads(json.dumps(fields))

    @functools.cached_property
    def _identity(self) -> Json:
        assert isinstance(self.entrant, Algorithm)
        return kind_of(self.entrant).identify(self.entrant, self.arena.form)

    def modules(self) -> list[str]:
        """Returns the modules that define its game and its entrant."""
        entrant = self.entrant
        if isinstance(entrant, Peer):
            code: list[object] = [entrant.kind.build]
        else:
            code = kind_of(entrant).code_of(entrant)
        game = type(self.arena.rules.origin.game)
        return [getattr(part, "__module__", "") for part in (game, *code)]


def run_key(description: Description) -> str:
    """Returns the name that a described run is stored under."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()[:16]


def versions() -> dict[str, str]:
    """Returns the software and the machine that a result came from."""
    packages = {
        "open_spiel": pyspiel.__version__,
        "numba": numba.__version__,
        "numpy": np.__version__,
    }
    machine = {"python": platform.python_version(), "platform": platform.platform()}
    return {"openspiel_bandit": VERSION, **packages, **machine}
