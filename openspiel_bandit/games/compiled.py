"""What a game's two compiled forms, the tree and the graph, have in common."""

import abc
import copy
import functools
import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pyspiel
from numpy.typing import NDArray

from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.core.facade import Facade, unwrap
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.treeplex import Treeplex

# A node's `player` is a player's number, or one of these.
CHANCE, UNIFORM_CHANCE, TERMINAL = -1, -2, -3

NODE = record_type(
    player=np.int32,
    count=np.uint32,  # The number of moves.
    child=np.uint32,  # The first child, or on a graph the first edge. At a terminal, its payoffs.
    infoset=np.uint32,  # On a graph, the label.
    first=np.uint32,  # The infoset's first sequence; at a chance node, the start in `thresholds`.
)


class Nodes(NamedTuple):
    """What an episode reads."""

    table: Records  # [nodes] of NODE. Node 0 is the root.
    thresholds: Floats  # The cumulative probabilities of each distinct chance distribution.
    payoffs: Floats  # [distinct returns, players]


class Compiled(abc.ABC):
    """A whole game as arrays.

    Attributes:
        form: "tree" or "graph".
        pruned: Whether chance outcomes of probability 0 were left out.
        num_histories: The number of histories that the arrays stand for.
    """

    form: ClassVar[str]
    rules: Rules
    treeplexes: tuple[Treeplex, ...]
    nodes: Nodes
    pruned: bool
    num_histories: int

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @property
    def players(self) -> range:
        """The players' numbers."""
        return range(self.rules.num_players)

    @property
    def num_nodes(self) -> int:
        """The number of nodes."""
        return len(self.nodes.table)

    @property
    def refined(self) -> bool:
        """Whether imperfect recall made it necessary to split information states."""
        return self.rules.has_infostates and any(unwrap(t).labels_repeat for t in self.treeplexes)

    @property
    def nbytes(self) -> int:
        """Roughly the bytes that the arrays take."""
        return 40 * self.num_nodes + 12 * sum(t.num_sequences for t in self.treeplexes)

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all of the game: its moves, chances, payoffs and infosets."""
        return hash_arrays(itertools.chain(self.nodes, self.contents()))

    def played_by(self, rules: Rules) -> Self:
        """Returns these arrays for another object of a game that its string pins down."""
        if rules is self.rules:
            return self
        twin = copy.copy(self)
        vars(twin).update(
            rules=rules, original=vars(self).get("original", self)
        )  # Caches find the arrays through that.
        vars(twin).pop("public", None)
        return twin

    def gradient(
        self, player: int, strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> Floats:
        """Returns g such that the player's return is `g @ x`, given sequence forms for all seats.

        `payoffs` replaces the table of returns, as losses do.
        """
        return self.gradients([player], strategies, payoffs)[0]

    @abc.abstractmethod
    def gradients(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> list[Floats]:
        """Returns `gradient` for each of some players."""

    @abc.abstractmethod
    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields (infoset, state) for each of a player's infosets, or of these, in any order."""

    @abc.abstractmethod
    def other_states(self, player: int, every: bool) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields further states of the infosets, to test that they look alike: `every` or some."""

    @abc.abstractmethod
    def labels(self, player: int, infosets: Ints) -> Iterable[str]:
        """Returns the labels of some infosets, in their order."""

    @abc.abstractmethod
    def contents(self) -> Iterator[NDArray[Any]]:
        """Yields the arrays, other than `nodes`, that define the game."""


class CompiledGame(Facade[Compiled]):
    """What GameTree and GameGraph share."""

    @property
    def game(self) -> pyspiel.Game:
        """The turn-based OpenSpiel game."""
        return self._inner.rules.game

    @property
    def treeplexes(self) -> tuple[Treeplex, ...]:
        """Each player's strategy space."""
        return self._inner.treeplexes

    @property
    def information(self) -> str:
        """What the players know: "information_state" or "own_observations"."""
        return self._inner.rules.information

    @property
    def num_players(self) -> int:
        """The number of players."""
        return len(self.treeplexes)

    @property
    def num_nodes(self) -> int:
        """The number of nodes: chance nodes, decisions and terminals."""
        return self._inner.num_nodes

    @property
    def num_histories(self) -> int:
        """The number of histories. In a tree, each is a node."""
        return self._inner.num_histories

    @property
    def refined(self) -> bool:
        """Whether imperfect recall made it necessary to split information states."""
        return self._inner.refined

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._inner.rules}, {self.num_nodes} nodes)"


class Distributions:
    """Gathers the distinct chance distributions of a game, and its distinct returns."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._known: dict[tuple[float, ...], tuple[int, int]] = {}
        self._thresholds: list[float] = []
        self.payoff_rows: dict[tuple[float, ...], int] = {}

    def find(self, chances: tuple[float, ...]) -> tuple[int, int]:
        """Returns a chance node's `player` and `first`."""
        if chances not in self._known:
            self._rules.check_chances(chances)
            kind = UNIFORM_CHANCE if len(set(chances)) == 1 else CHANCE
            self._known[chances] = kind, len(self._thresholds)
            sums = list(itertools.accumulate(chances))
            self._thresholds += [partial / sums[-1] for partial in sums]
        return self._known[chances]

    def nodes(self, table: Records) -> Nodes:
        """Returns the nodes, with the distributions and returns that they point to."""
        payoffs = np.array(list(self.payoff_rows), np.float64)
        if not np.isfinite(payoffs).all():
            raise GameError(f"{self._rules} has a return that is not a finite number.")
        return Nodes(table, np.array(self._thresholds, np.float64), payoffs)


def report_imperfect_recall(rules: Rules, recall: str, player: int, treeplex: Treeplex) -> None:
    """Warns if a treeplex's infosets are refined, or refuses it if `recall` is "strict"."""
    infosets = unwrap(treeplex)
    if not (rules.has_infostates and infosets.labels_repeat):
        return
    if recall != "strict" and rules.has_warned("recall"):
        return
    example = repr(infosets.repeated_label()[:200]) if infosets.is_stored else "one string"
    fault = (
        f"{rules} has imperfect recall: player {player} meets {example} after different pasts, "
        "or with different legal actions."
    )
    if recall == "strict":
        raise GameError(f"{fault} Pass recall='refine' to split such infosets.")
    rules.warn_once(
        "recall",
        f"{fault} Infosets are refined by the player's own earlier infosets and actions, and "
        "results are those of the refined game. Pass recall='strict' to refuse instead.",
    )


def hash_arrays(arrays: Iterable[NDArray[Any]]) -> str:
    """Returns a hash that ignores the last bits of floats, which may vary by machine."""
    digest = hashlib.sha256()
    for array in arrays:
        if array.dtype == np.float64:
            array = ((array + 0.0).view(np.uint64) + np.uint64(8)) >> np.uint64(4)
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:32]
