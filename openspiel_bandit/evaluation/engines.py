"""The two engines for a compiled game. Each gives a policy's returns, and best responses."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
import pyspiel

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import (
    GameError,
    GameTooLargeError,
    PolicyError,
    check_choice,
    refused,
)
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.system import processes
from openspiel_bandit.games.contract import observer_fault
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.values import SequenceFormEngine
from openspiel_bandit.policies.strings import merged_table

Value = TypeVar("Value")
Rows = dict[str, list[tuple[int, float]]]

ENGINES = ("sequence_form", "openspiel")

_MAX_HISTORIES = 5_000_000  # OpenSpiel's best response holds every history in memory.
_QUICK_HISTORIES = 20_000


class Engine(Protocol):
    """A joint policy under evaluation."""

    def returns(self) -> Floats:
        """Returns each player's expected return."""

    def best_value(self, player: int) -> float:
        """Returns what the player gets by best responding."""

    def best_sequences(self, player: int) -> Ints:
        """Returns the best response's sequence at each of the player's infosets."""


def new_engine(name: str, compiled: Compiled, behaviorals: list[Floats]) -> Engine:
    """Returns an engine for every player's behavioural vector."""
    check_choice("engine", name, ENGINES)
    return (SequenceFormEngine if name == "sequence_form" else _OpenSpiel)(compiled, behaviorals)


class _OpenSpiel:
    """Gives OpenSpiel only the seats that it reads, since two players may share a string."""

    def __init__(self, compiled: Compiled, behaviorals: list[Floats]) -> None:
        self._compiled = compiled
        self._behaviorals = behaviorals
        self._rules = compiled.rules
        self._responses: dict[int, tuple[float, dict[str, int]]] = {}
        rules = compiled.rules
        way_out = "Use engine='sequence_form'."
        if compiled.num_histories > max(_MAX_HISTORIES, compiled.num_nodes):
            size = f"{rules} has {compiled.num_histories:,} histories"
            raise refused(
                GameTooLargeError, f"{size}, too many for OpenSpiel's best response", way_out
            )
        if reason := observer_fault(rules):
            cause = f"OpenSpiel's best response cannot score {rules}: {reason}"
            raise refused(GameError, cause, f"{way_out} Or give the game a make_py_observer.")
        if compiled.pruned:
            cause = f"{rules} has outcomes of probability 0 that were left out, and OpenSpiel's"
            raise refused(PolicyError, f"{cause} best response would play them", way_out)

    def returns(self) -> Floats:
        policies = [pyspiel.TabularPolicy(self._table([p])) for p in self._compiled.players]
        root = self._rules.game.new_initial_state()
        return self._run(
            "OpenSpiel's expected returns",
            lambda: np.array(pyspiel.expected_returns(root, policies, -1, True)),
        )

    def best_value(self, player: int) -> float:
        return self._response(player)[0]

    def best_sequences(self, player: int) -> Ints:
        treeplex = self._compiled.treeplexes[player]
        actions = self._response(player)[1]
        pairs = zip(
            self._compiled.infosets[player].labels(), treeplex.starts[:-1].tolist(), strict=True
        )
        # OpenSpiel leaves out the infosets that its search never came to. Any action is best there.
        best = [treeplex.sequence(j, actions[j]) if j in actions else first for j, first in pairs]
        return np.array(best, np.int64)

    def _response(self, player: int) -> tuple[float, dict[str, int]]:
        """Returns the best response's value, and its actions."""
        game = self._rules.game

        def respond(others: Rows) -> tuple[float, dict[str, int]]:
            responder = pyspiel.TabularBestResponse(game, player, others)
            value = responder.value_from_state(game.new_initial_state())
            return float(value), responder.get_best_response_actions()

        if player not in self._responses:
            others = self._table([p for p in self._compiled.players if p != player])
            what = f"OpenSpiel's best response for player {player}"
            self._responses[player] = self._run(what, functools.partial(respond, others))
        return self._responses[player]

    def _run(self, what: str, call: Callable[[], Value]) -> Value:
        """A long call into C++ hears no signal and shows no progress, so a child makes it."""

        def play() -> Value:
            with self._rules.playing():
                return call()

        with working(what):
            is_quick = self._compiled.num_histories <= _QUICK_HISTORIES
            return play() if is_quick else processes.in_child(play)

    def _table(self, players: list[int]) -> Rows:
        rows = merged_table(self._compiled, {p: self._behaviorals[p] for p in players})
        return {label: list(row.items()) for label, row in rows.items()}
