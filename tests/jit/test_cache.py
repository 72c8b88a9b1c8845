"""The compile cache, tried in fresh processes on a copy of the package with a few toy kernels."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tsee
from tsee._jit import store
from tsee._jit.sources import kernel_sources

TOYS = {
    "tsee/toy_constant.py": "OFFSET = 1\n",
    "tsee/toy_callee.py": """
from tsee._jit import step
from .toy_constant import (
    OFFSET,
)

@step
def inner(x):
    return 10 * x + OFFSET
""",
    "tsee/toy_caller.py": """
from numba.extending import overload
from tsee._jit import kernel
from tsee.toy_callee import inner

@kernel
def outer(x):
    return inner(x)

def uncompiled(x):
    return inner(x)

def times(factor):
    return kernel(lambda x: factor * x)

def act(part): ...

@overload(act)
def _act(part):
    return part.instance_class.act

@kernel
def with_part(part):
    return act(part)
""",
    "tsee/toy_bystander.py": "",
    "outside.py": """
from typing import NamedTuple

class Part(NamedTuple):
    size: int

    def act(part):
        return part.size + 100
""",
}
PROGRAM = """
import json, numba
from numba.core import event
from outside import Part
from tsee._jit import callback
from tsee.toy_caller import outer, uncompiled, times, with_part

with event.install_recorder("numba:run_pass") as passes:
    values = {expression}
print(json.dumps([values, bool(passes.buffer)]))
"""
BOTH = "[outer(2), callback(uncompiled, numba.int64(numba.int64)).ctypes(2)]"


class Install:
    def __init__(self, folder):
        self.folder = folder
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(tsee.__file__).parent, folder / "tsee", ignore=ignored)
        for name, text in TOYS.items():
            (folder / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        (self.folder / name).write_text(TOYS[name].replace(old, new), encoding="utf-8")

    def start(self, expression, **variables):
        environment = os.environ | {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": ""}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", PROGRAM.format(expression=expression)],
            cwd=self.folder,
            env=environment | variables,
            stdout=subprocess.PIPE,
        )

    def run(self, expression, **variables):
        """The expression's value, and whether anything was compiled for it."""
        return finish(self.start(expression, **variables))

    def entries(self):
        return sorted(self.folder.glob("tsee/__pycache__/kernels-*/*"))


def finish(process):
    return tuple(json.loads(process.communicate()[0]))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_an_upgrade_in_place_reaches_kernels_and_callbacks(install):
    assert install.run(BOTH) == ([21, 21], True)
    install.edit("tsee/toy_bystander.py", "", "# no kernel reads this\n")
    assert install.run(BOTH) == ([21, 21], False)
    install.edit("tsee/toy_callee.py", "10", "20")
    assert install.run(BOTH) == ([41, 41], True)
    install.edit("tsee/toy_constant.py", "1", "2")
    assert install.run(BOTH) == ([42, 42], True)


def test_a_part_from_outside_the_package_is_followed_too(install):
    assert install.run("with_part(Part(1))") == (101, True)
    install.edit("outside.py", "100", "200")
    assert install.run("with_part(Part(1))") == (201, True)


def test_processes_that_compile_at_once_leave_every_entry_right(install):
    calls = ["outer(2)", "outer(0.25)", "times(2)(1)", "times(3)(1)"]
    right = [21, 3.5, 2, 3]
    orders = [[0, 1, 2], [1, 0, 3]]
    processes = [install.start(f"[{', '.join(calls[i] for i in order)}]") for order in orders]
    assert [finish(process)[0] for process in processes] == [
        [right[i] for i in order] for order in orders
    ]
    assert install.run(f"[{', '.join(calls)}]") == (right, False)


def test_a_damaged_cache_is_rebuilt_and_another_cpu_gets_its_own(install):
    expression = "[outer(2), times(2)(1), times(3)(1)]"
    install.run(expression)
    one, other, callee, caller = install.entries()
    one.write_bytes(other.read_bytes())
    callee.write_bytes(callee.read_bytes()[:100])
    caller.write_bytes(caller.read_bytes().replace(b"\x00" * 8, b"\xff" * 8))
    assert install.run(expression) == ([21, 2, 3], True)
    assert install.run(expression) == ([21, 2, 3], False)
    assert install.run("outer(2)", NUMBA_CPU_NAME="generic") == (21, True)


def test_a_process_that_outlives_an_upgrade_stores_nothing(install):
    upgrade = "open('tsee/toy_constant.py', 'w', encoding='utf-8').write('OFFSET = 2')"
    assert install.run(f"[{upgrade}, outer(2)][1]") == (21, True)
    assert install.entries() == []


def test_old_generations_are_deleted_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_roots", lambda: [tmp_path])
    days = {f"kernels-{i:016x}": i for i in range(1, 7)} | {"kernels-of-mine": 900}
    for name, age in days.items():
        (tmp_path / name).mkdir()
        os.utime(tmp_path / name, (time.time() - age * 86400,) * 2)
    current = store.open_generation("f" * 64)
    kept = {path.name for path in tmp_path.iterdir()}
    assert kept == {current.name, *list(days)[:3], "kernels-of-mine"}


def test_an_unwritable_root_is_passed_over_and_the_last_is_warned_of(tmp_path, monkeypatch):
    blocked = tmp_path / "a file"
    blocked.touch()
    monkeypatch.setattr(store, "_roots", lambda: [blocked, tmp_path])
    assert store.open_generation("f" * 64).parent == tmp_path
    monkeypatch.setattr(store, "_roots", lambda: [blocked])
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR"):
        assert store.open_generation("f" * 64) is None


def test_the_key_leaves_out_the_packages_that_hold_no_kernel():
    packages = {module.split(".")[1] for module in kernel_sources()}
    assert packages >= {"_jit", "kalman", "tee"}
    assert not packages & {"cli", "display", "io", "report", "statespace"}
