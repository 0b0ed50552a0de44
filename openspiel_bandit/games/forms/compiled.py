"""What a game's compiled forms have in common: the tree, the graph and the public tree."""

import abc
import copy
import dataclasses
import functools
import hashlib
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
import pyspiel
from numpy.typing import ArrayLike

from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.errors import GameError, GameWarning, check_player
from openspiel_bandit.core.facade import Facade, Outer, wrap
from openspiel_bandit.core.files import Array, Json
from openspiel_bandit.games.forms.form import Form, check_scorable, report_imperfect_recall
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.treeplex.treeplex import Infosets, Treeplex, checked_strategies

if TYPE_CHECKING:
    import scipy.sparse

# A node's `player` is a player's number, or one of these.
CHANCE = -1
UNIFORM_CHANCE = -2
TERMINAL = -3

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


class Leaves(NamedTuple):
    """A tree's terminal histories."""

    sequences: Ints  # [players, terminals] each player's last sequence.
    chance: Floats  # [terminals] chance's share of the probability of reaching each.
    payoff_rows: Ints  # [terminals] rows of `Nodes.payoffs`.


class Compiled(Form):
    """A whole game as arrays.

    Attributes:
        name: What files call the form: "tree", "graph" or "public_tree".
        max_named: The most infosets to name unasked. Naming a graph's takes a replay for each.
        num_histories: The number of histories that the arrays stand for.
        depth: At least the most moves that a player makes in an episode.
        links: How an episode finds its infosets, or None if each node has its own.
        deals: How an episode deals the hands, or None if chance has nodes of its own.
        leaves: Every terminal history, or None if there are too many to list.
        engine: What reports call our exact scores on it.
        has_kinds: Whether `kinds` knows any.
        weighs_ends: Whether `gradients` takes any weights on sequences, in place of strategies.
        warns_of: What every result on it must say, if it rests on a sample.
    """

    name: ClassVar[str]
    max_named: ClassVar[int | None] = None
    is_exact = True
    depth: int
    links: object = None
    deals: object = None
    leaves: "Leaves | None" = None
    engine: ClassVar[str] = "sequence_form"
    has_kinds: ClassVar[bool] = False
    weighs_ends: ClassVar[bool] = True
    warns_of: Sequence[str] = ()

    def __init__(
        self, rules: Rules, infosets: Iterable[Infosets], nodes: Nodes, pruned: bool, histories: int
    ) -> None:
        self.rules = rules
        self.nodes = nodes
        self.pruned = pruned
        self.num_histories = histories
        self.infosets = tuple(
            GameInfosets(
                one.names, one.labels_repeat, one.parents, one.starts, one.actions, self, player
            )
            for player, one in enumerate(infosets)
        )
        self.treeplexes = tuple(one.treeplex() for one in self.infosets)
        self.first: Self | None = None  # The one that `played_by` made this one from.
        self._facade: Any = None

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __getstate__(self) -> Json:
        return dict(vars(self))  # Pickling the rules may cache the digest here meanwhile.

    @property
    def players(self) -> range:
        """The players' numbers."""
        return range(self.rules.num_players)

    @property
    def payoffs(self) -> Floats:
        """[distinct returns, players] all that the game pays."""
        return self.nodes.payoffs

    @property
    def num_nodes(self) -> int:
        """The number of nodes."""
        return len(self.nodes.table)

    @property
    def refined(self) -> bool:
        """Whether imperfect recall made it necessary to split information states."""
        return self.rules.has_infostates and any(one.labels_repeat for one in self.infosets)

    @property
    def forgets(self) -> bool:
        """Whether a best response here knows more than the game lets its player know."""
        return self.refined and not self.rules.recalls_by_rules

    def scorable(self, recall: str) -> Self:
        """Returns itself for a score, if it has perfect recall or the refined game is asked for."""
        check_scorable(self.rules, self.forgets, recall)
        for note in self.warns_of:
            warnings.warn(note, GameWarning, stacklevel=3)
        return self

    @property
    def nbytes(self) -> int:
        """Roughly the bytes that the arrays take."""
        return 40 * self.num_nodes + 12 * sum(t.num_sequences for t in self.treeplexes)

    @functools.cached_property
    def digest(self) -> str:
        """A hash of all of the game: its moves, chances, payoffs and infosets."""
        return hash_arrays(itertools.chain(self.nodes, self.contents()))

    def describe(self) -> Json:
        return {"form": self.name, "nodes": self.num_nodes, "digest": self.digest}

    def sizes(self) -> Json:
        return {
            "nodes": self.num_nodes,
            "histories": self.num_histories,
            "refined": self.refined,
            "infosets": [treeplex.num_infosets for treeplex in self.treeplexes],
            "sequences": [treeplex.num_sequences for treeplex in self.treeplexes],
            "depths": [treeplex.depth for treeplex in self.treeplexes],
        }

    def known_returns(self) -> Floats:
        return self.nodes.payoffs

    def described(
        self, player: int, infosets: Infosets, wanted: Ints
    ) -> Iterator[tuple[str, list[str]]]:
        size = self.max_named or len(wanted) + 1
        for batch in (wanted[start : start + size] for start in range(0, len(wanted), size)):
            names = {
                infoset: [state.action_to_string(player, a) for a in self.rules.actions(state)]
                for infoset, state in self.states(player, batch)
            }
            yield from zip(self.labels(player, batch), map(names.__getitem__, batch), strict=True)

    def report_recall(self, recall: str) -> Self:
        """Warns of a sample, and of refined infosets, which a `recall` of "strict" refuses."""
        for note in self.warns_of:
            self.rules.warn_once("sampled form", note)
        for player, infosets in enumerate(self.infosets):
            report_imperfect_recall(self.rules, recall, player, infosets)
        return self

    def public(self, kind: type[Outer]) -> Outer:
        """Returns what users hold. It is the same object each time."""
        self._facade = self._facade or wrap(kind, self)
        return self._facade

    def played_by(self, rules: Rules) -> Self:
        """Returns these arrays for another object of a game that its string pins down."""
        if rules is self.rules:
            return self
        twin = copy.copy(self)
        twin.rules = rules
        twin.first = self.first or self
        twin._facade = None  # noqa: SLF001
        return twin

    def gradient(
        self, player: int, strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> Floats:
        """Returns g such that the player's return is `g @ x`, given sequence forms for all seats.

        `payoffs` replaces the table of returns, as losses do.
        """
        return self.gradients([player], strategies, payoffs)[0]

    def duel_gradients(self, payoffs: Floats) -> Callable[[list[int], list[Floats]], list[Floats]]:
        """Returns `gradients` for a solver whose two players take turns, and call it very often."""
        return functools.partial(self.gradients, payoffs=payoffs)

    def kinds(self, player: int) -> tuple[Ints, Ints] | None:
        """Returns an infoset of each kind, and every infoset's kind. A kind's states are alike."""
        return None

    @abc.abstractmethod
    def gradients(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats | None = None
    ) -> list[Floats]:
        """Returns `gradient` for each of some players."""

    @abc.abstractmethod
    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields (infoset, state) for each of a player's infosets, or of these, in any order.

        The states may be shared with other callers, so they must not be changed.
        """

    @abc.abstractmethod
    def labels(self, player: int, infosets: Ints) -> Iterable[str]:
        """Returns the labels of some infosets, in their order."""

    @abc.abstractmethod
    def contents(self) -> Iterator[Array]:
        """Yields the arrays, other than `nodes`, that define the game."""


@dataclasses.dataclass(frozen=True, eq=False)
class GameInfosets(Infosets):
    """Infosets that know their game, so that an algorithm can be shown the states behind them."""

    compiled: Compiled
    player: int


def require_exact(form: Form, purpose: str = "", way_out: str = "") -> Compiled:
    """Returns the arrays of the whole game, or raises why there are none for a purpose."""
    if not isinstance(form, Compiled):
        raise form.why_not_exact(purpose, way_out)
    return form


class CompiledGame(Facade[Compiled]):
    """What GameTree, GameGraph and PublicGameTree share."""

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

    def gradient(self, player: int, strategies: Sequence[ArrayLike]) -> Floats:
        """Returns the vector g for which `g @ x` is the expected return of a player's strategy x.

        Args:
            player: The player's number.
            strategies: For each player, a strategy in sequence form. The player's own is not read,
                and may be None.

        Raises:
            InputError: There is no such player, or another's strategy is not in sequence form.
        """
        player = check_player(player, self.num_players)
        return self._inner.gradient(player, checked_strategies(self.treeplexes, strategies, player))

    def payoff_matrix(self, player: int) -> "scipy.sparse.csr_array":
        """Returns a tree's payoff matrix. Any other compiled game has `gradient` in its place.

        Args:
            player: The player's number.

        Raises:
            GameError: The game is not a tree.
        """
        raise GameError(
            f"{self!r} has no payoff matrix, which needs an entry for each of its histories. "
            "gradient(player, strategies) gives that matrix times the other player's strategy."
        )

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


def hash_arrays(arrays: Iterable[Array]) -> str:
    """Returns a hash that ignores the last bits of floats, which may vary by machine."""
    digest = hashlib.sha256()
    for array in arrays:
        if array.dtype == np.float64:
            array = ((array + 0.0).view(np.uint64) + np.uint64(8)) >> np.uint64(4)
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()[:32]
