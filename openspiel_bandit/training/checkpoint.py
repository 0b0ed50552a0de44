"""Checkpoints: a JSON header and plain arrays in one .npz file. docs/formats.md describes them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.algorithms.seats.seat import Seat
from openspiel_bandit.core import VERSION, files
from openspiel_bandit.core.errors import FileError, InputError, check_count
from openspiel_bandit.core.files import Arrays, PathLike
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.games.identity.naming import find_compiled, find_game, name_game
from openspiel_bandit.games.rules import check_recall
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.stored import GivenKeys
from openspiel_bandit.training.base_session import Options, Session
from openspiel_bandit.training.opponents.actors import Actor, resolve
from openspiel_bandit.training.opponents.seating import Opponent, store_opponent, stored_opponent
from openspiel_bandit.training.sessions import new_session

FORMAT = files.Format("checkpoint", 5)


def write(path: PathLike, session: Session, notes: Mapping[str, Any] | None = None) -> None:
    """Writes a run, with any notes that `read` should hand back."""
    arrays = dict(_learned(session))
    options = session.options
    sample = session.reservoir
    header = FORMAT.header() | name_game(session.form, path)
    header |= {
        "written_by": VERSION,
        "mode": session.form.mode,
        "mode_reason": session.mode_reason,
        "compiled": session.form.describe(),
        "seats": [_store(seat, arrays) for seat in session.seats],
        "reseated": session.is_reseated,
        "seed": options.seed,
        "episodes": session.episodes,
        "moves": session.moves,
        "stage": session.rounds.stage,
        "recall": options.recall,
        "utility_bounds": session.scale.bounds,
        "max_memory": int(options.max_memory),
        "device": sample
        and {"size": sample.size, "next_round": sample.next_round, "threshold": sample.threshold},
        "notes": dict(notes or {}),
    }
    # It takes the oldest version that can hold it, so that earlier releases may open it.
    header["version"] = max(2, *(seat.file_version for seat in session.seats))
    with working(f"Writing {path}"):
        files.write_archive(path, header, arrays)


def read(
    path: PathLike,
    game: "GameLike | None",
    opponents: Mapping[int, Any],
    key: GivenKeys = None,
) -> tuple[Session, dict[str, Any]]:
    """Returns the run in a file, and its notes."""
    with working(f"Reading {path}"):
        header, arrays = files.read_archive(path, FORMAT)
    with files.parsing(path):
        rules = find_game(header, path, game, arrays, same_code=True).rules
        layout = header["compiled" if header["version"] > 1 else "tree"]
        device = header["device"]
        seats = {player: header["seats"][player] for player in range(rules.num_players)}
        source = stored.Source(path, OnDemand(rules), seats, arrays, key)
        form = find_compiled(rules, layout, path) if layout else OnDemand(rules)
        entries = _entries(source, form, opponents, check_count("seed", header["seed"]))
        check_recall(header["recall"])
        options = Options(
            seed=check_count("seed", header["seed"]),
            recall=header["recall"],
            utility_bounds=header["utility_bounds"],
            max_memory=check_count("max_memory", header["max_memory"], 1),
            keep_device=device is not None,
            device_size=device and device["size"],
        )
        session = new_session(form, entries, options, source)
        session.is_reseated = bool(opponents or header.get("reseated"))
        session.mode_reason = str(header["mode_reason"])
        session.episodes = check_count("episodes", header["episodes"])
        session.moves = check_count("moves", header.get("moves", 0))
        session.rounds.stage = check_count("stage", header.get("stage", 0))
        if session.reservoir is not None:
            session.reservoir.next_round = check_count("next_round", device["next_round"])
            session.reservoir.threshold = float(device["threshold"])
        for seat in session.learners:
            seat.restore(header["seats"][seat.player], arrays, f"seat{seat.player}")
        for name, target in _learned(session):
            array = arrays.pop(name)
            if array.shape != target.shape or not np.isfinite(array).all():
                raise FileError(f"{path} is damaged: its array {name} does not fit the trainer.")
            target[...] = array
        if session.sampled_mean and session.sampled_mean.next_round < session.episodes:
            raise FileError(f"{path} is damaged: its array mean.marks does not fit the trainer.")
        for opponent in session.changing:  # It may read the learners, so it comes after them.
            opponent.restore(session.episodes, arrays, session.strategy)
        return session, dict(header["notes"])


def _learned(session: Session) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yields a view of every array that training changes."""
    sample = session.reservoir
    yield from (("rng", session.rng), ("returns", session.returns))
    for player, total in session.rounds.played.items():
        yield f"seat{player}.played", total
    for seat in session.learners:
        for name, array in seat.learned():
            yield f"seat{seat.player}.{name}", array
    if (mean := session.sampled_mean) is not None:
        yield from (("mean.total", mean.total), ("mean.marks", mean.marks))
    if sample is not None:
        yield "device.rng", sample.rng
        for player, rows in enumerate(sample.samples):
            yield f"device.player{player}", rows[: sample.filled]


def _store(seat: Seat | Opponent, arrays: Arrays) -> dict[str, Any]:
    name = f"seat{seat.player}"
    if not isinstance(seat, Seat):
        return store_opponent(seat, arrays, name)
    algorithm = kind_of(seat.algorithm).as_stored(seat.algorithm, seat.form)
    return {"algorithm": algorithm.name} | registry.identify(algorithm) | seat.store(arrays, name)


def _entries(source: stored.Source, form: Form, passed: Mapping[int, Any], seed: int) -> list[Any]:
    """Returns the algorithms and the opponents that `_store` described, or those `passed`."""
    learners = [player for player, entry in source.entries.items() if "algorithm" in entry]
    others = [player for player in source.entries if player not in learners]
    if not isinstance(passed, Mapping) or not set(passed) <= set(others):
        raise InputError(
            f"opponents is a dict by seat, and the seats of {source.path} that do not learn are "
            f"{others}; got {passed!r:.80}."
        )
    opponents = {p: passed[p] if p in passed else stored_opponent(source, p) for p in others}
    entries = resolve(source.form, opponents, seed)
    for entry in entries.values():
        if isinstance(entry, Algorithm) or (isinstance(entry, Actor) and form.is_exact):
            raise InputError(
                f"The run in {source.path} cannot go on against a learner, nor on a tree or a "
                "graph against a bot or an agent. Pass a policy, or start another run."
            )
    entries |= {player: _algorithm(source, form, player) for player in learners}
    return [entries[player] for player in source.entries]


def _algorithm(source: stored.Source, form: Form, player: int) -> Algorithm:
    kind = kind_of(registry.ALGORITHMS.get(source.entries[player]["algorithm"], Algorithm))
    found = kind.rebuild(source, player)
    usual = registry.with_todays_defaults(found)
    return usual if kind.as_stored(usual, form) == found else found
