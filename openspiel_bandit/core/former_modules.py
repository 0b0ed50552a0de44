"""A pickle names the module of each class in it. This keeps the names of earlier releases alive."""

import importlib
import sys
import types
from typing import Any

_PACKAGE = __name__.partition(".")[0]

# Each former module, and the module that has its contents now.
_MOVED = {
    "algorithms.shared_omd": "sharing.algorithm",
    "algorithms.shared_rows": "sharing.kernels",
    "games.compiled": "forms.compiled",
    "games.compiler": "trees.compiler",
    "games.copying": "identity.copying",
    "games.follower": "games.replay",
    "games.form": "forms.form",
    "games.keys": "sharing.keys",
    "games.losses": "forms.losses",
    "games.on_demand": "forms.on_demand",
    "games.refusals": "forms.refusals",
    "games.resolving": "forms.opening",
    "games.samples": "identity.samples",
    "games.tree": "trees.tree",
    "policies.shared_table": "sharing.policy",
    "training.growing_seat": "sharing.growing_seat",
    "training.seat": "seats.table_seat",
    "training.shared_seat": "sharing.seat",
    "training.visit_counts": "sharing.visit_counts",
}
_RENAMED = {"LearningSeat": "TableSeat"}


class _FormerModule(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools that scan `sys.modules` ask for these.
            raise AttributeError(name)
        present = _MOVED[self.__name__.removeprefix(f"{_PACKAGE}.")]
        module = importlib.import_module(f"{_PACKAGE}.{present}")
        return getattr(module, _RENAMED.get(name, name))


def install() -> None:
    """Makes each former module importable."""
    for former in _MOVED:
        name = f"{_PACKAGE}.{former}"
        sys.modules.setdefault(name, _FormerModule(name))
