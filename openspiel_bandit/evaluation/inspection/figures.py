"""How often play reaches each of a player's infosets, and what each action costs."""

import collections
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import Table, tabulate
from openspiel_bandit.treeplex import shape
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets, best_values


class Figures(NamedTuple):
    """One player's figures."""

    table: Table
    reach: Floats  # [infosets]
    costs: Floats | None  # [sequences], or None where there is no exact score.
    values: Floats  # [sequences] the mover's return after each action, or NaN where unknown.
    names: list[list[str]] | None = None  # Of each infoset's actions, if the game is not compiled.

    def described(self, infosets: Sequence[int]) -> Iterable[tuple[str, Sequence[Any]]]:
        """Returns the labels of some infosets, and the names of their actions."""
        if self.names is None:
            table = self.table
            return table.form.described(table.player, table.infosets, np.array(infosets, np.int64))
        return [(self.table.treeplex.infostate(j), self.names[j]) for j in infosets]


def exact_figures(
    compiled: Compiled, seats: Sequence[SeatPolicy], players: Sequence[int]
) -> list[Figures]:
    """Returns some players' figures, by two passes over the game."""
    tables = [tabulate(compiled, seat) for seat in seats]
    strategies = sequence_forms(compiled, [table.behavioral for table in tables])
    costs = []
    returns = []
    for player, gradient in zip(players, compiled.gradients(players, strategies), strict=True):
        values, best = best_values(compiled.treeplexes[player], gradient)
        shortfalls = shape.spread(compiled.treeplexes[player], values[best], values[0]) - values
        costs.append(strategies[player] * shortfalls)
        returns.append(
            shape.action_values(compiled.treeplexes[player], tables[player].behavioral, gradient)
        )
    # With every payoff 1, a sequence's return is the probability that play ends after it.
    endings = compiled.gradients(players, strategies, np.ones_like(compiled.payoffs))
    found = []
    for player, ending, cost, value in zip(players, endings, costs, returns, strict=True):
        treeplex = compiled.treeplexes[player]
        reach = shape.infoset_sums(
            treeplex, shape.subtree_sums(treeplex, ending * strategies[player])
        )
        # The probability that the others and chance lead to each action's infoset.
        led_to = shape.action_values(treeplex, tables[player].behavioral, ending)
        found.append(Figures(tables[player], reach, cost, _ratio(value, led_to)))
    return found


def sampled_figures(
    rules: Rules, seats: Sequence[SeatPolicy], players: Sequence[int], episodes: int, seed: int
) -> list[Figures]:
    """Returns the infosets that some episodes meet, with the share of them that does."""
    recorders = list(map(_Recorder, seats))
    rng = new_rng(seed)
    with rules.playing():
        for _ in counted("Playing", range(episodes), episodes):
            returns = rules.returns(play_episode(rules, recorders, rng))
            for recorder, value in zip(recorders, returns, strict=True):
                recorder.finish(value)
    return [recorders[player].figures(episodes) for player in players]


def _ratio(totals: Array, weights: Array) -> Floats:
    return np.divide(totals, weights, out=np.full(len(totals), np.nan), where=weights > 0)


class _Recorder:
    """Plays a seat, and notes what it meets."""

    needs_label = True

    def __init__(self, seat: SeatPolicy) -> None:
        self._seat = seat
        self._player = seat.new_player()
        self._index = InfosetIndex()
        self._visits: collections.Counter[int] = collections.Counter()
        self._behavioral = [1.0]
        self._sequence = 0
        self._names: list[list[str]] = []
        self._taken, self._returns = array("q"), array("d")  # For each move of all episodes.

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._player.begin(exploring, rng)
        self._sequence = 0

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        infoset, first, is_new = self._index.lookup(label, self._sequence, actions, add=True)
        if is_new:
            self._behavioral += self._player.probabilities(state, label, actions)
            self._names.append([state.action_to_string(self._seat.player, a) for a in actions])
        self._visits[infoset] += 1
        action = self._player.choose(state, label, actions, rng)
        self._sequence = first + actions.index(action)
        self._taken.append(self._sequence)
        return action

    def finish(self, value: float) -> None:
        self._returns.extend([value] * (len(self._taken) - len(self._returns)))

    def figures(self, episodes: int) -> Figures:
        seat = self._seat
        infosets = Infosets.of(self._index)
        table = Table(OnDemand(seat.rules), seat.player, infosets, np.array(self._behavioral))
        visits = np.array([self._visits[j] for j in range(len(infosets))])
        taken = np.array(self._taken, np.int64)
        size = len(self._behavioral)
        values = _ratio(np.bincount(taken, self._returns, size), np.bincount(taken, None, size))
        return Figures(table, visits / episodes, None, values, self._names)
