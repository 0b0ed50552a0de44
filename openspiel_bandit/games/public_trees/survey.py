"""A quick look at whether a game may have a public tree, and how large that would be."""

import collections
import operator
import random
from collections.abc import Sequence
from typing import NamedTuple

import pyspiel

from openspiel_bandit.core.errors import Error, GameError, GameTooLargeError, refused, shortened
from openspiel_bandit.core.source import describe_failure
from openspiel_bandit.games.episodes import possible_actions, replayed
from openspiel_bandit.games.estimates import Line, beam
from openspiel_bandit.games.forms.look_alikes import look_alike_pairs
from openspiel_bandit.games.public_trees.betting import DEAL
from openspiel_bandit.games.public_trees.tree import child_of
from openspiel_bandit.games.rules import Rules

LOWER_BOUND = (
    "nash_conv_lower_bound, or the exploitability command, gives a lower bound in any game."
)
MAX_DEPTH = 400

_BEAM = 100
_WIDE_BEAM = 4000
_HOPELESS = 1e15
_COMPARED_PLAYS = 20
_NEAR_NODES = 30


def too_large(rules: Rules, size: str) -> Error:
    """Returns the error for a public tree that cannot be made."""
    cause = f"The public tree of {rules} is out of reach: it has {size}"
    return refused(GameTooLargeError, cause, LOWER_BOUND)


def misshapen(rules: Rules, fault: str, *histories: Sequence[int]) -> Error:
    """Returns the error for a game that has no public tree, with the moves that show it."""
    moves = " and ".join(shortened(list(history), 100) for history in histories)
    cause = f"{rules} has no public tree: {fault}" + (f" after the moves {moves}" if moves else "")
    way_out = "That needs two players, who are dealt hands and then see every move."
    return refused(GameError, cause, f"{way_out} {LOWER_BOUND}")


def check_kind(rules: Rules) -> None:
    """Refuses a game that says itself that it cannot have a public tree."""
    if rules.num_players != 2:
        raise misshapen(rules, f"its number of players is {rules.num_players}")
    if rules.sampled_chance:
        raise misshapen(rules, "it draws its chance outcomes itself")
    if rules.is_changed_by_play and rules.origin.spec:
        raise misshapen(rules, "each time that it is loaded, it draws payoffs as play meets them")
    if not rules.has_infostates:
        raise misshapen(rules, "its infosets are not given by information-state strings")


def check_sample(rules: Rules) -> None:
    """Refuses a game in which a little random play shows a hidden move or a hand's effect."""
    for player, pairs in enumerate(look_alike_pairs(rules)):
        for first, second in pairs:
            if _actions(first) != _actions(second):
                fault = f"a move is hidden, since player {player} sees the same"
                raise misshapen(rules, fault, first.history(), second.history())
    draws = random.Random(0)
    for _ in range(_COMPARED_PLAYS):
        first = _dealt(rules, draws)[0]
        second = _dealt(rules, draws, first.history()[:-1])[0]
        if not (first.is_terminal() or second.is_terminal()):
            _compare_play(rules, [first, second], draws)


def _actions(state: pyspiel.State) -> list[int]:
    return [move.action for move in state.full_history() if move.player >= 0]


def _compare_play(rules: Rules, states: list[pyspiel.State], draws: random.Random) -> None:
    """Plays the same moves after two deals, if one of the players cannot tell them apart."""
    if not any(map(operator.eq, *(labels_of(rules, state) for state in states))):
        return
    for _ in range(MAX_DEPTH):
        mover, actions = check_alike(rules, states)
        if mover < 0:
            return
        action = draws.choice(actions)
        for state in states:
            state.apply_action(action)


def labels_of(rules: Rules, state: pyspiel.State) -> tuple[str, str]:
    """Returns what each player knows."""
    return _next_label(rules, state, 0), _next_label(rules, state, 1)


def _next_label(rules: Rules, start: pyspiel.State, player: int) -> str:
    """A game need not say what a player knows until its turn, so we play on to the nearest."""
    waiting = collections.deque([start])
    for _ in range(_NEAR_NODES):
        if not waiting:
            break
        state = waiting.popleft()
        mover = rules.mover(state)
        if mover == player:
            return state.information_state_string(player)
        for action in rules.actions(state) if mover >= 0 else ():
            waiting.append(child_of(rules, state, action))
            if rules.mover(waiting[-1]) == player:
                return waiting[-1].information_state_string(player)
    try:
        return start.information_state_string(player)
    except Exception as error:
        fault = f"it cannot say what player {player} knows ({describe_failure(error)})"
        raise misshapen(rules, fault, start.history()) from error


def check_alike(rules: Rules, states: list[pyspiel.State]) -> tuple[int, list[int]]:
    """Returns the mover and its actions at one public node, which must be those of every state."""
    first = states[0]
    mover = rules.mover(first)
    actions = rules.actions(first) if mover >= 0 else []
    for state in states[1:]:
        if rules.mover(state) != mover:
            fault = "what is hidden decides who moves, which differs"
            raise misshapen(rules, fault, first.history(), state.history())
        if mover >= 0 and rules.legal_actions(state) != actions:
            fault = "what is hidden decides the legal actions, which differ"
            raise misshapen(rules, fault, first.history(), state.history())
    return mover, actions


class Estimate(NamedTuple):
    """What play after one deal shows. Each order of a board counts as a board of its own.

    Attributes:
        deals: The ways in which chance can begin the game.
        nodes: The public nodes.
        decisions: Those of them at which a player moves.
        boards: The most boards that any round is played on.
        widest: The nodes on a single board of each round.
    """

    deals: float
    nodes: float
    decisions: float
    boards: float
    widest: float


def estimate(rules: Rules) -> Estimate:
    """Returns Knuth's estimates, from a seeded beam of paths. Near the limits it is wider."""
    rough = _estimate(rules, _BEAM)
    is_clear = rules.is_slow or not 1e5 < rough.nodes < 1e9 or rough.deals > 1e7
    return rough if is_clear else _estimate(rules, _WIDE_BEAM)


def _estimate(rules: Rules, width: int) -> Estimate:
    draws = random.Random(0)
    starts = [_dealt(rules, draws) for _ in range(10)]
    deals = sum(ways for _, ways in starts) / len(starts)
    roots = [Line(state, 1 / len(starts), 1.0) for state, _ in starts]
    nodes = decisions = boards = widest = 0.0
    for depth, line, actions in beam(rules, roots, width, draws, one_outcome=True):
        if depth == MAX_DEPTH:
            raise too_large(rules, f"lines of over {MAX_DEPTH} moves")
        if nodes > _HOPELESS:
            break
        boards = max(boards, line.outcomes)
        if rules.mover(line.state) != DEAL:
            widest += line.weight
            nodes += line.weight * line.outcomes
            decisions += line.weight * line.outcomes if actions else 0.0
    return Estimate(deals, nodes, decisions, boards, widest)


def _dealt(
    rules: Rules, draws: random.Random, begun: Sequence[int] = ()
) -> tuple[pyspiel.State, float]:
    """Returns a state after a random deal, and an estimate of the number of deals."""
    state = replayed(rules, begun)
    ways = 1.0
    while rules.mover(state) == DEAL:
        if state.move_number() > MAX_DEPTH:
            raise too_large(rules, f"a deal of over {MAX_DEPTH} moves")
        outcomes = possible_actions(rules, state)
        ways *= len(outcomes)
        state.apply_action(draws.choice(outcomes))
    return state, ways
