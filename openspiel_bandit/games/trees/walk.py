"""The one walk of an OpenSpiel game that turns it into a tree."""

from array import array
from collections.abc import Sequence

import numpy as np
import pyspiel

from openspiel_bandit.core.progress import Task, working
from openspiel_bandit.games.episodes import LOOP_TEST_DEPTH, refuse_loop
from openspiel_bandit.games.forms.compiled import NODE, TERMINAL, Distributions, Leaves
from openspiel_bandit.games.rules import Rules
from openspiel_bandit.games.trees.tree import Tree
from openspiel_bandit.treeplex.index import InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

_OPENSPIEL_CHANCE = -1
_OPENSPIEL_TERMINAL = -4
_MAX_IMPOSSIBLE = 10_000


def walk(rules: Rules, max_nodes: int) -> Tree | None:
    """Returns the tree, or None if it has more than `max_nodes` nodes.

    Outcomes of probability 0 are kept, since OpenSpiel's own tools want a policy for what follows
    them. They are left out if there are too many, or if they cannot be played.
    """
    with working(f"Compiling {rules}", unit="nodes") as task:
        first = _Walk(rules, prune=False)
        try:
            tree = first.run(max_nodes, task)
        except Exception:
            if not first.impossible:
                raise
            tree = None
        if tree is None and first.impossible:
            return _Walk(rules, prune=True).run(max_nodes, task)
        return tree


class _Walk:
    """A depth-first walk on its own stack, into typed arrays that stay small."""

    def __init__(self, rules: Rules, prune: bool) -> None:
        self._test_depth = LOOP_TEST_DEPTH
        self._rules = rules
        self._prune = prune
        self.impossible = False
        players = range(rules.num_players)
        # (label, parent, *legal actions) -> (infoset, first sequence)
        self._infosets: list[dict[tuple, tuple[int, int]]] = [{} for _ in players]
        self._num_sequences = [1 for _ in players]
        self._distributions = Distributions(rules)
        self._visits = array("i")  # Each visited node's number, then its NODE fields.
        self._leaves = array("i")  # Each terminal's payoff row, then the players' sequences.
        self._leaf_chance = array("d")

    def run(self, max_nodes: int, task: Task) -> Tree | None:
        labeller = self._rules.labeller
        root = self._rules.game.new_initial_state()
        visit = self._visits.extend
        rows = self._distributions.payoff_rows
        stack = [(0, root, labeller.start(root), (0,) * self._rules.num_players, 1.0)]
        mover = self._rules.mover
        returns = self._rules.returns
        clone = self._rules.clone
        actions: Sequence[int]
        num_nodes = 1
        listed = self._rules.quick_actions
        watched = self._rules.origin.has_python
        while stack:
            node, state, memory, sequences, reach = stack.pop()
            player = mover(state)
            if player == _OPENSPIEL_TERMINAL:
                row = rows.setdefault(tuple(returns(state)), len(rows))
                visit((node, TERMINAL, 0, row, 0, 0))
                self._leaves.append(row)
                self._leaves.extend(sequences)
                self._leaf_chance.append(reach)
                continue
            if player == _OPENSPIEL_CHANCE:
                actions, chances = self._chance(state)
                if not actions:
                    return None
                kind, first = self._distributions.find(chances)
                visit((node, kind, len(actions), num_nodes, 0, first))
                outcomes = [(sequences, reach * chance) for chance in chances]
            else:
                actions = listed(state)
                key = (labeller.label(state, player, memory), sequences[player], *actions)
                infoset, first = self._infosets[player].get(key) or self._add(state, player, key)
                visit((node, player, len(actions), num_nodes, infoset, first))
                before = sequences[:player]
                after = sequences[player + 1 :]
                outcomes = [
                    ((*before, sequence, *after), reach)
                    for sequence in range(first, first + len(actions))
                ]
            if num_nodes + len(actions) > max_nodes:
                return None
            if watched:
                self._watch_for_loop(state)
            for offset in range(len(actions) - 1, -1, -1):
                child = clone(state) if offset else state
                remembered = labeller.apply(child, player, actions[offset], memory)
                stack.append((num_nodes + offset, child, remembered, *outcomes[offset]))
            task.n = num_nodes = num_nodes + len(actions)
        return self._tree()

    def _watch_for_loop(self, state: pyspiel.State) -> None:
        """A Python game may loop for ever."""
        if state.move_number() >= self._test_depth:
            self._test_depth *= 2
            refuse_loop(self._rules, state.history())

    def _chance(self, state: pyspiel.State) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """Returns the actions and their chances, or none if the walk must prune and does not."""
        rules = self._rules
        if self._prune:
            outcomes = [outcome for outcome in rules.outcomes(state) if outcome[1] > 0]
        else:
            outcomes = rules.all_outcomes(state)
        actions, chances = zip(*outcomes, strict=True)
        if 0 in chances:
            self.impossible = True
            if chances.count(0) > _MAX_IMPOSSIBLE:
                return (), ()
        return actions, chances

    def _add(self, state: pyspiel.State, player: int, key: tuple) -> tuple[int, int]:
        actions = self._rules.actions(state)
        entry = len(self._infosets[player]), self._num_sequences[player]
        self._infosets[player][key] = entry
        self._num_sequences[player] += len(actions)
        return entry

    def _tree(self) -> Tree:
        visits = np.frombuffer(self._visits, np.int32).reshape(-1, 6)
        table = np.zeros(len(visits), NODE)
        table.view(np.int32).reshape(-1, 5)[visits[:, 0]] = visits[:, 1:]
        leaves = np.frombuffer(self._leaves, np.uint32).reshape(len(self._leaf_chance), -1)
        infosets = []
        for keys in self._infosets:
            rows = [key[0] for key in keys], [key[1] for key in keys], [key[2:] for key in keys]
            infosets.append(Infosets.of(InfosetIndex.from_rows(*rows)))
        ends = Leaves(leaves[:, 1:].T.copy(), np.array(self._leaf_chance), leaves[:, 0].copy())
        return Tree(self._rules, infosets, self._distributions.nodes(table), ends, self._prune)
