"""Running an algorithm of a study again. Its old runs go only once the new ones are whole."""

from collections.abc import Collection, Sequence

from openspiel_bandit.experiments.merging import is_twin
from openspiel_bandit.experiments.records import Description
from openspiel_bandit.experiments.runs import Run
from openspiel_bandit.experiments.store import Plan, Store

Curve = tuple[str, str]  # A game's name, and an algorithm's label.


class Replacement:
    """Keeps the folder's plan true while some of its runs are being replaced."""

    def __init__(
        self, store: Store, plan: Plan, runs: Sequence[Run], labels: Collection[str]
    ) -> None:
        """Takes out of the plan each stored run with one of the labels that has a successor."""
        self._store = store
        self._plan = plan
        self._old: dict[Curve, list[Description]] = {}
        self._new: dict[Curve, list[Description]] = {}
        self._waiting: set[Run] = set()
        for run in (run for run in runs if run.algorithm in labels):
            old = [stored for stored in plan.runs if is_twin(plan, stored, run)]
            plan.runs = [stored for stored in plan.runs if stored not in old]
            self._old.setdefault(_curve_of(run), []).extend(old)

    def begin(self, placed: Sequence[tuple[Run, Description]]) -> set[Run]:
        """Puts the old runs back for now. Returns the runs whose stored result is an old one."""
        stale = set()
        for run, described in placed:
            if (old := self._old.get(_curve_of(run))) is None:
                continue
            self._new.setdefault(_curve_of(run), []).append(described)
            self._plan.runs.remove(described)
            if described in old:
                stale.add(run)
            if described in old or not self._store.has(described):
                self._waiting.add(run)
        self._plan.runs += [stored for old in self._old.values() for stored in old]
        return stale

    def finish(self, run: Run | None = None) -> None:
        """Notes that a run has been stored, and swaps each curve that waits for no other."""
        self._waiting -= {run}
        for curve in self._new.keys() - map(_curve_of, self._waiting):
            old = self._old.pop(curve)
            new = self._new.pop(curve)
            self._plan.runs = [stored for stored in self._plan.runs if stored not in old] + new
            self._store.begin(self._plan, overwrite=False)
            for stored in old:
                if stored not in new:
                    self._store.forget(stored)

    def notes(self) -> list[str]:
        """Returns a note on each curve that still has its old runs."""
        return [
            f"{label} on {game} keeps its earlier runs, because not all of the new ones finished."
            for game, label in self._new
        ]


def _curve_of(run: Run) -> Curve:
    return run.arena.name, run.algorithm
