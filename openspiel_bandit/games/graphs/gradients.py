"""Exact gradients, depth first over the referee's paths.

On each path every player has a list of its own histories, and the game's histories there are the
product of those lists. So a path costs the sum of their lengths, and not their product. A list
lasts until its player next moves: it is summed once, and is paid once what it has earned.
"""

import functools
from collections.abc import Sequence

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints, Record, Records, at, record_type, signed
from openspiel_bandit.core.jit import inline, threaded_kernel
from openspiel_bandit.core.progress import working
from openspiel_bandit.core.threads import side_by_side
from openspiel_bandit.games.graphs.automaton import Links, follow
from openspiel_bandit.games.graphs.product import LOOP, Product, find

# Lanes take turns at the subtrees of one depth. Their number is fixed, and so is every sum's order.
_LANES = 2
_SUBTREES = 400
_SMALL = 1_000_000  # For fewer histories, threads cost more than they save.
_STOP, _DONE = 0, 1  # The entries of `signals`.

# One of a player's histories. While its player moves, the fields are its infoset's next move,
# first slot and first sequence.
_ENTRY = record_type(seen=np.uint32, slot=np.uint32, sequence=np.uint32)
_LIST = record_type(low=np.int64, high=np.int64, total=np.float64, earned=np.float64)
# `low` and `high` bound the mover's infosets in the pool. Lists of deeper frames lie above.
_FRAME = record_type(
    player=np.int64, step=np.int64, end=np.int64, low=np.int64, high=np.int64, chance=np.float64
)


class Gradients:
    """Computes the gradients of one graph."""

    def __init__(self, product: Product, links: Links, depth: int, num_histories: int) -> None:
        self._product = product
        self._links = links
        self._depth = depth
        self._lanes = 1 if num_histories < _SMALL else _LANES
        self._pool_size = 2**12 if num_histories < _SMALL else 2**22

    def __call__(
        self, players: Sequence[int], strategies: Sequence[Floats], payoffs: Floats
    ) -> list[Floats]:
        """Returns each of these players' gradients, given everyone's sequence form."""
        wanted = np.isin(np.arange(len(strategies)), players)
        payoffs = np.ascontiguousarray(payoffs * wanted)
        signals = np.zeros(2, np.int64)
        arrays = tuple(np.require(strategy, float, ["C", "W"]) for strategy in strategies)
        lane = functools.partial(self._lane, arrays, wanted, payoffs, signals)
        if self._lanes == 1:
            return [gradient for p, gradient in enumerate(lane(0)) if wanted[p]]
        with working("Walking the graph", self._split[1]) as task:
            first, *rest = side_by_side(
                [functools.partial(lane, number) for number in range(self._lanes)],
                stop=lambda: signals.fill(1),
                poll=lambda: setattr(task, "done", signals[_DONE]),
            )
        for other in rest:
            for player in players:
                np.add(first[player], other[player], out=first[player])
        return [first[player] for player in players]

    @functools.cached_property
    def _split(self) -> tuple[int, int]:
        """The first depth with enough referee's paths to share out evenly, and their number."""
        referees = self._product.referees
        steps = self._product.steps
        layer = self._product.root[:1].tolist()
        depth = 0
        while layer and len(layer) < _SUBTREES and depth < self._depth // 2 + 1:
            found = [
                (state, steps[referees[state]["first"] : referees[state]["end"]]) for state in layer
            ]
            layer = [
                t for s, own in found for t in own["target"][own["row"] < 0].tolist() if t != s
            ]
            depth += 1
        return depth, len(layer)

    def _lane(
        self,
        strategies: tuple[Floats, ...],
        wanted: Ints,
        payoffs: Floats,
        signals: Ints,
        lane: int,
    ) -> tuple[Floats, ...]:
        while True:
            gradients = tuple(
                np.zeros(len(x) * bool(w)) for x, w in zip(strategies, wanted, strict=True)
            )
            pool = np.empty(self._pool_size, _ENTRY)
            frames = np.zeros(self._depth + 2, _FRAME)
            scratch = pool, frames, np.zeros((len(frames), len(wanted)), _LIST)
            share = lane, self._lanes, self._split[0] if self._lanes > 1 else 0
            tables = self._product, self._links
            if _walk(*tables, strategies, gradients, payoffs, *scratch, share, signals):
                return gradients
            self._pool_size = max(self._pool_size, 4 * len(pool))


@threaded_kernel
def _walk(
    product: Product,
    links: Links,
    strategies: tuple[Floats, ...],
    gradients: tuple[Floats, ...],
    payoffs: Floats,
    pool: Records,
    frames: Records,
    lists: Records,
    share: tuple[int, int, int],
    signals: Ints,
) -> bool:
    """Adds one lane's share to the gradients that are not empty. False if the pool is too small."""
    lane, lanes, split = share
    num_players = len(strategies)
    subtrees = 0
    depth = 0
    for player in range(num_players):
        _put(pool, player, product.root[1 + player], player, 0)
        own = lists[0, player]
        own.low = player
        own.high = player + 1
        own.total = 1.0
        own.earned = 0.0
    frames[0].chance = 1.0
    _open(product, links, pool, frames, lists, 0, product.root[0], num_players)
    while depth >= 0 and not signals[_STOP]:
        frame = frames[depth]
        mover = frame.player
        if frame.high < 0:
            return False
        if frame.step == frame.end:
            _close(gradients, pool, frames, lists, depth)
            depth -= 1
            continue
        number = frame.step
        step = at(product.steps, frame.step)
        frame.step += 1
        chance = frame.chance * step.chance if mover < 0 else frame.chance
        if step.row >= 0:
            if depth < split and lane:
                chance = 0.0  # The first lane counts what all of them walk.
            _pay(
                product, strategies, gradients, payoffs, pool, frames, lists, depth, number, chance
            )
            continue
        top = frame.high
        for player in range(num_players):
            old = lists[depth, player]
            new = lists[depth + 1, player]
            new.low, new.high, new.total, new.earned = old.low, old.high, old.total, 0.0
            if player == mover:
                unwanted = len(gradients[mover]) == 0
                new.low = top
                top, new.total = _take(
                    product, strategies[mover], unwanted, pool, frame, number, top
                )
                new.high = top
            elif step.mask:
                new.low, new.high = top, top + old.high - old.low
                top = _change(product, step, num_players, player, pool, old, top)
            if top < 0:
                return False
        if mover >= 0 and lists[depth + 1, mover].low == lists[depth + 1, mover].high:
            continue
        if depth + 1 == split:
            subtrees += 1
            signals[_DONE] = max(signals[_DONE], subtrees)
            if (((subtrees * 2654435761) >> 16) + subtrees) % lanes != lane:
                continue
        depth += 1
        frames[depth].chance = chance
        _open(product, links, pool, frames, lists, depth, step.target, top)
    return True


@inline
def _put(pool: Records, place: int, view: int, slot: int, sequence: int) -> None:
    entry = at(pool, place)
    entry.seen = view
    entry.slot = slot
    entry.sequence = sequence


@inline
def _open(
    product: Product,
    links: Links,
    pool: Records,
    frames: Records,
    lists: Records,
    depth: int,
    state: int,
    top: int,
) -> None:
    """Starts a frame, with the mover's infosets: those of its list, and all that loops lead to."""
    referee = at(product.referees, state)
    frame = frames[depth]
    frame.player = referee.player
    frame.step = referee.first
    frame.end = referee.end
    frame.low = frame.high = top
    if referee.player < 0:
        return
    own = lists[depth, referee.player]
    moves = product.moves
    bucket = signed(referee.bucket)
    mask = signed(referee.mask)
    count = own.high - own.low
    end = top + count
    if end > len(pool):
        frame.high = -1
        return
    place = top
    while place < end:
        entry = at(pool, own.low + place - top if place - top < count else place)
        cell = at(product.locals, find(product.locals, bucket, mask, signed(entry.seen) + 1))
        link = at(links.table, follow(links, entry.slot, cell.label))
        move = signed(cell.value)
        first = entry.sequence + link.sequences
        while at(moves, move).step == LOOP:
            if end == len(pool):
                frame.high = -1
                return
            position = moves[move].position
            _put(pool, end, moves[move].seen, link.slot + position, first + position)
            move = move + 1
            end = end + 1
        _put(pool, place, move, link.slot, first)
        place += 1
    frame.high = end


@inline
def _take(
    product: Product,
    strategy: Floats,
    unwanted: bool,
    pool: Records,
    frame: Record,
    step: int,
    top: int,
) -> tuple[int, float]:
    """Lists the mover's histories that make a step. Returns the list's end, or -1, and its sum."""
    total = 0.0
    moves = product.moves
    for place in range(frame.low, frame.high):
        infoset = at(pool, place)
        move = infoset.seen
        while moves[move].step == step:
            if top == len(pool):
                return -1, 0.0
            position = moves[move].position
            weight = strategy[infoset.sequence + position]
            _put(pool, top, moves[move].seen, infoset.slot + position, infoset.sequence + position)
            top += not (unwanted and weight == 0)
            total += weight
            move += np.uint32(1)
        infoset.seen = move
    return top, total


@inline
def _change(
    product: Product,
    step: Record,
    num_players: int,
    player: int,
    pool: Records,
    old: Record,
    top: int,
) -> int:
    """Copies the list of a player who does not move, with its views after a step."""
    if top + old.high - old.low > len(pool):
        return -1
    for place in range(old.low, old.high):
        entry = at(pool, place)
        key = signed(entry.seen) * num_players + player + 1
        cell = product.changes[find(product.changes, signed(step.bucket), signed(step.mask), key)]
        _put(pool, top, cell.value if cell.key else entry.seen, entry.slot, entry.sequence)
        top += 1
    return top


@inline
def _others(lists: Records, depth: int, num_players: int, first: int, second: int) -> float:
    """Multiplies the other players' sums. Unlike a shape, `num_players` is known as it compiles."""
    product = 1.0
    for player in range(num_players):
        if player != first and player != second:
            product *= lists[depth, player].total
    return product


@inline
def _pay(
    product: Product,
    strategies: tuple[Floats, ...],
    gradients: tuple[Floats, ...],
    payoffs: Floats,
    pool: Records,
    frames: Records,
    lists: Records,
    depth: int,
    step: int,
    chance: float,
) -> None:
    """Makes a step that ends the game."""
    frame = frames[depth]
    moves = product.moves
    row = at(product.steps, step).row
    mover = frame.player
    total = 1.0
    if mover >= 0:
        strategy = strategies[mover]
        gradient = gradients[mover]
        total = 0.0
        prize = chance * payoffs[row, mover] * _others(lists, depth, len(strategies), mover, mover)
        for place in range(frame.low, frame.high):
            infoset = at(pool, place)
            move = infoset.seen
            while moves[move].step == step:
                sequence = infoset.sequence + moves[move].position
                total += strategy[sequence]
                if prize != 0:
                    gradient[sequence] += prize
                move += np.uint32(1)
            infoset.seen = move
    for player in range(len(strategies)):
        if player != mover:
            others = _others(lists, depth, len(strategies), player, mover)
            lists[depth, player].earned += chance * total * payoffs[row, player] * others


@inline
def _close(
    gradients: tuple[Floats, ...], pool: Records, frames: Records, lists: Records, depth: int
) -> None:
    """Pays a list that ends with this frame. The others hand what they have earned up."""
    for player in range(len(gradients)):
        own = lists[depth, player]
        if depth and player != frames[depth - 1].player:
            lists[depth - 1, player].earned += own.earned
        elif own.earned != 0:
            gradient = gradients[player]
            earned = own.earned
            for place in range(own.low, own.high):
                gradient[at(pool, place).sequence] += earned
