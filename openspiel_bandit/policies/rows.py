"""The check of one infoset's probabilities, wherever they come from."""

import math
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from openspiel_bandit.core.errors import PolicyError, shortened

_TOLERANCE = 1e-5  # Enough for probabilities that were computed in single precision.
_ROUNDING = 0.005  # The most that writing two decimals changes one probability.
_MAX_ROUNDING = 0.05


class RowError(Exception):
    """What is wrong with a row. `fault` adds where."""


def checked_row(row: Mapping[Any, Any], legal: Sequence[int], rounded: bool = False) -> list[float]:
    """Returns the probabilities of the legal actions, in their order.

    Args:
        row: `{action: probability}`. Actions that it leaves out have probability 0.
        legal: The legal actions.
        rounded: Whether to allow for probabilities that were written with few digits.
    """
    plain = [row.get(action) for action in legal]  # Millions of rows may come this short way.
    if len(row) == len(plain) and set(map(type, plain)) == {float} and _is_distribution(plain):
        return plain  # type: ignore[return-value]
    entries = {action: _probability(action, value) for action, value in row.items()}
    probabilities = [entries.pop(action, 0.0) for action in legal]
    for action, probability in entries.items():
        if probability:
            raise RowError(f"plays the illegal action {action!r} (legal: {list(legal)!s:.100})")
    total = math.fsum(probabilities)
    slack = min(_ROUNDING * len(legal), _MAX_ROUNDING) if rounded else 0.0
    if abs(total - 1) > slack + _TOLERANCE:
        raise RowError(f"has probabilities that sum to {total:.6g}, not to 1,")
    # A row that is right to the last bits is kept bit for bit.
    return probabilities if abs(total - 1) < 1e-12 else [p / total for p in probabilities]


def keyed(row: Any, legal: Sequence[int], num_actions: int) -> Mapping[Any, Any]:
    """Returns a mapping for a mapping, pairs, or a list over the legal actions or over all."""
    if isinstance(row, Mapping):
        return row
    try:
        entries = list(row.tolist() if hasattr(row, "tolist") else row)
        if isinstance(row, str | bytes | set):
            raise TypeError
        if not entries or np.ndim(entries[0]):
            return dict(map(tuple, entries))
    except (TypeError, ValueError):
        raise RowError(f"has {row!r:.80} for {{action: probability}}") from None
    if len(entries) == len(legal):
        return dict(zip(legal, entries, strict=True))
    if len(entries) == num_actions:
        return dict(enumerate(entries))
    raise RowError(
        f"lists {len(entries)} probabilities, where {len(legal)} of the game's {num_actions} "
        "actions are legal,"
    )


def numbered(
    row: Mapping[Any, Any],
    legal: Sequence[int],
    names: Sequence[str],
    on_doubt: Callable[[str], None] | None = None,
) -> Mapping[Any, Any]:
    """Returns a row keyed by numbers, for one that has text for keys: numbers, or names.

    If both readings fit and they differ, `on_doubt` is told and numbers win. Without it, that is an
    error.
    """
    by_number = {key: _number(key) for key in row}
    by_name = dict(zip(names, legal, strict=True))
    numbers_fit = all(a in legal or (a is not None and row[k] == 0) for k, a in by_number.items())
    names_fit = all(key in by_name or not isinstance(key, str) or row[key] == 0 for key in row)
    if numbers_fit:
        if names_fit and _played(row, by_number) != _played(row, by_name):
            doubt = (
                f"is ambiguous: its keys {list(row)!s:.60} can be numbers or names, since actions "
                f"{list(legal)!s:.60} are named {list(names)!s:.60}. A list of probabilities in "
                "the order of the legal actions, or integer keys, would be clear"
            )
            if on_doubt is None:
                raise RowError(doubt)
            on_doubt(doubt)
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
    return PolicyError(
        f"The policy {problem} at player {player}'s infoset {shortened(repr(label), 400)}."
    )


def _is_distribution(probabilities: list[Any]) -> bool:
    return abs(sum(probabilities) - 1) < 1e-13 and min(probabilities) >= 0


def _played(row: Mapping[Any, Any], actions: Mapping[Any, Any]) -> dict[Any, Any]:
    return {actions.get(key, key): value for key, value in row.items() if value != 0}


def _number(key: Any) -> int | None:
    try:
        return int(key)
    except (TypeError, ValueError):
        return None


def _probability(action: Any, value: Any) -> float:
    if type(value) is not float:
        number = value.item() if getattr(value, "shape", None) == () else value
        value = (
            float(number)
            if isinstance(number, numbers.Real) and type(number) is not bool
            else value
        )
    if type(value) is not float or not 0 <= value < math.inf:
        raise RowError(f"gives action {action} the probability {value!r:.60}")
    return value
