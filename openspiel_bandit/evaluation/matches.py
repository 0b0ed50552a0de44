"""Head-to-head play, for games of any size."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, InputError, check_count, check_positive
from openspiel_bandit.core.progress import counted
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.games.episodes import Player, play_episode
from openspiel_bandit.games.forms.form import MAX_MEMORY
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.policies.policy import PolicyLike, seats_of

_BYTES_A_RETURN = 32  # With the copies that are made to summarise it.
MATCH_STREAM = 2  # So that a match never repeats the episodes of a trainer with the same seed.


@dataclasses.dataclass(frozen=True, eq=False)
class HeadToHead:
    """Each player's mean return, with a Student's t interval.

    Attributes:
        means: [players] the mean returns.
        standard_errors: [players] their standard errors.
        episodes: The number of episodes played.
        confidence: The level of the intervals.
    """

    means: Floats
    standard_errors: Floats
    episodes: int
    confidence: float

    @property
    def half_widths(self) -> Floats:
        """[players] the distance from each mean to the ends of its interval."""
        return t_quantile(self.episodes, (1 + self.confidence) / 2) * self.standard_errors

    @property
    def intervals(self) -> Floats:
        """[players, 2] the low and high ends of the confidence intervals."""
        return np.stack([self.means - self.half_widths, self.means + self.half_widths], axis=1)

    def __str__(self) -> str:
        pairs = zip(self.means, self.half_widths, strict=True)
        returns = ", ".join(f"{mean:+.4g} ± {width:.2g}" for mean, width in pairs)
        alike = "" if self.standard_errors.all() else "; ± 0 may miss rare results"
        return f"{returns} ({self.confidence:.0%} intervals, {self.episodes:,} episodes{alike})"


def play_match(
    rules: Rules, policies: PolicyLike, episodes: int, seed: int, confidence: float = 0.95
) -> HeadToHead:
    """Plays policies against each other, each in its own seat."""
    episodes = check_episodes(rules, episodes)
    check_confidence(confidence)
    players = [seat.new_player() for seat in seats_of(rules, policies, only_to_play=True)]
    return summarized(rules, play_players(rules, players, episodes, seed), confidence)


def play_players(
    rules: Rules,
    players: Sequence[Player],
    episodes: int,
    seed: int,
    play: Callable[[Rules, Sequence[Player], Rng], pyspiel.State] = play_episode,
) -> Floats:
    """Returns the [episodes, players] returns of seated players. `play` plays each episode."""
    episodes = check_episodes(rules, episodes)
    rng = new_rng(seed, MATCH_STREAM)
    returns = np.zeros((episodes, rules.num_players))
    with rules.playing():
        for episode in counted("Playing a match", range(episodes), episodes):
            returns[episode] = rules.returns(play(rules, players, rng))
    return returns


def summarized(rules: Rules, returns: Floats, confidence: float = 0.95) -> HeadToHead:
    """Returns the means of [samples, players] independent returns, and their errors."""
    if not np.isfinite(returns).all():
        raise GameError(f"{rules} has a return that is not a finite number.")
    errors = returns.std(axis=0, ddof=1) / math.sqrt(len(returns))
    return HeadToHead(returns.mean(axis=0), errors, len(returns), confidence)


def check_episodes(rules: Rules, episodes: int) -> int:
    """Returns a number of episodes to sample, if their returns fit in memory."""
    most = MAX_MEMORY // (_BYTES_A_RETURN * rules.num_players)
    if check_count("episodes", episodes, 2) > most:
        raise InputError(
            f"The returns of {episodes:,} episodes would not fit in memory. Play at most {most:,}."
        )
    return int(episodes)


def check_confidence(confidence: float) -> None:
    """Refuses a level that is not strictly between 0 and 1."""
    if check_positive("confidence", confidence) >= 1:
        raise InputError(f"confidence must be below 1, such as 0.95; got {confidence!r}.")


def t_quantile(samples: int, probability: float) -> float:
    """Returns a quantile of Student's t for the mean of this many samples."""
    import scipy.special  # Slow to import, and seldom needed.

    return float(scipy.special.stdtrit(float(min(samples, 2**53) - 1), probability))
