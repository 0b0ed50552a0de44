"""The moves of one round: drawing and recording them, and their advantages."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from openspiel_bandit.algorithms.neural.network import (
    NOT_FINITE,
    Network,
    Singles,
    encode,
    hidden_pass,
    softmax,
    state_value,
)
from openspiel_bandit.core.arrays import Ints, Records, record_type
from openspiel_bandit.core.files import Array
from openspiel_bandit.core.jit import kernel, vector_kernel
from openspiel_bandit.core.rng import Rng, uniform

FULL = -2
# What `following` holds if it is not the number of the player's next move.
ENDED = -1
OPEN = -2
# The entries of `MoveBuffer.marks`. After them comes each player's last move, or OPEN.
MOVES = 0
USED = 1
LAST = 2

MOVE = record_type(
    start=np.int64,  # Its place in the pools: the inputs, and then the legal actions.
    inputs=np.int32,
    actions=np.int32,
    position=np.int32,  # Of the chosen action, among the legal ones.
    following=np.int32,
    paid=np.float64,  # The player's return before the move.
    reward=np.float32,  # What the player won from then until its next move.
    value=np.float32,
    advantage=np.float32,
    target=np.float32,
)


class MoveBuffer(NamedTuple):
    """The moves since the last step.

    Attributes:
        moves: Rows of MOVE.
        places: For each move, its inputs' places, and then its legal actions.
        values: Beside those, the inputs' values, and then log π of the actions.
        marks: How much of `moves` and of the pools is in use, and each player's last move.
    """

    moves: Records
    places: Ints
    values: Singles
    marks: Ints


@vector_kernel
def act(
    network: Network,
    played: MoveBuffer,
    usual: Singles,
    tensor: Singles,
    player: int,
    legal: Ints,
    paid: float,
    rng: Rng,
) -> int:
    """Draws a move and records it. Returns its position in `legal`, FULL or NOT_FINITE."""
    number = played.marks[MOVES]
    start = played.marks[USED]
    count = len(legal)
    if number == len(played.moves) or start + len(tensor) + 1 + 2 * count > len(played.places):
        return FULL
    places = played.places[start:]
    values = played.values[start:]
    inputs = encode(tensor, usual, player, places, values)
    if inputs == NOT_FINITE:
        return NOT_FINITE
    hidden_pass(network, places[:inputs], values)
    for k in range(count):
        places[inputs + k] = legal[k]
    policy = values[inputs + count :]  # The next move overwrites it.
    softmax(network, places[inputs : inputs + count], policy, values[inputs:])

    draw = uniform(rng)
    position = 0
    for k in range(count - 1):
        draw -= policy[k]
        position += int(draw >= 0)

    close(played, player, paid, number)
    move = played.moves[number]
    move.start = start
    move.inputs = inputs
    move.actions = count
    move.position = position
    move.following = OPEN
    move.paid = paid
    move.value = state_value(network)
    played.marks[MOVES] = number + 1
    played.marks[USED] = start + inputs + count
    played.marks[LAST + player] = number
    return position


@kernel
def close(played: MoveBuffer, player: int, paid: float, following: int) -> None:
    """Tells a player's last move what came after it: another move, or ENDED."""
    last = played.marks[LAST + player]
    if last != OPEN:
        move = played.moves[last]
        move.following = following
        move.reward = paid - move.paid
        played.marks[LAST + player] = OPEN


@kernel
def estimate_advantages(moves: Records, decay: float, discount: float) -> None:
    """Generalised advantage estimation (Schulman et al. 2016), with λ = `decay`.

    A move that is still OPEN has no advantage. It only lends its value to the move before it.
    """
    for number in range(len(moves) - 1, -1, -1):
        move = moves[number]
        move.advantage = 0.0
        if move.following != OPEN:
            move.advantage = move.reward - move.value
        if move.following >= 0:
            after = moves[move.following]
            move.advantage += discount * (after.value + decay * after.advantage)
        move.target = move.value + move.advantage


def check_round(stored: Mapping[str, Array], moves: int, entries: int, layers: Ints) -> None:
    """Raises ValueError unless a file's round is one that the kernels can index safely."""
    start, inputs, actions, position, following, places = (
        stored[name].astype(np.int64)
        for name in ("start", "inputs", "actions", "position", "following", "places")
    )
    sizes = np.column_stack([inputs, actions]).ravel()
    is_laid_out = (
        len(start) == moves
        and (sizes > 0).all()
        and sizes.sum() == entries == len(places)
        and np.array_equal(start, np.cumsum(inputs + actions) - inputs - actions)
    )
    if is_laid_out:
        limits = np.repeat(np.tile([layers[0, 1], layers[-1, 1] - 1], moves), sizes)
        ranges = (places, 0, limits), (position, 0, actions), (following, ENDED, moves)
        are_in_range = all(((low <= x) & (x < high)).all() for x, low, high in ranges)
        if are_in_range and (actions < layers[-1, 1]).all():
            return
    raise ValueError("the network's round of moves does not fit it")
