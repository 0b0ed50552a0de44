"""A user's own code: telling it from a library's, digesting it, and finding its failing line."""

import ast
import functools
import hashlib
import inspect
import sys
import sysconfig
import textwrap
import traceback
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parent.parent
_FOLDERS = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
_LIBRARIES = {_PACKAGE.name, "open_spiel", "pyspiel", "pybind11_builtins", "numba", "numpy"}
_PLAIN = (bool, int, float, complex, str, bytes, type(None), np.dtype, np.generic, range)
_MAX_DEPTH = 12


def is_ours(kind: type) -> bool:
    """Whether this package defines a class."""
    return kind.__module__.startswith(_PACKAGE.name + ".")


@functools.cache
def is_users_file(filename: str) -> bool:
    """Whether a file of code is neither Python's, nor an installed library's, nor ours."""
    installed = "site-packages" in filename or any(
        Path(filename).is_relative_to(str(folder)) for folder in (*_FOLDERS, _PACKAGE)
    )
    return not installed and not filename.startswith(("<frozen", "<string>"))


def users_line(error: BaseException) -> str | None:
    """Returns the file and line at which an error left a user's code, if it passed through any."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    # Frames before the first of ours are the caller's, which did not fail.
    ours = [n for n, frame in enumerate(frames) if Path(frame.filename).is_relative_to(_PACKAGE)]
    for frame in reversed(frames[ours[0] if ours else 0 :]):
        if is_users_file(frame.filename) and frame.filename.endswith(".py"):
            return f"{frame.filename}, line {frame.lineno}"
    return None


def describe_failure(error: BaseException) -> str:
    """Returns one line for an error that is none of ours."""
    place = users_line(error)
    text = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())[:400]
    return f"{f'{place}: ' if place else ''}{type(error).__name__}: {text}"


def code_digest(*values: object) -> str:
    """Returns a hash of classes or functions, with the user's code and constants that they use.

    Comments, layout and the rest of the file do not count. A library's code counts by its name.
    """
    return _hash(_parts(values, {}, 0, with_code=True))


def function_digests(function: object) -> tuple[str, str]:
    """Returns hashes of a function's code and of its constants, with the user's code that it calls.

    Its name does not count. Nor do the lists and dicts that it uses, which it may fill as it runs.
    """
    waiting = [function]
    seen = {}
    texts = []
    constants = []
    for value in waiting:
        if isinstance(value, _PLAIN):
            constants.append(value)
        elif id(value) not in seen:
            seen[id(value)] = value
            inner = inspect.unwrap(getattr(value, "py_func", value)) if callable(value) else value
            if isinstance(inner, types.FunctionType) and not is_library(inner.__module__):
                texts.append(_nameless_text(inner))
            waiting += _uses(inner)
    return data_digest(texts), data_digest(constants)


def _uses(value: object) -> list[object]:
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.FunctionType) and not is_library(value.__module__):
        _, defaults, keywords, named, cells = _references(value)
        return [defaults, *(keywords or {}).values(), *named, *cells]
    if callable(value) and not isinstance(value, type) and not is_library(type(value).__module__):
        return [type(value).__call__, *getattr(value, "__dict__", {}).values()]
    return []


def _nameless_text(function: types.FunctionType) -> object:
    """Returns a function's arguments and body, without the rest of the line that a lambda is on."""
    code = function.__code__
    try:
        nodes = [
            node
            for node in ast.walk(ast.parse("".join(inspect.findsource(code)[0])))
            if isinstance(node, ast.FunctionDef | ast.Lambda)
            if getattr(node, "name", "<lambda>") == code.co_name
            if code.co_firstlineno
            in (n.lineno for n in (node, *getattr(node, "decorator_list", ())))
        ]
    except (OSError, SyntaxError):
        nodes = []
    if len(nodes) != 1:
        return _bytecode(code)
    body = nodes[0].body if isinstance(nodes[0].body, list) else [ast.Return(nodes[0].body)]
    is_text = [isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant) for line in body]
    lines = [ast.unparse(line) for line, skip in zip(body, is_text, strict=True) if not skip]
    return code.co_varnames[: code.co_argcount], lines


def _bytecode(code: types.CodeType) -> object:
    constants = [_bytecode(c) if isinstance(c, types.CodeType) else c for c in code.co_consts]
    return code.co_code, code.co_names, constants


def data_digest(value: object) -> str:
    """Returns a hash of the numbers, text and arrays in a value. Code counts by its name."""
    return _hash(_parts(value, {}, 0, with_code=False))


def _hash(parts: Iterator[str | bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace") + b"\0")
    return digest.hexdigest()[:32]


def _parts(
    value: object, seen: dict[int, Any], depth: int, with_code: bool
) -> Iterator[str | bytes]:
    if isinstance(value, _PLAIN):
        yield repr(value)
        return
    if id(value) in seen or depth > _MAX_DEPTH:
        return
    seen[id(value)] = value  # Keep the object, or Python may reuse its id.
    value = getattr(value, "py_func", value) if callable(value) else value
    inside: Any = ()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield from (repr((value.dtype, value.shape)), value.tobytes())
    elif isinstance(value, Mapping):
        inside = [part for pair in value.items() for part in pair]
    elif isinstance(value, list | tuple):
        inside = value
    elif isinstance(value, set | frozenset):
        inside = sorted(value, key=repr)
    elif isinstance(value, functools.partial):
        inside = value.func, value.args, value.keywords
    elif isinstance(value, classmethod | staticmethod | types.MethodType):
        inside = [value.__func__]
    elif isinstance(value, property):
        inside = [value.fget]
    elif isinstance(value, type | types.FunctionType):
        yield value.__name__
        if with_code and not is_library(value.__module__):
            inside = _members(value) if isinstance(value, type) else _references(value)
    elif not isinstance(value, types.ModuleType):
        own = not is_library(type(value).__module__) or isinstance(value, types.SimpleNamespace)
        inside = type(value), getattr(value, "__dict__", None) if own else None
    for part in inside:
        yield from _parts(part, seen, depth + 1, with_code)


def is_library(module: str | None) -> bool:
    """Whether a module is ours, Python's, or that of a package which we build on."""
    return (module or "").partition(".")[0] in _LIBRARIES | sys.stdlib_module_names


def _members(kind: type) -> list[object]:
    members = {
        name: member
        for name, member in sorted(vars(kind).items())
        if isinstance(member, types.FunctionType) or not name.startswith(("__", "_abc"))
        if not _is_generated(member) and not _is_library_function(member)
        if not name.startswith("__annotate")  # Python 3.14 adds that function.
    }
    return [kind.__bases__, members]


def _is_generated(member: Any) -> bool:
    """Whether dataclasses or namedtuple wrote a method. Those change with Python's version."""
    code = getattr(inspect.unwrap(member), "__code__", None) if callable(member) else None
    return code is not None and code.co_filename == "<string>" and member.__name__[:2] == "__"


def _is_library_function(member: object) -> bool:
    return isinstance(member, types.FunctionType) and is_library(member.__module__)


def _references(function: types.FunctionType) -> list[Any]:
    """Returns a function's text, and the values that it names."""
    codes = [function.__code__]
    for code in codes:
        codes += [const for const in code.co_consts if isinstance(const, types.CodeType)]
    names = sorted({name for code in codes for name in code.co_names})
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [m for m in named if isinstance(m, types.ModuleType)]
    modules = [m for m in modules if is_users_file(getattr(m, "__file__", None) or "<frozen")]
    named += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return [_text(function, codes), function.__defaults__, function.__kwdefaults__, named, cells]


def _text(function: types.FunctionType, codes: list[types.CodeType]) -> object:
    """Source is the same under every Python. Bytecode stands in where there is none."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
    except (OSError, SyntaxError):
        return [(code.co_code, code.co_names, code.co_consts) for code in codes]
