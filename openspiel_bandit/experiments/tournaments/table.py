"""A tournament's results."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core import files
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.output import latex, spreadsheets
from openspiel_bandit.core.output.drawing import save_figure
from openspiel_bandit.core.output.text import aligned, printable
from openspiel_bandit.evaluation.matches import t_quantile
from openspiel_bandit.experiments.tournaments import plots

COLUMNS = ("player", "opponent", "mean", "standard_error", "exact")
OUTCOME_COLUMNS = ("wins", "draws", "losses")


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
        wins: [players, opponents] the share of its games that each player won, or None unless each
            game is won, drawn or lost. It is NaN for a pair that did not play.
        draws: The shares that were drawn, in the same form.
        losses: The shares that were lost, in the same form.
        elo_intervals: [players, 2] the ends of each rating's 95% interval, or None.
    """

    game: str
    names: list[str]
    means: Floats
    standard_errors: Floats
    exact: NDArray[np.bool_]
    episodes: int
    elo: Floats | None
    notes: list[str]
    _seats: int  # The sides that players take: teams, or else single seats.
    wins: Floats | None = None
    draws: Floats | None = None
    losses: Floats | None = None
    elo_intervals: Floats | None = None
    _by_seed: Floats | None = None  # [seeds, players, opponents], if a study's algorithms played.
    _caveats: tuple[str, ...] = ()  # The notes that a paper's table needs too.
    _scale: float = 1.0  # The size of the game's returns.
    _big_blind: int | None = None

    @property
    def _quantile(self) -> float:
        samples = self.episodes // self._seats if self._by_seed is None else len(self._by_seed)
        return t_quantile(samples, 0.975)

    @property
    def half_widths(self) -> Floats:
        """[players, opponents] the distance from each mean to the ends of its 95% interval."""
        return self._quantile * self.standard_errors

    @property
    def ranking(self) -> list[Standing]:
        """The players, best first, by their mean return against the others.

        Each has a `name`, that `mean` and its `standard_error`, its `worst` result and whom that
        was `worst_against`, and its `elo`.
        """
        standings = map(self._standing, range(len(self.names)))
        return sorted(standings, key=lambda one: math.inf if math.isnan(one.mean) else -one.mean)

    def latex(self) -> str:
        """Returns the ranking and the returns as a LaTeX table for booktabs, the best in bold."""
        ranking = self.ranking
        order = [self.names.index(one.name) for one in ranking]
        opponents = order if self._seats > 1 else []
        head = ["Player", "Mean return", *(f"vs.\\ {rank + 1}" for rank in range(len(opponents)))]
        rows = []
        for rank, (i, one) in enumerate(zip(order, ranking, strict=True), 1):
            error = None if self.exact[i].all() else self._quantile * one.standard_error
            row = [f"{rank}.\\ {latex.escape(one.name)}"]
            row.append(latex.figure(self._tidy(one.mean), error, one.mean == ranking[0].mean))
            rows.append(row + [self._latex_cell(i, j) for j in opponents])
        over = "" if self._by_seed is None else f" over {len(self._by_seed)} seeds"
        meaning = "exact returns." if self.exact.all() else rf"$\pm$ gives a 95\% interval{over}."
        notes = [f"{latex.escape(self.game)}: {meaning}"]
        if np.isnan(self.means).any():
            notes.append("The table is unfinished.")
        notes += map(latex.escape, self._caveats)
        return latex.table(head, rows, notes)

    def _latex_cell(self, i: int, j: int) -> str:
        is_known = self.exact[i, j] or (i == j and self.standard_errors[i, j] == 0)
        error = None if is_known else self._quantile * self.standard_errors[i, j]
        return latex.figure(self._tidy(self.means[i, j]), error)

    def _tidy(self, mean: float) -> float:
        return latex.without_noise(mean, self._scale)

    def save(self, path: PathLike) -> None:
        """Writes the table atomically.

        Args:
            path: A .csv file gets a row for each entry, and a .tex file what `latex` returns. A
                .png, .pdf or .svg file gets a heat map.

        Raises:
            InputError: The path has another suffix.
            FileError: The file cannot be written.
        """
        suffix = files.as_path(path).suffix.lower()
        if suffix in (".png", ".pdf", ".svg"):
            order = [self.names.index(one.name) for one in self.ranking]
            rows = np.ix_(order, order if self._seats > 1 else [0])
            names = [self.names[i] for i in order]
            cells = np.array(self._cells("\n"))[rows]
            figure = plots.heat_map(
                self.game, names, names if self._seats > 1 else [""], self.means[rows], cells
            )
            save_figure(figure, files.as_path(path))
        elif suffix == ".csv":
            columns = COLUMNS + OUTCOME_COLUMNS if self._outcomes else COLUMNS
            spreadsheets.write_csv(path, columns, self._rows())
        elif suffix == ".tex":
            files.write_text(path, self.latex())
        else:
            raise InputError(
                f"A table is saved as .csv, .tex, .png, .pdf or .svg, and {path} is none of them."
            )

    def __repr__(self) -> str:
        blocks = [printable(self.game), self._ranking_text()]
        if self._seats > 1:
            blocks.append(self._entries_text("return against", self._cells(" ")))
        if self._outcomes and len(self.names) > 1:
            blocks.append(self._entries_text("% won/drawn/lost against", self._outcome_cells()))
        return "\n\n".join([*blocks, "\n".join(map(printable, self.notes))]).rstrip()

    @property
    def _outcomes(self) -> list[Floats]:
        return [one for one in (self.wins, self.draws, self.losses) if one is not None]

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for i, j in np.argwhere(~np.isnan(self.means)).tolist():
            figures = (
                float(self.means[i, j]),
                float(self.standard_errors[i, j]),
                bool(self.exact[i, j]),
            )
            shares = [None if math.isnan(one[i, j]) else float(one[i, j]) for one in self._outcomes]
            yield self.names[i], self.names[j] if self._seats > 1 else None, *figures, *shares

    def _standing(self, player: int) -> Standing:
        is_alone = self._seats == 1 or len(self.names) == 1
        others = [
            j for j in np.flatnonzero(~np.isnan(self.means[player])) if is_alone or j != player
        ]
        name = self.names[player]
        elo = None if self.elo is None else float(self.elo[player])
        if not others:
            return Standing(name, math.nan, math.nan, math.nan, None, elo)
        means = self.means[player, others]
        errors = self.standard_errors[player, others]
        against = self.names[others[means.argmin()]] if self._seats > 1 else None
        error = math.hypot(*errors) / len(others)
        if self._by_seed is not None and error:  # One seed's policy meets all the opponents.
            by_seed = self._by_seed[:, player, others].mean(axis=1)
            error = float(by_seed.std(ddof=1)) / math.sqrt(len(by_seed))
        return Standing(name, float(means.mean()), error, float(means.min()), against, elo)

    def _figure(self, mean: float, error: float, is_exact: bool, gap: str = " ") -> str:
        if math.isnan(mean):
            return "-"
        width = self._quantile * error
        return f"{self._tidy(mean):+.4g}{gap}{'exact' if is_exact else f'+/- {width:.2g}'}"

    def _cells(self, gap: str) -> list[list[str]]:
        rows = zip(self.means, self.standard_errors, self.exact, strict=True)
        cells = [[*map(self._figure, *row, itertools.repeat(gap))] for row in rows]
        for i, row in enumerate(cells if self._seats > 1 else ()):
            if self.standard_errors[i, i] == 0:  # Against itself, a player's result is known.
                row[i] = f"{self._tidy(self.means[i, i]):.4g}"
        return cells

    def _outcome_cells(self) -> list[list[str]]:
        shares = np.stack(self._outcomes, axis=-1)
        return [[_percentages(cell) for cell in row] for row in shares]

    def _ranking_text(self) -> str:
        rows = [["player", "mean return", "worst", "against", "Elo"]]
        for rank, one in enumerate(self.ranking, 1):
            player = self.names.index(one.name)
            is_exact = bool(self.exact[player].all())
            mean = self._figure(one.mean, one.standard_error, is_exact)
            worst = "-" if math.isnan(one.worst) else f"{self._tidy(one.worst):+.4g}"
            against = printable(one.worst_against or "-")
            rows.append([f"{rank}. {printable(one.name)}", mean, worst, against, self._elo(player)])
        columns = 2 if self._seats == 1 else 4 if self.elo is None else 5
        rows = [row[:columns] for row in rows]
        if self._big_blind:
            scale = 1000 / self._big_blind
            in_blinds = (f"{scale * self._tidy(one.mean):+,.1f}" for one in self.ranking)
            for row, cell in zip(rows, ["mbb/g", *in_blinds], strict=True):
                row.insert(2, cell.replace("+nan", "-"))
        return aligned(rows)

    def _elo(self, player: int) -> str:
        if self.elo is None:
            return ""
        rating = f"{self.elo[player]:.0f}"
        if self.elo_intervals is None or self.exact.all():
            return rating
        low, high = self.elo_intervals[player]
        return f"{rating} ({round(low)} to {round(high)})"

    def _entries_text(self, title: str, cells: list[list[str]]) -> str:
        order = [self.names.index(one.name) for one in self.ranking]
        head = [title, *(f"{rank}." for rank in range(1, len(order) + 1))]
        rows = (
            [f"{rank}. {printable(self.names[i])}", *(cells[i][j] for j in order)]
            for rank, i in enumerate(order, 1)
        )
        return aligned([head, *rows])


def _percentages(shares: Floats) -> str:
    if np.isnan(shares).any():
        return "-"
    return "/".join(f"{round(100 * share, 1):g}" for share in shares)
