"""Opponents whose policy changes, at play."""

import functools
from collections.abc import Callable

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.core.jit import kernel, pinned, without_kernels
from openspiel_bandit.games.choice import small_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import whole_table
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.fixed import fixed_state
from openspiel_bandit.training.opponents.opponent import EXTERNAL, Opponent, StrategyOf
from openspiel_bandit.treeplex.treeplex import is_behavioral


class Responding(Opponent):
    """A BestResponder at play."""

    def __init__(self, form: Form, player: int, settings: BestResponder) -> None:
        self.player = player
        self.every = settings.every
        way_out = "Pass mode='graph' if its states merge, or use Switching."
        self.settings = settings
        self.compiled: Compiled = require_exact(small_form(form), "BestResponder", way_out)
        self._treeplex = self.compiled.treeplexes[player]
        self._response = fixed_state(self._treeplex.uniform())
        self.state = self._response if form.is_exact else None

    __getstate__ = without_kernels

    @functools.cached_property
    def _kernels(self) -> tuple[Callable[..., list[Floats]], Callable[[Floats], None]]:
        harm = -self.compiled.payoffs[:, [1 - self.player] * 2]
        fixed = self._treeplex.parents, self._treeplex.starts, self._response.sequences
        respond = functools.partial(pinned(_respond, *fixed, np.zeros(0)), *fixed)
        return self.compiled.duel_gradients(np.ascontiguousarray(harm)), respond

    def change(self, episodes: int, strategy_of: StrategyOf) -> None:
        gradients, respond = self._kernels
        theirs = strategy_of(1 - self.player)
        respond(gradients([self.player], [theirs, theirs])[0])

    def policy(self, average: bool = False) -> SeatPolicy:
        return whole_table(self.compiled, self.player, self._response.sequences["policy"].copy())

    def store(self, arrays: Arrays, name: str) -> Json:
        arrays[f"{name}.response"] = self._response.sequences["policy"].astype(np.uint8)
        return {"fixed": "best_responder", "every": self.every}

    def restore(self, episodes: int, arrays: Arrays, strategy_of: StrategyOf) -> None:
        name = f"seat{self.player}.response"
        if name not in arrays:  # It takes the place of another kind of opponent.
            self.change(episodes, strategy_of)
            return
        response = arrays[name].astype(np.float64)
        if not is_behavioral(self._treeplex, response):
            raise ValueError("its best response is not a policy")
        self._response.sequences["policy"] = response


@kernel
def _respond(parents: Ints, starts: Ints, sequences: Records, values: Floats) -> None:
    """Writes the pure policy with the highest value. Of equal actions it takes the first."""
    for infoset in range(len(parents) - 1, -1, -1):
        best = starts[infoset]
        for sequence in range(starts[infoset], starts[infoset + 1]):
            sequences[sequence].policy = 0.0
            if values[sequence] > values[best]:
                best = sequence
        sequences[best].policy = 1.0
        values[parents[infoset]] += values[best]


class Cycling(Opponent):
    """A Switching at play."""

    def __init__(self, form: Form, policies: list[SeatPolicy], every: int) -> None:
        self.player = policies[0].player
        self.every = every
        self.settings = Switching([Joint(form.rules, [one]) for one in policies], every)
        self.state = fixed_state(policies[0].on(form)) if isinstance(form, Compiled) else None
        self._form = form
        self._policies = policies
        self._current = policies[0]

    @property
    def period(self) -> int:
        return self.every * len(self._policies)

    def change(self, episodes: int, strategy_of: StrategyOf) -> None:
        self._current = self._policies[episodes // self.every % len(self._policies)]
        if self.state is not None:
            self.state.sequences["policy"] = self._current.on(require_exact(self._form))

    def policy(self, average: bool = False) -> SeatPolicy:
        return self._current

    def store(self, arrays: Arrays, name: str) -> Json:
        if not all(one.is_storable for one in self._policies):
            return EXTERNAL
        policies = [one.store(arrays, f"{name}.{k}") for k, one in enumerate(self._policies)]
        return {"fixed": "switching", "every": self.every, "policies": policies}
