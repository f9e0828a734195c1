"""An upgrade never runs stale kernels, though numba's own cache would."""

import subprocess
import sys

from tests.support import ENVIRONMENT, NAVD

CALLER = """
from _navd_kernels.kernel import kernel
from navd_upgraded.callee import scaled

@kernel
def outer(x):
    return scaled(x) + 1
"""
CALLEE = """
from _navd_kernels.kernel import kernel
from navd_upgraded.constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
ASK = "from navd_upgraded.caller import outer; print(outer(10), len(outer.stats.cache_hits))"


def test_a_change_two_imports_away_is_compiled_afresh(folder):
    def answer_and_cache_hits():
        environment = ENVIRONMENT | {"NAVD_CACHE_DIR": str(folder)}
        command = [sys.executable, "-B", "-c", ASK]
        return subprocess.check_output(command, env=environment, cwd=folder, text=True).split()

    (package := folder / "navd_upgraded").mkdir()
    for name, source in {
        "__init__": "",
        "caller": CALLER,
        "callee": CALLEE,
        "constants": "FACTOR = 2",
    }.items():
        (package / f"{name}.py").write_text(source)
    assert answer_and_cache_hits() == ["21", "0"]
    assert answer_and_cache_hits() == ["21", "1"]
    (package / "constants.py").write_text("FACTOR = 3")
    assert answer_and_cache_hits() == ["31", "0"]
    (package / "caller.py").write_text(CALLER.replace("+ 1", "+ 2"))  # linked with the callee from the cache
    assert answer_and_cache_hits() == ["32", "0"]


COMPILED_AHEAD = """
from click.testing import CliRunner
from numba.core import event
from navd._cli import navd

print(CliRunner().invoke(navd, ["compile"]).exit_code)
from navd._service.kernels import call_each_kernel
with event.install_recorder("numba:compiler_lock") as late:
    call_each_kernel(rtk=True)
print(len(late.buffer))
"""


def test_compile_covers_every_kernel_of_a_rig_with_a_base_station():
    output = subprocess.check_output([sys.executable, "-c", COMPILED_AHEAD], env=ENVIRONMENT, text=True)
    assert output.split() == ["0", "0"]


def test_compile_refuses_a_cache_that_would_not_be_kept():
    environment = ENVIRONMENT | {"NAVD_CACHE_DIR": "/dev/null/cache"}
    result = subprocess.run([*NAVD, "compile"], env=environment, capture_output=True, text=True)
    assert (result.returncode, "Set NAVD_CACHE_DIR" in result.stderr) == (1, True)
