"""The public tree of any game, made by asking it.

A small game is asked about every history, which proves the tree. A large one is asked about a
sample, with two shortcuts: deals that look alike are merged, and ends share their columns of
returns. If the sample contradicts a shortcut, we start again with less trust in it.
"""

import functools
from typing import NamedTuple

from openspiel_bandit.core.progress import working
from openspiel_bandit.games.contract import watching_generators
from openspiel_bandit.games.public_trees import survey
from openspiel_bandit.games.public_trees.deals import BEFORE_THE_DEAL, Deal, Dealer, DoubtError
from openspiel_bandit.games.public_trees.probing import Probing, first_board
from openspiel_bandit.games.public_trees.survey import misshapen, too_large
from openspiel_bandit.games.public_trees.tree import Board, PublicTree, Size
from openspiel_bandit.games.rules import Rules


class Allowance(NamedTuple):
    """How much a game may be asked.

    Attributes:
        deals: The most ways to deal the hands.
        nodes: The most public nodes, and the most deals on all boards.
        proof: The histories up to which all are checked. A sample has about as many.
        last_proof: The same, where a sample has shown that the shortcuts fail.
        seconds: Roughly what asking about one state costs.
    """

    deals: int
    nodes: int
    proof: int
    last_proof: int
    seconds: float


_ALLOWANCES = {  # By `Rules.is_slow`.
    False: Allowance(300_000, 10_000_000, 1_000_000, 25_000_000, 4e-6),
    True: Allowance(50_000, 1_500_000, 200_000, 5_000_000, 60e-6),
}
_MOST_HELD = 20_000  # A proof holds a state for each deal, and OpenSpiel's can be large.
_RECALLED_MOVES = (2, 4)  # How many last moves may decide an end's column, at each attempt.


class AskedTree(PublicTree):
    """A public tree that is surveyed at once, and made when it is first needed."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._budget = budget = _ALLOWANCES[rules.is_slow]
        self._estimate = found = survey.estimate(rules)
        self.is_sampled = not self._is_provable(budget.proof)
        if self.is_sampled and rules.num_first_moves <= budget.deals:
            survey.check_sample(rules)
        if found.deals > budget.deals or found.nodes > budget.nodes:
            sizes = f"an estimated {found.nodes:.1e} public nodes and {found.deals:.1e} deals"
            raise too_large(rules, sizes)
        dealer = Dealer(rules, merges=True, budget=10 * budget.deals)
        deals = sum(map(len, _first_boards(dealer)))
        if deals * found.boards > budget.nodes:
            raise too_large(rules, f"an estimated {deals * found.boards:.1e} deals of its boards")
        hands = max(*map(len, dealer.hands), 1)
        self.allows_sums = self.is_sampled and found.decisions * hands > budget.proof
        states = 3 * found.nodes + 5 * deals * found.boards + min(self._histories, budget.proof)
        self.size = Size(
            hands=hands,
            boards=0,
            nodes=found.nodes,
            infosets=found.decisions * hands,
            widest=found.widest,
            sequences=found.nodes * hands,
            seconds=states * budget.seconds,
        )

    @property
    def _histories(self) -> float:
        return self._estimate.deals * self._estimate.nodes

    def _is_provable(self, histories: int) -> bool:
        return self._histories <= histories and self._estimate.deals <= _MOST_HELD

    @functools.cached_property
    def first(self) -> Board:
        doubt = None
        for recalled in _RECALLED_MOVES if self.is_sampled else ():
            try:
                return self._build(recalled)
            except DoubtError as error:
                doubt = error
        if doubt and not self._is_provable(self._budget.last_proof):
            fault = (
                "it is too large to read in full, and the hands and the last moves do not tell "
                "what happens"
            )
            raise misshapen(self.rules, fault, *doubt.args)
        try:
            first = self._build(None)
        except DoubtError as error:
            raise misshapen(self.rules, "chance depends on what is hidden", *error.args) from None
        self.is_sampled = self.allows_sums = False
        return first

    def _build(self, recalled: int | None) -> Board:
        rules = self.rules
        dealer = Dealer(rules, merges=recalled is not None, budget=10 * self._budget.nodes)
        triples = max(int(self._budget.proof / (3 * self._estimate.nodes)), 1)
        what = f"Making the public tree of {rules}"
        with (
            rules.playing(),
            watching_generators(rules),
            working(what, self._estimate.nodes) as task,
        ):
            probing = Probing(dealer, recalled or 0, triples, task)
            first = first_board(probing, _first_boards(dealer))
        self.forgets = probing.forgets
        self.is_pruned = dealer.has_pruned
        rules.origin.attributes = rules.origin.read_attributes()  # It may keep notes as it plays.
        return first


def _first_boards(dealer: Dealer) -> list[list[Deal]]:
    """There are several if the first deal shows something to both players."""
    outcomes = dealer.outcomes(dealer.rules.game.new_initial_state())
    return dealer.boards([(BEFORE_THE_DEAL, outcomes)])
