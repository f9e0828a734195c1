"""How fast `navd replay` is beside a bare strapdown, and how it scales with the length of a drive."""

import contextlib
import io
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pyins

from navd._bench.simulator import SCENARIOS, write_drive
from navd._cli.replay import command as replay

RATE_HZ = 200
SHORT_S, LONG_S = 600, 6000
ROUNDS = 7


class Speed(NamedTuple):
    """Microseconds are for one IMU sample. Each ratio is the median of those within a round."""

    thinned_us: float
    thinned_ratio: float
    full_us: float
    full_ratio: float
    long_ratio: float
    short_mb: float
    long_mb: float


def _arguments(folder, rate_hz):
    files = {"config": "navd.toml", "gnss": "trimble.bin", "imu": "sbg.bin", "out": "fixes.csv"}
    return [f"--rate={rate_hz}", *(f"--{option}={folder / name}" for option, name in files.items())]


def _seconds(work):
    began_s = time.perf_counter()
    work()
    return time.perf_counter() - began_s


def _replay_s(folder, rate_hz):
    """The command itself, in this process, so that imports and loading kernels are paid only once."""
    with contextlib.redirect_stderr(io.StringIO()):
        return _seconds(lambda: replay(_arguments(folder, rate_hz), standalone_mode=False))


def _peak_mb(folder):
    # Through a small parent, since a child's peak starts from the size of the process that forked it.
    parent = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    parent += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    command = [sys.executable, "-c", parent, sys.executable, "-m", "navd", "replay", *_arguments(folder, 1)]
    return int(subprocess.check_output(command, stderr=subprocess.DEVNULL)) * 1024 / 1e6


def _strapdown():
    """python-ins's compiled integrator, with its coning and sculling already done."""
    path, imu = pyins.sim.generate_sine_velocity_motion(
        1 / RATE_HZ, SHORT_S, [34.0, 109.0, 400.0], [8.0, 3.0, 0.0], [3.0, 3.0, 0.2], sensor_type="increment"
    )
    increments = pyins.strapdown.compute_increments_from_imu(imu, "increment")
    return lambda: pyins.strapdown.Integrator(path.iloc[0]).integrate(increments)


def measure():
    with tempfile.TemporaryDirectory(prefix="navd-") as scratch:
        short, long = Path(scratch, "short"), Path(scratch, "long")
        for folder, duration_s in ((short, SHORT_S), (long, LONG_S)):
            write_drive(SCENARIOS["town"].vary(duration_s=duration_s, imu={"rate_hz": RATE_HZ}), folder)
        strapdown = _strapdown()
        rounds = [
            (_seconds(strapdown), _replay_s(short, 1), _replay_s(short, 100), _replay_s(long, 1))
            for _ in range(1 + ROUNDS)
        ][1:]
        peaks_mb = _peak_mb(short), _peak_mb(long)
    us = 1e6 / (SHORT_S * RATE_HZ)
    figures = (
        (thinned * us, thinned / base, full * us, full / base, longer / thinned)
        for base, thinned, full, longer in rounds
    )
    return Speed(*map(statistics.median, zip(*figures, strict=True)), *peaks_mb)
