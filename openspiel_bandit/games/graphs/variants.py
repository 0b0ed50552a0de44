"""Which states of a Python game to explore, among those that merge but whose attributes differ."""

import pyspiel

from openspiel_bandit.games.python_states import attributes

_MAX_STATES = 20_000  # Up to this many states, any difference is explored.
_MAX_VALUES = 3  # After that, only an attribute's first few values at a node are explored.


class Seen:
    """The attributes of the states that have arrived at one node, and those that are kept."""

    def __init__(self, first: pyspiel.State) -> None:
        found = attributes(first)
        self.wholes = {tuple(found.items())}
        self.values = {k: {v} for k, v in found.items()}
        self.states: list[pyspiel.State] = []


class Variants:
    """Limits what is explored, so that a list of past moves cannot crowd out a rare flag."""

    def __init__(self) -> None:
        self._kept = 0

    def keep(self, seen: Seen, state: pyspiel.State) -> bool:
        """Adds a state to those of its node, if it is worth exploring."""
        found = attributes(state)
        whole = tuple(found.items())
        is_new = self._kept < _MAX_STATES and whole not in seen.wholes
        for name, value in whole:
            values = seen.values.setdefault(name, set())
            if value not in values and len(values) < _MAX_VALUES:
                values.add(value)
                is_new = True
        if is_new:
            self._kept += 1
            seen.wholes.add(whole)
            seen.states.append(state)
        return is_new
