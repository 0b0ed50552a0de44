"""An opponent that plays one policy, and the state in which the compiled loop plays any policy."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import new_sequences
from openspiel_bandit.algorithms.base.state import add_defaults
from openspiel_bandit.core.arrays import Floats, Records, record_type
from openspiel_bandit.core.files import Arrays, Json
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.policies.policy import Joint
from openspiel_bandit.policies.seat_policy import SeatPolicy
from openspiel_bandit.training.opponents.opponent import EXTERNAL, Opponent


class FixedState(NamedTuple):
    """A seat that plays `sequences["policy"]`, and learns nothing."""

    sequences: Records
    infosets: Records


add_defaults(FixedState)
_FIXED = record_type(policy=np.float64)


def fixed_state(behavioral: Floats) -> FixedState:
    """Returns the state of a seat that plays a behavioural vector."""
    return FixedState(new_sequences(_FIXED, behavioral), np.zeros(0, _FIXED))


class Fixed(Opponent):
    """One policy."""

    def __init__(self, form: Form, policy: SeatPolicy) -> None:
        self.player = policy.player
        self.settings = Joint(form.rules, [policy])
        self.state = fixed_state(policy.on(form)) if isinstance(form, Compiled) else None
        self._policy = policy

    def policy(self, average: bool = False) -> SeatPolicy:
        return self._policy

    def store(self, arrays: Arrays, name: str) -> Json:
        if not self._policy.is_storable:
            return EXTERNAL
        return {"fixed": "stored"} | self._policy.store(arrays, name)
