"""One match, in which each player keeps its seat."""

from __future__ import annotations

from collections.abc import Sequence

from open_spiel.python.rl_environment import ObservationType

from openspiel_bandit.evaluation.matches import (
    HeadToHead,
    check_confidence,
    match_returns,
    summarized,
)
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import one_for_each


def head_to_head(
    game: GameLike,
    policies: PlayerLike,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    confidence: float = 0.95,
    observation_type: ObservationType | None = None,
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
    check_confidence(confidence)
    players: Sequence[PlayerLike] = one_for_each(form.rules, policies)
    returns = match_returns(form, players, episodes, seed, observation_type)
    return summarized(form.rules, returns, confidence)
