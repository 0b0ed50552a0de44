"""What a study is asked for. `compare` documents each field."""

import concurrent
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.core.errors import InputError, check_flag, suggest
from openspiel_bandit.core.files import Json, PathLike
from openspiel_bandit.experiments.runs import REGRET, Budget
from openspiel_bandit.experiments.scores import GameOptions
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.training.opponents.seating import OpponentLike

Games: TypeAlias = "GameLike | Sequence[GameLike] | Mapping[str, GameLike]"
Names: TypeAlias = str | Algorithm | Sequence[str | Algorithm] | Mapping[str, str | Algorithm]
SeedList: TypeAlias = int | Sequence[int]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Grid:
    """A study's arguments. What is None comes from the folder, or else is the default."""

    out: PathLike
    games: "Games | None" = None
    algorithms: Names | None = None
    metric: str | None = None
    episodes: int | None = None
    seconds: float | None = None
    seeds: SeedList | None = None
    opponent: "OpponentLike | Algorithm | None" = None
    player: int | None = None
    iterate: str | Sequence[str] | None = None
    information: str | None = None
    jobs: int = 1
    executor: concurrent.futures.Executor | None = None
    plot_format: str | Sequence[str] | None = None
    overwrite: bool = False
    progress: bool = False
    latex: bool = False
    keep_policies: bool = False
    rerun: Names | None = None
    confirm: bool | None = None
    max_nodes: int | None = None
    utility_bounds: tuple[float, float] | None = None
    responder_episodes: int | None = None
    match_episodes: int | None = None

    @classmethod
    def of(cls, **keywords: Any) -> "Grid":
        """Returns the grid for a user's keywords, or refuses one that it does not have."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in keywords.keys() - known:
            raise InputError(f"A study has no argument {name!r}. {suggest(name, known)}")
        for name in keywords.keys() & {"latex", "keep_policies", "confirm"}:
            check_flag(
                name, True if (name, keywords[name]) == ("confirm", None) else keywords[name]
            )
        grid = cls(**keywords)
        if grid.metric != REGRET and (grid.opponent is not None or grid.player is not None):
            raise InputError("Only a study of regret has an opponent and a player. Use regret.")
        return grid

    @property
    def budget(self) -> Budget:
        """The budget that was given for every run."""
        return Budget(self.episodes, self.seconds).checked()

    def game_options(self, stored: Json) -> GameOptions:
        """Returns the options that were given, and for the others those of a stored run."""
        given = {one.name: getattr(self, one.name) for one in dataclasses.fields(GameOptions)}
        return GameOptions(**stored | {name: one for name, one in given.items() if one is not None})
