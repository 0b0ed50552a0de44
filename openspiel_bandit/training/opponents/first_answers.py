"""Notices that a user's policy answers otherwise than it did when a run began."""

import itertools
from collections.abc import Iterator

import numpy as np
import pyspiel

from openspiel_bandit.core.errors import PolicyError, shortened
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.random_play import sample_of_decisions
from openspiel_bandit.policies.rows import MissingInfosetError
from openspiel_bandit.policies.seat_policy import SeatPolicy

_MOST_STATES = 2000
_LEAST_ASKED = 32


class FirstAnswers:
    """Some states, with a policy's first answers there."""

    def __init__(self, form: Form, policy: SeatPolicy) -> None:
        self._policy = policy
        self._is_compiled = form.is_exact
        self._answers = [(state, self._ask(state)) for state in _states(form, policy.player)]
        self._turns = itertools.cycle(self._answers)

    def __reduce__(self) -> tuple[object, ...]:
        return type(None), ()  # Not every game's states pickle.

    def agree(self, episodes: int) -> bool:
        """Asks again at more states, the more episodes are to come.

        Raises:
            PolicyError: An answer has changed, and a compiled game would play the first ones.
        """
        count = min(max(episodes, _LEAST_ASKED), len(self._answers))
        for state, before in itertools.islice(self._turns, count):
            now = self._ask(state)
            if now == before or np.allclose(now, before, 0, 1e-5):
                continue
            if not self._is_compiled:
                return False
            raise PolicyError(
                f"The opponent in seat {self._policy.player} has changed its answer after the "
                f"moves {shortened(state.history())}, but a compiled game reads it only once. Use "
                "Switching for an opponent that changes, or pass mode='on_demand'."
            )
        return True

    def _ask(self, state: pyspiel.State) -> list[float]:
        try:
            return self._policy.at_state(state, self._policy.rules.actions(state))
        except MissingInfosetError:
            return [-1.0]


def _states(form: Form, player: int) -> Iterator[pyspiel.State]:
    if isinstance(form, Compiled):
        count = len(form.infosets[player])
        chosen = np.random.default_rng(0).choice(count, min(count, _MOST_STATES), replace=False)
        return (state for _, state in form.states(player, chosen))
    stops = () if form.rules.is_changed_by_play else sample_of_decisions(form.rules, _MOST_STATES)
    return (form.rules.clone(stop.state) for stop in stops if stop.player == player)
