"""The one way to play a match, and the figures that sum one up."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, InputError, check_count, check_positive
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.rng import Rng, new_rng
from openspiel_bandit.evaluation.players.contestant import Contestant, seat_players
from openspiel_bandit.evaluation.players.lineups import Lineup
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.evaluation.players.seeds import Seeds, global_seeds
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.rules import Rules

_BYTES_A_RETURN = 32  # With the copies that are made to summarise it.
_MAX_BATCH = 10_000
_MATCH_STREAM = 2  # So that a match never repeats the episodes of a trainer with the same seed.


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


class Sample(NamedTuple):
    """What a match's episodes gave.

    Attributes:
        returns: [seatings, episodes, seats] the returns.
        varied: Whether any seating saw two different games.
        cut_short: How many episodes ended within the opening.
    """

    returns: Floats
    varied: bool
    cut_short: int


def play_match(
    rules: Rules,
    seatings: Sequence[Sequence[Contestant]],
    episodes: int,
    seeds: Seeds,
    *,
    opening: int = 0,
    what: str = "Playing a match",
    rng: Rng | None = None,
) -> Sample:
    """Plays so many episodes in each seating, which is a contestant for each seat.

    Every seating meets the same luck, unless one `rng` is given for both chance and the players.
    """
    batches: list[Floats] = []
    played = 0
    size = 1
    with global_seeds(seeds.draw()), working(what, episodes) as task:
        lineups = [
            Lineup(rules, [one.seated(p, seeds.draw()) for p, one in enumerate(seating)], opening)
            for seating in seatings
        ]
        draws = new_rng(seeds.draw()) if rng is None else rng
        while played < episodes:
            count = min(size, episodes - played)
            luck = seeds.luck(count) if rng is None else None
            batches.append(np.array([one.play(count, draws, luck) for one in lineups]))
            task.n = played = played + count
            size = min(2 * size, 1 + episodes // 100, _MAX_BATCH)
    varied = any(lineup.varied for lineup in lineups)
    return Sample(np.concatenate(batches, axis=1), varied, sum(one.cut_short for one in lineups))


def match_returns(
    form: Form,
    players: "Sequence[PlayerLike | Contestant]",
    episodes: int,
    seed: int,
    observation_type: ObservationType | None = None,
) -> Floats:
    """Returns the [episodes, seats] returns of a match in which each player keeps its seat."""
    episodes = check_episodes(form.rules, episodes)
    rng = new_rng(seed, _MATCH_STREAM)
    seating = list(
        seat_players(form, dict(enumerate(players)), int(seed), observation_type).values()
    )
    for contestant in dict.fromkeys(seating):
        contestant.check_policies()
    return play_match(form.rules, [seating], episodes, Seeds(int(seed)), rng=rng).returns[0]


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
