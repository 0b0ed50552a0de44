"""Checkpoints: a JSON header and plain arrays in one .npz file. docs/formats.md describes them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.core import VERSION, files
from openspiel_bandit.core.errors import FileError, InputError, check_count
from openspiel_bandit.core.files import Arrays, PathLike
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.resolving import GameLike
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.learners import registry
from openspiel_bandit.learners.algorithm import Algorithm
from openspiel_bandit.learners.calls import learned_arrays
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.identity import describe
from openspiel_bandit.policies.naming import find_compiled, find_game, name_game
from openspiel_bandit.policies.policy import Policy, PolicyLike, Seat
from openspiel_bandit.policies.table import Table
from openspiel_bandit.training.modes import mode_of
from openspiel_bandit.training.seat import LearningSeat
from openspiel_bandit.training.training import Training

FORMAT = files.Format("checkpoint", 2)


def write(path: PathLike, training: Training, notes: Mapping[str, Any] | None = None) -> None:
    """Writes a run, with any notes that `read` should hand back."""
    session, compiled, sample = training.session, training.compiled, training.reservoir
    arrays = dict(_learned(training))
    header = FORMAT.header() | name_game(training.rules, compiled, path)
    header |= {
        "written_by": VERSION,
        "mode": mode_of(compiled),
        "mode_reason": training.mode_reason,
        "compiled": compiled and describe(compiled),
        "seats": [_store(seat, arrays, compiled is None) for seat in session.seats],
        "seed": training.seed,
        "episodes": session.episodes,
        "stage": session.stage,
        "recall": training.recall,
        "utility_bounds": list(session.scale),
        "max_memory": int(training.max_memory),
        "device": sample
        and {"size": sample.size, "next_round": sample.next_round, "threshold": sample.threshold},
        "notes": dict(notes or {}),
    }
    with working(f"Writing {path}"):
        files.write_archive(path, header, arrays)


def read(
    path: PathLike, game: "GameLike | None", opponents: Mapping[int, PolicyLike]
) -> tuple[Training, dict[str, Any]]:
    """Returns the run in a file, and its notes."""
    with working(f"Reading {path}"):
        header, arrays = files.read_archive(path, FORMAT)
    with files.parsing(path):
        rules = find_game(header, path, game, same_code=True)
        form, device = header["compiled" if header["version"] > 1 else "tree"], header["device"]
        entries = [
            _restore(path, rules, player, header["seats"][player], arrays, opponents)
            for player in range(rules.num_players)
        ]
        check_recall(header["recall"])
        training = Training(
            rules,
            form and find_compiled(rules, form, path),
            str(header["mode_reason"]),
            entries,
            check_count("seed", header["seed"]),
            recall=header["recall"],
            utility_bounds=header["utility_bounds"],
            max_memory=check_count("max_memory", header["max_memory"], 1),
            keep_device=device is not None,
            device_size=device and device["size"],
        )
        training.session.episodes = check_count("episodes", header["episodes"])
        training.session.stage = check_count("stage", header.get("stage", 0))
        if training.reservoir is not None:
            training.reservoir.next_round = check_count("next_round", device["next_round"])
            training.reservoir.threshold = float(device["threshold"])
        for seat in () if form else training.session.learners:
            seat.reset(stored.restore_index(arrays, f"seat{seat.player}"))
        for name, target in _learned(training):
            array = arrays.pop(name)
            if array.shape != target.shape or not np.isfinite(array).all():
                raise FileError(f"{path} is damaged: its array {name} does not fit the trainer.")
            target[...] = array
        return training, dict(header["notes"])


def _learned(training: Training) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yields a view of every array that training changes."""
    session, sample = training.session, training.reservoir
    yield from (("rng", session.rng), ("returns", session.returns))
    for player, total in session.played.items():
        yield f"seat{player}.played", total
    for seat in session.learners:
        for name, array in learned_arrays(seat.state, seat.treeplex):
            yield f"seat{seat.player}.{name}", array
    if sample is not None:
        yield "device.rng", sample.rng
        for player, rows in enumerate(sample.samples):
            yield f"device.player{player}", rows[: sample.filled]


def _store(seat: LearningSeat | Seat, arrays: Arrays, on_demand: bool) -> dict[str, Any]:
    if isinstance(seat, LearningSeat):
        if on_demand:
            stored.store_index(seat.treeplex, arrays, f"seat{seat.player}")
        return {"algorithm": seat.algorithm.name} | registry.identify(seat.algorithm)
    if isinstance(seat, Table):
        return {"fixed": "stored"} | stored.store(seat, arrays, f"seat{seat.player}")
    return {"fixed": "external"}


def _restore(
    path: PathLike,
    rules: Rules,
    player: int,
    entry: dict[str, Any],
    arrays: Arrays,
    opponents: Mapping[int, PolicyLike],
) -> Algorithm | PolicyLike:
    """Returns the algorithm or the policy that `_store` described."""
    if "algorithm" in entry:
        return registry.rebuild(entry["algorithm"], entry, path)
    if entry["fixed"] == "stored":
        return Policy(rules, [stored.restore(rules, player, entry, arrays, f"seat{player}", path)])
    if player not in opponents:
        raise InputError(
            f"Seat {player} of {path} is a fixed policy that could not be stored. "
            f"Pass it again: Trainer.load(path, opponents={{{player}: policy}})."
        )
    return opponents[player]
