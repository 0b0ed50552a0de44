"""The one loop of full feedback, in which a learner is shown the loss of every sequence."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.calls import bind, current_behavioral, reads_itself
from openspiel_bandit.algorithms.base.state import State, StateMethods
from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.jit import pinned, without_kernels
from openspiel_bandit.treeplex.treeplex import Treeplex, sequence_form

# A function that takes some players and all strategies, and returns those players' losses.
Losses = Callable[[list[int], list[Floats]], list[Floats]]


_NOTHING = np.zeros(0)


class _Part(NamedTuple):
    """One seat's part in a round."""

    parents: Ints
    starts: Ints
    own: Floats  # Its strategy, in sequence form.
    played: Floats  # The sum of those so far, or nothing if that is not kept.
    shows: bool  # Whether the seats after it see its update within the round.


class Rounds:
    """A round is a few passes over whole arrays, so its loop can stay in Python.

    Attributes:
        played: For each learner, the sum of its sequence-form strategies.
        stage: How many learners have learned in a round that a signal cut short.
    """

    def __init__(
        self,
        states: Sequence[State],
        treeplexes: Sequence[Treeplex],
        learners: dict[int, Algorithm],
    ) -> None:
        self._states = states
        self._treeplexes = treeplexes
        self._learners = learners
        self.played = {player: np.zeros(treeplexes[player].num_sequences) for player in learners}
        self.stage = 0

    def play(self, count: int, losses: Losses, begin: Callable[[], object]) -> Iterator[None]:
        """Yields after each of some rounds. `begin` lets the other seats play an episode."""
        strategies, turns = self._turns
        alternating = [p for p, algorithm in self._learners.items() if algorithm.alternates]
        groups = [[p] for p in self._learners] if alternating else [list(self._learners)]
        stale = turns
        others = [turn for p, turn in enumerate(turns) if p not in alternating]
        for _ in range(count):
            for turn in stale:
                turn(_NOTHING)
            begin()
            for group in groups[self.stage :]:
                for place, vector in enumerate(losses(group, strategies)):
                    turns[group[place]](vector)
                self.stage += 1
            stale = others
            self.stage = 0
            yield

    __getstate__ = without_kernels

    @functools.cached_property
    def _turns(self) -> tuple[list[Floats], Sequence[Callable[[Floats], None]]]:
        strategies = [np.ones(t.num_sequences) for t in self._treeplexes]
        turns = []
        for player, (state, treeplex) in enumerate(
            zip(self._states, self._treeplexes, strict=True)
        ):
            shows = player in self._learners and self._learners[player].alternates
            played = self.played.get(player, _NOTHING)
            part = _Part(treeplex.parents, treeplex.starts, strategies[player], played, shows)
            turns.append(_bound_turn(state, part))
        return strategies, turns


def strategy_reader(state: State, treeplex: Treeplex) -> Callable[[], Floats]:
    """Returns a quick function for a state's current sequence form. It reuses one vector."""
    read_slowly = functools.partial(current_behavioral, state, treeplex)
    if reads_itself(state):
        return lambda: sequence_form(treeplex, read_slowly())
    strategy = np.ones(treeplex.num_sequences)
    part = _Part(treeplex.parents, treeplex.starts, strategy, played=_NOTHING, shows=False)
    turn = _bound_turn(state, part)

    def read() -> Floats:
        turn(_NOTHING)
        return strategy

    return read


def _bound_turn(state: State, part: _Part) -> Callable[[Floats], None]:
    return functools.partial(pinned(bind(_turn, state), state, part, _NOTHING), state, part)


def _turn(state: StateMethods, part: _Part, losses: Floats) -> None:
    """Learns from any losses. With none, or if the seat `shows` its update at once, sets `own`."""
    parents, starts, own, played, shows = part
    if len(losses):
        for sequence in range(len(played)):
            played[sequence] += own[sequence]
        state.learn_from_vector(losses)
    if shows or len(losses) == 0:
        state.refresh()
        for infoset in range(len(parents)):
            reach = own[parents[infoset]]
            for sequence in range(starts[infoset], starts[infoset + 1]):
                own[sequence] = reach * state.sequences[sequence].policy
