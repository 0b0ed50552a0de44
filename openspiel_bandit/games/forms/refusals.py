"""Why a game has no tree or no graph: a record, whose words are made last."""

import enum
from typing import NamedTuple

from openspiel_bandit.core.errors import GameError, GameTooLargeError


class Cause(enum.Enum):
    """Each value is how the cause is put, after the game's name."""

    SAMPLED_CHANCE = "has sampled chance: it draws outcomes itself, so its tree cannot be walked"
    TOO_MANY_NODES = "has {detail}, more than max_nodes={limit:,}"
    ENDLESS = "has {detail}, so it has no tree that can be walked"
    WIDE_ACTIONS = "has {detail}"
    GRAPH_TOO_LARGE = "is too large for a graph: {detail}"
    GRAPH_UNSOUND = "cannot be a graph: {detail}"


class Refusal(NamedTuple):
    """A form that a game cannot have."""

    game: str
    cause: Cause
    ways_out: str
    detail: str = ""  # The size, or the check that failed.
    limit: int = 0

    @property
    def is_of_graph(self) -> bool:
        """Whether it refuses the graph, and not the tree."""
        return self.cause in (Cause.GRAPH_TOO_LARGE, Cause.GRAPH_UNSOUND)

    def statement(self) -> str:
        """Returns the cause as a sentence."""
        return f"{self.game} {self.cause.value.format(detail=self.detail, limit=self.limit)}."

    def error(self) -> GameError:
        """Returns the error to raise."""
        is_size = self.cause in (Cause.TOO_MANY_NODES, Cause.ENDLESS, Cause.GRAPH_TOO_LARGE)
        return (GameTooLargeError if is_size else GameError)(str(self))

    def __str__(self) -> str:
        return f"{self.statement()} {self.ways_out}".strip()
