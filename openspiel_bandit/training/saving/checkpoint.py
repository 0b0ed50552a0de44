"""Checkpoints: a JSON header and plain arrays in one .npz file. docs/formats.md describes them."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from openspiel_bandit.algorithms.base import registry
from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import format_algorithm
from openspiel_bandit.algorithms.seats.kinds import kind_of
from openspiel_bandit.core import VERSION, files
from openspiel_bandit.core.errors import FileError, InputError, check_count
from openspiel_bandit.core.files import Array, Arrays, Json, PathLike
from openspiel_bandit.core.progress import working
from openspiel_bandit.games.forms.form import Form
from openspiel_bandit.games.forms.on_demand import OnDemand
from openspiel_bandit.games.forms.opening import GameLike
from openspiel_bandit.games.identity.naming import find_compiled, find_game, name_game
from openspiel_bandit.games.rules import Rules, check_recall
from openspiel_bandit.policies import stored
from openspiel_bandit.policies.stored import GivenKeys
from openspiel_bandit.training.base_session import Options, Session
from openspiel_bandit.training.opponents.seating import OpponentLike, Roster, stored_opponent
from openspiel_bandit.training.saving import retuning
from openspiel_bandit.training.sessions import new_session

FORMAT = files.Format("checkpoint", 6)
PARTICIPANT = "participant"  # The field of a bot's or an agent's checkpoint.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Supplied:
    """What a caller brings to a checkpoint, in place of what that holds or lacks.

    Attributes:
        algorithms: The very algorithms that it describes.
        settings: Others, to go on with.
    """

    opponents: Mapping[int, OpponentLike] = dataclasses.field(default_factory=dict)
    algorithms: Mapping[int, Algorithm] = dataclasses.field(default_factory=dict)
    key: GivenKeys = None
    trust_code: bool = False
    settings: retuning.NewSettings | None = None


def write(path: PathLike, session: Session, notes: Json | None = None) -> None:
    """Writes a run, with any notes that `read` should hand back."""
    header, arrays = taken_apart(session)
    header |= name_game(session.form, path) | {"notes": notes or {}}
    with working(f"Writing {path}"):
        files.write_archive(path, header, arrays)


def read(path: PathLike, game: "GameLike | None", supplied: Supplied) -> tuple[Session, Json]:
    """Returns the run in a file, and its notes."""
    with working(f"Reading {path}"):
        header, arrays = files.read_archive(path, FORMAT)
    if PARTICIPANT in header:
        raise FileError(f"{path} holds one seat's learner. Use Agent.load or LearningBot.load.")
    with files.parsing(path):
        rules = find_game(header, path, game, arrays, supplied.trust_code).rules
        return put_together(rules, header, arrays, supplied, path), dict(header["notes"])


def taken_apart(session: Session) -> tuple[Json, Arrays]:
    """Returns a checkpoint's header, which does not name the game yet, and its arrays."""
    arrays = dict(_learned(session))
    options = session.options
    sample = session.reservoir
    entries = [seat.store(arrays, f"seat{seat.player}") for seat in session.seats]
    for seat in session.learners:
        algorithm = seat.algorithm
        entries[seat.player] |= {"algorithm": algorithm.name} | registry.identify(algorithm)
    header = FORMAT.header() | {
        "written_by": VERSION,
        "mode": session.form.mode,
        "mode_reason": session.mode_reason,
        "compiled": session.form.describe(),
        "seats": entries,
        "reseated": session.is_reseated,
        "changes": list(session.changes),
        "seed": options.seed,
        "episodes": session.episodes,
        "moves": session.moves,
        "stage": session.rounds.stage,
        "recall": options.recall,
        "utility_bounds": session.scale.bounds,
        "max_memory": int(options.max_memory),
        "device": sample
        and {"size": sample.size, "next_round": sample.next_round, "threshold": sample.threshold},
    }
    for seat in session.learners:
        if seat.form.is_exact and not session.form.is_exact:
            header["seated_on"] = seat.form.describe()
    return header, arrays


def put_together(
    rules: Rules, header: Json, arrays: Arrays, supplied: Supplied, path: PathLike = "The pickle"
) -> Session:
    """Returns the run that `taken_apart` took apart."""
    layout = header["compiled" if header["version"] > 1 else "tree"]
    device = header["device"]
    check_recall(header["recall"])
    options = Options(
        seed=check_count("seed", header["seed"]),
        recall=header["recall"],
        utility_bounds=header["utility_bounds"],
        max_memory=check_count("max_memory", header["max_memory"], 1),
        keep_device=device is not None,
        device_size=device and device["size"],
    )
    seats = {player: header["seats"][player] for player in range(rules.num_players)}
    source = stored.Source(
        path, OnDemand(rules), seats, arrays, supplied.key, trust_code=supplied.trust_code
    )
    form = find_compiled(rules, layout, path) if layout else source.form
    before, algorithms = _algorithms(source, form, supplied)
    roster = _roster(source, form, algorithms, supplied.opponents, options.seed)
    if "seated_on" in header:
        roster.seated_on = find_compiled(rules, header["seated_on"], path)
    session = new_session(form, roster, options, source)
    session.is_reseated = bool(supplied.opponents or header.get("reseated"))
    session.mode_reason = str(header["mode_reason"])
    session.episodes = check_count("episodes", header["episodes"])
    session.moves = check_count("moves", header.get("moves", 0))
    session.changes = [
        change | {"episodes": check_count("episodes", change["episodes"])}
        for change in header.get("changes", ())
    ]
    if algorithms != before and session.episodes:
        names = [format_algorithm(before[player]) for player in sorted(before)]
        session.changes.append({"episodes": session.episodes, "from": names})
    session.rounds.stage = check_count("stage", header.get("stage", 0))
    if session.reservoir is not None:
        session.reservoir.next_round = check_count("next_round", device["next_round"])
        session.reservoir.threshold = float(device["threshold"])
    for seat in session.learners:
        seat.restore(seats[seat.player], arrays, f"seat{seat.player}")
    fill(_learned(session), arrays, path)
    if session.sampled_mean and session.sampled_mean.next_round < session.episodes:
        raise FileError(f"{path} is damaged: its array mean.marks does not fit the trainer.")
    for opponent in session.opponents:  # One may read the learners, so they come first.
        opponent.restore(session.episodes, arrays, session.strategy)
    return session


def fill(targets: Iterable[tuple[str, Array]], arrays: Arrays, path: PathLike) -> None:
    """Copies a file's arrays into those of the same names."""
    for name, target in targets:
        if arrays[name].shape != target.shape or not np.isfinite(arrays[name]).all():
            raise FileError(f"{path} is damaged: its array {name} does not fit the learner.")
        target[...] = arrays[name]


def _learned(session: Session) -> Iterator[tuple[str, Array]]:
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


def _algorithms(
    source: stored.Source, form: Form, supplied: Supplied
) -> tuple[dict[int, Algorithm], dict[int, Algorithm]]:
    """Returns by seat the algorithms that the run had, and those that it goes on with."""
    learners = [player for player, entry in source.entries.items() if "algorithm" in entry]
    if supplied.settings is None:
        before = {p: supplied.algorithms.get(p) or algorithm_in(source, p) for p in learners}
        return before, before
    given = retuning.by_seat(supplied.settings, learners, len(source.entries))
    before = {player: algorithm_in(source, player) for player in learners}
    return before, retuning.retuned(form, before, given, source.entries)


def _roster(
    source: stored.Source,
    form: Form,
    algorithms: dict[int, Algorithm],
    passed: Mapping[int, OpponentLike],
    seed: int,
) -> Roster:
    others = [player for player in source.entries if player not in algorithms]
    if not isinstance(passed, Mapping) or not set(passed) <= set(others):
        raise InputError(
            f"opponents is a dict by seat, and the seats of {source.path} that do not learn are "
            f"{others}; got {passed!r:.80}."
        )
    opponents = {p: passed[p] if p in passed else stored_opponent(source, p) for p in others}
    roster = Roster(source.form, {**algorithms, **opponents}, seed)
    if len(roster.algorithms) > len(algorithms) or (roster.bot and form.is_exact):
        raise InputError(
            f"The run in {source.path} cannot go on against a learner, nor on a compiled game "
            "against a bot or an agent. Pass a policy, or start another run."
        )
    return roster


def algorithm_in(source: stored.Source, player: int) -> Algorithm:
    """Returns the algorithm that a checkpoint has in a seat."""
    kind = kind_of(registry.ALGORITHMS.get(source.entries[player]["algorithm"], Algorithm))
    return kind.rebuild(source, player)
