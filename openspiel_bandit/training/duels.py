"""Two full-feedback learners that alternate, with none of a Trainer's bookkeeping."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import specialize
from openspiel_bandit.games.compiled import Compiled
from openspiel_bandit.games.tree import Tree
from openspiel_bandit.learners import calls
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.learners.learner import start
from openspiel_bandit.learners.state import State
from openspiel_bandit.policies.policy import Policy, policy_on
from openspiel_bandit.treeplex.treeplex import sequence_form


class _Side(NamedTuple):
    """A player's losses at a tree's leaves, grouped by the opponent's sequence."""

    parents: Ints  # This and `starts` are the opponent's treeplex.
    starts: Ints
    offsets: Ints  # [the opponent's sequences + 1] stretches of the next two.
    sequences: Ints
    weights: Floats
    reach: Floats  # Scratch space for the opponent's strategy.
    losses: Floats  # And for the gradient.


class Duel:
    """Self-play of one algorithm in a two-player game. Its steps must not depend on the scale."""

    def __init__(self, compiled: Compiled, algorithm: Algorithm) -> None:
        self._compiled, self.rounds = compiled, 0
        self._states = tuple(start(algorithm, treeplex) for treeplex in compiled.treeplexes)
        payoffs = compiled.nodes.payoffs
        self._losses = -payoffs / (abs(payoffs).max() or 1.0)
        self._sides = isinstance(compiled, Tree) and tuple(
            _side(compiled, self._losses, p) for p in range(2)
        )

    def run(self, rounds: int) -> None:
        """Plays more rounds."""
        self.rounds += rounds
        if self._sides:
            specialize(_play_rounds, *map(type, self._states))(self._states, self._sides, rounds)
            return
        pairs = list(zip(self._states, self._compiled.treeplexes, strict=True))
        for player in [0, 1] * rounds:
            strategies = [
                sequence_form(t, calls.current_behavioral(state, t)) for state, t in pairs
            ]
            losses, state = (
                self._compiled.gradient(player, strategies, self._losses),
                self._states[player],
            )
            calls.bind(calls.learn_from_vector, state)(state, losses)

    def average_policy(self) -> Policy:
        """Returns a snapshot of the average."""
        averages = map(calls.average_behavioral, self._states, self._compiled.treeplexes)
        return policy_on(self._compiled, dict(enumerate(averages)))


def _side(tree: Tree, losses: Floats, player: int) -> _Side:
    sequences, chance, rows = tree.leaves
    own, other = tree.treeplexes[player], tree.treeplexes[1 - player]
    order = np.argsort(sequences[1 - player], kind="stable")
    return _Side(
        other.parents,
        other.starts,
        np.searchsorted(sequences[1 - player][order], np.arange(other.num_sequences + 1)).astype(
            np.uint32
        ),
        sequences[player][order],
        (chance * losses[rows, player])[order],
        np.ones(other.num_sequences),
        np.zeros(own.num_sequences),
    )


def _play_rounds(states: tuple[State, ...], sides: tuple[_Side, ...], rounds: int) -> None:
    """Regret matching soon gives most sequences the weight 0, and their leaves are skipped."""
    for turn in range(2 * rounds):
        side, own, theirs = sides[turn & 1], states[turn & 1], states[1 - (turn & 1)].sequences
        for infoset in range(len(side.parents)):
            reach = side.reach[side.parents[infoset]]
            for sequence in range(side.starts[infoset], side.starts[infoset + 1]):
                side.reach[sequence] = reach * theirs[sequence].policy
        side.losses[:] = 0.0
        for sequence in range(len(side.reach)):
            reach = side.reach[sequence]
            if reach > 0:
                for leaf in range(side.offsets[sequence], side.offsets[sequence + 1]):
                    side.losses[side.sequences[leaf]] += reach * side.weights[leaf]
        own.learn_from_vector(side.losses)
