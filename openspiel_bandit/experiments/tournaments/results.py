"""The figures of a tournament as they come in, and the table that they make."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.evaluation.matches import Sample, summarized
from openspiel_bandit.evaluation.players.contestant import Contestant
from openspiel_bandit.experiments.tournaments import elo
from openspiel_bandit.experiments.tournaments.sides import Sides
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.sources.poker import big_blind
from openspiel_bandit.games.stakes import random_returns, return_bounds

_EXACT_GAMES = 1000  # For Elo, an exact score weighs as much as so many games.
_NAMED_PAIRS = 3


class Results:
    """Entry [i, j] of each array is for player i against player j, and NaN until it is known.

    Attributes:
        means: The mean returns.
        notes: What a reader should know, beyond what the figures themselves show.
        bounds: The lowest and the highest return, which are a loss and a win.
    """

    def __init__(
        self,
        rules: Rules,
        contestants: list[Contestant],
        sides: Sides,
        rotations: int,
        opening: int,
    ) -> None:
        self._rules = rules
        self._contestants = contestants
        self._names = names = [one.name for one in contestants]
        self._sides = sides
        self._rotations = rotations
        self._opening = opening
        shape = len(names), len(names) if len(sides) > 1 else 1
        self.means = np.full(shape, np.nan)
        self.notes: list[Note] = []
        self.bounds = return_bounds(rules, random_returns(rules))
        self._errors = np.full(shape, np.nan)
        self._exact = np.zeros(shape, np.bool_)
        self._repeated = np.zeros(shape, np.bool_)  # Whether all the episodes were one game.
        self._outcomes = np.full((*shape, 3), np.nan)  # The shares won, drawn and lost.
        self._cut_short = 0
        self._seen = random_returns(rules)  # The distinct returns so far, by seat.

    @property
    def even_share(self) -> float | None:
        """What a player gets against itself, if the returns so far show that without a match."""
        return self._sides.even_share(self._seen)

    def unknown(self) -> NDArray[np.bool_]:
        """Returns which entries still need a match."""
        return np.isnan(self._with_self_play()[0])

    def see(self, returns: Floats) -> None:
        """Takes note of [..., seats] returns that the game can pay."""
        rows = returns.reshape(-1, self._rules.num_players)
        self._seen = np.unique(np.concatenate([self._seen, rows]), axis=0)

    def outcomes(self, returns: Floats) -> list[Floats]:
        """Returns where some sides' returns are wins, draws and losses, if all are one of these."""
        low, high = self.bounds
        if len(self._sides) != 2 or self.even_share is None or not low < high < math.inf:
            return []
        shares = (returns - low) / (high - low)
        found = [np.isclose(shares, share).astype(np.float64) for share in (1, 0.5, 0)]
        return found if np.all(sum(found) == 1) else []

    def enter_exact(self, i: int, j: int, mean: float, shares: list[float]) -> None:
        """Enters a computed result. `shares` is empty unless games are won and lost."""
        self.means[i, j] = mean
        self._errors[i, j] = 0.0
        self._exact[i, j] = True
        self._outcomes[i, j] = np.clip(shares, 0.0, 1.0) if shares else np.nan

    def _with_self_play(self) -> tuple[Floats, Floats]:
        """Returns the means and their errors, with any even share on the diagonal."""
        means = self.means.copy()
        errors = self._errors.copy()
        if (share := self.even_share) is not None:
            np.fill_diagonal(means, share)
            np.fill_diagonal(errors, 0.0)
        return means, errors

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
        means, errors = self._with_self_play()
        notes = self.all_notes()
        return TournamentTable(
            game=str(self._rules),
            names=list(self._names),
            means=means,
            standard_errors=errors,
            exact=self._exact.copy(),
            episodes=self._rotations * len(self._sides),
            elo=ratings,
            notes=[note.text for note in notes],
            _seats=len(self._sides),
            _caveats=tuple(note.text for note in notes if note.is_caveat),
            _big_blind=big_blind(self._rules.game),
            _scale=float(np.abs(self._seen).max(initial=0.0)),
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

    def all_notes(self) -> list[Note]:
        """Returns all that a reader of the table should know."""
        of_players = [note for one in self._contestants for note in one.notes]
        of_sides = map(Note, self._sides.notes(self._seen))
        return [*self._sampling_notes(), *of_players, *self.notes, *of_sides]

    def _sampling_notes(self) -> Iterator[Note]:
        sampled = ~self._exact & ~np.isnan(self.means)
        if self.unknown().any():
            yield Note(
                "This table is unfinished. Some pairs were not played, so the ranking compares "
                "means over different opponents."
            )
        if sampled.any():
            episodes = self._rotations * len(self._sides)
            paired = ", in which the seats rotate and each rotation meets the same chance outcomes"
            yield Note(
                f"A figure with +/- has a 95% interval from {episodes:,} episodes"
                f"{paired if len(self._sides) > 1 else ''}.",
                is_of_intervals=True,
            )
        if self._opening:
            yield Note(f"The first {self._opening:,} moves of each episode were made at random.")
        if self._cut_short:
            yield Note(
                f"{self._cut_short:,} episodes ended within the opening, before any player had "
                "chosen a move. A shorter opening would tell more."
            )
        if (sampled & (self._errors == 0)).any():
            alike = "+/- 0 means that all samples were alike. Rare results may be missing."
            yield Note(alike, is_of_intervals=True)
        if self._repeated.any():
            yield Note(
                f"In each seating, every episode was the same game ({self._repeated_pairs()}). "
                "To vary the games, pass opening=4, or --opening=4, for 4 random first moves."
            )

    def _repeated_pairs(self) -> str:
        entries = np.triu(self._repeated) if len(self._sides) == 2 else self._repeated
        pairs = [[self._names[i], self._names[j]] for i, j in np.argwhere(entries)]
        named = [" against ".join(pair[: len(self._sides)]) for pair in pairs[:_NAMED_PAIRS]]
        more = [f"and {len(pairs) - _NAMED_PAIRS} more"] if len(pairs) > _NAMED_PAIRS else []
        return ", ".join(named + more)
