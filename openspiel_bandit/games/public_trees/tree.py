"""What the walk needs of a game, whichever way its public tree was made."""

import abc
import functools
import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games.episodes import replayed
from openspiel_bandit.games.forms.form import MAX_MEMORY, LookAlikes
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.public_trees.betting import Betting
from openspiel_bandit.games.rules import Rules

Runs = Sequence[Sequence[int]]  # For each board so far, the moves of chance or of the players.

SAMPLED = (
    "This result rests on a sample. {rules} is too large to check at every history that its hands "
    "and public moves alone decide its play, its payoffs and its tensors."
)
_SAMPLED_INFOSETS = {False: 3000, True: 600}  # For each player, by `Rules.is_slow`.
_GOES_DEEPER = 0.8


def history_of(dealt: Runs, played: Runs) -> list[int]:
    """Returns the moves of chance and of the players, in the order of play."""
    history: list[int] = []
    for outcomes, actions in zip(dealt, played, strict=True):
        history += outcomes
        history += actions
    return history


def most_nodes(hands: int) -> float:
    """Returns how many nodes of one board fit in memory, with a number for each player's hands."""
    return MAX_MEMORY / (2 * hands * 8)


def child_of(rules: Rules, state: pyspiel.State, action: int) -> pyspiel.State:
    """Returns a new state, one move on."""
    if not rules.origin.has_python:
        return state.child(action)
    child = rules.clone(state)
    child.apply_action(action)
    return child


class Board(abc.ABC):
    """All the play on one board.

    Attributes:
        parent: The board before, if there is one.
        entries: [roots] the place of each root in the parent's `betting.deals`.
        live: For each player, the hands that it can hold on this board.
        boards: The boards that can follow.
    """

    rules: Rules
    betting: Betting
    parent: "Board | None"
    entries: Ints
    live: Sequence[Ints]
    boards: "Sequence[Board]"

    @abc.abstractmethod
    def settle(self, table: Floats) -> Floats:
        """Turns reach into value at the ends of a [nodes, players, hands] table.

        A hand's reach is the probability that its player's own choices lead to the node. Its value
        is the sum, over the opposing hands, of payoff times chance times their reach. Returns what
        the ends add to each player's expected return.
        """

    @abc.abstractmethod
    def deal(self, player: int, hand: int, draws: random.Random) -> Runs:
        """Returns one of the ways in which chance can deal a hand and this board."""

    def played_to(self, node: int) -> Runs:
        """Returns the players' moves that lead to a node."""
        root, actions = self.betting.path_to(node)
        if self.parent is None:
            return [actions]
        return [*self.parent.played_to(self.parent.betting.deals[self.entries[root]]), actions]

    def state_at(self, node: int, player: int, hand: int, draws: random.Random) -> pyspiel.State:
        """Returns one of the states at a node in which a player holds a hand."""
        dealt = self.deal(player, hand, draws)
        return replayed(self.rules, history_of(dealt, self.played_to(node)))

    def decisions(
        self,
        player: int,
        hand: int,
        draws: random.Random,
        is_reached: Callable[[int], object] = lambda node: True,
    ) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields the player's nodes, each with a state. One is yielded before those below it."""
        betting = self.betting
        movers, firsts, counts, actions = (
            one.data for one in (betting.movers, betting.firsts, betting.counts, betting.actions)
        )
        dealt = self.deal(player, hand, draws)
        for root, played in enumerate(self._played_to_roots):
            if movers[root] < 0 or not is_reached(root):
                continue
            stack = [(root, replayed(self.rules, history_of(dealt, played)))]
            while stack:
                node, state = stack.pop()
                if movers[node] == player:
                    yield node, state
                for child in range(firsts[node], firsts[node] + counts[node]):
                    if movers[child] >= 0 and is_reached(child):
                        stack.append((child, child_of(self.rules, state, actions[child])))

    @functools.cached_property
    def _played_to_roots(self) -> list[Runs]:
        return [self.played_to(root) for root in range(self.betting.num_roots)]


class Size(NamedTuple):
    """How large a public tree is. For a game that has to be asked, these are estimates.

    Attributes:
        hands: The most that one player can be dealt.
        boards: How many can follow the first board, if all are equally likely and have the same
            stakes, so that a sample can stand for them. Otherwise 0.
        nodes: The public nodes, on all boards.
        infosets: Those of both players.
        widest: The nodes of the largest board.
        sequences: Those of both players.
        seconds: Roughly how long one core takes to make the tree.
    """

    hands: int
    boards: int
    nodes: float
    infosets: float
    widest: float
    sequences: float
    seconds: float = 0.0


class Infoset(NamedTuple):
    """A hand at a node, and two histories that lead there."""

    board: Board
    node: int
    hand: int
    histories: list[list[int]]


class PublicTree(abc.ABC):
    """A game's public tree.

    Attributes:
        is_sampled: Whether the game's shape was checked only on a sample of its histories.
        allows_sums: Whether tensors may be put together from parts, if a sample confirms them.
        forgets: Whether a player's strings are known to forget what it once saw.
        is_pruned: Whether outcomes of probability 0 were left out.
    """

    rules: Rules
    size: Size
    is_sampled = False
    allows_sums = True
    forgets = False
    is_pruned = False
    _fault: GameError | None = None

    @property
    @abc.abstractmethod
    def first(self) -> Board:
        """The first board, with one root. Making it may show that the game does not fit."""

    @property
    def notes(self) -> list[str]:
        """What a reader of its figures should know."""
        return [SAMPLED.format(rules=self.rules)] if self.is_sampled else []

    @property
    def labels_repeat(self) -> bool:
        """Whether two infosets have one string."""
        return self.forgets

    def fault(self) -> GameError | None:
        """Makes the tree, and returns why the game does not fit, if that only shows now."""
        try:
            self._fault or self.first  # noqa: B018
        except GameError as error:
            self._fault = error
        return self._fault

    @functools.cached_property
    def sample(self) -> list[list[Infoset]]:
        """For each player some infosets, drawn from a fixed seed, to check a policy on."""
        draws = random.Random(0)
        tries = _SAMPLED_INFOSETS[self.rules.is_slow]
        found = ((self._draw(player, draws) for _ in range(tries)) for player in range(2))
        return [list(filter(None, infosets)) for infosets in found]

    def _draw(self, player: int, draws: random.Random) -> Infoset | None:
        current = self.first
        while current.boards and draws.random() < _GOES_DEEPER:
            current = draws.choice(current.boards)
        nodes = current.betting.decisions[player]
        if not len(nodes):
            return None
        node = int(nodes[draws.randrange(len(nodes))])
        hand = int(current.live[player][draws.randrange(len(current.live[player]))])
        played = current.played_to(node)
        histories = [history_of(current.deal(player, hand, draws), played) for _ in range(2)]
        return Infoset(current, node, hand, histories)


class Sampled(OnDemand):
    """The game, with look-alike states from all over its public tree."""

    def __init__(self, tree: PublicTree) -> None:
        super().__init__(tree.rules)
        self._tree = tree

    def look_alikes(self, player: int) -> LookAlikes:
        states = (
            zip(itertools.repeat(number), (replayed(self.rules, one) for one in infoset.histories))
            for number, infoset in enumerate(self._tree.sample[player])
        )
        return LookAlikes(itertools.chain.from_iterable(states), True)
