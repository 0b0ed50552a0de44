"""The state of a seat that does not learn, as the compiled loop plays it."""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.base.algorithm import new_sequences
from openspiel_bandit.algorithms.base.state import add_defaults
from openspiel_bandit.core.arrays import Floats, Records, record_type


class FixedState(NamedTuple):
    """A seat that plays `sequences["policy"]`, and learns nothing."""

    sequences: Records
    infosets: Records


add_defaults(FixedState)
_FIXED = record_type(policy=np.float64)


def fixed_state(behavioral: Floats) -> FixedState:
    """Returns the state of a seat that plays a behavioural vector."""
    return FixedState(new_sequences(_FIXED, behavioral), np.zeros(0, _FIXED))
