"""What chance does in a game that has to be asked: its deals, and the boards that they form."""

import collections
import random
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
import pyspiel

from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.public_trees.betting import DEAL, END
from openspiel_bandit.games.public_trees.survey import MAX_DEPTH, labels_of, misshapen, too_large
from openspiel_bandit.games.public_trees.tree import Runs, child_of
from openspiel_bandit.games.rules import Rules

Labels = tuple[str, str]  # What each player knows.
Run = tuple[int, ...]
Key = TypeVar("Key")


class DoubtError(Exception):
    """A shortcut has proved wrong. Its arguments are the histories that show it."""


class Deal(NamedTuple):
    """The two hands and the board so far. It may stand for several orders that look alike.

    Attributes:
        hands: The number of each player's hand.
        chance: The probability of all those orders together.
        runs: The moves of chance in the first of them.
        twin: Those in a random one, which checks use.
        orders: The last run of each of them.
    """

    hands: tuple[int, ...]
    chance: float
    runs: tuple[Run, ...]
    twin: tuple[Run, ...]
    orders: tuple[Run, ...] = ()


BEFORE_THE_DEAL = Deal((), 1.0, (), ())


class Outcome(NamedTuple):
    """Where a run of chance moves ends."""

    run: Run
    chance: float
    state: pyspiel.State


class Dealer:
    """Asks a game for its states, within a budget.

    Attributes:
        merges: Whether one deal stands for all that look alike to both players.
        hands: For each player, the numbers of its hands by their strings.
        has_pruned: Whether it has left out an outcome of probability 0.
    """

    has_pruned = False

    def __init__(self, rules: Rules, merges: bool, budget: int) -> None:
        self.rules = rules
        self.merges = merges
        self.hands: list[dict[str, int]] = [{}, {}]
        self.draws = random.Random(0)
        self._budget = budget
        self._spent = 0

    def spend(self, states: int) -> None:
        """Counts some work, and refuses to go on for ever."""
        self._spent += states
        if self._spent > self._budget:
            raise too_large(self.rules, f"over {self._budget:,} states to ask about")

    def replay(self, dealt: Runs, played: Runs) -> pyspiel.State:
        """Returns a state, and checks that each move, which other deals allowed, is allowed."""
        rules = self.rules
        state = rules.game.new_initial_state()
        for outcomes, actions in zip(dealt, played, strict=True):
            for outcome in outcomes:
                if rules.mover(state) != DEAL or outcome not in possible_actions(rules, state):
                    raise DoubtError(state.history())
                state.apply_action(outcome)
            for action in actions:
                if rules.mover(state) < 0 or action not in rules.legal_actions(state):
                    fault = f"other deals allow the action {action}, but it cannot be played"
                    raise misshapen(rules, fault, state.history())
                state.apply_action(action)
        self.spend(state.move_number())
        return state

    def outcomes(self, start: pyspiel.State) -> Iterator[Outcome]:
        """Yields every way for chance to move, until a player must or the game ends."""
        rules = self.rules
        stack = [Outcome((), 1.0, start)]
        while stack:
            run, chance, state = outcome = stack.pop()
            self.spend(1)
            if rules.mover(state) != DEAL:
                yield outcome
                continue
            if len(run) > MAX_DEPTH:
                raise too_large(rules, f"runs of over {MAX_DEPTH} chance moves")
            outcomes = rules.outcomes(state)
            self.has_pruned |= sum(share > 0 for _, share in outcomes) < len(state.legal_actions())
            for action, share in reversed(outcomes):
                if share > 0:
                    child = child_of(rules, state, action)
                    stack.append(Outcome((*run, action), chance * share, child))

    def boards(self, asked: Iterable[tuple[Deal, Iterable[Outcome]]]) -> list[list[Deal]]:
        """Sorts the outcomes of some deals into boards. Those that end the game form one more."""
        deals: list[Deal] = []
        ended: list[Deal] = []
        # What a player knows, by the player, its hand and its string.
        views: dict[tuple[int, int, str], int] = {}
        links: list[list[int]] = []
        for parent, outcomes in asked:
            for labels, group in self._groups(outcomes):
                if labels is None:
                    ended.append(self._extended(parent, parent.hands or (0, 0), group))
                    continue
                hands = parent.hands or tuple(map(_number, self.hands, labels))
                deals.append(self._extended(parent, hands, group))
                links.append([_number(views, (p, hands[p], labels[p])) for p in range(2)])
        boards = collections.defaultdict(list)
        for board, deal in zip(_components(links, len(views)), deals, strict=True):
            boards[board].append(deal)
        return [*boards.values(), ended] if ended else [*boards.values()]

    def _groups(
        self, outcomes: Iterable[Outcome]
    ) -> Iterator[tuple[Labels | None, list[tuple[Run, float]]]]:
        alike = collections.defaultdict(list)
        for run, chance, state in outcomes:
            if self.rules.mover(state) == END:
                yield None, [(run, chance)]
            elif self.merges:
                alike[labels_of(self.rules, state)].append((run, chance))
            else:
                yield labels_of(self.rules, state), [(run, chance)]
        yield from alike.items()

    def _extended(
        self, parent: Deal, hands: tuple[int, ...], group: list[tuple[Run, float]]
    ) -> Deal:
        chance = parent.chance * sum(share for _, share in group)
        twin = self.draws.choice(group)[0]
        orders = tuple(run for run, _ in group)
        return Deal(hands, chance, (*parent.runs, orders[0]), (*parent.twin, twin), orders)


def _number(numbers: dict[Key, int], key: Key) -> int:
    return numbers.setdefault(key, len(numbers))


def _components(links: list[list[int]], count: int) -> list[int]:
    """Deals are on one board if a chain of them links the two, each alike to one of the players."""
    # SciPy is slow to import, and only this needs its graphs.
    from scipy.sparse import coo_array, csgraph

    if not links:
        return []
    firsts, seconds = np.array(links).T
    graph = coo_array((np.ones(len(links)), (firsts, seconds)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1][firsts].tolist()
