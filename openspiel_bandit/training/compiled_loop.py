"""Episodes on a compiled game, in one kernel that serves any mix of algorithms."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload

from openspiel_bandit.algorithms.base.state import State, StateMethods, act, finish, record
from openspiel_bandit.core.arrays import Floats, Ints, Records, record_type
from openspiel_bandit.core.jit import INLINE_OPTIONS, inline
from openspiel_bandit.core.rng import Rng, uniform
from openspiel_bandit.games.forms.compiled import TERMINAL, UNIFORM_CHANCE, Nodes
from openspiel_bandit.games.graphs.automaton import Links, follow
from openspiel_bandit.games.public_trees.dealing import Deals, deal, payoff_row, start
from openspiel_bandit.training.opponents.fixed import FixedState  # noqa: F401  (Old pickles look here.)
from openspiel_bandit.training.turns import Turns

# A player's place in an episode: its number of moves and, on a graph, where its last one led.
# `choices` counts, over all episodes, its moves that had more than one action.
CURSOR = record_type(
    length=np.int64, choices=np.int64, slot=np.uint32, sequence=np.uint32, infoset=np.uint32
)


def _by_seat(function: Callable[..., Any]) -> Callable[..., Any]:
    """Returns `lambda states, player, *args: function(states[player], *args)` for kernels.

    A kernel cannot index a tuple of mixed types by a variable, so that case becomes a chain of ifs.
    """

    def in_seat(states: Any, player: int, *args: Any) -> Any:
        return function(states[player], *args)

    def first_or_rest(states: Any, player: int, *args: Any) -> Any:
        if player == 0:
            return function(states[0], *args)
        return in_seat(states[1:], player - 1, *args)

    def by_types(states: Any, player: int, *args: Any) -> Any:
        return in_seat if isinstance(states, types.UniTuple) else first_or_rest

    overload(in_seat, jit_options=INLINE_OPTIONS, strict=False)(by_types)
    return in_seat


@inline
def _begin(state: StateMethods, rng: Rng) -> None:
    state.begin(rng)


_begin_seat = _by_seat(_begin)
_act_seat = _by_seat(act)
_finish_seat = _by_seat(finish)


def play_episodes(
    states: tuple[State, ...],
    nodes: Nodes,
    links: Links | None,
    deals: Deals | None,
    losses: Floats,
    turns: Turns,
    paths: Records,
    cursors: Records,
    held: Ints,
    returns: Floats,
    rng: Rng,
    done: int,
    count: int,
) -> None:
    """Plays `count` episodes after the first `done`, and adds up each player's returns."""
    table = nodes.table
    turn = done % len(turns.explorers)
    for _ in range(count):
        for player in range(len(states)):
            cursor = cursors[player]
            cursor.length = 0
            cursor.slot = player
            cursor.sequence = 0
            cursor.infoset = 0
            _begin_seat(states, player, rng)
        node = table[0]
        if deals is not None:
            start(held)
        explorer = turns.explorers[turn]
        while node.player != TERMINAL:
            player = node.player
            if player >= 0:
                cursor = cursors[player]
                infoset = node.infoset
                first = node.first
                if links is not None:
                    link = links.table[follow(links, cursor.slot, node.infoset)]
                    cursor.slot = link.slot
                    cursor.infoset += link.infosets
                    cursor.sequence += link.sequences
                    infoset = cursor.infoset
                    first = cursor.sequence
                if deals is not None:
                    infoset += np.uint32(held[player])
                    first += np.uint32(held[player]) * node.count
                position = _act_seat(
                    states, player, infoset, first, node.count, player == explorer, rng
                )
                record(paths[player], cursor.length, infoset, first, node.count, position)
                cursor.length += 1
                cursor.choices += node.count > 1
                if links is not None:
                    cursor.slot += position
                    cursor.sequence += position
            elif deals is not None:
                node = table[deal(deals, node, held, rng)]
                continue
            elif player == UNIFORM_CHANCE:
                position = int(uniform(rng) * node.count)
            else:
                draw = uniform(rng)
                position = 0
                while nodes.thresholds[node.first + position] <= draw:
                    position += 1
            edge = node.child + position
            if links is not None:
                edge = links.targets[edge]
            node = table[edge]
        row = node.child if deals is None else payoff_row(deals, node, held)
        for player in range(len(states)):
            returns[player] += nodes.payoffs[row, player]
            if turns.learns[turn, player]:
                length = cursors[player].length
                loss = losses[row, player]
                _finish_seat(states, player, paths[player], length, loss)
        turn = turn + 1 if turn + 1 < len(turns.explorers) else 0
