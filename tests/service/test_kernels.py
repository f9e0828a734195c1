"""A start compiles all that it will need, once, and an upgrade never runs stale kernels."""

import dataclasses
import pickle
import subprocess
import sys

import pytest
from msgspec.structs import replace
from pyubx2 import GET, UBXMessage

from navd._bench.simulator import (
    RTK_FIXES,
    SCENARIOS,
    BaseModel,
    HeadingModel,
    SpeedModel,
    chunks,
    config_for,
)
from navd._engine.warmup import warm_ups
from navd._fusion.navigator.warmup import (
    warm_up_odom,
    warm_up_own_fix,
    warm_up_published_epoch,
    warm_up_robust_epoch,
    warm_up_rtk,
)
from navd._model.config import Config, CorrectionsConfig, FilterConfig, GnssConfig, OutputConfig
from navd._model.sources import SOURCES, Port
from navd_drivers._records.aiding import Position
from tests.support import ENVIRONMENT, NAVD, run_navd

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


def write_package(folder):
    (package := folder / "navd_upgraded").mkdir()
    sources = {"__init__": "", "caller": CALLER, "callee": CALLEE, "constants": "FACTOR = 2"}
    for name, source in sources.items():
        (package / f"{name}.py").write_text(source)
    return package


def run(script, folder):
    environment = ENVIRONMENT | {"NAVD_CACHE_DIR": str(folder)}
    command = [sys.executable, "-B", "-c", script]
    return subprocess.check_output(command, env=environment, cwd=folder, text=True).split()


def test_a_change_two_imports_away_is_compiled_afresh(folder):
    package = write_package(folder)
    assert run(ASK, folder) == ["21", "0"]
    assert run(ASK, folder) == ["21", "1"]
    (package / "constants.py").write_text("FACTOR = 3")
    assert run(ASK, folder) == ["31", "0"]
    (package / "caller.py").write_text(CALLER.replace("+ 1", "+ 2"))  # linked with the callee from the cache
    assert run(ASK, folder) == ["32", "0"]


DRIVE = """
import pickle, sys
from numba.core import event
from navd._engine.engine import Engine
from navd._engine.warmup import warm_up
from navd._formats.fix_text import json_lines

config, stream = pickle.load(sys.stdin.buffer)
warm_up(config)
with event.install_recorder("numba:compiler_lock") as late:  # taken to load from the cache, too
    engine = Engine(config)
    for arrival_s, port, data in stream:
        json_lines(engine.feed(port, data, arrival_s))
        engine.sky(), engine.status(arrival_s), engine.commands(arrival_s), engine.memory()
print(engine.status().status, len(late.buffer))
"""
TOWN = SCENARIOS["town"].vary(duration_s=60, receiver={"latency_s": 0.5})


@pytest.mark.parametrize(
    ("scenario", "keys"),
    [
        (TOWN, {}),
        (TOWN, {"filter": FilterConfig(mode="akf"), "output": OutputConfig(detail="full")}),
        (
            dataclasses.replace(TOWN, base=BaseModel()),
            {"corrections": CorrectionsConfig(source="/dev/ttyUSB3")},
        ),
        (dataclasses.replace(TOWN, fixes=RTK_FIXES, aids=(SpeedModel(), HeadingModel())), {}),
    ],
    ids=["usual", "akf", "base", "fixes"],
)
def test_no_kernel_is_compiled_or_loaded_after_ready(scenario, keys):
    outages = {Port.GNSS: (20, 25), Port.IMU: (28, 33)}
    stream = [
        (arrival_s, port, data)
        for arrival_s, port, data in chunks(scenario, 0.05)
        if not (port in outages and outages[port][0] < arrival_s < outages[port][1])
    ]
    drive = pickle.dumps((replace(config_for(scenario), **keys), stream))
    result = subprocess.run([sys.executable, "-c", DRIVE], env=ENVIRONMENT, input=drive, capture_output=True)
    assert result.stdout.split()[-2:] == [b"fused", b"0"], result.stderr


def test_a_start_leaves_out_what_the_configuration_does_not_need():
    raw, nmea = (set(warm_ups(Config(gnss=GnssConfig(driver=name)))) for name in ("trimble", "nmea"))
    assert warm_up_robust_epoch in raw - nmea
    assert warm_up_own_fix in nmea - raw
    assert {warm_up_rtk, warm_up_published_epoch, warm_up_odom} <= set(warm_ups()) - raw - nmea


def test_a_start_is_ready_for_the_fixes_that_a_u_blox_sends_among_its_rtcm():
    date = {"year": 2024, "month": 1, "day": 7, "iTOW": 18_000, "validDate": 1, "validTime": 1}
    fix = UBXMessage("NAV", "NAV-PVT", GET, fullyResolved=1, fixType=3, gnssFixOk=1, lat=35.0, **date)
    config = Config(gnss=GnssConfig(driver="rtcm"))
    records = SOURCES[Port.GNSS].decoder(config).feed(2 * fix.serialize())
    assert Position in map(type, records)
    assert warm_up_own_fix in warm_ups(config)


TWO_WORKERS = """
import os
from numba.core import event
from _navd_kernels.workers import fill_cache
from navd_upgraded.caller import outer

def warm_up():
    with event.install_recorder("numba:compile") as compiled:
        outer(10)
    os.write(1, b"%d " % (len(compiled.buffer) > 0))

fill_cache([warm_up, warm_up])
print(outer(10), len(outer.stats.cache_hits))
"""


def test_workers_that_need_one_kernel_compile_it_once_and_leave_it_in_the_cache(folder):
    write_package(folder)
    *workers, answer, cache_hits = run(TWO_WORKERS, folder)
    assert (sorted(workers), answer, cache_hits) == (["0", "1"], "21", "1")


def test_compile_leaves_nothing_for_any_configuration_to_compile():
    assert run_navd("compile").returncode == 0
    check = "from navd._service.kernels import *; print(runs_without_compiling(warm_up))"
    assert subprocess.check_output([sys.executable, "-c", check], env=ENVIRONMENT, text=True) == "True\n"


def test_compile_refuses_a_cache_that_would_not_be_kept():
    environment = ENVIRONMENT | {"NAVD_CACHE_DIR": "/dev/null/cache"}
    result = subprocess.run([*NAVD, "compile"], env=environment, capture_output=True, text=True)
    assert (result.returncode, "Set NAVD_CACHE_DIR" in result.stderr) == (1, True)
