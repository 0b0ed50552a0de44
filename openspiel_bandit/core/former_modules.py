"""A pickle names the module of each class in it. This keeps the names of earlier releases alive."""

import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
import types

_PREFIX = __name__.partition(".")[0] + "."
# Each former module or package, and where its contents are now. The longest match counts.
_MOVED = {
    "algorithm_base": "algorithms.base",
    "algorithms.shared_omd": "algorithms.sharing.algorithm",
    "algorithms.shared_rows": "algorithms.sharing.kernels",
    "choice": "games.choice",
    "experiments.curves": "experiments.reports.curves",
    "forms": "games.forms",
    "games.compiled": "games.forms.compiled",
    "games.compiler": "games.trees.compiler",
    "games.copying": "games.identity.copying",
    "games.follower": "games.replay",
    "games.form": "games.forms.form",
    "games.keys": "algorithms.sharing.keys",
    "games.losses": "games.forms.losses",
    "games.on_demand": "games.forms.on_demand",
    "games.refusals": "games.forms.refusals",
    "games.resolving": "games.forms.opening",
    "games.samples": "games.identity.samples",
    "games.tree": "games.trees.tree",
    "graphs": "games.graphs",
    "identity": "games.identity",
    "inspection": "evaluation.inspection",
    "neural": "algorithms.neural",
    "opponents": "training.opponents",
    "peers": "experiments.peers",
    "players": "evaluation.players",
    "plugin": "training.bots",
    "policies.shared_table": "algorithms.sharing.policy",
    "seats": "algorithms.seats",
    "sharing": "algorithms.sharing",
    "tournaments": "experiments.tournaments",
    "tournaments.head_to_head": "evaluation.head_to_head",
    "training.bots.bookkeeping": "core.former_modules",
    "training.growing_seat": "algorithms.sharing.growing_seat",
    "training.pacing": "core.system.pacing",
    "training.rounds": "algorithms.base.rounds",
    "training.seat": "algorithms.seats.table_seat",
    "training.shared_seat": "algorithms.sharing.seat",
    "training.visit_counts": "algorithms.sharing.visit_counts",
    "trees": "games.trees",
}
_RENAMED = {"LearningSeat": "TableSeat", "Learner": "SharedNetwork", "Round": "MoveBuffer"}


class Books:
    """The bots in earlier pickles hold one, which nothing reads."""


def _present_name(former: str) -> str | None:
    name = former.removeprefix(_PREFIX)
    matches = [old for old in _MOVED if f"{name}.".startswith(f"{old}.")]
    if name == former or not matches:
        return None
    old = max(matches, key=len)
    moved = _PREFIX + _MOVED[old] + name.removeprefix(old)
    return _present_name(moved) or moved


class _FormerModule(types.ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # Tools that scan `sys.modules` ask for these.
            raise AttributeError(name)
        module = importlib.import_module(str(_present_name(self.__name__)))
        return getattr(module, name if hasattr(module, name) else _RENAMED.get(name, name))


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Python asks it last, so it never hides a module that really has one of the old names."""

    def find_spec(self, name: str, *search: object) -> importlib.machinery.ModuleSpec | None:
        present = _present_name(name)
        if present is None or importlib.util.find_spec(present) is None:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=True)

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> types.ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: types.ModuleType) -> None:
        """A former module has no code of its own."""


def install() -> None:
    """Makes each former module importable."""
    sys.meta_path.append(_Finder())
