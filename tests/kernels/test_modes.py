"""Bounds checks, and the fallback for a numba whose internals have changed."""

import subprocess
import sys

import pytest

from tests.support import ENVIRONMENT

KERNELS = """
import tiny_constants
from _navd_kernels.kernel import kernel

@kernel
def inner(rows, index):
    return tiny_constants.FACTOR * rows[0].part.values[index]

@kernel
def outer(rows, index):
    return inner(rows, index) + 1

@kernel
def faulty(x):
    return x.absent
"""
START = """
import numpy as np
from _navd_kernels.direct import direct
from tiny import faulty, outer
rows = np.array([(([10, 20],), 30)], [("part", [("values", "i8", 2)]), ("beyond", "i8")])
"""
ASK = f"""{START}
from numba.core import event
with event.install_recorder("numba:run_pass") as passes:
    print(outer(rows, 0), direct(outer, rows, 0)(rows, 1), outer(rows, 1))
print("compiled" if passes.buffer else "loaded")
"""
OVERRUN = f"""{START}
try:
    print(outer(rows, 2))
except IndexError:
    print("caught")
"""
# Each leaves numba's own compiler working, as a new version would.
AT_IMPORT = "import numba.core.registry; del numba.core.registry.CPUDispatcher"
AT_COMPILE = """
from _navd_kernels import linking
linking._PartLibrary._finalize_final_module = lambda self: self._renamed()
"""
IGNORING_EVERY_FOLDER = """
from numba.core import caching
from _navd_kernels import linking
del linking._ProgramFormat._locator_classes
caching.CacheImpl._locator_classes = caching.CacheImpl._locator_classes[1:]
"""


@pytest.fixture
def run(tmp_path):
    def run(script, mode=""):
        environment = ENVIRONMENT | {"NAVD_CACHE_DIR": str(tmp_path), "NAVD_KERNELS": mode}
        command = [sys.executable, "-B", "-c", script]
        result = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
        return result.stdout.split(), result.stderr.splitlines()

    (tmp_path / "tiny.py").write_text(KERNELS)
    (tmp_path / "tiny_constants.py").write_text("FACTOR = 2")
    return run


def test_the_switch_checks_bounds_whatever_is_in_the_cache(run):
    assert run(OVERRUN, "plain") == (["61"], [])
    assert run(OVERRUN, "checked") == (["caught"], [])


@pytest.mark.parametrize("change", [AT_IMPORT, AT_COMPILE], ids=["at import", "at compile time"])
def test_a_changed_numba_gives_one_notice_and_a_cache_that_keeps_up(run, tmp_path, change):
    answers, (notice,) = run(change + ASK)
    assert answers == ["21", "41", "41", "compiled"]
    assert "navd uses the plain way, which is slower" in notice
    assert run(ASK, "plain") == (["21", "41", "41", "loaded"], [])
    (tmp_path / "tiny_constants.py").write_text("FACTOR = 3")
    assert run(change + ASK) == (["31", "61", "61", "compiled"], [notice])


def test_a_numba_that_would_use_its_own_cache_gets_none(run, tmp_path):
    answers, (notice,) = run(IGNORING_EVERY_FOLDER + ASK)
    assert answers == ["21", "41", "41", "compiled"]
    assert "another folder" in notice
    assert list(tmp_path.rglob("*.nb[ci]")) == []


def test_a_faulty_kernel_is_not_blamed_on_numba(run):
    script = f"""{START}
import numba
from _navd_kernels import mode
try:
    faulty(1)
except numba.TypingError as error:
    print("absent" in str(error), mode.current(), outer(rows, 0))
"""
    assert run(script) == (["True", "linked", "21"], [])


def test_asking_for_the_linked_way_forbids_the_fallback(run):
    answers, errors = run(AT_IMPORT + ASK, "linked")
    assert (answers, errors[-1].split(":")[0]) == ([], "ImportError")


def test_a_kernel_that_is_not_cached_yet_is_no_reason_to_fall_back(run):
    script = f"""{START}
from _navd_kernels import mode
from _navd_kernels.loading import runs_without_compiling
print(runs_without_compiling(lambda: outer(rows, 0)), mode.current())
"""
    assert run(ASK, "plain")[1] == []  # which the fallback could load
    assert run(script) == (["False", "linked"], [])


def test_a_mistyped_mode_is_named_and_ignored(run):
    answers, (notice,) = run("from _navd_kernels import mode; print(mode.current())", "cheked")
    assert (answers, "NAVD_KERNELS=cheked is ignored" in notice) == (["linked"], True)


def test_kernels_that_cannot_be_kept_still_run(run):
    printed, complaints = run(f"import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))\n{ASK}")
    assert printed == ["21", "41", "41", "compiled"]
    assert len(complaints) == 1
    assert "cannot write compiled kernels to" in complaints[0]
    assert "File too large" in complaints[0]
