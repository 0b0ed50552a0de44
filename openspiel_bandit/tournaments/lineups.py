"""Episodes with a player in each seat, and with luck that can be played again."""

from collections.abc import Sequence

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.rng import Rng
from openspiel_bandit.games.episodes import play_episode
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.tournaments.seated import Seated, SeatedBot, given_game

_CHECKED_EPISODES = 20  # Bots in C++ play so many in our loop, which checks their moves.


class Lineup:
    """A player for each seat."""

    def __init__(self, rules: Rules, seated: Sequence[Seated]) -> None:
        self._rules, self._seated = rules, seated
        self._unchecked = _CHECKED_EPISODES
        self._listeners = [one for one in seated if one.listens]
        self.listens = bool(self._listeners)
        bots = [one.bot for one in seated if isinstance(one, SeatedBot) and one.is_native]
        self._native = (
            bots
            if len(bots) == len(seated) and not rules.origin.has_python and not rules.sampled_chance
            else None
        )

    def start(self, state: pyspiel.State) -> None:
        """Is `Audience.start`."""
        for one in self._seated:
            one.start(state)

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        """Is `Audience.inform`."""
        for one in self._listeners:
            if one.seat != player:
                one.inform(state, player, action)

    def play(self, luck: Ints, rng: Rng) -> Floats:
        """Returns [episodes, seats] returns. Each number in `luck` decides an episode's chance."""
        rules, returns, chance = self._rules, [], np.zeros(1, np.uint64)
        checked = self._unchecked if self._native else len(luck)
        with rules.playing():
            for seed in luck[:checked].tolist():
                chance[0] = seed
                end = play_episode(rules, self._seated, rng, chance=chance, audience=self)
                for one in self._seated:
                    one.finish(end)
                returns.append(rules.returns(end))
        self._unchecked = max(self._unchecked - len(luck), 0)
        return np.array(returns + self._play_natively(luck[checked:]))

    def _play_natively(self, luck: Ints) -> list[list[float]]:
        """Bots in C++ play far faster in OpenSpiel's own loop, which checks no moves."""
        game, returns = given_game(self._rules), []
        try:
            for seed in (luck >> np.uint64(33)).tolist():
                returns.append(
                    pyspiel.evaluate_bots(state := game.new_initial_state(), self._native, seed)
                )
        except pyspiel.SpielError as error:
            raise self._seated[max(state.current_player(), 0)].failure(state, error) from error
        return returns


def play_in_turn(lineups: Sequence[Lineup], luck: Ints, rng: Rng, what: str) -> Floats:
    """Returns [lineups, episodes, seats] returns. Every lineup meets the same luck."""
    batches: list[Floats] = []
    done, size = 0, 1
    with working(what, len(luck)) as task:
        while done < len(luck):
            batches.append(np.array([one.play(luck[done : done + size], rng) for one in lineups]))
            done += size
            task.done, size = done, min(2 * size, 1 + len(luck) // 100)
    return np.concatenate(batches, axis=1)


class Seeds:
    """All the seeds that a match needs, from one seed and the match's place in a tournament."""

    def __init__(self, seed: int, *place: int) -> None:
        self._draws = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))

    def draw(self) -> int:
        """Returns a new seed."""
        return int(self._draws.integers(2**31))

    def luck(self, episodes: int) -> Ints:
        """Returns a seed for the chance of each episode."""
        return self._draws.integers(2**64, size=episodes, dtype=np.uint64)
