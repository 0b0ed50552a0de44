"""The folder that `train` writes: the checkpoint, the policies and the curve."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

from openspiel_bandit.cli.runs import curve
from openspiel_bandit.cli.runs.settings import RunSettings
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.saving import checkpoint, snapshots

CHECKPOINT = "checkpoint.npz"
DEVICE = "device.npz"
POLICIES = {suffix: f"policy.{suffix}" for suffix in FILE_TYPES}
_FILES = (*POLICIES.values(), CHECKPOINT, DEVICE, curve.TABLE, curve.PLOT)

# What can be due when training stops: a snapshot, a point of the curve, and a test of the target.
SNAPSHOT = "snapshot"
POINT = "point"
TEST = "test"
AT_THE_END = frozenset({POINT, TEST})


def holds_a_run(path: Path) -> bool:
    """Whether a new run would replace anything."""
    has_files = any((path / name).exists() for name in _FILES)
    return has_files or bool(snapshots.files_in(path / snapshots.FOLDER))


class RunFolder:
    """Saves one run."""

    def __init__(
        self,
        path: Path,
        session: Session,
        settings: RunSettings,
        seconds: float | None,
        due: set[str],
    ) -> None:
        """`seconds` is how long the run trained before this command, if that is known."""
        self.path = path
        self.session = session
        self.settings = settings
        self.note_due(due)
        self.curve = curve.RunCurve(path, session, settings.unit)
        self._earlier = seconds

    @property
    def seconds(self) -> float | None:
        """The whole run's seconds of training."""
        return None if self._earlier is None else self._earlier + self.session.seconds

    @property
    def due(self) -> set[str]:
        """What is due at the present episode. A resumed run does all of that again."""
        episodes, names = self._due
        return names if episodes == self.session.episodes else set()

    def note_due(self, names: Iterable[str]) -> None:
        """Says what is due at the present episode."""
        self._due = self.session.episodes, set(names)

    def begin(self, is_resumed: bool) -> None:
        """Writes the checkpoint, and only then clears what is not of the run up to there."""
        episodes = self.session.episodes
        self.save_checkpoint()
        for count, path in snapshots.files_in(self.path / snapshots.FOLDER):
            if count > episodes or not is_resumed:
                path.unlink()
        for name in set() if episodes else set(_FILES) - {CHECKPOINT}:
            (self.path / name).unlink(missing_ok=True)
        self.curve.keep_until(episodes if POINT in self.due else episodes - 1)

    def save_checkpoint(self) -> None:
        """Writes the checkpoint, with all that --resume needs."""
        notes = dataclasses.asdict(self.settings) | {
            "seconds": self.seconds,
            "due": sorted(self.due),
        }
        checkpoint.write(self.path / CHECKPOINT, self.session, notes)

    def save_snapshot(self) -> None:
        """Writes the average policy, under the number of its episodes."""
        path = snapshots.path_for(self.path, self.session.episodes, self.settings.policy_format)
        self.session.policy(average=True).save(path)

    def save_all(self, reason: str) -> str:
        """Writes the checkpoint and the policy, and returns words on why the run stopped."""
        session = self.session
        self.save_checkpoint()
        names = [POLICIES[self.settings.policy_format], CHECKPOINT]
        # A policy that an earlier run left in another format must not go stale.
        names += [
            one for one in POLICIES.values() if one not in names and (self.path / one).exists()
        ]
        for name in set(names) - {CHECKPOINT}:
            session.policy(average=True).save(self.path / name)
        if session.reservoir is not None:
            session.device().save(self.path / DEVICE)
            names.append(DEVICE)
        if count := len(snapshots.saved_in(self.path / snapshots.FOLDER)):
            names.append(f"{count} in {snapshots.FOLDER}")
        written = f"Wrote {', '.join(names)} to {self.path}."
        moves = f" and {session.moves:,} moves" if self.settings.moves else ""
        return f"Stopped {reason}, after {session.episodes:,} episodes{moves}. {written}"
