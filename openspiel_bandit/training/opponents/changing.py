"""Opponents whose policy changes, at play."""

import abc
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Records
from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.files import Arrays
from openspiel_bandit.core.jit import kernel, pinned
from openspiel_bandit.games.choice import small_form
from openspiel_bandit.games.forms.compiled import Compiled, require_exact
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.policy import Joint, seat_of
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.policies.table import laid_out, whole_table
from openspiel_bandit.training.opponents.actors import EXTERNAL, Actor, resolve
from openspiel_bandit.training.opponents.adversaries import BestResponder, Switching
from openspiel_bandit.training.opponents.fixed import FixedState, fixed_state
from openspiel_bandit.treeplex.treeplex import is_behavioral


class Changing(abc.ABC):
    """A seat whose policy may change whenever the episodes so far are a multiple of `every`.

    Attributes:
        state: What the compiled loop plays. It is None on demand.
        settings: What would seat another like it.
    """

    file_version = 4
    settings: BestResponder | Switching
    state: FixedState | None = None

    def __init__(self, player: int, every: int) -> None:
        self.player = player
        self.every = every

    @property
    def period(self) -> int:
        """The episodes within which it takes up each policy that it is going to."""
        return self.every

    @abc.abstractmethod
    def change(self, episodes: int, strategy_of: Callable[[int], Floats]) -> None:
        """Takes up its next policy. `strategy_of` gives a player's current sequence form."""

    @abc.abstractmethod
    def policy(self) -> SeatPolicy:
        """Returns the policy that it is playing."""

    @abc.abstractmethod
    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        """Adds its arrays to a checkpoint's, and returns its entry there."""

    @abc.abstractmethod
    def restore(self, episodes: int, arrays: Arrays, strategy_of: Callable[[int], Floats]) -> None:
        """Takes up the policy that it had when it was stored, or that it would have had."""


class Responding(Changing):
    """A BestResponder at play."""

    def __init__(self, form: Form, player: int, settings: BestResponder) -> None:
        super().__init__(player, settings.every)
        way_out = "Pass mode='graph' if its states merge, or use Switching."
        self.settings = settings
        self.compiled: Compiled = require_exact(small_form(form), "BestResponder", way_out)
        self._treeplex = self.compiled.treeplexes[player]
        self._response = fixed_state(self._treeplex.uniform())
        self.state = self._response if form.is_exact else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_kernels"}

    @functools.cached_property
    def _kernels(self) -> tuple[Callable[..., list[Floats]], Callable[[Floats], None]]:
        harm = -self.compiled.nodes.payoffs[:, [1 - self.player] * 2]
        fixed = self._treeplex.parents, self._treeplex.starts, self._response.sequences
        respond = functools.partial(pinned(_respond, *fixed, np.zeros(0)), *fixed)
        return self.compiled.duel_gradients(np.ascontiguousarray(harm)), respond

    def change(self, episodes: int, strategy_of: Callable[[int], Floats]) -> None:
        gradients, respond = self._kernels
        theirs = strategy_of(1 - self.player)
        respond(gradients([self.player], [theirs, theirs])[0])

    def policy(self) -> SeatPolicy:
        return whole_table(self.compiled, self.player, self._response.sequences["policy"].copy())

    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        arrays[f"{name}.response"] = self._response.sequences["policy"].astype(np.uint8)
        return {"fixed": "best_responder", "every": self.every}

    def restore(self, episodes: int, arrays: Arrays, strategy_of: Callable[[int], Floats]) -> None:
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


class Cycling(Changing):
    """A Switching at play."""

    def __init__(self, form: Form, player: int, settings: Switching) -> None:
        super().__init__(player, settings.every)
        self._form = form
        self._policies = [_policy_in(form, player, one) for one in settings.policies]
        self._current = self._policies[0]
        self.settings = Switching([Joint(form.rules, [one]) for one in self._policies], self.every)
        if isinstance(form, Compiled):
            self.state = fixed_state(self._current.on(form))

    @property
    def period(self) -> int:
        return self.every * len(self._policies)

    def change(self, episodes: int, strategy_of: Callable[[int], Floats] | None = None) -> None:
        self._current = self._policies[episodes // self.every % len(self._policies)]
        if self.state is not None:
            self.state.sequences["policy"] = self._current.on(require_exact(self._form))

    def policy(self) -> SeatPolicy:
        return self._current

    def store(self, arrays: Arrays, name: str) -> dict[str, Any]:
        if not all(one.is_storable for one in self._policies):
            return EXTERNAL
        policies = [one.store(arrays, f"{name}.{k}") for k, one in enumerate(self._policies)]
        return {"fixed": "switching", "every": self.every, "policies": policies}

    def restore(self, episodes: int, arrays: Arrays, strategy_of: Callable[[int], Floats]) -> None:
        self.change(episodes)


def _policy_in(form: Form, player: int, given: Any) -> SeatPolicy:
    (entry,) = resolve(form, {player: given}, 0).values()
    if isinstance(entry, Actor | BestResponder | Switching):
        raise InputError(f"Switching cycles through policies, and {given!r:.60} is not one.")
    return laid_out(form, seat_of(form.rules, entry, player))
