"""The check of one infoset's probabilities, wherever they come from."""

import contextlib
import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Floats, Ints
from openspiel_bandit.core.errors import Error, PolicyError, shortened
from openspiel_bandit.core.rounding import SOLVER_TOLERANCE, rounding_error
from openspiel_bandit.treeplex.treeplex import Treeplex, sequence_form

_TOLERANCE = 1e-5  # Enough for probabilities that were computed in single precision.
_MAX_ROUNDING = 0.05


class RowError(Exception):
    """What is wrong with a row. `fault` adds where."""


class NoEntryError(RowError):
    """A policy says nothing at an infoset. That is no fault if its own choices never lead there."""


class BatchError(RowError):
    """What is wrong with one `row` of a batch."""

    def __init__(self, problem: str, row: int) -> None:
        super().__init__(problem)
        self.row = row


class MissingInfosetError(PolicyError):
    """What `fault` makes of a NoEntryError."""


def sum_tolerance(rows: Floats, usual: float) -> Floats:
    """Returns how far from 1 each row may sum. A row of 16-bit floats has been rounded more."""
    single = np.ascontiguousarray(rows, np.float32)
    is_half = (rows.astype(np.float16) == rows).all(axis=-1)
    is_bfloat = ((single == rows) & (single.view(np.uint32) & 0xFFFF == 0)).all(axis=-1)
    return np.where(is_bfloat, 2.0**-7, np.where(is_half, 2e-3, usual))


def checked_row(row: Mapping[Any, Any], legal: Sequence[int], rounded: bool = False) -> list[float]:
    """Returns the probabilities of the legal actions, in their order.

    Args:
        row: `{action: probability}`. Actions that it leaves out have probability 0.
        legal: The legal actions.
        rounded: Whether it is from a file, where a probability may have few digits, or be text.
    """
    # A shortcut, since there may be millions of rows.
    plain = [row.get(action) for action in legal]
    if len(row) == len(plain) and set(map(type, plain)) == {float} and _is_distribution(plain):
        return plain  # type: ignore[return-value]
    entries = {action: _probability(action, value, rounded) for action, value in row.items()}
    probabilities = [entries.pop(action, 0.0) for action in legal]
    for action, probability in entries.items():
        if probability:
            raise RowError(f"plays the illegal action {action!r} (legal: {list(legal)!s:.100})")
    total = math.fsum(probabilities)
    miss = abs(total - 1)
    is_short = rounded and _TOLERANCE < miss < 1
    slack = min(rounding_error(probabilities), _MAX_ROUNDING) if is_short else 0.0
    if miss > slack + _TOLERANCE and (miss > 1 or miss > sum_tolerance(np.array(probabilities), 0)):
        cure = " (if they are a softmax over all actions, mask the illegal ones first, or rescale)"
        raise RowError(
            f"has probabilities that sum to {total:.6g}, not to 1{cure if 0 < total < 1 else ''},"
        )
    # A row that is right to the last bits is kept bit for bit.
    return probabilities if abs(total - 1) < 1e-12 else [p / total for p in probabilities]


def keyed(row: Any, listed: Sequence[int], num_actions: int, from_file: bool) -> Mapping[Any, Any]:
    """Returns a mapping for a mapping, pairs, or a list over the `listed` actions or over all."""
    if isinstance(row, Mapping):
        return row
    try:
        entries = list(row.tolist() if hasattr(row, "tolist") else row)
        if isinstance(row, str | bytes | set):
            raise TypeError
        if not entries or np.ndim(entries[0]):
            return _from_pairs(entries, from_file)
    except (TypeError, ValueError):
        raise RowError(f"has {row!r:.80} for {{action: probability}}") from None
    if len(entries) == len(listed):
        return dict(zip(listed, entries, strict=True))
    if len(entries) == num_actions:
        return dict(enumerate(entries))
    raise RowError(
        f"lists {len(entries)} probabilities, where {len(listed)} of the game's {num_actions} "
        "actions are legal,"
    )


def _from_pairs(pairs: list[Any], from_file: bool) -> dict[Any, Any]:
    """A batch of one row, such as [[0.0, 1.0]] or [[0, 1]], must not pass for a pair."""
    row = {
        pair[0]: pair[1]
        for pair in pairs
        if len(pair) == 2 and isinstance(pair[0], str | numbers.Integral)
        if from_file or isinstance(pair, tuple) or not isinstance(pair[1], numbers.Integral)
    }
    if len(row) < len(pairs):
        raise RowError(
            f"has {pairs!r:.80}, which is neither one flat list of probabilities nor a pair for "
            "each action (of a batch, return output[0]),"
        )
    return row


def numbered(
    row: Mapping[Any, Any], legal: Sequence[int], names: Sequence[str]
) -> Mapping[Any, Any]:
    """Returns a row keyed by numbers, for one that has text for keys: numbers, or names."""
    by_number = {key: _number(key) for key in row}
    by_name = dict(zip(names, legal, strict=True))
    numbers_fit = all(a in legal or (a is not None and row[k] == 0) for k, a in by_number.items())
    names_fit = all(key in by_name or not isinstance(key, str) or row[key] == 0 for key in row)
    if numbers_fit:
        if names_fit and _played(row, by_number) != _played(row, by_name):
            raise RowError(
                f"is ambiguous: its keys {list(row)!s:.60} can be numbers or names, since actions "
                f"{list(legal)!s:.60} are named {list(names)!s:.60}. A list of probabilities in "
                "the order of the legal actions, or integer keys, would be clear"
            )
        actions: Mapping[Any, Any] = by_number
    elif names_fit:
        actions = by_name
        for key in row:
            if isinstance(key, str) and names.count(key) > 1:
                raise RowError(
                    f"is ambiguous: {names.count(key)} actions are named {key!r}. Use action "
                    "numbers"
                )
    elif None not in by_number.values():
        actions = by_number
    else:
        wrong = next((k for k, a in by_number.items() if a is None and k not in by_name), None)
        problem = (
            "mixes names and numbers" if wrong is None else f"has the unknown action {wrong!r}"
        )
        raise RowError(
            f"{problem} (the legal ones are {dict(zip(legal, names, strict=True))!s:.150})"
        )
    result = {actions.get(key, key): value for key, value in row.items()}
    if len(result) < len(row):
        raise RowError(f"lists one action twice, in {list(row)!s:.80},")
    return result


def fault(player: int, label: str, problem: object) -> PolicyError:
    """Returns the error for a problem at one infoset."""
    kind = MissingInfosetError if isinstance(problem, NoEntryError) else PolicyError
    return kind(f"The policy {problem} at player {player}'s infoset {shortened(repr(label), 400)}.")


def refuse_reached(
    treeplex: Treeplex, behavioral: Floats, missing: Ints, refuse: Callable[[int], Error]
) -> None:
    """Raises for the first `missing` infoset that the player's own choices can lead to."""
    if len(missing):
        reached = sequence_form(treeplex, behavioral)[treeplex.parents[missing]] > 0
        if reached.any():
            raise refuse(int(missing[reached].min()))


def _is_distribution(probabilities: list[Any]) -> bool:
    return abs(sum(probabilities) - 1) < 1e-13 and min(probabilities) >= 0


def _played(row: Mapping[Any, Any], actions: Mapping[Any, Any]) -> dict[Any, Any]:
    return {actions.get(key, key): value for key, value in row.items() if value != 0}


def _number(key: Any) -> int | None:
    try:
        return int(key)
    except (TypeError, ValueError):
        return None


def number_in(text: str) -> float:
    """Reads a number as people write it, or raises ValueError. It may be a percentage."""
    text = text.strip().replace(",", ".")
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _probability(action: Any, value: Any, may_be_text: bool) -> float:
    if may_be_text and isinstance(value, str):
        with contextlib.suppress(ValueError):
            value = number_in(value)
    if type(value) is not float:
        number = value.item() if getattr(value, "shape", None) == () else value
        value = (
            float(number)
            if isinstance(number, numbers.Real) and type(number) is not bool
            else value
        )
    if type(value) is not float or not -SOLVER_TOLERANCE <= value < math.inf:
        raise RowError(f"gives action {action} the probability {value!r:.60}")
    return max(value, 0.0)
