"""Caches that are bounded, that threads may share, and that one call empties."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import cachetools

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])

_ALL: list[Any] = []
_LOCK = threading.RLock()


class Cache(cachetools.LRUCache[Hashable, Value]):
    """Keeps the values that were used last. The newest stays, whatever its size."""

    def __init__(
        self, count: int, max_bytes: int = 1, nbytes: Callable[[Value], int] = lambda value: 0
    ) -> None:
        share = max(max_bytes // count, 1)  # Each value is charged at least this.
        super().__init__(share * count, lambda value: min(max(nbytes(value), share), share * count))
        also_clear(self)

    def recall(self, key: Hashable) -> Value | None:
        """Returns the value, or None."""
        with _LOCK:
            return self.get(key)

    def put(self, key: Hashable, value: Value) -> Value:
        """Stores a value and returns it."""
        with _LOCK:
            self[key] = value
        return value


def cached(cache: Cache[Any], key: Callable[..., Hashable]) -> Callable[[Function], Function]:
    """Keeps a function's results, under what `key` makes of its arguments."""
    return cast(Callable[[Function], Function], cachetools.cached(cache, key=key, lock=_LOCK))


def per_game(count: int = 64) -> Callable[[Function], Function]:
    """Keeps the results of a function of a game's rules, and of any further arguments."""
    return cached(Cache(count), lambda rules, *more: (rules.cache_key, *more))


def also_clear(mapping: object) -> None:
    """Lets `clear_cache` empty a mapping."""
    _ALL.append(mapping)


def clear_cache() -> None:
    """Frees the games, trees and graphs that this process keeps to speed up repeated calls.

    Whatever a trainer or a policy still uses stays, and so does the cache on disk.
    """
    with _LOCK:
        for cache in _ALL:
            cache.clear()
