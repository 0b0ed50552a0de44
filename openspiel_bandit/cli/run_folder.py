"""The folder that `train` writes: the checkpoint, the policies and the curve."""

from pathlib import Path

from openspiel_bandit.cli.options import Values
from openspiel_bandit.cli.resuming import CHECKPOINT, REMEMBERED
from openspiel_bandit.cli.scoring import curve
from openspiel_bandit.core.files import remove_leftovers
from openspiel_bandit.policies.files import FILE_TYPES
from openspiel_bandit.training.base_session import Session
from openspiel_bandit.training.saving import checkpoint, snapshots

DEVICE = "device.npz"
POLICIES = {suffix: f"policy.{suffix}" for suffix in FILE_TYPES}

_FILES = (*POLICIES.values(), CHECKPOINT, DEVICE, curve.TABLE, curve.PLOT)


def holds_a_run(path: Path) -> bool:
    """Whether a new run would replace anything."""
    has_files = any((path / name).exists() for name in _FILES)
    return has_files or bool(snapshots.files_in(path / snapshots.FOLDER))


class RunFolder:
    """Saves one run. `earlier` is its seconds of training before this command, if known."""

    def __init__(
        self, values: Values, path: Path, session: Session, unit: str, earlier: float | None
    ) -> None:
        self.path = path
        self.session = session
        self.curve = curve.Curve(path, session, unit, values.resume)
        self._values = values
        self._earlier = earlier

    @property
    def seconds(self) -> float | None:
        """The whole run's seconds of training."""
        return None if self._earlier is None else self._earlier + self.session.seconds

    def begin(self) -> None:
        """Writes the first checkpoint, and only then clears what it supersedes."""
        values = self._values
        if not values.resume:
            self.save_checkpoint()
        for name in _FILES:
            remove_leftovers(self.path / name)
            if not values.resume and name != CHECKPOINT:
                (self.path / name).unlink(missing_ok=True)
        if values.overwrite:
            for _, path in snapshots.files_in(self.path / snapshots.FOLDER):
                path.unlink()

    def save_checkpoint(self) -> None:
        """Writes the checkpoint, with the flags that --resume needs."""
        notes = {name: self._values[name].value for name in REMEMBERED}
        checkpoint.write(self.path / CHECKPOINT, self.session, notes | {"seconds": self.seconds})

    def save_snapshot(self) -> None:
        """Writes the average policy, under the number of its episodes."""
        path = snapshots.path_for(self.path, self.session.episodes, self._values.policy_format)
        self.session.policy(average=True).save(path)

    def save_all(self, reason: str) -> str:
        """Writes the checkpoint and the policy, and returns words on why the run stopped."""
        session = self.session
        self.save_checkpoint()
        names = [POLICIES[self._values.policy_format], CHECKPOINT]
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
        moves = f" and {session.moves:,} moves" if self._values.moves else ""
        return f"Stopped {reason}, after {session.episodes:,} episodes{moves}. {written}"
