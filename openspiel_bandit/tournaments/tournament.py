"""Every player against every other: exactly where that can be done, and else by paired episodes."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np

from openspiel_bandit.choice import MODES
from openspiel_bandit.core.errors import (
    Error,
    GameWarning,
    InputError,
    PlayerError,
    check_choice,
    check_count,
)
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.evaluation.matches import check_episodes
from openspiel_bandit.forms.form import Form
from openspiel_bandit.forms.opening import GameLike, open_game
from openspiel_bandit.output.text import printable
from openspiel_bandit.players.contestant import Contestant, keep_apart
from openspiel_bandit.players.lineups import Lineup, play_in_turn
from openspiel_bandit.players.seeds import Seeds, global_seeds
from openspiel_bandit.system import processes
from openspiel_bandit.tournaments.exact import score_exactly
from openspiel_bandit.tournaments.results import Results, Sample
from openspiel_bandit.tournaments.series import Series, is_study, lineups_by_seed
from openspiel_bandit.tournaments.sides import Sides, Teams
from openspiel_bandit.tournaments.table import TournamentTable
from openspiel_bandit.training import snapshots

Pair = tuple[int, int]


def tournament(
    game: GameLike,
    players: Mapping[str, Any],
    episodes: int = 1000,
    seed: int = 0,
    *,
    jobs: int = 1,
    mode: str = "auto",
    observation_type: Any = None,
    teams: Teams | None = None,
    opening: int = 0,
) -> TournamentTable:
    """Plays every player against every other, in every seat.

    Two policies in a game that has a tree or a graph are scored exactly. Any other pair plays
    episodes in which the seats rotate, and each rotation meets the same chance outcomes.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game, a GameTree or a GameGraph.
        players: The players, by name. Each is a policy, the path of a saved policy or of the folder
            that `train` wrote, an OpenSpiel bot, an RL agent, or a built-in player such as "mcts".
            Give one that is tied to a seat as a list with one for each seat, or as a function of
            the seat. A folder of snapshots counts as one player for each, and the folder of a
            study that kept its policies as one for each algorithm.
        episodes: How many each sampled pair plays. It is rounded up to whole rotations.
        seed: Equal seeds give equal tables, whatever the players' order and `jobs`, unless a bot
            seeds a random generator of its own or cannot be copied.
        jobs: How many processes play pairs side by side.
        mode: The form for exact scores, as for Trainer. "on_demand" samples every pair.
        observation_type: What RL agents are shown, as for `rl_environment.Environment`.
        teams: Lists of the seats that play together, such as [[0, 2], [1, 3]]. A player then takes
            all the seats of one team, and the teams rotate as single seats otherwise do.
        opening: How many of the players' first moves are made at random, the same in each seating.
            It varies the games of players that always move alike. Every pair is then sampled.

    Returns:
        The table of results. Print it for a ranking.

    Raises:
        PlayerError: A player is in the wrong seat, fails, or makes an illegal move. If play had
            begun, the error's `table` has the pairs that finished.
        PolicyError: A policy does not fit the game.
        FileError: A saved policy cannot be read.
        InputError: There are no players, the teams do not split the seats, or a setting is out of
            range.

    Examples:
        >>> always_bet = lambda state: {1: 1.0}
        >>> table = tournament("kuhn_poker", {"bets": always_bet, "random": "uniform"})
        >>> float(table.means[0, 1].round(3)), bool(table.exact[0, 1])
        (0.375, True)
    """
    event = new_event(
        open_game(game), players, episodes, seed, mode, observation_type, teams, opening
    )
    try:
        event.play(jobs)
    except PlayerError as error:
        error.table = event.table()
        raise
    return event.table()


def new_event(
    form: Form, players: Mapping[str, Any], episodes: int, seed: int, *options: Any
) -> Tournament | Series:
    """Returns a tournament, or if a study is among the players, one for each of its seeds."""
    players = _with_snapshots(players)
    if not any(map(is_study, players.values())):
        return Tournament(form, players, episodes, seed, *options)
    seeds = Seeds(check_count("seed", seed), "series")
    return Series(
        lineups_by_seed(form.rules, players),
        lambda lineup: Tournament(form, lineup, episodes, seeds.draw(), *options),
    )


class Tournament:
    """The players, checked, and the results so far."""

    def __init__(
        self,
        form: Form,
        players: Mapping[str, Any],
        episodes: int,
        seed: int,
        mode: str,
        observation_type: Any = None,
        teams: Teams | None = None,
        opening: int = 0,
    ) -> None:
        check_choice("mode", mode, MODES)
        self._form = form
        self._rules = form.rules
        self._mode = mode
        self._seed = check_count("seed", seed)
        self._opening = check_count("opening", opening)
        self._episodes = check_count("episodes", episodes, 2)
        self.sides = Sides(self._rules, teams)
        self._rotations = max(-(-self._episodes // len(self.sides)), 2)
        seats = range(self._rules.num_players)
        self._contestants = [
            Contestant(form, name, given, seats, Seeds(self._seed, name).draw(), observation_type)
            for name, given in players.items()
        ]
        self._results = Results(
            self._rules, list(players), self.sides, self._rotations, self._opening
        )

    def play(self, jobs: int) -> None:
        """Fills the table. If a player fails, what has finished stays."""
        jobs = check_count("jobs", jobs, 1)
        if not self._opening:
            score_exactly(self._form, self._mode, self._contestants, self.sides, self._results)
        self._results.enter_self_play()
        pairs = self._unplayed()
        if pairs:
            check_episodes(self._rules, self._episodes)
        keep_apart(use for pair in pairs for seating in self._seatings(*pair) for use in seating)
        self._results.notes[:0] = [note for one in self._contestants for note in one.notes]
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
        pairs = [(i, j) for i, j in np.argwhere(np.isnan(self._results.means)).tolist()]
        if len(self.sides) != 2:
            return pairs
        names = [one.name for one in self._contestants]
        return [(i, j) if names[i] <= names[j] else (j, i) for i, j in pairs if i <= j]

    def _samples(
        self, pairs: list[Pair], jobs: int
    ) -> Generator[tuple[Pair, Sample | Error], None, None]:
        calls = {pair: functools.partial(self._sample, *pair) for pair in pairs}
        if jobs > 1 and processes.CAN_FORK:
            ends = processes.forked(calls.items(), jobs, is_patient=False)
            try:
                with contextlib.closing(ends):
                    for pair, sample in ends:
                        del calls[pair]
                        yield pair, sample
            except processes.StalledError as error:
                message = f"{error} The remaining pairs are played in this process, as with jobs=1."
                warnings.warn(message, GameWarning, stacklevel=2)
        yield from ((pair, call()) for pair, call in calls.items())

    def _names(self, i: int, j: int) -> list[str]:
        return [self._contestants[k].name for k in (i, j)][: len(self.sides)]

    def _title(self, i: int, j: int) -> str:
        return " against ".join(map(printable, self._names(i, j)))

    def _seatings(self, i: int, j: int) -> list[list[tuple[Contestant, int]]]:
        """Returns who takes each seat, for each side that player i can take."""
        seats = range(self._rules.num_players)
        return [
            [(self._contestants[i if seat in side else j], seat) for seat in seats]
            for side in self.sides.seats
        ]

    def _sample(self, i: int, j: int) -> Sample:
        seeds = Seeds(self._seed, "match", *self._names(i, j))
        with global_seeds(seeds.draw()):
            lineups = []
            for seating in self._seatings(i, j):
                seated = [contestant.seated(seat, seeds.draw()) for contestant, seat in seating]
                lineups.append(Lineup(self._rules, seated, self._opening))
            rng = new_rng(seeds.draw())
            returns = play_in_turn(lineups, self._rotations, seeds, rng, self._title(i, j))
        varied = any(lineup.varied for lineup in lineups)
        return Sample(returns, varied, sum(lineup.cut_short for lineup in lineups))


def _with_snapshots(players: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the players, with a folder of snapshots replaced by the policies in it."""
    if (
        not isinstance(players, Mapping)
        or not players
        or not all(isinstance(name, str) for name in players)
    ):
        raise InputError(
            "Give the players as a dict by name, such as {'ours': policy, 'random': 'uniform'}; "
            f"got {players!r:.80}."
        )
    found: list[tuple[str, Any]] = []
    for name, given in players.items():
        saved = snapshots.saved_in(given) if isinstance(given, str | os.PathLike) else {}
        found += [(snapshot_name(name, episodes), path) for episodes, path in saved.items()] or [
            (name, given)
        ]
    if len(dict(found)) < len(found):
        raise InputError("A player has the name of another's snapshot. Give it another.")
    return dict(found)


def snapshot_name(name: str, episodes: int) -> str:
    """Returns what a table calls one of a run's snapshots."""
    return f"{name}@{episodes}"
