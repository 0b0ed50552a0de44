"""Which of a player's infosets look alike."""

from typing import NamedTuple

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.treeplex.treeplex import Infosets


class Groups(NamedTuple):
    """A whole treeplex's infosets, sorted into groups.

    Attributes:
        keys: The groups, as infosets with no parent. Each one's label is its key.
        members: [infosets] the group of each.
        paid: [infosets] the player's return so far at each, or empty if games pay only at the end.
    """

    keys: Infosets
    members: Ints
    paid: Floats
