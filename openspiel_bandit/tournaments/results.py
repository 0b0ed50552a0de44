"""The figures of a tournament as they come in, and the table that they make."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.evaluation.matches import summarized
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.tournaments import elo
from openspiel_bandit.tournaments.sides import Sides, random_returns
from openspiel_bandit.tournaments.table import TournamentTable

_EXACT_GAMES = 1000  # For Elo, an exact score weighs as much as so many games.
_NAMED_PAIRS = 3


class Sample(NamedTuple):
    """What one pair's episodes gave.

    Attributes:
        returns: [sides, rotations, seats] the returns when the first player took each side.
        varied: Whether any seating saw two different games.
        cut_short: How many episodes ended within the opening.
    """

    returns: Floats
    varied: bool
    cut_short: int


class Results:
    """Entry [i, j] of each array is for player i against player j, and NaN until it is known.

    Attributes:
        means: The mean returns.
        notes: What a reader should know, beyond what the figures themselves show.
        bounds: The lowest and the highest return, which are a loss and a win.
    """

    def __init__(
        self, rules: Rules, names: list[str], sides: Sides, rotations: int, opening: int
    ) -> None:
        self._rules = rules
        self._names = names
        self._sides = sides
        self._rotations = rotations
        self._opening = opening
        shape = len(names), len(names) if len(sides) > 1 else 1
        self.means = np.full(shape, np.nan)
        self.notes: list[str] = []
        self.bounds = rules.game.min_utility(), rules.game.max_utility()
        self._errors = np.full(shape, np.nan)
        self._exact = np.zeros(shape, np.bool_)
        self._repeated = np.zeros(shape, np.bool_)  # Whether all the episodes were one game.
        self._outcomes = np.full((*shape, 3), np.nan)  # The shares won, drawn and lost.
        self._cut_short = 0
        self._seen = random_returns(rules)  # The distinct returns so far, by seat.

    def see(self, returns: Floats) -> None:
        """Takes note of [..., seats] returns that the game can pay."""
        rows = returns.reshape(-1, self._rules.num_players)
        self._seen = np.unique(np.concatenate([self._seen, rows]), axis=0)

    def outcomes(self, returns: Floats) -> list[Floats]:
        """Returns where some sides' returns are wins, draws and losses, if all are one of these."""
        low, high = self.bounds
        if len(self._sides) != 2 or not self._sides.share_evenly or not low < high:
            return []
        found = [np.isclose(returns, value) * 1.0 for value in (high, (low + high) / 2, low)]
        return found if np.all(sum(found) == 1) else []

    def enter_exact(self, i: int, j: int, mean: float, shares: list[float]) -> None:
        """Enters a computed result. `shares` is empty unless games are won and lost."""
        self.means[i, j] = mean
        self._errors[i, j] = 0.0
        self._exact[i, j] = True
        self._outcomes[i, j] = np.clip(shares, 0.0, 1.0) if shares else np.nan

    def enter_self_play(self) -> None:
        """Against itself a player gets an equal share, where the sides' returns have one sum."""
        if self._sides.share_evenly:
            total = self._rules.game.utility_sum() or 0.0
            np.fill_diagonal(self.means, total / self._rules.num_players)
            np.fill_diagonal(self._errors, 0.0)

    def enter_sample(self, i: int, j: int, sample: Sample) -> None:
        """Enters a pair's episodes. With two sides, they give both players' results."""
        by_side = self._sides.returns(sample.returns)
        own = np.stack([returns[:, side] for side, returns in enumerate(by_side)], axis=1)
        if len(self._sides) == 2:
            other = np.stack([by_side[0, :, 1], by_side[1, :, 0]], axis=1)
            own = np.concatenate([own, other], axis=1) if i == j else own
            self._enter(j, i, other, sample.varied)
        self._enter(i, j, own, sample.varied)
        self._cut_short += sample.cut_short
        self.see(sample.returns)

    def _enter(self, i: int, j: int, returns: Floats, varied: bool) -> None:
        """The episodes of one rotation share their luck, so their mean is one sample."""
        match = summarized(self._rules, returns.mean(axis=1, keepdims=True))
        self.means[i, j] = match.means[0]
        self._errors[i, j] = match.standard_errors[0] if varied else 0.0
        self._repeated[i, j] = not varied
        if outcomes := self.outcomes(returns):
            self._outcomes[i, j] = [outcome.mean() for outcome in outcomes]

    def table(self) -> TournamentTable:
        """Returns the results so far."""
        has_outcomes = bool(self.outcomes(self._sides.returns(self._seen)))
        has_outcomes &= not np.isnan(self._outcomes).all()
        wins, draws, losses = self._outcomes.transpose(2, 0, 1).copy()
        ratings, intervals = self._elo() if has_outcomes else (None, None)
        return TournamentTable(
            str(self._rules),
            list(self._names),
            self.means.copy(),
            self._errors.copy(),
            self._exact.copy(),
            self._rotations * len(self._sides),
            ratings,
            [*self._sampling_notes(), *self.notes, *self._sides.notes(self._seen)],
            len(self._sides),
            wins=wins if has_outcomes else None,
            draws=draws if has_outcomes else None,
            losses=losses if has_outcomes else None,
            elo_intervals=intervals,
        )

    def _elo(self) -> tuple[Floats, Floats] | tuple[None, None]:
        scores = self._outcomes[..., 0] + self._outcomes[..., 1] / 2
        np.fill_diagonal(scores, 0.5)
        if len(scores) < 2 or np.isnan(scores).any():
            return None, None
        scores = np.clip(scores, 0.0, 1.0)
        sampled_games = 2.0 * min(self._rotations, 2**53)
        games = np.where(self._exact, _EXACT_GAMES, sampled_games)
        variances = (self._errors / (self.bounds[1] - self.bounds[0])) ** 2
        independent = np.where(self._repeated, 2.0, sampled_games)
        np.divide(scores * (1 - scores), variances, out=independent, where=variances > 1e-18)
        independent[self._exact] = np.inf
        order = np.argsort(self._names)  # So that the players' order changes no digit.
        scores, games, independent = (x[np.ix_(order, order)] for x in (scores, games, independent))
        back = np.argsort(order)
        return elo.ratings(scores, games)[back], elo.intervals(scores, games, independent)[back]

    def _sampling_notes(self) -> list[str]:
        notes = []
        sampled = ~self._exact & ~np.isnan(self.means)
        if self._sides.share_evenly:
            np.fill_diagonal(sampled, False)
        if np.isnan(self.means).any():
            notes.append(
                "This table is unfinished. Some pairs were not played, so the ranking compares "
                "means over different opponents."
            )
        if sampled.any():
            episodes = self._rotations * len(self._sides)
            paired = ", in which the seats rotate and each rotation meets the same chance outcomes"
            notes.append(
                f"A figure with +/- has a 95% interval from {episodes:,} episodes"
                f"{paired if len(self._sides) > 1 else ''}."
            )
        if self._opening:
            notes.append(f"The first {self._opening:,} moves of each episode were made at random.")
        if self._cut_short:
            notes.append(
                f"{self._cut_short:,} episodes ended within the opening, before any player had "
                "chosen a move. A shorter opening would tell more."
            )
        if (sampled & (self._errors == 0)).any():
            notes.append("+/- 0 means that all samples were alike. Rare results may be missing.")
        if self._repeated.any():
            notes.append(
                f"In each seating, every episode was the same game ({self._repeated_pairs()}). "
                "To vary the games, pass opening=4, or --opening=4, for 4 random first moves."
            )
        return notes

    def _repeated_pairs(self) -> str:
        entries = np.triu(self._repeated) if len(self._sides) == 2 else self._repeated
        pairs = [[self._names[i], self._names[j]] for i, j in np.argwhere(entries)]
        named = [" against ".join(pair[: len(self._sides)]) for pair in pairs[:_NAMED_PAIRS]]
        more = [f"and {len(pairs) - _NAMED_PAIRS} more"] if len(pairs) > _NAMED_PAIRS else []
        return ", ".join(named + more)
