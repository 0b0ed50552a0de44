"""Holds a finished graph to OpenSpiel: on every history of a small game, and else on a sample."""

import random

import numpy as np
import pyspiel

from openspiel_bandit.core.errors import shortened
from openspiel_bandit.core.progress import counted, working
from openspiel_bandit.games.forms.compiled import CHANCE, TERMINAL
from openspiel_bandit.games.graphs.graph import Graph
from openspiel_bandit.games.graphs.merging import Merged, UnsoundError
from openspiel_bandit.games.labels import Memory

EXHAUSTIVE = 1_000_000
PLAYS = 5000
TWINS = 30_000
_PYTHON_SHARE = 3


class Checker:
    """Compares players, actions, chances and returns, and that infosets and labels match 1 to 1.

    Attributes:
        labels_repeat: For each player, whether one label was met at two infosets.
    """

    def __init__(self, graph: Graph, merged: Merged) -> None:
        self._graph = graph
        self._merged = merged
        self._rules = graph.rules
        self._labels: dict[tuple[int, int], str] = {}
        self._infosets: dict[tuple[object, ...], int] = {}
        self._firsts: dict[tuple[int, str], int] = {}
        self.labels_repeat = [False] * graph.rules.num_players

    def run(self) -> bool:
        """Returns whether it covered every history. Raises UnsoundError at the first difference."""
        share = _PYTHON_SHARE if self._rules.origin.has_python else 1
        draws = random.Random(0)
        if self._graph.num_histories <= EXHAUSTIVE // share:
            with working(f"Checking the graph of {self._rules}"):
                self._play(None)
            return True
        plays = range(PLAYS // share)
        for _ in counted(f"Checking the graph of {self._rules}", plays, len(plays)):
            self._play(draws)
        for player in self._graph.players:
            self._compare_twins(player, TWINS // share**2)
        return False

    def _play(self, draws: random.Random | None) -> None:
        """Follows one random play, or all plays."""
        root = self._rules.game.new_initial_state()
        merged = self._merged
        labeller = self._rules.labeller
        stack = [(0, root, labeller.start(root))]
        while stack:
            node, state, memory = stack.pop()
            _, count, edge, _, _ = merged.nodes.table.item(node)
            if not self._matches(node, state, memory):
                raise UnsoundError(
                    f"after the moves {shortened(state.history(), 80)}, the game goes on otherwise "
                    "than from another state with the same string, observations and returns"
                )
            edges = range(edge, edge + count)
            for taken in [draws.choice(edges)] if draws and count else edges:
                child = state if draws else self._rules.clone(state)
                after = labeller.apply(
                    child, self._rules.mover(state), int(merged.actions[taken]), memory
                )
                stack.append((merged.targets[taken], child, after))

    def _matches(self, node: int, state: pyspiel.State, memory: Memory) -> bool:
        merged = self._merged
        player, count, edge, _, _ = merged.nodes.table.item(node)
        if player == TERMINAL:
            return (
                state.is_terminal()
                and self._rules.returns(state) == merged.nodes.payoffs[edge].tolist()
            )
        actions = merged.actions[edge : edge + count].tolist()
        if player < 0:
            ours = list(zip(actions, merged.chances[edge : edge + count].tolist(), strict=True))
            return self._rules.mover(state) == CHANCE and ours == [
                o for o in self._rules.outcomes(state) if o[1]
            ]
        if self._rules.mover(state) != player or self._rules.legal_actions(state) != actions:
            return False
        infoset = self._graph.locate(state.history(), player)
        self._note(player, infoset, self._rules.labeller.label(state, player, memory))
        return True

    def _compare_twins(self, player: int, size: int) -> None:
        """Plays seldom meet a deep infoset twice. So this makes a second history for each."""
        graph = self._graph
        rng = np.random.default_rng(0)
        met = [infoset for owner, infoset in self._labels if owner == player]
        sampled = graph.sample(player, size)
        infosets = np.concatenate((np.array(met, np.int64), sampled, sampled))
        # Also try every node that an infoset can hold, since a rare one may look different.
        owners, members = graph.members(player, 2 * TWINS)
        members = np.concatenate((rng.integers(2**31, size=len(infosets)), members))
        infosets = np.concatenate((infosets, owners))
        histories = graph.histories(player, infosets, members)
        pairs = zip(infosets.tolist(), histories, strict=True)
        for infoset, history in counted("Checking the infosets", pairs, len(infosets)):
            self._note(player, infoset, graph.label_after(history, player))

    def _note(self, player: int, infoset: int, label: str) -> None:
        if self._labels.get((player, infoset)) == label:
            return
        treeplex = self._graph.treeplexes[player]
        place = player, int(treeplex.parents[infoset]), label, *treeplex.legal_actions(infoset)
        first = self._infosets.setdefault(place, infoset)
        if (player, infoset) in self._labels or first != infoset:
            raise UnsoundError(
                f"its merged states do not give player {player} the infosets that its strings do, "
                f"as at {shortened(repr(label), 80)}"
            )
        self._labels[player, infoset] = label
        self.labels_repeat[player] |= self._firsts.setdefault((player, label), infoset) != infoset
