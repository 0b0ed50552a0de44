"""Storage for one number for each trigger and each sequence that its deviation can play.

A trigger is a sequence. Its deviation takes over at the trigger's infoset, so it needs only that
infoset's subtree. Seen from an infoset, the triggers that matter are the sequences of the infosets
on the path to it, its own included. They are numbered from the root down, so a trigger keeps its
number (its rank) throughout its subtree. Memory grows with depth times sequences.
"""

import numpy as np

from openspiel_bandit.core.arrays import Records, record_type
from openspiel_bandit.core.jit import inline
from openspiel_bandit.treeplex.shape import path_sums, spread
from openspiel_bandit.treeplex.treeplex import Treeplex

_BLOCK = record_type(
    start=np.int64,  # The block's first entry. It has a row of `count` entries for each trigger.
    above=np.int64,  # The triggers at earlier infosets. The infoset's own have the next ranks.
    first=np.int64,  # The infoset's first sequence.
    count=np.int64,  # Its number of actions.
    parent=np.int64,  # Its parent sequence.
    up=np.int64,  # The infoset of that sequence, or -1.
    depth=np.int64,
)


def trigger_blocks(treeplex: Treeplex) -> tuple[Records, int]:
    """Returns each infoset's block, and the number of entries in all of them."""
    blocks = np.zeros(treeplex.num_infosets, _BLOCK)
    blocks["above"] = path_sums(treeplex, spread(treeplex, treeplex.num_actions, 0))[
        treeplex.parents
    ]
    blocks["first"] = treeplex.starts[:-1]
    blocks["count"] = treeplex.num_actions
    blocks["parent"] = treeplex.parents
    blocks["up"] = treeplex.infosets[treeplex.parents]
    blocks["depth"] = treeplex.depths
    sizes = (blocks["above"] + blocks["count"]) * blocks["count"]
    blocks["start"] = np.cumsum(sizes) - sizes
    return blocks, int(sizes.sum())


@inline
def row(blocks: Records, infoset: int, rank: int) -> int:
    """Returns the entry of a trigger at an infoset's first action."""
    return blocks[infoset].start + rank * blocks[infoset].count


@inline
def parent_entry(blocks: Records, infoset: int, rank: int) -> int:
    """Returns the entry of a trigger at an infoset's parent sequence."""
    up = blocks[infoset].up
    return row(blocks, up, rank) + blocks[infoset].parent - blocks[up].first
