"""Episodes with a player in each seat, and with luck that can be played again."""

from collections.abc import Sequence

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.evaluation.players.seated import Seated, SeatedBot
from openspiel_bandit.games.episodes import Player, play_episode
from openspiel_bandit.games.rules import Rules

# Bots in C++ first play in our loop, which checks their moves, until either budget is spent.
_CHECKED_EPISODES = 20
_CHECKED_MOVES = 500


class Gallery:
    """The `Audience` that tells bots and agents what happens in an episode."""

    def __init__(self, seated: Sequence[Seated]) -> None:
        self._seated = [one for one in seated if one.watches]
        self._listeners = [one for one in seated if one.listens]
        self.listens = bool(self._listeners)

    def start(self, state: pyspiel.State) -> None:
        """Shows the players the initial state."""
        for one in self._seated:
            one.start(state)

    def inform(self, state: pyspiel.State, player: int, action: int) -> None:
        """Shows a move to the players that listen."""
        for one in self._listeners:
            one.inform(state, player, action)

    def finish(self, state: pyspiel.State) -> None:
        """Shows the players the terminal state."""
        for one in self._seated:
            one.finish(state)


def play_with_bots(
    rules: Rules, players: Sequence[Player], rng: Rng, explorer: int = -1
) -> pyspiel.State:
    """Does what `play_episode` does, where some of the players may be bots or agents."""
    gallery = Gallery([one for one in players if isinstance(one, Seated)])
    end = play_episode(rules, players, rng, explorer, audience=gallery)
    gallery.finish(end)
    return end


class Lineup:
    """A player for each seat.

    Attributes:
        varied: Whether any two of its episodes have differed.
        cut_short: How many episodes ended within the opening.
    """

    def __init__(self, rules: Rules, seated: Sequence[Seated], opening: int = 0) -> None:
        self.varied = False
        self.cut_short = 0
        self._rules = rules
        self._seated = seated
        self._opening = opening
        self._first_game: object = None
        self._checked_episodes = 0
        self._checked_moves = 0
        self._gallery = Gallery(seated)
        self._bots = [one.bot for one in seated if isinstance(one, SeatedBot) and one.is_native]
        needs_our_loop = opening or rules.origin.has_python or rules.sampled_chance
        self._is_native = len(self._bots) == len(seated) and not needs_our_loop

    def play(self, episodes: int, rng: Rng, luck: Ints | None) -> Floats:
        """Returns [episodes, seats] returns. Any `luck` has a seed for each episode's chance."""
        returns = []
        chance = rng if luck is None else np.zeros(1, np.uint64)
        with self._rules.playing():
            for episode in range(episodes):
                if luck is not None:
                    chance[0] = luck[episode]
                is_trusted = self._is_native and self._has_been_checked()
                end = self._play_natively(chance) if is_trusted else self.episode(rng, chance)
                returns.append(self._rules.returns(end))
                if not self.varied:
                    self._compare((end.history(), returns[-1]))
        return np.array(returns)

    def episode(self, rng: Rng, chance: Rng) -> pyspiel.State:
        """Plays an episode in our own loop, and returns the terminal state."""
        opening = _Opening(self._opening, chance) if self._opening else None
        players: Sequence[Player] = self._seated
        if opening:
            players = [_AfterOpening(one, opening) for one in self._seated]
        end = play_episode(self._rules, players, rng, chance=chance, audience=self._gallery)
        self._gallery.finish(end)
        if opening and not opening.is_over:
            self.cut_short += 1
        if self._is_native:
            self._checked_episodes += 1
            self._checked_moves += end.move_number()
        return end

    def _has_been_checked(self) -> bool:
        return self._checked_episodes >= _CHECKED_EPISODES or self._checked_moves >= _CHECKED_MOVES

    def _compare(self, game: object) -> None:
        self._first_game = self._first_game or game
        self.varied = game != self._first_game

    def _play_natively(self, chance: Rng) -> pyspiel.State:
        """Bots in C++ play far faster in OpenSpiel's own loop, which checks no moves."""
        state = self._rules.given_game.new_initial_state()
        seed = int(uniform(chance) * 2**31)
        try:
            pyspiel.evaluate_bots(state, self._bots, seed)
        except pyspiel.SpielError as error:
            raise self._seated[max(state.current_player(), 0)].failure(state, error) from error
        return state


class _Opening:
    """The first moves of an episode. Like chance's, they are the same in every seating."""

    def __init__(self, moves: int, chance: Rng) -> None:
        self.is_over = False  # Whether a player has made a move of its own.
        self._left = moves
        self._chance = chance

    def draw(self, actions: list[int]) -> int | None:
        if not self._left:
            self.is_over = True
            return None
        self._left -= 1
        return actions[int(uniform(self._chance) * len(actions))]


class _AfterOpening:
    """A player whose moves are made for it until the opening is over."""

    def __init__(self, seated: Seated, opening: _Opening) -> None:
        self.needs_label = False
        self._seated = seated
        self._opening = opening

    def begin(self, exploring: bool, rng: Rng) -> None:
        self._seated.begin(exploring, rng)
        self.needs_label = self._seated.needs_label

    def choose(self, state: pyspiel.State, label: str, actions: list[int], rng: Rng) -> int:
        action = self._opening.draw(actions)
        if action is None:
            action = self._seated.choose(state, label, actions, rng)
        else:
            self._seated.follow(state, label, actions, action)
        self.needs_label = self._seated.needs_label
        return action
