"""A tournament's results."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core import files, spreadsheets
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.drawing import save_figure
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.text import aligned, printable
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.tournaments import plots

COLUMNS = ("player", "opponent", "mean", "standard_error", "exact")


class Standing(NamedTuple):
    """One player's line in the ranking."""

    name: str
    mean: float
    standard_error: float
    worst: float
    worst_against: str | None
    elo: float | None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TournamentTable:
    """Every player's mean return against every other. Get one from `tournament`, and print it.

    Entry [i, j] is player i's mean return against player j, averaged over i's seats. With three or
    more seats, j takes all the others. A game for one player has one column: each player's return.
    After a failure, the entries of the pairs that did not finish are NaN.

    Attributes:
        game: The game's name.
        names: The players, in the order given.
        means: [players, opponents] the mean returns.
        standard_errors: [players, opponents] their standard errors, which are 0 where exact.
        exact: [players, opponents] whether an entry was computed, and not sampled.
        episodes: How many episodes each sampled entry rests on.
        elo: [players] Elo ratings, or None unless each game is won, drawn or lost.
        notes: What a reader of the figures should know.
    """

    game: str
    names: list[str]
    means: Floats
    standard_errors: Floats
    exact: NDArray[np.bool_]
    episodes: int
    elo: Floats | None
    notes: list[str]
    _seats: int

    @property
    def half_widths(self) -> Floats:
        """[players, opponents] the distance from each mean to the ends of its 95% interval."""
        return t_quantile(self.episodes // self._seats, 0.975) * self.standard_errors

    @property
    def ranking(self) -> list[Standing]:
        """The players, best first, by their mean return against the others.

        Each has a `name`, that `mean` and its `standard_error`, its `worst` result and whom that
        was `worst_against`, and its `elo`.
        """
        standings = map(self._standing, range(len(self.names)))
        return sorted(standings, key=lambda one: math.inf if math.isnan(one.mean) else -one.mean)

    def save(self, path: PathLike) -> None:
        """Writes the table atomically.

        Args:
            path: A .csv file gets a row for each entry. A .png, .pdf or .svg file gets a heat map.

        Raises:
            InputError: The path has another suffix.
            FileError: The file cannot be written.
        """
        suffix = files.as_path(path).suffix.lower()
        if suffix in (".png", ".pdf", ".svg"):
            order = [self.names.index(one.name) for one in self.ranking]
            rows = np.ix_(order, order if self._seats > 1 else [0])
            names, cells = [self.names[i] for i in order], np.array(self._cells("\n"))[rows]
            figure = plots.heat_map(
                self.game, names, names if self._seats > 1 else [""], self.means[rows], cells
            )
            save_figure(figure, files.as_path(path))
        elif suffix == ".csv":
            spreadsheets.write_csv(path, COLUMNS, self._rows())
        else:
            raise InputError(
                f"A table is saved as .csv, .png, .pdf or .svg, and {path} is none of them."
            )

    def __repr__(self) -> str:
        blocks = [printable(self.game), self._ranking_text()]
        if self._seats > 1:
            blocks.append(self._entries_text())
        return "\n\n".join([*blocks, "\n".join(map(printable, self.notes))]).rstrip()

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for i, j in np.argwhere(~np.isnan(self.means)).tolist():
            figures = (
                float(self.means[i, j]),
                float(self.standard_errors[i, j]),
                bool(self.exact[i, j]),
            )
            yield self.names[i], self.names[j] if self._seats > 1 else None, *figures

    def _standing(self, player: int) -> Standing:
        is_alone = self._seats == 1 or len(self.names) == 1
        others = [
            j for j in np.flatnonzero(~np.isnan(self.means[player])) if is_alone or j != player
        ]
        name, elo = self.names[player], None if self.elo is None else float(self.elo[player])
        if not others:
            return Standing(name, math.nan, math.nan, math.nan, None, elo)
        means, errors = self.means[player, others], self.standard_errors[player, others]
        against = self.names[others[means.argmin()]] if self._seats > 1 else None
        error = math.hypot(*errors) / len(others)
        return Standing(name, float(means.mean()), error, float(means.min()), against, elo)

    def _figure(self, mean: float, error: float, is_exact: bool, gap: str = " ") -> str:
        if math.isnan(mean):
            return "-"
        width = t_quantile(self.episodes // self._seats, 0.975) * error
        return f"{round(mean, 12) + 0.0:+.4g}{gap}{'exact' if is_exact else f'+/- {width:.2g}'}"

    def _cells(self, gap: str) -> list[list[str]]:
        rows = zip(self.means, self.standard_errors, self.exact, strict=True)
        cells = [[*map(self._figure, *row, itertools.repeat(gap))] for row in rows]
        for i, row in enumerate(cells if self._seats > 1 else ()):
            if self.standard_errors[i, i] == 0:  # Against itself, a player's result is known.
                row[i] = f"{round(self.means[i, i], 12) + 0.0:.4g}"
        return cells

    def _ranking_text(self) -> str:
        rows = [["player", "mean return", "worst", "against", "Elo"]]
        for rank, one in enumerate(self.ranking, 1):
            player = self.names.index(one.name)
            is_exact = bool(self.exact[player].all())
            worst = "-" if math.isnan(one.worst) else f"{round(one.worst, 12) + 0.0:+.4g}"
            mean, against = (
                self._figure(one.mean, one.standard_error, is_exact),
                one.worst_against or "-",
            )
            rows.append(
                [
                    f"{rank}. {printable(one.name)}",
                    mean,
                    worst,
                    printable(against),
                    f"{one.elo or 0:.0f}",
                ]
            )
        columns = 2 if self._seats == 1 else 4 if self.elo is None else 5
        return aligned([row[:columns] for row in rows])

    def _entries_text(self) -> str:
        order, cells = [self.names.index(one.name) for one in self.ranking], self._cells(" ")
        head = ["return against", *(f"{rank}." for rank in range(1, len(order) + 1))]
        rows = (
            [f"{rank}. {printable(self.names[i])}", *(cells[i][j] for j in order)]
            for rank, i in enumerate(order, 1)
        )
        return aligned([head, *rows])
