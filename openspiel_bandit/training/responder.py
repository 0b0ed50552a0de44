"""A lower bound on NashConv, for games where an exact best response is out of reach."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pyspiel

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import algorithm_from
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seating import form_for
from openspiel_bandit.core.arrays import Floats
from openspiel_bandit.core.errors import GameError, InputError, check_count
from openspiel_bandit.core.progress import working
from openspiel_bandit.evaluation.matches import (
    HeadToHead,
    check_confidence,
    match_returns,
    summarized,
    t_quantile,
)
from openspiel_bandit.evaluation.players.contestant import Contestant, seat_players
from openspiel_bandit.evaluation.players.recognising import PlayerLike
from openspiel_bandit.games.choice import Limits, at_hand, choose_form
from openspiel_bandit.games.forms.form import MAX_MEMORY, Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.stakes import constant_sum, return_bounds
from openspiel_bandit.policies.agents import policy_behind
from openspiel_bandit.policies.policy import Joint, one_for_each, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.training.base_session import Options
from openspiel_bandit.training.defaults import Responder, responders_for, warn_of_no_network
from openspiel_bandit.training.opponents.seating import Roster
from openspiel_bandit.training.sessions import new_session
from openspiel_bandit.training.stops import Marks, Totals, stops

Seating = list[Joint | Contestant]  # For each seat, a checked policy, or else a bot or an agent.

_STRETCH = 1000
_TRIAL_SEEDS = 2**40  # Added to a seed, so that no trial has the episodes of a bound.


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


def nash_conv_lower_bound(
    game: GameLike,
    policy: PlayerLike,
    *,
    training_episodes: int = 100_000,
    episodes: int = 10_000,
    seed: int = 0,
    confidence: float = 0.95,
    mode: str = "auto",
    utility_bounds: tuple[float, float] | None = None,
    max_memory: int = MAX_MEMORY,
    responder: Algorithm | str | None = None,
    recall: str = "strict",
) -> LowerBound:
    """Bounds NashConv from below, in a game that is too large for an exact score.

    A responder learns against the frozen policy in each seat, and is then scored on fresh episodes.
    A small bound may only mean a weak responder. For a bot, the bound assumes that it does not
    learn from one episode to the next. The bound allows for a return as bad as the game's worst
    that is too rare to have been seen, so loose utility bounds weaken it.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        policy: An OpenSpiel policy, a function of the state, or a dict by information state. Or any
            player that `tournament` takes, such as "mcts". Or a list with one for each seat.
        training_episodes: How long each responder trains.
        episodes: How many fresh episodes score each responder, and the policy itself.
        seed: Equal seeds give equal results.
        confidence: The level of the one-sided bound, by Student's t.
        mode: How the responders train. This and the next two are as for Trainer.
        utility_bounds: The (lowest, highest) return.
        max_memory: The memory limit of one responder.
        responder: The responders' algorithm. By default a table learns, and so does a network if
            the game has tensors. Each seat uses the one that did better in a match of its own.
        recall: As for `nash_conv`.

    Returns:
        A record with the bound, `nash_conv`; the `estimate` before the allowance for noise; each
        responder's `gains`; and the policy's returns in `self_play`.

    Raises:
        PolicyError: The policy does not fit the game, or it reads hidden information.
        MemoryLimitError: A responder passed `max_memory`.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> uniform = uniform_policy("kuhn_poker")
        >>> bound = nash_conv_lower_bound("kuhn_poker", uniform, training_episodes=5000)
        >>> 0.5 < bound.nash_conv < 1.1
        True
    """
    form = open_game(game)
    effort = Effort(
        training_episodes=check_count("training_episodes", training_episodes),
        episodes=check_count("episodes", episodes, 2),
        responders=None if responder is None else [Responder(algorithm_from(responder))],
        limits=Limits(mode, max_memory=max_memory, recall=recall),
        utility_bounds=utility_bounds,
    )
    return lower_bound(form, policy, effort, check_count("seed", seed), confidence)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Effort:
    """How hard to look for a best response. Without `responders`, the usual ones are tried."""

    training_episodes: int
    episodes: int
    responders: list[Responder] | None
    limits: Limits
    utility_bounds: tuple[float, float] | None


def lower_bound(
    form: Form, policy: PlayerLike, effort: Effort, seed: int, confidence: float = 0.95
) -> LowerBound:
    """Returns the bound that `nash_conv_lower_bound` describes, for checked arguments."""
    check_confidence(confidence)
    rules = form.rules
    # One of our learners is scored by its average policy. Each object is read once.
    given: Sequence[PlayerLike] = one_for_each(rules, policy)
    behind = {id(part): policy_behind(part) for part in given}
    parts = [behind[id(part)] for part in given]
    frozen = [
        _frozen(rules, *use) for use in seat_players(form, dict(enumerate(parts)), seed).items()
    ]
    seats = (seat for one in frozen if isinstance(one, Joint) for seat in one.seats.values())
    if any(seat.is_random for seat in seats) and effort.limits.mode == "auto":
        effort = dataclasses.replace(
            effort, limits=dataclasses.replace(effort.limits, mode=OnDemand.mode)
        )
    if effort.responders is None:
        has_bots = not all(isinstance(one, Joint) for one in frozen)
        usual = OnDemand(rules) if has_bots else choose_form(form, effort.limits, graphs=False)
        responders = responders_for(usual, effort.limits.max_memory)
        effort = dataclasses.replace(effort, responders=responders)
    streams = range(seed * (rules.num_players + 1), (seed + 1) * (rules.num_players + 1))
    own_returns = match_returns(form, frozen, effort.episodes, streams[-1])
    own = summarized(rules, own_returns, confidence)
    responses = np.zeros_like(own_returns)
    for player in range(rules.num_players):
        seating = _with_best_responder(form, frozen, player, effort, streams[player])
        returns = match_returns(form, seating, effort.episodes, streams[player])
        responses[:, player] = returns[:, player]
    gains = summarized(rules, responses).means - own.means
    estimate = float(gains.sum())
    # Whatever the game declares, the sample shows if the policy's own returns cancel.
    variance = responses.var(axis=0, ddof=1).sum() + own_returns.sum(axis=1).var(ddof=1)
    noise = t_quantile(own.episodes, confidence) * math.sqrt(variance / own.episodes)
    rare = _rare_effect(form, responses, own_returns, effort, confidence)
    return LowerBound(max(estimate - noise - rare, 0.0), estimate, gains, own)


def _rare_effect(
    form: Form, responses: Floats, own_returns: Floats, effort: Effort, confidence: float
) -> float:
    """Returns how far returns that no episode showed could raise the estimate."""
    rules = form.rules
    known = at_hand(form)
    seen = np.concatenate([known.known_returns(), own_returns])
    low, high = effort.utility_bounds or return_bounds(rules, seen)
    if known.is_exact:
        low, high = seen.min(), seen.max()
    reach = float((responses.mean(axis=0) - low).max())
    if rules.num_players == 1 or constant_sum(rules, seen) is None:
        reach = max(reach, float((high - own_returns.mean(axis=0)).max()))
    return reach * (1 - (1 - confidence) ** (1 / len(responses)))


def _frozen(rules: Rules, player: int, contestant: Contestant) -> Joint | Contestant:
    if contestant.learns:
        raise InputError(
            f"{contestant.name} is an algorithm, and only a policy has a NashConv. Train it with "
            "Trainer, and give its average_policy()."
        )
    if contestant.policies is None:
        return contestant
    policy = seat_of(rules, contestant.policies[player], player)
    if contestant.may_peek:
        return contestant
    policy.check(OnDemand(rules))
    return Joint(rules, [policy])


def _with_best_responder(
    form: Form, frozen: Seating, player: int, effort: Effort, seed: int
) -> Seating:
    """Returns the seating with the best responder in one seat. Trials pick it, not the bound."""
    seatings = []
    for responder in effort.responders or ():
        try:
            response = Joint(form.rules, [_trained(form, frozen, player, responder, effort, seed)])
            seatings.append([*frozen[:player], response, *frozen[player + 1 :]])
        except GameError as error:
            if not (responder.is_optional and seatings):
                raise
            warn_of_no_network(form.rules, f"the network failed ({error})")
    if len(seatings) == 1:
        return seatings[0]
    episodes = max(effort.episodes // 2, 2)
    trials = [match_returns(form, one, episodes, seed + _TRIAL_SEEDS) for one in seatings]
    return seatings[int(np.argmax([trial[:, player].mean() for trial in trials]))]


def _trained(
    given: Form, frozen: Seating, player: int, responder: Responder, effort: Effort, seed: int
) -> SeatPolicy:
    roster = Roster(given, {**dict(enumerate(frozen)), player: responder.algorithm}, seed)
    form: Form = OnDemand(given.rules)
    recall = "refine" if given.rules.recalls_by_rules else effort.limits.recall
    if kind_of(responder.algorithm).runs_compiled:
        form = form_for(
            given,
            [responder.algorithm],
            dataclasses.replace(effort.limits, recall=recall),
            roster.bot,
        )
    memory = effort.limits.max_memory
    options = Options(seed, recall, effort.utility_bounds, memory)
    session = new_session(form, roster, options)
    total = effort.training_episodes
    with working(f"Training a responder for player {player}", total) as task:
        for _ in stops(session, Totals(total), {"progress": Marks.every("episodes", _STRETCH)}):
            task.n = session.episodes
    policy = session.learners[0].policy(average=responder.is_greedy)
    return _Greedy(policy) if responder.is_greedy else policy


class _Greedy(SeatPolicy):
    """Plays another policy's most likely actions, in matches alone."""

    def __init__(self, policy: SeatPolicy) -> None:
        self.rules = policy.rules
        self.player = policy.player
        self.form = policy.form
        self._policy = policy

    def at_state(self, state: pyspiel.State, legal: list[int]) -> list[float]:
        row = self._policy.at_state(state, legal)
        best = row.index(max(row))
        return [float(place == best) for place in range(len(row))]
