"""Correlation devices: distributions over joint policies."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, overload

import numpy as np
import pyspiel

from openspiel_bandit.core import files
from openspiel_bandit.core.arrays import Floats, read_only
from openspiel_bandit.core.errors import FileError, PolicyError
from openspiel_bandit.core.facade import Facade, unwrap, wrap
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.rng import new_rng, pick, uniform
from openspiel_bandit.core.rounding import SOLVER_TOLERANCE
from openspiel_bandit.games.choice import exact_form
from openspiel_bandit.games.forms.compiled import Compiled
from openspiel_bandit.games.forms.opening import GameLike, open_game
from openspiel_bandit.games.identity.comparison import same_game
from openspiel_bandit.games.identity.naming import find_compiled, find_game, name_game
from openspiel_bandit.policies.policy import Policy, PolicyLike, behaviorals_of, policy_on
from openspiel_bandit.treeplex.treeplex import is_behavioral

FORMAT = files.Format("correlation device", 2)

DeviceLike: TypeAlias = Iterable[tuple[float, PolicyLike]]  # This includes a CorrelationDevice.


class Mixture(NamedTuple):
    """What a CorrelationDevice holds."""

    compiled: Compiled
    weights: Floats
    behaviorals: list[Floats]  # For each player, [entries, sequences].

    def save(self, path: PathLike) -> None:
        """Writes an .npz archive, atomically."""
        header = FORMAT.header() | name_game(self.compiled, path)
        header["compiled"] = self.compiled.describe()
        players = {f"player{player}": rows for player, rows in enumerate(self.behaviorals)}
        files.write_archive(path, header, {"weights": self.weights, **players})


class CorrelationDevice(Sequence[tuple[float, Policy]], Facade[Mixture]):
    """A mediator draws one joint policy by its weight, and each player follows its own part.

    It reads as a list of `(weight, policy)`.

    Args:
        game: The game.
        entries: Pairs of a weight and any OpenSpiel policy. The weights must sum to 1.

    Raises:
        PolicyError: A policy does not fit the game, or the weights are not a distribution.
        GameTooLargeError: The game is too large to compile.

    Examples:
        >>> from openspiel_bandit import uniform_policy
        >>> len(CorrelationDevice("kuhn_poker", [(1.0, uniform_policy("kuhn_poker"))]))
        1
    """

    def __init__(self, game: GameLike, entries: DeviceLike) -> None:
        self._inner = mix(exact_form(open_game(game)), entries)

    @classmethod
    def load(cls, path: PathLike, game: GameLike | None = None) -> CorrelationDevice:
        """Returns the device in a file.

        Args:
            path: A file from `save`.
            game: The game, if it cannot be rebuilt from its string.

        Raises:
            FileError: The file is missing, damaged, too new, or of another game.
        """
        return wrap(cls, read_mixture(path, game))

    @property
    def weights(self) -> Floats:
        """[entries] the probabilities of the joint policies."""
        return read_only(self._inner.weights)

    def __len__(self) -> int:
        return len(self.weights)

    @overload
    def __getitem__(self, index: int) -> tuple[float, Policy]: ...

    @overload
    def __getitem__(self, index: slice) -> list[tuple[float, Policy]]: ...

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        joint = {player: rows[index] for player, rows in enumerate(self._inner.behaviorals)}
        return float(self.weights[index]), policy_on(self._inner.compiled, joint).public()

    def __repr__(self) -> str:
        return f"CorrelationDevice({self._inner.compiled.rules}, {len(self)} joint policies)"

    def sample(self, seed: int | np.random.Generator | None = None) -> Policy:
        """Returns a joint policy, drawn by its weight, to play one episode with.

        Args:
            seed: Equal integer seeds give equal draws. With none, the draw is fresh.
        """
        if seed is None or isinstance(seed, np.random.Generator):
            draw = np.random.default_rng(seed).random()
        else:
            draw = uniform(new_rng(seed))
        return self[pick(list(enumerate(self.weights.tolist())), draw)][1]

    def to_pyspiel(self) -> list[tuple[float, pyspiel.TabularPolicy]]:
        """Returns OpenSpiel's form of a correlation device, as `pyspiel.cce_dist` takes it."""
        return [(weight, policy.to_pyspiel()) for weight, policy in self]

    def save(self, path: PathLike) -> None:
        """Writes the device as an .npz archive, atomically.

        Args:
            path: The file to write.

        Raises:
            FileError: The file cannot be written. Any earlier one is unchanged.
        """
        self._inner.save(path)


def mix(compiled: Compiled, entries: DeviceLike) -> Mixture:
    """Returns the mixture for pairs of a weight and a policy."""
    try:
        pairs = [(float(weight), policy) for weight, policy in entries]
    except (TypeError, ValueError) as error:
        raise PolicyError("A correlation device is a list of (weight, policy).") from error
    weights = _checked_weights(np.array([weight for weight, _ in pairs]))
    joint = [behaviorals_of(compiled, policy) for _, policy in pairs]
    return Mixture(compiled, weights, [*map(np.array, zip(*joint, strict=True))])


def mixture_on(game: GameLike, device: DeviceLike, recall: str) -> Mixture:
    """Returns a device, or a list of (weight, policy), checked against the game."""
    compiled = exact_form(open_game(game)).scorable(recall)
    if isinstance(device, CorrelationDevice):
        own = unwrap(device)
        if own.compiled is compiled or own.compiled.digest == compiled.digest:
            return own
        if not same_game(own.compiled, compiled.rules):
            games = f"{own.compiled.rules}, not {compiled.rules}"
            raise PolicyError(f"The correlation device is for another game: {games}.")
    return mix(compiled, device)


def read_mixture(path: PathLike, game: GameLike | None) -> Mixture:
    """Reads what `Mixture.save` wrote."""
    header, arrays = files.read_archive(path, FORMAT)
    with files.parsing(path):
        stored = header["compiled"] if header["version"] > 1 else {"digest": header["tree"]}
        compiled = find_compiled(find_game(header, path, game, arrays).rules, stored, path)
        weights = _checked_weights(arrays["weights"].astype(float))
        behaviorals = [arrays[f"player{p}"].astype(float) for p in compiled.players]
        for treeplex, rows in zip(compiled.treeplexes, behaviorals, strict=True):
            if len(rows) != len(weights) or not all(is_behavioral(treeplex, row) for row in rows):
                raise FileError(f"{path} is damaged: its policies are not probabilities.")
    return Mixture(compiled, weights, behaviorals)


def _checked_weights(weights: Floats) -> Floats:
    weights = np.where((weights < 0) & (weights >= -SOLVER_TOLERANCE), 0.0, weights)
    for position, weight in enumerate(weights.tolist()):
        if not 0 <= weight < math.inf:
            raise PolicyError(
                f"Weight {position} of the correlation device is {weight}; weights must be "
                "finite and not negative."
            )
    total = math.fsum(weights)
    if abs(total - 1) > 1e-6:
        raise PolicyError(f"The correlation device's weights sum to {total:.9g}, not to 1.")
    return weights if abs(total - 1) < 1e-12 else weights / total
