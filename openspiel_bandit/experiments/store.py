"""A study's folder: its plan, and one file for each finished run."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

from openspiel_bandit.core import files
from openspiel_bandit.core.errors import FileError, InputError
from openspiel_bandit.core.files import PathLike
from openspiel_bandit.core.output.notes import Note
from openspiel_bandit.experiments.records import Description, Result
from openspiel_bandit.experiments.runs import run_key, versions

STUDY_FORMAT = files.Format("study", 2)
RUN_FORMAT = files.Format("run", 2)

SETTINGS = "settings.json"
TABLE = "results.csv"
LATEX = "results.tex"
PLOT_FORMATS = ("png", "pdf", "svg")
INNER_FOLDERS = ("runs", "policies")


@dataclasses.dataclass
class Plan:
    """A study's runs, finished or not.

    Attributes:
        labels: By their keys, the names of runs whose own name has come to mean something else.
        names: By label, what tables and plots show instead.
        keeps_policies: Whether each run's final policy is stored.
        titles: By game, what tables and plots show instead.
        confirms: Whether OpenSpiel's best response confirms each final NashConv.
    """

    runs: list[Description] = dataclasses.field(default_factory=list)
    notes: list[Note] = dataclasses.field(default_factory=list)
    labels: dict[str, str] = dataclasses.field(default_factory=dict)
    names: dict[str, str] = dataclasses.field(default_factory=dict)
    keeps_policies: bool = False
    titles: dict[str, str] = dataclasses.field(default_factory=dict)
    confirms: bool = True

    def add_notes(self, notes: list[Note]) -> None:
        """Adds some notes, and drops any that its runs have made untrue."""
        curves = {(run["game"], self.label(run)) for run in self.runs}
        by_text = {note.text: note for note in self.notes + notes}
        self.notes = [note for note in by_text.values() if note.until not in curves]

    def shown(self, run: Description) -> str:
        """Returns the name that tables and plots give a run's algorithm."""
        return self.names.get(self.label(run), self.label(run))

    def rename(self, names: dict[str, str], titles: dict[str, str]) -> None:
        """Gives display names to some algorithms and games. No two may end up with one name."""
        self.names |= names
        self.titles |= titles
        _check_distinct((self.shown(run), self.label(run)) for run in self.runs)
        _check_distinct((self.title(run), run["game"]) for run in self.runs)

    def title(self, run: Description) -> str:
        """Returns the name that tables and plots give a run's game."""
        return self.titles.get(run["game"], run["game"])

    def label(self, run: Description) -> str:
        """Returns what the study calls a run's algorithm."""
        return (self.labels and self.labels.get(run_key(run))) or run["algorithm"]


def _check_distinct(pairs: Iterable[tuple[str, str]]) -> None:
    """Refuses a display name that is paired with two different things."""
    by_name: dict[str, str] = {}
    for name, named in pairs:
        if (other := by_name.setdefault(name, named)) != named:
            raise InputError(
                f"{other} and {named} would both be called {name!r}. Give one of them another name."
            )


class Store:
    """Reads and writes one folder."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = files.as_path(folder)

    def plan(self) -> Plan:
        """Returns the stored plan."""
        path = self.folder / SETTINGS
        document = files.read_json(path)
        STUDY_FORMAT.check(document, path)
        with files.parsing(path):
            runs = [run.copy() for run in document["runs"]]
            for run in runs:
                kinds = {"game": str, "algorithm": str, "seed": int, "metric": str, "options": dict}
                if not all(isinstance(run[field], kind) for field, kind in kinds.items()):
                    raise TypeError("a run has a field of the wrong type")
            names = {label: str(name) for label, name in document.get("names", {}).items()}
            labels = dict(document.get("labels", {}))
            keeps_policies = bool(document.get("keeps_policies"))
            until = {text: tuple(curve) for text, curve in document.get("notes_until", {}).items()}
            notes = [Note(text, until=until.get(text)) for text in document["notes"]]
            titles = {game: str(title) for game, title in document.get("titles", {}).items()}
            confirms = bool(document.get("confirms", True))
            return Plan(runs, notes, labels, names, keeps_policies, titles, confirms)

    def earlier(self, overwrite: bool) -> Plan:
        """Returns the plan to add to, which is empty in a new folder."""
        if overwrite:
            return Plan()
        if (self.folder / SETTINGS).exists():
            return self.plan()
        if any(path.exists() for path in self._products()):
            raise FileError(
                f"{self.folder} holds results that are not from a study. Choose another folder, "
                "or pass --overwrite to replace them."
            )
        return Plan()

    def begin(self, plan: Plan, overwrite: bool) -> None:
        """Records a plan."""
        header = STUDY_FORMAT.header() | {"versions": versions()}
        until = {note.text: note.until for note in plan.notes if note.until}
        notes = {"notes": [note.text for note in plan.notes], "notes_until": until}
        files.write_json(self.folder / SETTINGS, header | vars(plan) | notes)
        if overwrite:
            stored = (self.folder / "runs").glob("[0-9a-f]" * 16 + ".json")
            policies = (self.folder / "policies").glob("[0-9a-f]" * 16 + ".npz")
            for path in (*stored, *policies, *self._products()):
                path.unlink(missing_ok=True)

    def has(self, run: Description) -> bool:
        """Whether a run has finished."""
        return self._path(run).exists()

    def read(self, run: Description) -> Result:
        """Returns a finished run."""
        path = self._path(run)
        try:
            document = files.read_json(path)
            RUN_FORMAT.check(document, path)
            with files.parsing(path):
                if document["run"] != run or float(document["points"][-1]["seconds"]) < 0:
                    raise FileError(f"{path} holds another run.")
        except FileError as error:
            raise FileError(f"{error} Delete it to run it again.") from error
        return document

    def write(self, run: Description, result: Result) -> None:
        """Stores a finished run. Its policy comes first, so that a stored run is whole."""
        if (policy := result.pop("policy", None)) is not None:
            with files.replacing(self.policy(run)) as stream:
                stream.write(policy)
        files.write_json(self._path(run), RUN_FORMAT.header() | {"run": run} | result)

    def forget(self, run: Description) -> None:
        """Deletes a run's files."""
        self._path(run).unlink(missing_ok=True)
        self.policy(run).unlink(missing_ok=True)

    def policy(self, run: Description) -> Path:
        """Returns the path of a run's final policy."""
        return self.folder / "policies" / f"{run_key(run)}.npz"

    def lacks_policy(self, run: Description) -> bool:
        """Whether running a finished run again would give a policy that the folder lacks."""
        return not self.policy(run).exists() and self.read(run).get("has_policy", True)

    def plot(self, suffix: str) -> Path:
        """Returns the path of the plot in one format."""
        return self.folder / f"plot.{suffix}"

    def _path(self, run: Description) -> Path:
        return self.folder / "runs" / f"{run_key(run)}.json"

    def _products(self) -> list[Path]:
        return [self.folder / TABLE, self.folder / LATEX, *map(self.plot, PLOT_FORMATS)]
