"""Compiled games that store no strings. They find and name an infoset by a history of it."""

import abc
import itertools
from collections.abc import Iterable, Iterator
from typing import Self

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Ints
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.episodes import possible_actions, replayed
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Finder, LookAlikes
from openspiel_bandit.treeplex.index import MISSING, InfosetIndex
from openspiel_bandit.treeplex.treeplex import Infosets

_MAX_WALKED = 300_000
_ASKED_TWICE = 20_000


class Unlabelled(Compiled):
    """What the graph and the public tree share."""

    max_named = 10_000
    _names: "list[ReplayedNames]"

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))  # The usual copy would lay the treeplexes out again.
        twin.__dict__ = self.__dict__.copy()
        return twin

    @abc.abstractmethod
    def locate(self, history: list[int], player: int) -> int:
        """Returns the infoset at which a history of the turn-based game ends, or MISSING."""

    @abc.abstractmethod
    def histories(self, player: int, infosets: Ints) -> Iterator[list[int]]:
        """Yields a history for each infoset."""

    @abc.abstractmethod
    def _sampled_look_alikes(self, player: int) -> Iterator[tuple[int, pyspiel.State]]:
        """Yields some infosets, each with two states or more."""

    def finder(self, player: int) -> Finder:
        return ByHistory(self, player)

    def states(
        self, player: int, infosets: Ints | None = None
    ) -> Iterator[tuple[int, pyspiel.State]]:
        every = np.arange(len(self.infosets[player])) if infosets is None else infosets
        return self._replayed(every, self.histories(player, every))

    def look_alikes(self, player: int) -> LookAlikes:
        if self.num_histories > _MAX_WALKED:
            return LookAlikes(self._sampled_look_alikes(player), True)
        again = itertools.islice(self.states(player), _ASKED_TWICE)
        return LookAlikes(itertools.chain(self._every_state(player), again), False)

    def labels(self, player: int, infosets: Ints) -> Iterable[str]:
        if (index := self._names[player].built) is not None:
            return map(index.label, infosets.tolist())
        return (self.label_after(history, player) for history in self.histories(player, infosets))

    def label_after(self, history: list[int], player: int) -> str:
        """Returns the label that a tree would give the player after some moves."""
        labeller = self.rules.labeller
        if not labeller.needs_history:
            return labeller.label(replayed(self.rules, history), player, ())
        state = self.rules.game.new_initial_state()
        memory = labeller.start(state)
        for action in history:
            memory = labeller.apply(state, self.rules.mover(state), action, memory)
        return labeller.label(state, player, memory)

    def _replayed(
        self, infosets: Ints, histories: Iterable[list[int]]
    ) -> Iterator[tuple[int, pyspiel.State]]:
        states = (replayed(self.rules, history) for history in histories)
        return zip(map(int, infosets), states, strict=True)

    def _every_state(self, player: int) -> Iterator[tuple[int, pyspiel.State]]:
        rules = self.rules
        stack = [self.rules.game.new_initial_state()]
        while stack:
            state = stack.pop()
            for action in possible_actions(rules, state):
                stack.append(rules.clone(state))
                stack[-1].apply_action(action)
            if rules.mover(state) == player:
                yield self.locate(state.history(), player), state


class ByHistory(Finder):
    """Finds an infoset by the moves that led there."""

    needs_history = True

    def __init__(self, graph: Unlabelled, player: int) -> None:
        super().__init__(InfosetIndex(), grows=False)
        self._graph = graph
        self._player = player

    def infosets(self) -> Infosets:
        return self._graph.infosets[self._player]

    def find(
        self, state: pyspiel.State, label: str, parent: int, actions: list[int]
    ) -> tuple[int, int, bool]:
        infoset = self._graph.locate(state.history(), self._player)
        treeplex = self._graph.treeplexes[self._player]
        fits = infoset != MISSING and treeplex.legal_actions(infoset) == actions
        return infoset if fits else MISSING, int(treeplex.starts[infoset]), False


class ReplayedNames:
    """Names an infoset by replaying a history that reaches it."""

    def __init__(self, form: Unlabelled, player: int) -> None:
        self._form = form
        self._player = player
        self.built: InfosetIndex | None = None

    def __reduce__(self) -> tuple[object, ...]:
        return ReplayedNames, (self._form, self._player)

    def infosets(self) -> Infosets:
        """Returns the infosets that it names."""
        return self._form.infosets[self._player]

    def label(self, infoset: int) -> str:
        """Returns what the player sees at an infoset."""
        return next(iter(self._form.labels(self._player, np.array([infoset]))))

    def index(self) -> InfosetIndex:
        """Returns all the infosets with their labels. The first call is slow."""
        if self.built is None:
            own = self.infosets()
            what = f"Naming player {self._player}'s infosets"
            labels = counted(what, self._form.labels(self._player, np.arange(len(own))), len(own))
            self.built = InfosetIndex.from_labels(labels, own.parents, own.starts, own.actions)
        return self.built
