"""Quick, seeded reasons not to try a graph."""

import collections
import itertools
import math
import random
import statistics
from collections.abc import Callable, Hashable

import pyspiel

from openspiel_bandit.core.errors import GameTooLargeError
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.graphs.merging import key_function
from openspiel_bandit.games.labels import DEFAULT_INFORMATION, Labeller, Memory
from openspiel_bandit.games.random_play import random_episode
from openspiel_bandit.games.rules import Rules

_PLAYS = 21
_MAX_MOVES = 2000
_MARGIN = 10
_BIRTHDAY_MOVES = 80_000
_SHALLOW = 10
_FEW_REPEATS = 1000
_MOST_HELD = 20_000


def refuse_at_a_glance(rules: Rules, max_nodes: int, max_sequences: int) -> None:
    """Refuses what no choice of labels could save."""
    if rules.num_first_moves > _MOST_HELD:
        raise GameTooLargeError(f"it can start in {rules.num_first_moves:,} ways")
    # Some games are slow to end, so this looks at their first moves alone.
    _birthday(rules, Labeller(), lambda state, player, memory: str(state), max_nodes, _SHALLOW)
    # An estimate is ten times too high at most once in ten tries. A median almost never is.
    draws = random.Random(0)
    widths: list[float] = []
    while len(widths) < _PLAYS and sum(w > _MARGIN * max_sequences for w in widths) <= _PLAYS // 2:
        widths.append(_width(rules, draws, _MARGIN * max_sequences))
    if statistics.median(widths) > _MARGIN * max_sequences:
        raise GameTooLargeError(
            f"it has far more than the {max_sequences:.0e} sequences that its memory limit allows"
        )


def refuse_many_states(rules: Rules, labeller: Labeller, max_nodes: int) -> None:
    """Refuses a game whose states, with these labels, seldom merge."""
    _birthday(rules, labeller, key_function(rules, labeller), max_nodes, math.inf)


def refuse_unmerged(rules: Rules, max_nodes: int) -> None:
    """Counts states by their strings, for as long as few of them merge.

    Random play misses a game whose size lies in its rare long lines, as liar's dice's does.
    """
    seen: set[int] = set()
    repeats = 0
    stack = [rules.game.new_initial_state()]
    while stack and repeats <= _FEW_REPEATS + len(seen) // _MARGIN:
        state = stack.pop()
        key = hash((state.move_number(), str(state)))
        if key in seen:
            repeats += 1
            continue
        seen.add(key)
        if len(seen) > max_nodes:
            raise GameTooLargeError(f"it has over max_nodes={max_nodes:,} states")
        if state.move_number() > _MAX_MOVES or len(stack) > _MOST_HELD:
            return
        stack += map(state.child, possible_actions(rules, state))


def _width(rules: Rules, draws: random.Random, enough: float) -> float:
    """Estimates a player's sequences, by the product of the numbers of moves that it sees."""
    sees_all = rules.information == DEFAULT_INFORMATION and (
        rules.kind.information != pyspiel.GameType.Information.IMPERFECT_INFORMATION
    )
    widths = [1.0] * rules.num_players
    others = 1.0
    most = 1.0
    for _, player, actions, _, _ in itertools.islice(random_episode(rules, draws), _MAX_MOVES):
        others *= len(actions)
        if player >= 0:
            widths[player] *= len(actions)
            most = max(most, others if sees_all and not rules.converted else widths[player])
        if most > enough:
            break
    return most


def _birthday(
    rules: Rules,
    labeller: Labeller,
    key: Callable[[pyspiel.State, int, Memory], Hashable],
    max_nodes: int,
    depth: float,
) -> None:
    """Where random plays seldom meet, there are many states."""
    draws = random.Random(0)
    moves = 0
    budget = _BIRTHDAY_MOVES // (40 if rules.origin.has_python else 1)
    layers: dict[int, collections.Counter[int]] = collections.defaultdict(collections.Counter)
    for stage in range(1, 21):
        while moves < budget * stage // 20:
            for state, player, actions, _, memory in random_episode(rules, draws, labeller):
                moves += 1
                if not actions or state.move_number() >= depth:
                    break
                layers[state.move_number()][hash(key(state, player, memory))] += 1
        least = sum(
            math.comb(layer.total(), 2) / (2 * sum(math.comb(n, 2) for n in layer.values()) + 3)
            for layer in layers.values()
        )
        if least > max_nodes:
            raise GameTooLargeError(
                f"its states seldom merge: it has an estimated {least:.0e} or more, over "
                f"max_nodes={max_nodes:,}"
            )
        if sum(map(len, layers.values())) < moves / (8 if depth == math.inf else 2):
            return
