"""`train --resume`: what comes from the checkpoint, and what flags may change."""

from pathlib import Path

from openspiel_bandit.algorithms.base.names import parse_algorithm
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.core.errors import FileError, InputError, check_number
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.saving import checkpoint

CHECKPOINT = "checkpoint.npz"
# What --resume takes from the checkpoint, unless it is given again.
REMEMBERED = ("episodes", "moves", "metric", "target", "max_nodes", "policy_format", "snapshots")


def resume(values: Values, folder: Path) -> tuple[Session, float | None]:
    """Returns the stored run, and its seconds of training if they were noted."""
    if values.overwrite:
        raise InputError(
            "Pass --resume to go on with a run or --overwrite to replace it, not both."
        )
    path = folder / CHECKPOINT
    if not path.exists():
        raise FileError(f"{folder} has no {CHECKPOINT} to resume. Leave --resume out to start.")
    session, notes = checkpoint.read(path, values.game, checkpoint.Supplied())
    if values.algorithm is not None:
        stored = next(filter(None, session.algorithms), None)
        given = parse_algorithm(values.algorithm, getattr(stored, "horizon", None) or 1)
        if given != stored:
            del session  # It may fill much of the memory.
            session, _ = checkpoint.read(path, values.game, checkpoint.Supplied(settings=given))
    for name in REMEMBERED:
        if name in notes and not values[name].present:
            values[name].value = notes[name]
    if values["episodes"].present:
        values["moves"].value = None
    _refuse_changes(values, session)
    if values.metric in scores.GAPS and session.reservoir is None:
        raise InputError(f"This run kept no correlation device, so it has no {values.metric}.")
    if values["max_memory"].present:
        session.options.max_memory = values.max_memory
    seconds = notes.get("seconds")
    return session, None if seconds is None else check_number("The stored seconds", seconds, 0)


def _refuse_changes(values: Values, session: Session) -> None:
    """A flag that contradicts the checkpoint must not be ignored in silence."""
    mode = Limits(values.mode).mode
    pairs = {
        "information": (values.information, session.rules.information),
        "seed": (values.seed, session.options.seed),
        "mode": (session.form.mode if mode == "auto" else mode, session.form.mode),
        "recall": (values.recall, session.options.recall),
        "utility_bounds": (
            options.game_options(values).get("utility_bounds"),
            session.scale.bounds,
        ),
    }
    for name, (given, stored) in pairs.items():
        if values[name].present and given != stored:
            raise InputError(
                f"The checkpoint has {name} {stored}, and --resume cannot change it. "
                f"Leave --{name} out, or start a run in another --out."
            )
