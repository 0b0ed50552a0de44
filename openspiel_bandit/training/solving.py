"""A Nash equilibrium, to a target."""

from __future__ import annotations

import math
import warnings

from openspiel_bandit.algorithms.equilibrium import can_solve, equilibrium
from openspiel_bandit.core.errors import GameError, GameWarning, check_positive
from openspiel_bandit.core.system.pacing import working_time
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import Policy

_ROUNDING = 1e-13


def solve(
    game: GameLike,
    nash_conv: float = 1e-5,
    *,
    time_limit: float | None = None,
    recall: str = "strict",
) -> Policy:
    """Returns an approximate Nash equilibrium of a two-player constant-sum game.

    Which of DCFR and predictive CFR+ is faster depends on the game, so both start, and the one
    that is ahead gets most of the rounds. Without a time limit, the result never varies.

    Args:
        game: A game that can be compiled.
        nash_conv: The target. It stops at the first check that meets it.
        time_limit: The most seconds, without those for compiling the game and the code. If it
            falls short, it warns, and returns its best policy.
        recall: As for `nash_conv`.

    Returns:
        The policy, for both players.

    Raises:
        GameError: The game is not two-player constant-sum.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import expected_returns
        >>> value = expected_returns("kuhn_poker", solve("kuhn_poker", nash_conv=1e-6))[0]
        >>> round(float(value) * 18, 3)
        -1.0
    """
    target = check_positive("nash_conv", nash_conv)
    form = open_game(game)
    rules = form.rules
    limit = math.inf if time_limit is None else check_positive("time_limit", time_limit)
    if rules.num_players != 2 or not can_solve(compiled := exact_form(form).scorable(recall)):
        raise GameError(
            f"solve needs a two-player constant-sum game, and {rules} is not one: elsewhere "
            "self-play need not approach a Nash equilibrium. Use Trainer, and check nash_conv."
        )
    floor = _ROUNDING * float(abs(compiled.payoffs).max())
    policy, value = equilibrium(compiled, max(target, floor), working_time() + limit)
    if value > target:
        cause = "the limit of rounding" if value <= floor else f"its time limit of {limit:g} s"
        warnings.warn(
            f"solve fell short on {rules}: it stopped at {cause} with NashConv {value:.3g}, above "
            f"the target of {target:g}.",
            GameWarning,
            stacklevel=2,
        )
    return policy.public()
