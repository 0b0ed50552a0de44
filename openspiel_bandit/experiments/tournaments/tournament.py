"""Every player against every other: exactly where that can be done, and else by paired episodes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping

from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.core.errors import InputError, PlayerError, check_count
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.evaluation.players.seeds import Seeds
from openspiel_bandit.experiments.tournaments.round_robin import Terms, Tournament
from openspiel_bandit.experiments.tournaments.series import Series, is_study, lineups_by_seed
from openspiel_bandit.experiments.tournaments.sides import Teams
from openspiel_bandit.experiments.tournaments.table import TournamentTable
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.training.saving import snapshots


def tournament(
    game: GameLike,
    players: Mapping[str, PlayerLike],
    episodes: int = 1000,
    seed: int = 0,
    *,
    jobs: int = 1,
    mode: str = "auto",
    observation_type: ObservationType | None = None,
    teams: Teams | None = None,
    opening: int = 0,
) -> TournamentTable:
    """Plays every player against every other, in every seat.

    Two policies in a game that can be compiled are scored exactly. Any other pair plays
    episodes in which the seats rotate, and each rotation meets the same chance outcomes.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        players: The players, by name. Each is a policy, the path of a saved policy or of the folder
            that `train` wrote, an OpenSpiel bot, an RL agent, or a built-in player such as "mcts".
            An algorithm, or its name, enters a fresh learner in each seat of each match.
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
    terms = Terms(
        episodes=episodes,
        mode=mode,
        teams=teams,
        opening=opening,
        observation_type=observation_type,
    )
    if not (isinstance(players, Mapping) and players and all(isinstance(n, str) for n in players)):
        raise InputError(
            "Give the players as a dict by name, such as {'ours': policy, 'random': 'uniform'}; "
            f"got {players!r:.80}."
        )
    event = new_event(open_game(game), with_snapshots(players.items())[0], seed, terms)
    try:
        event.play(jobs)
    except PlayerError as error:
        error.table = event.table()
        raise
    return event.table()


def new_event(
    form: Form, players: Mapping[str, PlayerLike], seed: int, terms: Terms
) -> Tournament | Series:
    """Returns a tournament, or if a study is among the players, one for each of its seeds."""
    if not any(map(is_study, players.values())):
        return Tournament(form, players, seed, terms)
    seeds = Seeds(check_count("seed", seed), "series")
    lineups, notes = lineups_by_seed(form.rules, players)
    return Series([Tournament(form, one, seeds.draw(), terms) for one in lineups], notes)


def with_snapshots(
    entries: Iterable[tuple[str, PlayerLike]],
) -> tuple[dict[str, PlayerLike], dict[str, list[int]]]:
    """Returns the players, with one for each snapshot of a folder, and those runs' episodes."""
    players: dict[str, PlayerLike] = {}
    runs = {}
    for name, given in entries:
        entered = {name: given}
        if saved := snapshots.saved_in(given) if isinstance(given, str | os.PathLike) else {}:
            entered = {snapshot_name(name, episodes): path for episodes, path in saved.items()}
            runs[name] = list(saved)
        if twice := entered.keys() & players.keys():
            raise InputError(f"The players list {min(twice)} twice. Give each a name of its own.")
        players |= entered
    return players, runs


def snapshot_name(name: str, episodes: int) -> str:
    """Returns what a table calls one of a run's snapshots."""
    return f"{name}@{episodes}"
