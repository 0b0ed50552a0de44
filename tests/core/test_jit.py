import errno
import os
import shutil
import subprocess
import sys

import pytest
from numba.core import codegen

from openspiel_bandit.core import jit, kernel_cache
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


def test_the_cache_follows_every_kernel_source_and_may_be_missing(tmp_path):
    package = tmp_path / "openspiel_bandit"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(support.ROOT / package.name, package, ignore=ignored)
    program = "from openspiel_bandit.core import kernel_cache, rng; rng.uniform(rng.new_rng(0))\n"
    program += "print(kernel_cache.cache_folder())"
    before = python(program, tmp_path, NUMBA_CACHE_DIR="")
    with (package / "algorithms" / "base" / "state.py").open("a") as source:
        source.write("# An edit to a callee.\n")
    assert python(program, tmp_path, NUMBA_CACHE_DIR="") != before
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()  # Unlike a permission, a file in the way stops root too.
    blocked = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(package / "__pycache__")}
    assert python(program, tmp_path, **blocked) == "None"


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
    damaged, _ = folder.rglob("*doubled*")
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert (hits(), hits()) == (1, 2)
    monkeypatch.setattr(codegen.JITCPUCodegen, "magic_tuple", lambda self: ("another processor",))
    assert hits() == 0
    assert len(list(folder.rglob("*doubled*"))) == 4


def test_a_full_disk_is_no_failure(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert (hits(), hits()) == (0, 0)
