"""One tournament at play: its players, its pairs, and the processes that play them."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Generator, Mapping

import numpy as np
from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.core.errors import Error, PlayerError, check_count
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.core.output.text import printable
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.system import processes
from openspiel_bandit.evaluation.matches import Sample, check_episodes, play_match
from openspiel_bandit.evaluation.players.contestant import Contestant, keep_apart
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.evaluation.players.seeds import Seeds
from openspiel_bandit.experiments.tournaments.exact import score_exactly
from openspiel_bandit.experiments.tournaments.results import Results
from openspiel_bandit.experiments.tournaments.sides import Sides, Teams
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.games.forms.form import Form

Pair = tuple[int, int]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Terms:
    """How a tournament is played. `tournament` documents each field."""

    episodes: int
    mode: str
    teams: Teams | None
    opening: int
    observation_type: ObservationType | None = None


class Tournament:
    """The players, checked, and the results so far."""

    def __init__(
        self, form: Form, players: Mapping[str, PlayerLike], seed: int, terms: Terms
    ) -> None:
        self._form = form
        self._rules = form.rules
        self._limits = Limits(terms.mode)
        self._seed = check_count("seed", seed)
        self._opening = check_count("opening", terms.opening)
        self._episodes = check_count("episodes", terms.episodes, 2)
        self.sides = Sides(self._rules, terms.teams)
        self._rotations = max(-(-self._episodes // len(self.sides)), 2)
        seats = range(self._rules.num_players)
        self._contestants = [
            Contestant(form, name, given, seats, self._seed, terms.observation_type)
            for name, given in players.items()
        ]
        for contestant in self._contestants:
            contestant.check_policies()
        self._results = Results(
            self._rules, self._contestants, self.sides, self._rotations, self._opening
        )

    def play(self, jobs: int) -> None:
        """Fills the table. If a player fails, what has finished stays."""
        jobs = check_count("jobs", jobs, 1)
        if not self._opening:
            score_exactly(self._form, self._limits, self._contestants, self.sides, self._results)
        while pairs := self._unplayed():  # Play may show that self-play needs a match after all.
            self._play_pairs(pairs, jobs)

    def uses(self) -> list[tuple[Contestant, int]]:
        """Returns each contestant with each seat that it takes."""
        return [(one, seat) for one in self._contestants for seat in range(self._rules.num_players)]

    def notes(self) -> list[Note]:
        """Returns what a reader of the results so far should know."""
        return self._results.all_notes()

    def _play_pairs(self, pairs: list[Pair], jobs: int) -> None:
        check_episodes(self._rules, self._episodes)
        seatings = (seating for pair in pairs for seating in self._seatings(*pair))
        keep_apart((one, seat) for seating in seatings for seat, one in enumerate(seating))
        with contextlib.closing(self._samples(pairs, jobs)) as samples:
            for pair, sample in counted("Pairs", samples, len(pairs)):
                if isinstance(sample, Error):
                    raise PlayerError(f"{self._title(*pair)}: {sample}")
                self._results.enter_sample(*pair, sample)

    def table(self) -> TournamentTable:
        """Returns the results so far."""
        return self._results.table()

    def _unplayed(self) -> list[Pair]:
        """With two sides one match gives both entries, and the names say who is seated first."""
        pairs = [(i, j) for i, j in np.argwhere(self._results.unknown()).tolist()]
        if len(self.sides) != 2:
            return pairs
        names = [one.name for one in self._contestants]
        return [(i, j) if names[i] <= names[j] else (j, i) for i, j in pairs if i <= j]

    def _samples(
        self, pairs: list[Pair], jobs: int
    ) -> Generator[tuple[Pair, Sample | Error], None, None]:
        calls = {pair: functools.partial(self._sample, *pair) for pair in pairs}
        ours = [pair for pair in pairs if all(self._contestants[k].is_ours for k in pair)]
        if jobs > 1:
            yield from processes.forked([(pair, calls.pop(pair)) for pair in ours], jobs)
        yield from ((pair, call()) for pair, call in calls.items())

    def _names(self, i: int, j: int) -> list[str]:
        return [self._contestants[k].name for k in (i, j)][: len(self.sides)]

    def _title(self, i: int, j: int) -> str:
        return " against ".join(map(printable, self._names(i, j)))

    def _seatings(self, i: int, j: int) -> list[list[Contestant]]:
        """Returns who takes each seat, for each side that player i can take."""
        seats = range(self._rules.num_players)
        return [
            [self._contestants[i if seat in side else j] for seat in seats]
            for side in self.sides.seats
        ]

    def _sample(self, i: int, j: int) -> Sample:
        seeds = Seeds(self._seed, "match", *self._names(i, j))
        seatings = self._seatings(i, j)
        what = self._title(i, j)
        return play_match(
            self._rules, seatings, self._rotations, seeds, opening=self._opening, what=what
        )
