"""Makes a board by playing its public moves after some deals, the *probes*, which must agree."""

import collections
import dataclasses
import functools
import random
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.progress import Task
from openspiel_bandit.games.public_trees import kernels
from openspiel_bandit.games.public_trees.betting import DEAL, END, Betting, Grower
from openspiel_bandit.games.public_trees.deals import Deal, Dealer, DoubtError, Outcome
from openspiel_bandit.games.public_trees.ends import Ends
from openspiel_bandit.games.public_trees.survey import MAX_DEPTH, check_alike, misshapen, too_large
from openspiel_bandit.games.public_trees.tree import Board, Runs, child_of, history_of
from openspiel_bandit.games.rules import Rules

_WATCHED_LABELS = 500_000
_FRESH_EVERY = 32  # So many nodes pass before new probes are drawn.


@dataclasses.dataclass
class Probing:
    """How closely a game is asked, and what all its boards have shown.

    Attributes:
        recalled: How many last moves are taken to decide an end's column of returns.
        triples: Probes come in threes: a deal, and for each player another with the same hand.
        labels: Hashes of the labels of the first infosets that were met.
        forgets: Whether two of those have one label.
    """

    dealer: Dealer
    recalled: int
    triples: int
    task: Task
    labels: set[int] = dataclasses.field(default_factory=set)
    forgets: bool = False

    def note_infoset(self, player: int, label: str) -> None:
        """Watches for imperfect recall."""
        if len(self.labels) < _WATCHED_LABELS:
            key = hash((player, label))
            self.forgets |= key in self.labels
            self.labels.add(key)


# What a player has met since one of its own moves. By its hand, label and legal actions, it has
# the moves of chance and of the players that led there.
_Met = dict[tuple[int | None, str, tuple[int, ...]], tuple[Runs, Runs]]


class _Place(NamedTuple):
    """A public node: the moves that lead there, the last ones' movers, and each player's labels."""

    played: Runs
    recent: tuple[tuple[int, int], ...]
    met: tuple[_Met, _Met]
    has_moved: tuple[bool, bool]


class _Draw(NamedTuple):
    """What chance does at some of a board's leaves.

    Attributes:
        digests: For each deal, a hash of its outcomes.
        boards: The deals of each board that follows.
        leaves: Those leaves, by their nodes.
    """

    digests: list[int]
    boards: list[list[Deal]]
    leaves: dict[int, _Place]


class AskedBoard(Board):
    """A board that holds its deals, and what its ends pay for each."""

    def __init__(
        self, rules: Rules, betting: Betting, deals: list[Deal], payoffs: kernels.Payoffs
    ) -> None:
        self.rules = rules
        self.betting = betting
        self.parent = None
        self.entries = np.zeros(1, np.int64)
        self.boards: list[Board] = []
        self.live = [np.unique(hands).astype(np.int64) for hands in payoffs.hands.T]
        self.deals = deals
        self.payoffs = payoffs

    def settle(self, table: Floats) -> Floats:
        returns = np.zeros(2)
        kernels.settle_deals(self.payoffs, table, returns)
        return returns

    def deal(self, player: int, hand: int, draws: random.Random) -> Runs:
        deal = self.deals[draws.choice(self._by_hand[player, hand])]
        return draws.choice((deal.runs, deal.twin))

    @functools.cached_property
    def _by_hand(self) -> dict[tuple[int, int], list[int]]:
        return _by_hand(self.deals)


def first_board(probing: Probing, boards: list[list[Deal]]) -> Board:
    """Returns the board that the first deal leads to, or one that only leads to several."""
    start = _Place([()], (), ({}, {}), (False, False))
    rounds = [_Prober(probing, deals, [start]).finish() for deals in boards]
    if len(rounds) == 1:
        return rounds[0]
    grower = Grower(1)
    grower.add(0, DEAL)
    no_ends = Ends(probing.dealer, boards[0]).finish()
    prelude = AskedBoard(probing.dealer.rules, grower.finish(), boards[0], no_ends)
    prelude.boards += rounds
    return prelude


def _by_hand(deals: list[Deal]) -> dict[tuple[int, int], list[int]]:
    """Returns the numbers of the deals in which a player holds a hand."""
    found = collections.defaultdict(list)
    for number, deal in enumerate(deals):
        for player, hand in enumerate(deal.hands):
            found[player, hand].append(number)
    return dict(found)


class _Prober:
    """Goes through one board depth first, so that it holds few states."""

    def __init__(self, probing: Probing, deals: list[Deal], roots: list[_Place]) -> None:
        self._probing = probing
        self._dealer = probing.dealer
        self._rules = probing.dealer.rules
        self.deals = deals
        self._by_hand = _by_hand(deals)
        self._grower = Grower(len(roots))
        self._ends = Ends(probing.dealer, deals)
        self._draws: list[_Draw] = []
        self._takes_all = not probing.dealer.merges or 3 * probing.triples >= len(deals)
        self._age = 0
        for root, place in enumerate(roots):
            self._visit(root, place, *self._fresh_probes(place))

    def finish(self) -> AskedBoard:
        """Returns the board, with all that follow it."""
        betting = self._grower.finish()
        made = AskedBoard(self._rules, betting, self.deals, self._ends.finish())
        for draw in self._draws:
            entries = np.searchsorted(betting.deals, [*draw.leaves])
            roots = [
                place._replace(played=[*place.played, ()], recent=())
                for place in draw.leaves.values()
            ]
            for deals in draw.boards:
                following = _Prober(self._probing, deals, roots).finish()
                following.parent = made
                following.entries = entries
                made.boards.append(following)
        return made

    def _fresh_probes(self, place: _Place) -> tuple[Sequence[int], list[pyspiel.State]]:
        self._age = 0
        draws = self._dealer.draws
        probes: Sequence[int] = range(len(self.deals))
        if not self._takes_all:
            firsts = draws.sample(probes, self._probing.triples)
            hands = (pair for first in firsts for pair in enumerate(self.deals[first].hands))
            probes = [*{*firsts, *(draws.choice(self._by_hand[pair]) for pair in hands)}]
        return probes, [self._dealer.replay(self.deals[p].twin, place.played) for p in probes]

    def _visit(
        self, node: int, place: _Place, probes: Sequence[int], states: list[pyspiel.State]
    ) -> None:
        rules = self._rules
        self._probing.task.n += 1
        self._age += 1
        mover, actions = check_alike(rules, states)
        first = self._grower.add(node, mover, actions)
        if mover == END:
            seen = dict(zip(probes, map(rules.returns, states), strict=True))
            self._ends.add(node, place.played, place.recent, seen)
            return
        if mover == DEAL:
            self._draw_at(place, probes, states).leaves[node] = place
            return
        if states[0].move_number() > MAX_DEPTH:
            raise too_large(rules, f"lines of over {MAX_DEPTH} moves")
        self._dealer.spend(len(states) * len(actions))
        self._check_labels(place, mover, tuple(actions), probes, states)
        for child, action in enumerate(actions, first):
            if self._age > _FRESH_EVERY and not self._takes_all:
                former = states[0]
                probes, states = self._fresh_probes(place)
                check_alike(rules, [former, *states])
            children = [child_of(rules, state, action) for state in states]
            self._visit(child, self._after(place, mover, action), probes, children)

    def _after(self, place: _Place, mover: int, action: int) -> _Place:
        played = [*place.played[:-1], (*place.played[-1], action)]
        recent = (*place.recent, (mover, action))[-self._probing.recalled :]
        if mover == 0:
            return _Place(played, recent, ({}, place.met[1]), (True, place.has_moved[1]))
        return _Place(played, recent, (place.met[0], {}), (place.has_moved[0], True))

    def _check_labels(
        self,
        place: _Place,
        mover: int,
        actions: tuple[int, ...],
        probes: Sequence[int],
        states: list[pyspiel.State],
    ) -> None:
        """An infoset must be exactly a hand at a node: neither less than that, nor more."""
        met = place.met[mover]
        by_hand: dict[int, tuple[str, pyspiel.State]] = {}
        for probe, state in zip(probes, states, strict=True):
            deal = self.deals[probe]
            hand = deal.hands[mover]
            label = state.information_state_string(mover)
            if hand in by_hand:
                if label != by_hand[hand][0]:
                    fault = f"player {mover} learns something in private, and sees a difference"
                    histories = by_hand[hand][1].history(), state.history()
                    raise misshapen(self._rules, fault, *histories)
                continue
            by_hand[hand] = label, state
            # Once it has moved, a player is taken to remember its hand.
            key = hand if place.has_moved[mover] else None, label, actions
            if key in met:
                fault = f"a move is hidden, since player {mover} sees the same"
                earlier = history_of(*met[key])
                raise misshapen(self._rules, fault, earlier, state.history())
            met[key] = deal.twin, place.played
            self._probing.note_infoset(mover, label)

    def _draw_at(self, place: _Place, probes: Sequence[int], states: list[pyspiel.State]) -> _Draw:
        """Returns what chance does at a leaf. It asks every deal, unless the probes know it."""
        dealer = self._dealer
        digests = [self._digest(dealer.outcomes(state)) for state in states]
        for draw in self._draws:
            if [draw.digests[probe] for probe in probes] == digests:
                return draw
        draw = _Draw([], [], {})

        def ask(deal: Deal) -> tuple[Deal, list[Outcome]]:
            outcomes = [*dealer.outcomes(dealer.replay(deal.runs, place.played))]
            draw.digests.append(self._digest(outcomes))
            if not outcomes[0].run:
                fault = "chance moves with other deals, but not"
                raise misshapen(self._rules, fault, outcomes[0].state.history())
            return deal, outcomes

        draw.boards.extend(dealer.boards(map(ask, self.deals)))
        for probe, digest, state in zip(probes, digests, states, strict=True):
            if draw.digests[probe] != digest:
                raise DoubtError(state.history())
        self._draws.append(draw)
        return draw

    def _digest(self, outcomes: Iterable[Outcome]) -> int:
        ends = ((run, chance, self._rules.mover(state) == END) for run, chance, state in outcomes)
        return hash(tuple(ends))
