"""A lower bound on NashConv, for games where an exact best response is out of reach."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from openspiel_bandit.algorithm_base.algorithm import Algorithm, as_algorithm
from openspiel_bandit.choice import choose_form
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import check_count
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.matches import HeadToHead, check_confidence, play_match, t_quantile
from openspiel_bandit.forms.form import MAX_MEMORY, Form
from openspiel_bandit.forms.on_demand import OnDemand
from openspiel_bandit.forms.opening import GameLike, open_game
from openspiel_bandit.policies.policy import Joint, PolicyLike, seats_of
from openspiel_bandit.policies.table import laid_out
from openspiel_bandit.training.defaults import default_learner
from openspiel_bandit.training.trainer import Trainer

_STRETCH = 1000


@dataclasses.dataclass(frozen=True, eq=False)
class LowerBound:
    """What trained responders gained against a policy. The true NashConv may be far higher.

    Attributes:
        nash_conv: A lower bound on NashConv, at the confidence asked for, and never below 0.
        estimate: The sum of the responders' gains, before the allowance for noise.
        gains: [players] each responder's mean return, less the policy's own.
        self_play: The policy's returns against itself.
    """

    nash_conv: float
    estimate: float
    gains: Floats
    self_play: HeadToHead


def _responder(form: Form, mode: str, max_memory: int) -> Algorithm:
    return default_learner(choose_form(form, mode, max_memory=max_memory, graphs=False))


def nash_conv_lower_bound(
    game: GameLike,
    policy: PolicyLike,
    *,
    training_episodes: int = 100_000,
    episodes: int = 10_000,
    seed: int = 0,
    confidence: float = 0.95,
    mode: str = "auto",
    utility_bounds: tuple[float, float] | None = None,
    max_memory: int = MAX_MEMORY,
    responder: Algorithm | None = None,
) -> LowerBound:
    """Bounds NashConv from below, in a game that is too large for an exact score.

    A responder learns against the frozen policy in each seat, and is then scored on fresh episodes.
    A small bound may only mean a weak responder.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game, a GameTree or a GameGraph.
        policy: An OpenSpiel policy, a function of the state, or a dict by information state. A list
            with one for each player will do too.
        training_episodes: How long each responder trains.
        episodes: How many fresh episodes score each responder, and the policy itself.
        seed: Equal seeds give equal results.
        confidence: The level of the one-sided bound, by Student's t.
        mode: How the responders train. This and the next two are as for Trainer.
        utility_bounds: The (lowest, highest) return.
        max_memory: The memory limit of one responder.
        responder: The responders' algorithm. The default is SharedOMD on demand, and LocalOMD on a
            tree or a graph.

    Returns:
        A record with the bound, `nash_conv`; the `estimate` before the allowance for noise; each
        responder's `gains`; and the policy's returns in `self_play`.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        MemoryLimitError: A responder passed `max_memory`.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> uniform = uniform_policy("kuhn_poker")
        >>> 0.5 < nash_conv_lower_bound("kuhn_poker", uniform, episodes=2000).nash_conv < 1.1
        True
    """
    form, seed = open_game(game), check_count("seed", seed)
    rules = form.rules
    training_episodes = check_count("training_episodes", training_episodes)
    check_confidence(confidence)
    frozen = Joint(rules, [laid_out(OnDemand(rules), seat) for seat in seats_of(rules, policy)])
    streams = range(seed * (rules.num_players + 1), (seed + 1) * (rules.num_players + 1))
    own = play_match(rules, frozen, episodes, streams[-1], confidence)
    limits: dict[str, Any] = {"utility_bounds": utility_bounds, "max_memory": max_memory}
    learner = _responder(form, mode, max_memory) if responder is None else as_algorithm(responder)
    means, variance = np.zeros(rules.num_players), 0.0
    for player in range(rules.num_players):
        seats = [learner if seat == player else frozen for seat in range(rules.num_players)]
        trainer = Trainer(form, seats, streams[player], mode=mode, **limits)
        with working(f"Training a responder for player {player}", training_episodes) as task:
            while trainer.episodes < training_episodes:
                task.done = trainer.episodes
                trainer.train(min(_STRETCH, training_episodes - trainer.episodes))
        match = play_match(rules, trainer.current_policy(), episodes, streams[player])
        means[player] = match.means[player]
        variance += match.standard_errors[player] ** 2
    # The policy's returns cancel in a constant-sum game. Otherwise allow for any correlation.
    variance += 0.0 if rules.constant_sum else own.standard_errors.sum() ** 2
    gains = means - own.means
    bound = gains.sum() - t_quantile(own.episodes, confidence) * math.sqrt(variance)
    return LowerBound(max(float(bound), 0.0), float(gains.sum()), gains, own)
