"""`train --resume`: what comes from the checkpoint, and what flags may change."""

from pathlib import Path

from openspiel_bandit.algorithms.base.algorithm import Algorithm
from openspiel_bandit.algorithms.base.names import parse_algorithm
from openspiel_bandit.cli import options
from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.runs.folder import AT_THE_END, CHECKPOINT, TEST, RunFolder
from openspiel_bandit.cli.runs.settings import RunSettings
from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.experiments import scores
from openspiel_bandit.games.choice import Limits
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.saving import checkpoint

# What --resume takes from the checkpoint, unless it is given again.


def resume(values: Values, path: Path) -> RunFolder:
    """Returns the stored run, with the settings that flags have changed."""
    if values.overwrite:
        raise InputError(
            "Pass --resume to go on with a run or --overwrite to replace it, not both."
        )
    file = path / CHECKPOINT
    if not file.exists():
        raise FileError(f"{path} has no {CHECKPOINT} to resume. Leave --resume out to start.")
    session, notes = checkpoint.read(file, values.game, checkpoint.Supplied())
    with files.parsing(file):
        stored = RunSettings.of(notes)
        due = set(notes.get("due", AT_THE_END))
        seconds = None if notes.get("seconds") is None else float(notes["seconds"])
    settings = stored.with_flags(values)
    if values.algorithm is not None and (given := _algorithm(values.algorithm, session, settings)):
        del session  # It may fill much of the memory.
        session, _ = checkpoint.read(file, values.game, checkpoint.Supplied(settings=given))
    _refuse_changes(values, session)
    if settings.metric in scores.GAPS and session.reservoir is None:
        raise InputError(f"This run kept no correlation device, so it has no {settings.metric}.")
    if values["max_memory"].present:
        session.options.max_memory = values.max_memory
    if (settings.metric, settings.target) != (stored.metric, stored.target):
        due.add(TEST)
    return RunFolder(path, session, settings, seconds, due)


def _algorithm(text: str, session: Session, settings: RunSettings) -> Algorithm | None:
    """Returns the algorithm that some text names, unless it is the run's own."""
    stored = next(filter(None, session.algorithms), None)
    horizon = getattr(stored, "horizon", None)
    if horizon and parse_algorithm(text, horizon) == stored:
        return None
    given = parse_algorithm(text, settings.horizon)
    return None if given == stored else given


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
