import errno
import importlib
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys

import filelock
import numba
import pytest
from numba.core import codegen

import openspiel_bandit as ob
from openspiel_bandit.algorithms.base import calls, rounds
from openspiel_bandit.algorithms.seats import table_seat
from openspiel_bandit.core import jit, kernel_cache
from openspiel_bandit.training import compiled_loop
from tests import support

PROGRAM = """
import openspiel_bandit as ob
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    trainer = ob.Trainer("kuhn_poker", ob.LocalOMD())
    trainer.train(10)
    ob.nash_conv("kuhn_poker", trainer.average_policy())
print(len(compiled.buffer))
"""


def python(program, folder, **environment):
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True, "text": True}
    return subprocess.run([sys.executable, "-c", program], check=True, **options).stdout.strip()


def test_a_second_process_compiles_nothing():
    python(PROGRAM, support.ROOT)
    assert python(PROGRAM, support.ROOT) == "0"


@pytest.fixture
def copied(tmp_path, monkeypatch):
    """Makes the cache follow a copy of the package. Returns it, and a search for its folder."""
    package = tmp_path / "openspiel_bandit"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(support.ROOT / package.name, package, ignore=ignored)
    monkeypatch.setattr(kernel_cache, "_PACKAGE", package)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return package, kernel_cache.cache_folder.__wrapped__


def reached_files():
    """Follows compiled code through the names that it uses, to the files that define them."""
    names = [module.name for module in pkgutil.walk_packages(ob.__path__, "openspiel_bandit.")]
    modules = [importlib.import_module(name) for name in names]
    members = [value for module in modules for value in vars(module).values()]
    functions = [value.py_func for value in members if hasattr(value, "py_func")]
    functions += [compiled_loop.play_episodes, rounds._turn, table_seat._move, calls.end_episode]
    states = [kind for kind in members if "sequences" in getattr(kind, "_fields", ())]
    functions += [one for kind in states for one in vars(kind).values() if inspect.isfunction(one)]
    found = set()
    for function in functions:
        if function.__module__ not in names:
            continue
        found.add(function.__module__)
        for name, value in inspect.getclosurevars(function).globals.items():
            value = getattr(value, "py_func", value)
            if inspect.isfunction(value) and value not in functions:
                functions.append(value)
            definition = re.compile(rf"^{name}\b.* = ", re.MULTILINE)
            owners = [module for module in modules if vars(module).get(name, name) is value]
            found |= {m.__name__ for m in owners if definition.search(inspect.getsource(m))}
    return {name.partition(".")[2].replace(".", "/") + ".py" for name in found}


def test_an_edit_to_any_file_that_a_kernel_reaches_empties_the_cache(copied):
    package, folder = copied
    reached = reached_files()
    assert {"algorithms/mccfr.py", "games/forms/compiled.py", "core/rng.py"} <= reached
    folders = {folder()}
    for name in reached:
        with (package / name).open("a") as source:
            source.write("# An edit.\n")
        folders.add(folder())
    assert len(folders) == 1 + len(reached)
    assert len(list(folder().parent.iterdir())) == 4  # The others have been pruned.


def test_an_edit_to_the_commands_or_the_studies_keeps_the_cache(copied):
    package, folder = copied
    before = folder()
    for path in [*(package / "cli").rglob("*.py"), *(package / "experiments").rglob("*.py")]:
        path.write_text(path.read_text() + "# An edit.\n")
    assert folder() == before


def test_the_cache_may_be_missing(copied, monkeypatch):
    package, folder = copied
    (package / "__pycache__").touch()  # Unlike a permission, a file in the way stops root too.
    monkeypatch.setenv("XDG_CACHE_HOME", str(package / "__pycache__"))
    assert folder() is None
    monkeypatch.setattr(kernel_cache, "cache_folder", folder)
    assert (hits(), hits()) == (0, 0)


def test_a_process_waits_for_the_code_that_another_is_compiling(folder, monkeypatch):
    assert hits() == 0
    path = min(path for path in folder.rglob("*doubled*") if not path.suffix)
    code = path.read_bytes()
    path.unlink()
    acquire = filelock.BaseFileLock.acquire

    def after_the_other(lock, *arguments, **options):
        path.write_bytes(code)
        return acquire(lock, *arguments, **options)

    monkeypatch.setattr(filelock.BaseFileLock, "acquire", after_the_other)
    assert hits() == 2


def doubled(number):
    return 2 * number


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    return tmp_path


def hits():
    compiled = jit.kernel(doubled)
    assert (compiled(2), compiled(0.25)) == (4, 0.5)
    return sum(compiled.stats.cache_hits.values())


def test_each_signature_and_processor_has_a_file_and_damage_costs_a_compilation(
    folder, monkeypatch
):
    assert (hits(), hits()) == (0, 2)
    damaged, _ = (path for path in folder.rglob("*doubled*") if not path.suffix)
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert (hits(), hits()) == (1, 2)
    monkeypatch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda self: ("another processor",))
    assert hits() == 0
    assert len([path for path in folder.rglob("*doubled*") if not path.suffix]) == 4


def test_a_full_disk_is_no_failure(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert (hits(), hits()) == (0, 0)
