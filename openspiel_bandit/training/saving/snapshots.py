"""Policies that are saved along a run, each under the number of its episodes."""

import os
import re
from pathlib import Path

import numpy as np

from openspiel_bandit.core.errors import InputError, check_count
from openspiel_bandit.core.files import PathLike, as_path

FOLDER = "snapshots"
_NAME = re.compile(r"policy_(\d+)\.(json|npz|csv)")
_MAX_DECADES = 3
_MAX_SNAPSHOTS = 10_000


def schedule(episodes: int, count: int) -> list[int]:
    """Returns when to take snapshots: evenly on a log scale, with the last at the end."""
    check_count("The number of snapshots", count, maximum=_MAX_SNAPSHOTS)
    if count > episodes:
        raise InputError(f"{episodes:,} episodes cannot give {count:,} snapshots. Ask for fewer.")
    first = max(episodes / 10 ** min(count - 1, _MAX_DECADES), 1)
    stops = [0]
    for stop in np.geomspace(first, episodes, count).tolist():
        stops.append(max(round(stop), stops[-1] + 1))
    return stops[1:]


def path_for(run: Path, episodes: int, suffix: str) -> Path:
    """Returns where a run's folder keeps a snapshot."""
    return run / FOLDER / f"policy_{episodes}.{suffix}"


def files_in(folder: PathLike) -> list[tuple[int, Path]]:
    """Returns the episodes and the path of each snapshot in a folder, the earliest first."""
    paths = as_path(folder).iterdir() if os.path.isdir(as_path(folder)) else ()  # noqa: PTH112
    return sorted((int(name[1]), path) for path in paths if (name := _NAME.fullmatch(path.name)))


def saved_in(folder: PathLike) -> dict[int, Path]:
    """Returns a folder's snapshots, by their episodes."""
    return dict(files_in(folder))
