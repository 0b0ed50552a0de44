"""Quick, seeded reasons not to try a graph."""

import collections
import math
import random

from openspiel_bandit.core.errors import GameTooLargeError
from openspiel_bandit.games.episodes import possible_actions
from openspiel_bandit.games.labels import Labeller
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.graphs.merging import key_function
from openspiel_bandit.treeplex.index import MAX_SEQUENCES

_PLAYS, _MAX_MOVES = 30, 2000
_BIRTHDAY_MOVES = 80_000
_MARGIN = 1000


def refuse_wide_treeplexes(rules: Rules) -> None:
    """Knuth's estimate: the product of a player's numbers of actions counts its sequences.

    An estimate overshoots a thousandfold at most once in a thousand (Markov's inequality).
    """
    draws = random.Random(0)
    for _ in range(_PLAYS):
        state, widths = rules.game.new_initial_state(), [1.0] * rules.num_players
        for _ in range(_MAX_MOVES):
            if not (actions := possible_actions(rules, state)):
                break
            if (player := state.current_player()) >= 0:
                widths[player] *= len(actions)
                if widths[player] > _MARGIN * MAX_SEQUENCES:
                    raise GameTooLargeError(f"player {player} has billions of sequences")
            state.apply_action(draws.choice(actions))


def refuse_many_states(rules: Rules, labeller: Labeller, max_nodes: int) -> None:
    """The birthday test: where random plays seldom meet, there are many states."""
    draws, key, moves = random.Random(0), key_function(rules, labeller), 0
    layers: dict[int, collections.Counter[int]] = collections.defaultdict(collections.Counter)
    while moves < (_BIRTHDAY_MOVES // 40 if rules.has_python else _BIRTHDAY_MOVES):
        state, moves = rules.game.new_initial_state(), moves + 1
        memory = labeller.start(state)
        while actions := possible_actions(rules, state):
            player, moves = state.current_player(), moves + 1
            layers[state.move_number()][hash(key(state, player, memory))] += 1
            memory = labeller.apply(state, player, draws.choice(actions), memory)
        if moves > 2000 and sum(map(len, layers.values())) < moves / 8:
            return
    least = sum(
        math.comb(layer.total(), 2) / (2 * sum(math.comb(n, 2) for n in layer.values()) + 3)
        for layer in layers.values()
    )
    if least > max_nodes:
        raise GameTooLargeError(
            f"its states seldom merge: it has an estimated {least:.0e} or more, over "
            f"max_nodes={max_nodes:,}"
        )
