"""The records of a study. Runs are stored under a hash of their JSON, so those are typed dicts."""

from typing import NamedTuple, Required, TypedDict

from openspiel_bandit.core.files import Json

Point = Json  # The columns of results.csv: how far a run had got, and its scores there.


class Treatment(NamedTuple):
    """What a study does differently on each form of a game. Larger games take longer to score."""

    points: int  # The number of points on a curve.
    decades: int  # The powers of ten that the points span.
    nash_share: float  # The NashConv of a Nash opponent, as a share of the range of the returns.
    peers: int  # How many of OpenSpiel's samplers can run.
    quick_rounds: bool = False  # Whether a round of full feedback is quick enough to warm up with.
    quick_solving: bool = False  # Whether an equilibrium is found unasked, to compare with.
    stored_as: str | None = None  # Such a run also has the columns of a run on demand.


TREATMENTS = {
    "compiled": Treatment(13, 3, 1e-5, 2, quick_rounds=True, quick_solving=True),
    "graph": Treatment(7, 3, 1e-3, 1, stored_as="graph"),
    "public_tree": Treatment(7, 3, 1e-4, 1, quick_solving=True, stored_as="public_tree"),
    "on_demand": Treatment(3, 2, 1e-3, 1),
}


class Description(TypedDict, total=False):
    """Everything that decides a run's result. Older folders lack some of the fields."""

    game: Required[str]
    algorithm: Required[str]
    seed: Required[int]
    metric: Required[str]
    options: Required[Json]
    episodes: int | None
    seconds: float | None
    iterations: int | None
    settings: Json
    source: str  # A digest of the user's own code.
    key: str  # A digest of the user's key.
    key_answers: str  # A digest of its answers alone.
    key_constants: str  # A digest of the constants that it uses.
    blueprint: str  # A digest of the user's blueprint.
    bounds: list[float]  # The game's real returns, where learners used those for its own bounds.
    responder: str  # With no exact score, the algorithm behind the lower bound.
    grade: str  # "exact" or "interval", if the game is scored on its public tree.
    information: str
    iterate: list[str]
    form: str  # "graph" or "public_tree", if the game runs as one.
    game_string: str
    identity: Json
    fingerprint: str  # What version 1 had for `identity`.
    player: int
    opponent: str | None
    opponent_solver: str
    opponent_file: str


class Result(TypedDict, total=False):
    """A finished run. It has its description once it is stored."""

    run: Description
    points: Required[list[Point]]
    players: int
    versions: dict[str, str]
    big_blind: int  # If the game has blinds.
    title: str  # What tables and plots call its game. It is not stored.
    name: str  # What tables and plots call its algorithm. It is not stored.
    skips_confirmation: bool  # Whether OpenSpiel's best response was not asked to confirm it.
    has_policy: bool  # If its policy was asked for, whether that could be saved.
    policy: bytes | None  # That file, on its way to the folder.
