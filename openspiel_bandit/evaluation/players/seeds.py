"""Where the random numbers of a match come from."""

import contextlib
import hashlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from openspiel_bandit.core.arrays import Ints


class Seeds:
    """All the seeds that a match needs, from one seed and the names that tell it from others."""

    def __init__(self, seed: int, *names: str) -> None:
        digests = [hashlib.sha256(name.encode(errors="backslashreplace")) for name in names]
        place = [int.from_bytes(digest.digest()[:8]) for digest in digests]
        self._draws = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))

    def draw(self) -> int:
        """Returns a new seed."""
        return int(self._draws.integers(2**31))

    def luck(self, episodes: int) -> Ints:
        """Returns a seed for the chance of each episode."""
        return self._draws.integers(2**64, size=episodes, dtype=np.uint64)


@contextlib.contextmanager
def global_seeds(seed: int) -> Iterator[None]:
    """Seeds the global generators meanwhile. OpenSpiel's agents draw from them."""
    python = random.getstate()
    numpy = np.random.get_state()  # noqa: NPY002
    generator = _torch_generator()
    torch = generator and generator.get_state()
    seed_globals(seed)
    try:
        yield
    finally:
        if generator:
            generator.set_state(torch)
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


def seed_globals(seed: int) -> None:
    """Seeds the global generators. Call it only within `global_seeds`, which puts them back."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if generator := _torch_generator():
        generator.manual_seed(seed)


def _torch_generator() -> Any:
    """PyTorch is never imported here. It matters only if a user's player has imported it."""
    return getattr(sys.modules.get("torch"), "default_generator", None)
