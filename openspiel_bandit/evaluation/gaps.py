"""How far a correlation device is from a correlated equilibrium. Exact for the device given."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from openspiel_bandit.core.arrays import Floats, Records
from openspiel_bandit.core.jit import kernel
from openspiel_bandit.core.progress import counted
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.games.forms.values import sequence_forms
from openspiel_bandit.policies.device import DeviceLike, Mixture, mixture_on
from openspiel_bandit.treeplex.shape import subtree_sums
from openspiel_bandit.treeplex.treeplex import Treeplex
from openspiel_bandit.treeplex.triggers import parent_entry, row, trigger_blocks

# A weight, the player's sequence-form strategy, and its return's gradient against the others.
WeightedPlay = tuple[float, Floats, Floats]


class Trigger(NamedTuple):
    """A player's best trigger: once told to play `action` at `infostate`, it goes its own way.

    A player who never moves has the gain 0, and None for the rest.
    """

    player: int
    gain: float
    infostate: str | None
    action: int | None
    sequence: int | None


def efce_gap(game: GameLike, device: DeviceLike, *, recall: str = "strict") -> float:
    """Returns how far a device is from an extensive-form correlated equilibrium (EFCE).

    A player may obey the device until one move, its trigger, is recommended, and then go its own
    way.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        device: A CorrelationDevice, or a list of (weight, policy) whose weights sum to 1.
        recall: As for `nash_conv`.

    Returns:
        The most that any one player gains by such a trigger deviation.

    Raises:
        PolicyError: The device does not fit the game.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> efce_gap("matrix_pd", [(1.0, uniform_policy("matrix_pd"))])
        1.5
    """
    return float(efce_gains(game, device, recall=recall).max())


def efce_gains(game: GameLike, device: DeviceLike, *, recall: str = "strict") -> Floats:
    """Computes what each player gains by its best trigger deviation. See `efce_gap`.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        device: A CorrelationDevice, or a list of (weight, policy) whose weights sum to 1.
        recall: As for `nash_conv`.

    Returns:
        An array with each player's gain.

    Raises:
        PolicyError: The device does not fit the game.
        GameTooLargeError: The game is too large to compile.
    """
    return np.array([trigger.gain for trigger in best_triggers(game, device, recall=recall)])


def best_triggers(game: GameLike, device: DeviceLike, *, recall: str = "strict") -> list[Trigger]:
    """Finds the recommendation at which each player gains most by deviating. See `efce_gap`.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        device: A CorrelationDevice, or a list of (weight, policy) whose weights sum to 1.
        recall: As for `nash_conv`.

    Returns:
        A record for each player, with its `player` and `gain`, and the trigger's `infostate`,
        `action` and `sequence`. Those three are None for a player who never moves.

    Raises:
        PolicyError: The device does not fit the game.
        GameTooLargeError: The game is too large to compile.
    """
    return triggers_of(mixture_on(game, device, recall))


def triggers_of(checked: Mixture) -> list[Trigger]:
    """Returns each player's best trigger deviation from a device that has been checked."""
    return [
        best_trigger(treeplex, player, _rounds(checked, player))
        for player, treeplex in enumerate(checked.compiled.treeplexes)
    ]


def cce_gap(game: GameLike, device: DeviceLike, *, recall: str = "strict") -> float:
    """Returns how far a device is from a coarse correlated equilibrium (CCE).

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        device: A CorrelationDevice, or a list of (weight, policy) whose weights sum to 1.
        recall: As for `nash_conv`.

    Returns:
        The most that any one player gains by ignoring the device from the start. `pyspiel.cce_dist`
        is the sum of the same gains.

    Raises:
        PolicyError: The device does not fit the game.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> device = [(1.0, uniform_policy("matrix_pd"))]
        >>> cce_gap("matrix_pd", device)
        1.5
    """
    return float(cce_gains(game, device, recall=recall).max())


def cce_gains(game: GameLike, device: DeviceLike, *, recall: str = "strict") -> Floats:
    """Computes what each player gains by ignoring a device. See `cce_gap`.

    Args:
        game: A game string, a Gambit file, a pyspiel.Game or a compiled game.
        device: A CorrelationDevice, or a list of (weight, policy) whose weights sum to 1.
        recall: As for `nash_conv`.

    Returns:
        An array with each player's gain from its best fixed policy, or 0 if the device does better.

    Raises:
        PolicyError: The device does not fit the game.
        GameTooLargeError: The game is too large to compile.
    """
    return coarse_gains(mixture_on(game, device, recall))


def coarse_gains(checked: Mixture) -> Floats:
    """Returns what each player gains by ignoring a device that has been checked."""
    gains = []
    for player, treeplex in enumerate(checked.compiled.treeplexes):
        mean = np.zeros(treeplex.num_sequences)
        followed = 0.0
        for weight, strategy, gradient in _rounds(checked, player):
            mean += weight * gradient
            followed += weight * (gradient * strategy).sum()
        gains.append(max(treeplex.best_response(mean)[0] - followed, 0.0))
    return np.array(gains)


def best_trigger(treeplex: Treeplex, player: int, rounds: Iterable[WeightedPlay]) -> Trigger:
    """Returns the trigger whose best deviation gains most, summed over the weighted rounds."""
    if treeplex.num_infosets == 0:
        return Trigger(player, 0.0, None, None, None)
    blocks, size = trigger_blocks(treeplex)
    deviating = np.zeros(size)
    following = np.zeros(treeplex.num_sequences)
    for weight, strategy, gradient in rounds:
        _add_round(blocks, weight * strategy, gradient, deviating)
        following += weight * strategy * gradient
    gains = -subtree_sums(treeplex, following)
    _add_best_deviations(blocks, deviating, gains)
    sequence = 1 + int(gains[1:].argmax())
    label = treeplex.infostate(treeplex.infosets[sequence])
    action = treeplex.actions[sequence]
    return Trigger(player, max(float(gains[sequence]), 0.0), label, int(action), sequence)


def _rounds(device: Mixture, player: int) -> Iterator[WeightedPlay]:
    weights = counted(f"Scoring player {player}", device.weights.tolist(), len(device.weights))
    for entry, weight in enumerate(weights):
        strategies = sequence_forms(device.compiled, [rows[entry] for rows in device.behaviorals])
        yield weight, strategies[player], device.compiled.gradient(player, strategies)


@kernel
def _add_round(blocks: Records, strategy: Floats, gradient: Floats, deviating: Floats) -> None:
    """Adds what each sequence would pay, for each trigger, times the trigger's probability."""
    for infoset in range(len(blocks)):
        block = blocks[infoset]
        ancestor = infoset
        while ancestor >= 0:
            origin = blocks[ancestor]
            for action in range(origin.count):
                start = row(blocks, infoset, origin.above + action)
                reach = strategy[origin.first + action]
                for offset in range(block.count):
                    deviating[start + offset] += reach * gradient[block.first + offset]
            ancestor = origin.up


@kernel
def _add_best_deviations(blocks: Records, deviating: Floats, gains: Floats) -> None:
    """Runs a best response for every trigger at once, from the leaves up."""
    for infoset in range(len(blocks) - 1, -1, -1):
        block = blocks[infoset]
        for rank in range(block.above + block.count):
            start = row(blocks, infoset, rank)
            best = deviating[start]
            for offset in range(1, block.count):
                best = max(best, deviating[start + offset])
            if rank < block.above:
                deviating[parent_entry(blocks, infoset, rank)] += best
            else:
                gains[block.first + rank - block.above] += best
