"""The payoffs of a board that has to be asked for.

Ends that follow the same last moves usually pay `scale · column + shift`, for one column of returns
over the deals. So we read the first such end for every deal. At each later one we fit the two
numbers on the column's highest and lowest deals, and check them on some random ones.
"""

import contextlib
from array import array
from collections.abc import Hashable, Sequence

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError
from openspiel_bandit.games.episodes import replayed
from openspiel_bandit.games.public_trees.betting import END
from openspiel_bandit.games.public_trees.deals import Deal, Dealer, DoubtError
from openspiel_bandit.games.public_trees.kernels import Payoffs
from openspiel_bandit.games.public_trees.survey import misshapen
from openspiel_bandit.games.public_trees.tree import Runs, history_of

Seen = dict[int, list[float]]  # The returns of some deals at one end.

_ROUNDING = 1e-13
_AS_IT_IS = (1.0, 0.0, 1.0, 0.0)


class _Column:
    """Every deal's returns at one end, and for each player a deal with the least and the most."""

    def __init__(self, number: int, returns: list[list[float]]) -> None:
        self.number = number
        self.paid: list[tuple[float, ...]] = list(zip(*returns, strict=True))
        self.extremes = [(one.index(min(one)), one.index(max(one))) for one in self.paid]


class Ends:
    """Collects the ends of one board."""

    def __init__(self, dealer: Dealer, deals: Sequence[Deal]) -> None:
        self._dealer = dealer
        self._rules = dealer.rules
        self._deals = deals
        self._known: dict[Hashable, _Column] = {}
        self._columns: list[Floats] = []
        self._nodes = array("q")
        self._column_of = array("q")
        self._fits = array("d")

    def add(self, node: int, played: Runs, key: Hashable, seen: Seen) -> None:
        """Adds an end, at which some deals were `seen`. Ends with one `key` may share a column."""
        self._nodes.append(node)
        if not self._dealer.merges:  # Then every deal was seen.
            self._column_of.append(self._keep(list(seen.values())))
            self._fits.extend(_AS_IT_IS)
            return
        if key not in self._known:
            returns = [self._read(deal, played) for deal in self._deals]
            self._known[key] = _Column(self._keep(returns), returns)
        column = self._known[key]
        self._column_of.append(column.number)
        for player in range(2):
            self._fits.extend(self._fit(column, player, played, seen))

    def _keep(self, returns: list[list[float]]) -> int:
        self._columns.append(np.array(returns, float))
        return len(self._columns) - 1

    def _read(self, deal: Deal, played: Runs) -> list[float]:
        state = self._dealer.replay(deal.runs, played)
        if self._rules.mover(state) != END:
            fault = "the game ends with other deals, but goes on"
            raise misshapen(self._rules, fault, state.history())
        return self._rules.returns(state)

    def _fit(self, column: _Column, player: int, played: Runs, seen: Seen) -> tuple[float, float]:
        paid = column.paid[player]
        low, high = column.extremes[player]
        least, most = paid[low], paid[high]
        for deal in seen:  # Any deal at an extreme will do, and saves a replay.
            low = deal if paid[deal] == least else low
            high = deal if paid[deal] == most else high
        for deal in (low, high):
            if deal not in seen:
                seen[deal] = self._read_quickly(self._deals[deal], played)
        at_low, at_high = seen[low][player], seen[high][player]
        scale = (at_high - at_low) / (most - least) if most > least else 0.0
        shift = at_low - scale * least
        slack = _ROUNDING * (abs(at_low) + abs(at_high) + abs(shift))
        for deal, returns in seen.items():
            if not abs(scale * paid[deal] + shift - returns[player]) <= slack:
                raise DoubtError(history_of(self._deals[deal].twin, played))
        return scale, shift

    def _read_quickly(self, deal: Deal, played: Runs) -> list[float]:
        """Checks only the last state, unless the game itself objects."""
        with contextlib.suppress(Exception):
            state = replayed(self._rules, history_of(deal.runs, played))
            if self._rules.mover(state) == END:
                return self._rules.returns(state)
        return self._read(deal, played)

    def finish(self) -> Payoffs:
        """Returns all the ends."""
        columns = np.array(self._columns).reshape(-1, len(self._deals), 2)
        if not np.isfinite(columns).all():
            raise GameError(f"{self._rules} has a return that is not a finite number.")
        return Payoffs(
            hands=np.array([deal.hands for deal in self._deals], np.uint32),
            chances=np.array([deal.chance for deal in self._deals]),
            columns=columns,
            nodes=np.array(self._nodes),
            column_of=np.array(self._column_of),
            fits=np.array(self._fits).reshape(-1, 2, 2),
        )
