"""Caches that are bounded, and that one call empties."""

import collections
import math
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")

_ALL: list[Any] = []


class Cache(Generic[Value]):
    """Keeps the values that were used last. The newest stays, whatever its size."""

    def __init__(
        self,
        max_entries: int,
        max_bytes: float = math.inf,
        nbytes: Callable[[Value], int] = lambda value: 0,
    ) -> None:
        self._max_entries = max_entries
        self._max_bytes = max_bytes
        self._nbytes = nbytes
        self._entries: collections.OrderedDict[Hashable, Value] = collections.OrderedDict()
        self._lock = threading.RLock()
        _ALL.append(self)

    def get(self, key: Hashable) -> Value | None:
        """Returns the value, or None."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: Hashable, value: Value) -> Value:
        """Stores a value and returns it."""
        with self._lock:
            entries = self._entries
            entries[key] = value
            entries.move_to_end(key)
            while len(entries) > self._max_entries or (
                len(entries) > 1 and sum(map(self._nbytes, entries.values())) > self._max_bytes
            ):
                entries.popitem(last=False)
            return value

    def find(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Returns the stored value, even if that is None or False, or else makes and stores it."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        return self.put(key, make())

    def clear(self) -> None:
        """Forgets everything."""
        with self._lock:
            self._entries.clear()


def also_clear(mapping: object) -> None:
    """Lets `clear_cache` empty a mapping that is no Cache."""
    _ALL.append(mapping)


def clear_cache() -> None:
    """Frees the games, trees and graphs that this process keeps to speed up repeated calls.

    Whatever a trainer or a policy still uses stays, and so does the cache on disk.
    """
    for cache in _ALL:
        cache.clear()
