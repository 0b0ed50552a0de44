"""The product form: given the referee's path, the players' private histories are independent.

That holds if a move's effect on the referee and on the mover's view depends only on the referee's
state, that view and the action; and its effect on another's view only on that view and the
referee's two states. `factorize` tests this on every edge. Where it fails, each node is a
referee's state of its own, for which it always holds.
"""

from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Records, at, record_type, signed
from openspiel_bandit.core.jit import inline, kernel
from openspiel_bandit.games.forms.compiled import TERMINAL
from openspiel_bandit.games.graphs.merging import Merged

LOOP = -1  # A move that only the mover notices.
NO_STEP = 2**31 - 1  # The end of a list of moves.

REFEREE = record_type(
    player=np.int32, first=np.int32, end=np.int32, bucket=np.uint32, mask=np.uint32
)
# From one referee's state to another. `row` is a terminal's payoffs, and else -1.
STEP = record_type(
    target=np.int32, row=np.int32, bucket=np.uint32, mask=np.uint32, chance=np.float64
)
# A cell of a small hash table. `key` is 0 where it is free.
CELL = record_type(key=np.uint32, value=np.uint32, label=np.uint32)
MOVE = record_type(step=np.int32, position=np.uint32, seen=np.uint32)


class Product(NamedTuple):
    """What a gradient reads."""

    referees: Records  # Of REFEREE. Its stretch of `steps`, and its table of the mover's views.
    steps: Records  # Of STEP. Its table of the others' changing views has `mask` 0 if none change.
    locals: Records  # Of CELL: from the mover's view to its label and its first move.
    changes: Records  # Of CELL: from a player and its view to its next view.
    moves: Records  # Of MOVE, in the order of their steps.
    root: Ints  # The referee's first state, and each player's first view.


@inline
def find(cells: Records, bucket: int, mask: int, key: int) -> int:
    """Returns the cell of a key that is above 0, or the free cell where it belongs."""
    place = ((key * 2654435761) >> 12) & mask
    held = at(cells, bucket + place).key
    # The first collision is skipped without a jump, for speed.
    place = (place + ((held != key) & (held != 0))) & mask
    while at(cells, bucket + place).key not in (key, 0):
        place = (place + 1) & mask
    return bucket + place


def factorize(merged: Merged) -> tuple[Product, bool]:
    """Returns the tables, and whether they are a true product and not the plain traversal."""
    for referees in (merged.referees, _classes(merged.referees, merged.depths)[0]):
        if product := _tables(merged, _classes(referees)[0], merged.views):
            return product, True
    product = _tables(merged, np.arange(len(merged.depths)), np.zeros_like(merged.views))
    assert product is not None
    return product, False


def _classes(*columns: Ints) -> tuple[Ints, Ints]:
    """Numbers the distinct rows in order. Returns each row's number, and a row for each number."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        combined = numbers * (int(column.max(initial=0)) + 1) + column
        _, examples, numbers = np.unique(combined, return_index=True, return_inverse=True)
    return numbers, examples


def _determine(classes: tuple[Ints, Ints], *values: Ints | Floats) -> bool:
    return all(np.array_equal(value[classes[1]][classes[0]], value) for value in values)


def _tables(merged: Merged, referees: Ints, views: Ints) -> Product | None:
    table = merged.nodes.table
    targets = merged.targets.astype(np.int64)
    num_players = views.shape[1]
    players = table["player"]
    inner = np.flatnonzero(players != TERMINAL)
    own_views = np.where(players >= 0, views[np.arange(len(table)), np.maximum(players, 0)], 0)
    local = _classes(referees[inner], own_views[inner])
    sources = np.repeat(inner, table["count"][inner])
    positions = np.arange(len(targets)) - table["child"][sources]
    movers = players[sources]
    next_views = np.where(movers >= 0, views[targets, np.maximum(movers, 0)], 0)
    move = _classes(local[0][sources], positions)
    if not (
        _determine(local, table["infoset"][inner], table["count"][inner])
        and _determine(move, referees[targets], next_views, merged.chances)
    ):
        return None
    step, step_edges = _classes(referees[sources], referees[targets])

    # The views of those who do not move.
    edges, others = np.nonzero(
        (movers[:, None] != np.arange(num_players)) & (players[targets] != TERMINAL)[:, None]
    )
    before = views[sources[edges], others]
    after = views[targets[edges], others]
    change = _classes(step[edges], before * num_players + others)
    if not _determine(change, after):
        return None
    kept = change[1][before[change[1]] != after[change[1]]]
    steps = np.zeros(len(step_edges), STEP)
    changes = _hashed(
        steps, step[edges[kept]], before[kept] * num_players + others[kept], after[kept], 0
    )
    ends = targets[step_edges]
    steps["target"] = referees[ends]
    steps["row"] = np.where(players[ends] == TERMINAL, table["child"][ends].astype(np.int64), -1)
    chosen = move[1]
    steps["chance"] = np.bincount(step[chosen], merged.chances[chosen], len(steps))
    step_sources = referees[sources[step_edges]]
    loops = (step_sources == steps["target"]) & (steps["mask"] == 0) & (movers[step_edges] >= 0)

    # Each of the mover's views has a list of moves, with its loops first and an end mark last.
    owners = local[0][sources[chosen]]
    keys = np.where(loops[step[chosen]], LOOP, step[chosen])
    order = np.lexsort((keys, owners))
    moves = np.zeros(len(chosen) + len(local[1]), MOVE)
    moves["step"] = NO_STEP
    places = np.arange(len(chosen)) + owners[order]
    moves["step"][places] = keys[order]
    moves["position"][places] = positions[chosen][order]
    moves["seen"][places] = next_views[chosen][order]
    nodes = inner[local[1]]
    first_moves = np.cumsum(table["count"][nodes] + 1) - (table["count"][nodes] + 1)

    states = np.zeros(referees.max() + 1, REFEREE)
    states["player"][referees] = players
    states["first"] = np.searchsorted(step_sources, np.arange(len(states)))
    states["end"] = np.searchsorted(step_sources, np.arange(len(states)), "right")
    cells = _hashed(states, referees[nodes], own_views[nodes], first_moves, table["infoset"][nodes])
    return Product(
        states, steps, cells, changes, moves, np.array([referees[0], *views[0]], np.int64)
    )


def _hashed(
    holders: Records, owners: Ints, keys: Ints, values: Ints, labels: Ints | int
) -> Records:
    """Gives each holder a table of its own, at most half full, and returns them end to end."""
    counts = np.bincount(owners, minlength=len(holders))
    sizes = np.where(counts > 0, 2 ** np.ceil(np.log2(np.maximum(2 * counts, 1))), 0).astype(
        np.int64
    )
    holders["bucket"] = np.cumsum(sizes) - sizes
    holders["mask"] = np.maximum(sizes - 1, 0)
    entries = np.zeros(len(keys), CELL)
    cells = np.zeros(sizes.sum(), CELL)
    entries["key"] = keys + 1
    entries["value"] = values
    entries["label"] = labels
    _insert(cells, holders["bucket"][owners], holders["mask"][owners], entries)
    return cells


@kernel
def _insert(cells: Records, buckets: Ints, masks: Ints, entries: Records) -> None:
    for row in range(len(entries)):
        key = signed(entries[row].key)
        cells[find(cells, signed(buckets[row]), signed(masks[row]), key)] = entries[row]
