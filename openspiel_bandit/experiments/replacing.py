"""Running an algorithm of a study again. Its old runs go only once the new ones are whole."""

import collections
from collections.abc import Collection, Sequence

from openspiel_bandit.experiments.merging import CurveKey, Twins, curve_of
from openspiel_bandit.experiments.records import Description
from openspiel_bandit.experiments.runs import Run, run_key
from openspiel_bandit.experiments.store import Plan, Store


class Replacement:
    """Keeps the folder's plan true while some of its runs are being replaced."""

    def __init__(
        self, store: Store, plan: Plan, runs: Sequence[Run], labels: Collection[str]
    ) -> None:
        """Takes out of the plan each stored run with one of the labels that has a successor."""
        self._store = store
        self._plan = plan
        self._old: dict[CurveKey, list[Description]] = {}
        self._new: dict[CurveKey, list[Description]] = {}
        self._waiting: dict[CurveKey, set[Run]] = collections.defaultdict(set)
        twins = Twins(plan)
        for run in (run for run in runs if run.algorithm in labels):
            self._old.setdefault(curve_of(run), []).extend(twins.of(run))
        plan.runs = _without(plan.runs, [one for old in self._old.values() for one in old])

    def begin(self, placed: Sequence[tuple[Run, Description]]) -> set[Run]:
        """Puts the old runs back for now. Returns the runs whose stored result is an old one."""
        old = [stored for curve in self._old.values() for stored in curve]
        old_keys = set(map(run_key, old))
        placed = [(run, described) for run, described in placed if curve_of(run) in self._old]
        stale = {run for run, described in placed if run_key(described) in old_keys}
        for run, described in placed:
            self._new.setdefault(curve_of(run), []).append(described)
            if run in stale or not self._store.has(described):
                self._waiting[curve_of(run)].add(run)
        self._plan.runs = _without(self._plan.runs, [described for _, described in placed]) + old
        return stale

    def finish(self, run: Run | None = None) -> None:
        """Notes that a run has been stored, and swaps each curve that waits for no other."""
        if run is not None:
            self._waiting[curve_of(run)].discard(run)
        for curve in [curve for curve in self._new if not self._waiting[curve]]:
            old = self._old.pop(curve)
            new = self._new.pop(curve)
            self._plan.runs = _without(self._plan.runs, old) + new
            self._store.begin(self._plan, overwrite=False)
            for stored in _without(old, new):
                self._store.forget(stored)

    def notes(self) -> list[str]:
        """Returns a note on each curve that still has its old runs."""
        return [
            f"{label} on {game} keeps its earlier runs, because not all of the new ones finished."
            for game, label in self._new
        ]


def _without(runs: list[Description], others: list[Description]) -> list[Description]:
    keys = set(map(run_key, others))
    return [run for run in runs if not keys or run_key(run) not in keys]
