"""Holds a Python game's finished tree to the game itself, on some random episodes."""

import random

import numpy as np

from openspiel_bandit.games.contract import undeclared_randomness
from openspiel_bandit.games.forms.compiled import TERMINAL
from openspiel_bandit.games.trees.tree import Tree

_TREE_MOVES = 2000


def check_tree(tree: Tree) -> None:
    """Plays random episodes again, which must go as the walk found them to."""
    rules = tree.rules
    table = tree.nodes.table
    draws = random.Random(0)
    moves = 0
    while moves < min(_TREE_MOVES, 40 * tree.num_nodes):
        state = rules.game.new_initial_state()
        node = 0
        memory = rules.labeller.start(state)
        while True:
            player, count, child, infoset, _ = table[node].item()
            actions = tree.branches(state)
            mover = rules.mover(state)
            moves = moves + 1
            alike = len(actions) == count and max(mover, -1) == max(player, -1)
            if alike and player == TERMINAL:
                alike = np.allclose(rules.returns(state), tree.nodes.payoffs[child], 1e-9, 1e-12)
            elif alike and player >= 0:
                label = rules.labeller.label(state, player, memory)
                alike = label == tree.treeplexes[player].infostate(infoset)
            if not alike:
                raise undeclared_randomness(rules, state)
            if player == TERMINAL:
                break
            position = draws.randrange(count)
            memory = rules.labeller.apply(state, mover, actions[position], memory)
            node = child + position
