"""Numba fixes the variables that a function reads when it compiles it. This notices a change."""

import inspect
import types
import weakref
from typing import TypeGuard

from openspiel_bandit.core.errors import InputError
from openspiel_bandit.core.jit import INTERPRETED
from openspiel_bandit.core.source import data_digest, is_library, is_ours

# For each of the users' compiled functions, a digest of each variable as it was first seen.
_FIRST_SEEN: "weakref.WeakKeyDictionary[object, dict[str, str]]" = weakref.WeakKeyDictionary()


def check_unchanged(state_class: type) -> None:
    """Refuses a user's class of state if its methods would compute with outdated variables."""
    if INTERPRETED or is_ours(state_class):
        return
    members = [one for base in state_class.__mro__ for one in vars(base).values()]
    functions = list(filter(_is_users, [*members, *getattr(state_class, "formulas", ())]))
    for function in functions:
        variables = _variables(function)
        digests = {name: _digest(value) for name, value in variables.items()}
        first = _FIRST_SEEN.setdefault(function, digests)
        if changed := [name for name in digests if digests[name] != first.get(name, digests[name])]:
            raise InputError(
                f"{function.__qualname__} reads the variable {changed[0]}, which has changed, but "
                "its compiled code keeps the first value. Make it a setting of the algorithm, or "
                "define that function again."
            )
        called = (getattr(value, "py_func", value) for value in variables.values())
        functions += [one for one in called if _is_users(one) and one not in functions]


def _is_users(value: object) -> TypeGuard[types.FunctionType]:
    return isinstance(value, types.FunctionType) and not is_library(value.__module__)


def _digest(value: object) -> str:
    if _is_users(value):
        code = value.__code__
        return data_digest((code.co_code, code.co_consts, code.co_names))
    return data_digest(value)


def _variables(function: types.FunctionType) -> dict[str, object]:
    found = inspect.getclosurevars(function)
    variables = {**found.globals, **found.nonlocals}
    for name, module in list(variables.items()):
        if isinstance(module, types.ModuleType):
            used = vars(module).keys() & function.__code__.co_names
            variables |= {f"{name}.{member}": vars(module)[member] for member in used}
    return variables
