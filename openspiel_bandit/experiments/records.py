"""What a study's folder holds. Runs are stored under a hash of their JSON, so these are dicts."""

from typing import Any, Required, TypedDict

Point = dict[str, Any]  # The columns of results.csv: how far a run had got, and its scores there.


class Description(TypedDict, total=False):
    """Everything that decides a run's result. Older folders lack some of the fields."""

    game: Required[str]
    algorithm: Required[str]
    seed: Required[int]
    metric: Required[str]
    options: Required[dict[str, Any]]
    episodes: int | None
    seconds: float | None
    iterations: int | None
    settings: dict[str, Any]
    source: str  # A digest of the user's own code.
    information: str
    iterate: list[str]
    form: str  # "graph", if the game runs as one.
    game_string: str
    identity: dict[str, Any]
    fingerprint: str  # What version 1 had for `identity`.
    player: int
    opponent: str | None
    opponent_solver: str
    opponent_file: str


class Result(TypedDict, total=False):
    """A finished run. It has its description once it is stored."""

    run: Description
    points: Required[list[Point]]
    versions: dict[str, str]
