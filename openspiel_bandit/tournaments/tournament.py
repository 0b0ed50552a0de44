"""Every player against every other: exactly where that can be done, and else by paired episodes."""

from __future__ import annotations

import contextlib
import functools
import os
import statistics
from collections.abc import Generator, Mapping
from typing import Any

import numpy as np
import pyspiel

from openspiel_bandit.choice import MODES, best_of, choose_form
from openspiel_bandit.core import processes
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import Error, InputError, PlayerError, check_choice, check_count
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.core.text import printable
from openspiel_bandit.evaluation.engines import dot, sequence_forms
from openspiel_bandit.evaluation.matches import summarized
from openspiel_bandit.forms.compiled import Compiled
from openspiel_bandit.forms.form import Form
from openspiel_bandit.forms.opening import GameLike, open_game
from openspiel_bandit.policies.foreign import Foreign
from openspiel_bandit.policies.policy import form_of, seats_of
from openspiel_bandit.tournaments.entrants import Entrant, global_seeds
from openspiel_bandit.tournaments.lineups import Lineup, Seeds, play_in_turn
from openspiel_bandit.tournaments.seated import explained
from openspiel_bandit.tournaments.table import TournamentTable
from openspiel_bandit.training import snapshots

_MAX_ASKED = 2_000_000  # The most infosets at which another's policy is asked, for an exact score.
_MAKING, _PLAYING = 0, 1  # Streams of seeds.


def tournament(
    game: GameLike,
    players: Mapping[str, Any],
    episodes: int = 1000,
    seed: int = 0,
    *,
    jobs: int = 1,
    mode: str = "auto",
    observation_type: Any = None,
) -> TournamentTable:
    """Plays every player against every other, in every seat.

    Two policies in a game that has a tree or a graph are scored exactly. Any other pair plays
    episodes in which the seats rotate, and each rotation meets the same chance outcomes.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game, a GameTree or a GameGraph.
        players: The players, by name. Each is a policy, the path of a saved policy or of the folder
            that `train` wrote, an OpenSpiel bot, an RL agent, or a built-in player such as "mcts".
            Give one that is tied to a seat as a list with one for each seat, or as a function of
            the seat. A folder of snapshots counts as one player for each.
        episodes: How many each sampled pair plays. It is rounded up to whole rotations.
        seed: Equal seeds give equal tables, unless a bot has a random generator of its own.
        jobs: How many processes play pairs side by side.
        mode: The form for exact scores, as for Trainer. "on_demand" samples every pair.
        observation_type: What RL agents are shown, as for `rl_environment.Environment`.

    Returns:
        The table of results. Print it for a ranking.

    Raises:
        PlayerError: A player is in the wrong seat, fails, or makes an illegal move. If play had
            begun, the error's `table` has the pairs that finished.
        PolicyError: A policy does not fit the game.
        FileError: A saved policy cannot be read.
        InputError: There are no players, or a setting is out of range.

    Examples:
        >>> always_bet = lambda state: {1: 1.0}
        >>> table = tournament("kuhn_poker", {"bets": always_bet, "random": "uniform"})
        >>> float(table.means[0, 1].round(3)), bool(table.exact[0, 1])
        (0.375, True)
    """
    event = Tournament(open_game(game), players, episodes, seed, mode, observation_type)
    try:
        event.play(jobs)
    except PlayerError as error:
        error.table = event.table()
        raise
    return event.table()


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
    ) -> None:
        self._form, self._rules, self._seed = form, form.rules, check_count("seed", seed)
        self._seats, self._mode = self._rules.num_players, mode
        check_choice("mode", mode, MODES)
        self._rotations = max(-(-check_count("episodes", episodes, 2) // self._seats), 2)
        self._entrants = [
            Entrant(
                form,
                name,
                given,
                range(self._seats),
                Seeds(self._seed, _MAKING, number).draw(),
                observation_type,
            )
            for number, (name, given) in enumerate(_with_snapshots(players).items())
        ]
        self._notes = [one.note for one in self._entrants if one.note]
        shape = len(self._entrants), len(self._entrants) if self._seats > 1 else 1
        self._means, self._errors = np.full(shape, np.nan), np.full(shape, np.nan)
        self._exact = np.zeros(shape, np.bool_)
        self._outcomes = np.full((*shape, 2), np.nan)  # The shares of games won and drawn.
        self._bounds = form.rules.game.min_utility(), form.rules.game.max_utility()

    def play(self, jobs: int) -> None:
        """Fills the table. If a player fails, what has finished stays."""
        jobs = check_count("jobs", jobs, 1)
        self._score_exactly()
        # Against itself, a player gets an equal share.
        if self._rules.constant_sum and self._seats > 1:
            np.fill_diagonal(self._means, (self._rules.game.utility_sum() or 0.0) / self._seats)
            np.fill_diagonal(self._errors, 0.0)
        pairs = [
            (i, j)
            for i, j in np.argwhere(np.isnan(self._means)).tolist()
            if self._seats != 2 or i <= j
        ]
        calls = [(pair, functools.partial(self._sample, *pair)) for pair in pairs]
        ends: Generator[tuple[tuple[int, int], Floats | Error], None, None]
        if jobs > 1 and processes.CAN_FORK:
            ends = processes.forked(calls, jobs)
        else:
            ends = ((pair, call()) for pair, call in calls)
        with contextlib.closing(ends):
            for (i, j), returns in counted("Pairs", ends, len(pairs)):
                if isinstance(returns, Error):
                    raise PlayerError(f"{self._title(i, j)}: {returns}")
                self._enter(i, j, returns[..., 0])
                if self._seats == 2:
                    self._enter(j, i, returns[..., 1] if i != j else returns.mean(axis=-1))

    def table(self) -> TournamentTable:
        """Returns the results so far."""
        names = [one.name for one in self._entrants]
        episodes, notes = self._rotations * self._seats, list(self._notes)
        if (~self._exact & ~np.isnan(self._means)).any():
            paired = (
                ", in which the seats rotate and each rotation meets the same chance outcomes"
                if self._seats > 1
                else ""
            )
            notes.insert(
                0, f"A figure with +/- has a 95% interval from {episodes:,} episodes{paired}."
            )
        unvaried = ~self._exact & (self._errors == 0)
        if self._seats > 1:
            np.fill_diagonal(unvaried, False)
        if unvaried.any():
            notes.append("+/- 0 means that all samples were alike. Rare results may be missing.")
        if self._seats > 2:
            notes.append(
                "Each figure seats the player once, and its opponent in all the other seats."
            )
        figures = self._means.copy(), self._errors.copy(), self._exact.copy()
        return TournamentTable(
            str(self._rules), names, *figures, episodes, self._elo(), notes, self._seats
        )

    def _title(self, i: int, j: int) -> str:
        names = [printable(self._entrants[k].name) for k in (i, j)]
        return " against ".join(names[: self._seats])

    def _sample(self, i: int, j: int) -> Floats:
        """Returns [rotations, i's seats, 2] the returns of i, and of the seat after it."""
        seeds, seats = Seeds(self._seed, _PLAYING, i, j), range(self._seats)
        with global_seeds(seeds.draw()):
            lineups = [
                Lineup(
                    self._rules,
                    [
                        self._entrants[i if seat == own else j].seated(seat, seeds.draw())
                        for seat in seats
                    ],
                )
                for own in seats
            ]
            luck, rng = seeds.luck(self._rotations), new_rng(seeds.draw())
            returns = play_in_turn(lineups, luck, rng, self._title(i, j))
        return np.stack([returns[own][:, [own, (own + 1) % self._seats]] for own in seats], axis=1)

    def _enter(self, i: int, j: int, returns: Floats) -> None:
        """The episodes of one rotation share their luck, so their mean is one sample."""
        match = summarized(self._rules, returns.mean(axis=1, keepdims=True))
        self._means[i, j], self._errors[i, j] = match.means[0], match.standard_errors[0]
        if (outcomes := self._won_and_drawn(returns)) is not None:
            self._outcomes[i, j] = [outcome.mean() for outcome in outcomes]

    def _won_and_drawn(self, returns: Floats) -> tuple[Floats, Floats] | None:
        """Returns where some returns are wins and where draws, if the rest are losses."""
        low, high = self._bounds
        won, drawn, lost = (np.isclose(returns, value) for value in (high, (low + high) / 2, low))
        is_duel = self._seats == 2 and self._rules.constant_sum and low < high
        return (won * 1.0, drawn * 1.0) if is_duel and (won | drawn | lost).all() else None

    def _score_exactly(self) -> None:
        policies = {i: one.policies for i, one in enumerate(self._entrants) if one.policies}
        if not policies:
            return
        made_on = best_of(
            [self._form, *(form_of(p) for one in policies.values() for p in one.values())]
        )
        form = choose_form(self._form, self._mode, made_on=made_on)
        if not isinstance(form, Compiled):
            return
        self._bounds = form.return_range()
        found = {
            i: self._strategies(form, self._entrants[i].name, one) for i, one in policies.items()
        }
        strategies = {i: one for i, one in found.items() if one}
        self._notes += form.notes if strategies else []
        tables = [form.nodes.payoffs, *(self._won_and_drawn(form.nodes.payoffs) or ())]
        for j, theirs in counted("Scoring exactly", strategies.items(), len(strategies)):
            figures = np.zeros((len(self._entrants), len(tables)))
            for place, payoffs in enumerate(tables):
                gradients = form.gradients(form.players, theirs, payoffs)
                for i, own in strategies.items():
                    figures[i, place] = statistics.fmean(map(dot, gradients, own))
            entries = list(strategies), j if self._seats > 1 else 0
            self._means[entries], self._errors[entries], self._exact[entries] = (
                figures[entries[0], 0],
                0.0,
                True,
            )
            self._outcomes[entries] = figures[entries[0], 1:] if len(tables) > 1 else np.nan

    def _strategies(self, compiled: Compiled, name: str, policy: dict[int, Any]) -> list[Floats]:
        """Returns a policy in sequence form, or nothing if only play can score it."""
        try:
            seats = seats_of(compiled.rules, list(policy.values()))
            if (
                sum(len(compiled.infosets[s.player]) for s in seats if isinstance(s, Foreign))
                <= _MAX_ASKED
            ):
                return sequence_forms(compiled, [seat.on(compiled) for seat in seats])
            reason = "The game has too many infosets to ask it about each."
        except Exception as error:  # If it is a fault, play will report it with the state.
            reason = f"{explained(error)}."
        self._notes.append(f"{name} has no exact score, so its results are sampled. {reason}")
        return []

    def _elo(self) -> Floats | None:
        outcomes = self._outcomes.copy()
        if self._seats != 2 or len(outcomes) < 2:
            return None
        outcomes[np.diag_indices(len(outcomes))] = 0.0
        if np.isnan(outcomes).any():
            return None
        wins, draws = np.rint(outcomes * 2 * self._rotations).astype(int).transpose(2, 0, 1)
        draws = np.maximum(draws, draws.T)  # Rounding must leave it symmetric.
        return np.array(pyspiel.elo.compute_ratings_from_matrices(wins.tolist(), draws.tolist()))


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
