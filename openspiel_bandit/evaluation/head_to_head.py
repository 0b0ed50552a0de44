"""One match, in which each player keeps its seat."""

from __future__ import annotations

import os
from typing import Any

from openspiel_bandit.core.rng import new_rng
from openspiel_bandit.evaluation.matches import (
    MATCH_STREAM,
    HeadToHead,
    check_confidence,
    check_episodes,
    play_match,
    summarized,
)
from openspiel_bandit.evaluation.players.contestant import Contestant, keep_apart
from openspiel_bandit.evaluation.players.lineups import Lineup, play_in_turn
from openspiel_bandit.evaluation.players.peeking import flag_peeking
from openspiel_bandit.evaluation.players.recognising import is_plain_policy
from openspiel_bandit.evaluation.players.seeds import Seeds, global_seeds
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import Joint, one_for_each, seats_of


def head_to_head(
    game: GameLike,
    policies: Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    confidence: float = 0.95,
    observation_type: Any = None,
) -> HeadToHead:
    """Plays a match in which each player keeps its seat. `tournament` rotates the seats.

    Args:
        game: Any game. It is not compiled.
        policies: A list in which entry i plays seat i, or one player for all the seats. A player
            is anything that `tournament` takes: a policy, a saved file, a bot or an RL agent.
        episodes: How many to play; at least 2.
        seed: Equal seeds give equal results, unless a bot has a random generator of its own.
        confidence: The level of the intervals.
        observation_type: What RL agents are shown, as for `rl_environment.Environment`.

    Returns:
        An object with each seat's `means`, `standard_errors`, `half_widths` and `intervals`.

    Raises:
        PolicyError: A policy does not fit the game.
        PlayerError: A bot or an agent is in the wrong seat, fails, or makes an illegal move.
        InputError: `episodes`, `seed` or `confidence` is out of range.

    Examples:
        >>> import pyspiel
        >>> bots = [pyspiel.make_uniform_random_bot(seat, seat) for seat in range(2)]
        >>> match = head_to_head("kuhn_poker", bots, episodes=10_000)
        >>> bool(abs(match.means[0] - 0.125) < 0.1)
        True
    """
    form = open_game(game)
    rules = form.rules
    episodes = check_episodes(rules, episodes)
    rng = new_rng(seed, MATCH_STREAM)
    check_confidence(confidence)
    parts = one_for_each(rules, policies)
    if all(is_plain_policy(rules, part, seat) for seat, part in enumerate(parts)):
        seats = seats_of(rules, parts, only_to_play=True)
        for one, part in zip(seats, parts, strict=True):
            flag_peeking(rules, type(part).__name__, part)
            one.check(form, only_warn=True)
        return play_match(rules, Joint(rules, seats), episodes, seed, confidence)
    seeds = Seeds(int(seed))
    by_object: dict[int, Contestant] = {}  # So that a file is read once.
    for part in parts:
        own = [seat for seat, other in enumerate(parts) if other is part]
        name = os.fspath(part) if isinstance(part, str | os.PathLike) else type(part).__name__
        if id(part) not in by_object:
            by_object[id(part)] = Contestant(form, name, part, own, seeds.draw(), observation_type)
    uses = [(by_object[id(part)], seat) for seat, part in enumerate(parts)]
    keep_apart(uses)
    with global_seeds(seeds.draw()):
        lineup = Lineup(rules, [contestant.seated(seat, seeds.draw()) for contestant, seat in uses])
        returns = play_in_turn([lineup], episodes, seeds, rng, "Playing a match")
    return summarized(rules, returns[0], confidence)
