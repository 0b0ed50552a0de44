"""A run's curve, as `curve.csv` and `curve.png`."""

import csv
import io
import time
from pathlib import Path
from typing import NamedTuple

from openspiel_bandit.algorithms.base.names import format_algorithm
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError, shortened
from openspiel_bandit.core.files import Json
from openspiel_bandit.core.output import spreadsheets
from openspiel_bandit.core.output.drawing import (
    COLORS,
    label_axes,
    literal,
    new_figure,
    save_figure,
)
from openspiel_bandit.experiments import scores
from openspiel_bandit.experiments.reports.curves import NAMES
from openspiel_bandit.experiments.scores import AGAINST_UNIFORM, HALF_WIDTH
from openspiel_bandit.training.base_session import Session

TABLE = "curve.csv"
PLOT = "curve.png"

COLUMNS = (*scores.METRICS, scores.LOW, scores.HIGH, AGAINST_UNIFORM, HALF_WIDTH)
_DRAWING_SECONDS = 10  # The time between drawings while the run goes on.
# An exact score is clearly worse if it has risen by these shares of the best and of the worst.
_OF_THE_BEST = 0.25
_OF_THE_WORST = 0.01
_WIDER = 1.5  # The best of many noisy returns is too high, so their intervals are widened.


class Band(NamedTuple):
    """One point's score, or the ends of its interval."""

    row: Json
    low: float
    high: float

    def __str__(self) -> str:
        ends = dict.fromkeys(f"{end:.4g}" for end in (self.low, self.high))
        return " to ".join(ends)


class RunCurve:
    """The points of the run in a folder."""

    def __init__(self, folder: Path, session: Session, unit: str) -> None:
        self._folder = folder
        self._session = session
        self._unit = unit
        self._drawn = time.monotonic()
        self._rows = _read(folder / TABLE) if session.episodes and (folder / TABLE).exists() else []

    @property
    def has_point(self) -> bool:
        """Whether it has a point for the run as it is now."""
        return bool(self._rows) and self._rows[-1]["episodes"] == self._session.episodes

    def keep_until(self, episodes: int) -> None:
        """Drops the later points, which a run that was cut short may have left."""
        if (kept := [row for row in self._rows if row["episodes"] <= episodes]) != self._rows:
            self._rows = kept
            self._write()

    def add(self, figures: Json, seconds: float | None) -> None:
        """Writes a point for the run as it is now."""
        session = self._session
        names = dict.fromkeys(format_algorithm(seat.algorithm) for seat in session.learners)
        row: Json = {"episodes": session.episodes, "moves": session.moves, "seconds": seconds}
        row |= {name: figures[name] for name in COLUMNS if name in figures}
        row["algorithm"] = " and ".join(names)
        if self.has_point:
            row = self._rows.pop() | {name: row[name] for name in COLUMNS if name in row}
        self._rows.append(row)
        self._write()
        if time.monotonic() - self._drawn >= _DRAWING_SECONDS:
            self.draw()

    def _write(self) -> None:
        used = [name for name in COLUMNS if any(name in one for one in self._rows)]
        columns = ("episodes", "moves", "seconds", *used, "algorithm")
        lines = ([one.get(name) for name in columns] for one in self._rows)
        spreadsheets.write_csv(self._folder / TABLE, columns, lines)

    def draw(self) -> None:
        """Writes the picture, if there is a point to draw."""

        name, bands = self._bands()
        if not (bands := [band for band in bands if band.row[self._unit]]):
            return
        figure = new_figure(figsize=(5.5, 3.6), layout="constrained")
        panel = figure.subplots()
        positions = [band.row[self._unit] for band in bands]
        middles = [(band.low + band.high) / 2 for band in bands]
        reaches = [(band.high - band.low) / 2 for band in bands]
        panel.errorbar(positions, middles, reaches, color=COLORS[0], marker="o", markersize=4)
        label = NAMES[name]
        if name == AGAINST_UNIFORM and self._session.rules.num_players > 1:
            label += ",\nsummed over the seats"
        if any(reaches):
            label += ", with 95% intervals"
        panel.set(xscale="log", xlabel=self._unit, ylabel=label)
        panel.set_title(literal(shortened(self._session.rules, 60)), fontsize=10)
        panel.grid(alpha=0.3)
        if name != AGAINST_UNIFORM and 0 < 3 * min(middles) < max(middles):
            panel.set_yscale("log")
        label_axes(figure)
        save_figure(figure, self._folder / PLOT)
        self._drawn = time.monotonic()

    def setback(self) -> str | None:
        """Returns a sentence, if the last score is clearly worse than an earlier one."""
        name, bands = self._bands()
        if len(bands) < 2:
            return None
        *earlier, last = bands
        if name == AGAINST_UNIFORM:
            best = max(earlier, key=lambda band: band.low)
            widths = best.high - best.low + last.high - last.low
            is_worse = best.low - last.high > (_WIDER - 1) * widths / 2
        else:
            best = min(earlier, key=lambda band: band.high)
            worst = max(band.high for band in bands)
            is_exact = last.low == last.high
            slack = max(_OF_THE_BEST * best.high, _OF_THE_WORST * worst, 1e-9) if is_exact else 0
            is_worse = last.low - best.high > slack
        if not is_worse:
            return None
        return (
            f"The policy has got worse: its {NAMES[name]} was {best} after "
            f"{best.row[self._unit]:,} {self._unit}, and is now {last}. See {PLOT}. --snapshots "
            "keeps earlier policies, and --resume --algorithm can go on with a smaller step."
        )

    def _bands(self) -> tuple[str, list[Band]]:
        """Returns the name of the last point's score, and that score wherever it was taken."""
        last = self._rows[-1] if self._rows else {}
        name = next((one for one in (*scores.GAPS, AGAINST_UNIFORM) if one in last), "nash_conv")
        bands = []
        for row in self._rows:
            if name in row:
                reach = row.get(HALF_WIDTH, 0.0) if name == AGAINST_UNIFORM else 0.0
                bands.append(Band(row, row[name] - reach, row[name] + reach))
            elif name == "nash_conv" and {scores.LOW, scores.HIGH} <= row.keys():
                bands.append(Band(row, row[scores.LOW], row[scores.HIGH]))
        return name, bands


def _read(path: Path) -> list[Json]:
    kinds = {"episodes": int, "moves": int, "seconds": float, "algorithm": str}
    kinds |= dict.fromkeys(COLUMNS, float)
    try:
        lines = list(csv.DictReader(io.StringIO(files.read_text(path))))
        rows = [{name: kinds[name](text) for name, text in one.items() if text} for one in lines]
        # A row must have these two, so looking them up is the check.
        return [row | {"episodes": row["episodes"], "moves": row["moves"]} for row in rows]
    except (KeyError, ValueError, csv.Error) as error:
        raise FileError(
            f"{path} is not as train wrote it ({error!r:.80}). Move it away, and the run will go "
            "on with a new curve."
        ) from error
