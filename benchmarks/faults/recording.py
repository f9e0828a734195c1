"""A real drive in memory: decoded once, then cut, altered and run many times."""

import copy
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Table
from benchmarks.accuracy.drives import DRIVES
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._evaluation.fix_file import read_fixes
from navd._formats.config_file import load_config
from navd._model.config import Config
from navd._model.fixes import join
from navd._replay.gnss import gnss_steps
from navd._replay.progress import Progress
from navd._replay.sources import read_records
from navd_drivers._records import Epoch, ImuSamples, ImuTime
from navd_drivers._records.gpstime import WEEK_S

RATE_HZ = 10.0  # of fixes
_BURST_S = 1.0  # the most that one delivery of samples spans


@dataclass(frozen=True)
class Drive:
    folder: str
    observations: str = "rover.obs"
    samples: str = "imu.csv"
    truth_error_m: float = 0.0  # an error counts against the bound only beyond this
    has: tuple[str, ...] = ()  # of "odometer", "phase", "cn0", and "doppler" that is better than a phone's
    flawed: tuple[str, ...] = ()  # sensors that deserve a warning with nothing planted


REAL_DRIVES = {
    "tokyo": Drive("tokyo", "obs.rnx", "sbg.bin", has=("doppler", "odometer", "cn0")),
    "hongkong-f9p": Drive(
        "hongkong", "f9p.obs", "sbg.bin", has=("doppler", "phase", "cn0"), flawed=("gnss",)
    ),
    "hongkong-m8t": Drive("hongkong", "m8t.obs", "sbg.bin", has=("doppler", "phase", "cn0")),
    "stuttgart": Drive("stuttgart", truth_error_m=15.0, has=("cn0",), flawed=("gnss", "imu")),
    "riverside": Drive("riverside", has=("doppler", "phase"), flawed=("imu",)),
    "i280": Drive("i280", truth_error_m=1.0, has=("doppler", "odometer", "phase", "cn0"), flawed=("imu",)),
}


class Window(NamedTuple):
    """A stretch of a drive. The default is all of it."""

    start_tow_s: float = 0.0
    length_s: float = math.inf

    def holds(self, gps_s):
        elapsed_s = self.elapsed_s(gps_s)
        return (elapsed_s >= 0.0) & (elapsed_s < self.length_s)

    def elapsed_s(self, gps_s):
        return gps_s % WEEK_S - self.start_tow_s

    def __str__(self):
        return f"{self.start_tow_s:.1f}:{self.length_s:.3g}"


class Delivery(NamedTuple):
    due_gps_s: float  # it reaches the engine after the samples that precede this time
    record: object


class Outcome(NamedTuple):
    fixes: Table
    warnings: list  # (GPS time of week, Notice)
    engine: Engine


@dataclass
class Recording:
    config: Config
    samples: Table  # IMU_SAMPLE, on GPS time
    deliveries: list[Delivery]  # all but the samples, in order
    truth: Table
    live: bool = False  # the engine is told when each record arrives

    @property
    def span(self):
        first_gps_s, last_gps_s = self.samples["time_s"][[0, -1]].tolist()
        return Window(first_gps_s % WEEK_S, last_gps_s - first_gps_s)

    def cut(self, window):
        """A copy that may be altered. It keeps the ephemerides that came before the window."""
        samples = self.samples[window.holds(self.samples["time_s"])]
        deliveries = [
            Delivery(due_gps_s, _own(record))
            for due_gps_s, record in self.deliveries
            if window.holds(due_gps_s) or (window.elapsed_s(due_gps_s) < 0 and not isinstance(record, Epoch))
        ]
        return Recording(self.config, samples, deliveries, self.truth[window.holds(gps_seconds(self.truth))])

    def configure(self, section, **keys):
        self.config = replace(self.config, **{section: replace(getattr(self.config, section), **keys)})

    def epochs(self, window):
        return [each for due_s, each in self.deliveries if isinstance(each, Epoch) and window.holds(due_s)]

    def navigate(self, engine=None):
        engine, fixes, warnings = engine or Engine(self.config), [], []
        for gps_s, record in self._merged():
            fixes.append(engine.accept([record], gps_s if self.live else None))
            if isinstance(record, ImuSamples) and len(record.rows):
                warnings += [(gps_s % WEEK_S, notice) for notice in engine.take_notices()]
        warnings += [(gps_s % WEEK_S, notice) for notice in engine.take_notices()]
        return Outcome(join(fixes), warnings, engine)

    def _merged(self):
        times_s, start = np.ascontiguousarray(self.samples["time_s"]), 0
        for due_gps_s, record in (*self.deliveries, Delivery(math.inf, None)):
            while start < len(times_s) and times_s[start] < due_gps_s:
                end = times_s.searchsorted(min(due_gps_s, times_s[start] + _BURST_S))
                yield times_s.item(end - 1), ImuSamples(self.samples[start:end], on_gps_time=True)
                start = end
            if record is not None:
                yield due_gps_s, record


def cut(name, start_tow_s=0.0, length_s=math.inf):
    """A part of one of REAL_DRIVES, in which faults may be planted."""
    return _decoded(name).cut(Window(start_tow_s, length_s))


def span_of(name):
    return _decoded(name).span


@functools.cache
def _decoded(name):
    drive = REAL_DRIVES[name]
    folder = DRIVES / drive.folder
    steps = gnss_steps([folder / drive.observations, folder / "nav.rnx"], Progress())
    recording = Recording(
        load_config(folder / "navd.toml"),
        _samples_on_gps_time(folder / drive.samples),
        [Delivery(step.gps_s, record) for step in steps for record in step.records],
        read_fixes(folder / "truth.csv"),
    )
    recording.configure("output", rate_hz=RATE_HZ)
    return recording


@functools.cache
def _samples_on_gps_time(path):
    records = list(read_records(path))
    samples = np.concatenate([record.rows for record in records if isinstance(record, ImuSamples)])
    if stamps := [(r.device_s, r.gps_s - r.device_s) for r in records if isinstance(r, ImuTime) and r.gps_s]:
        samples["time_s"] += np.interp(samples["time_s"], *np.transpose(stamps))
    return samples


def _own(record):
    if isinstance(record, Epoch):
        record = copy.copy(record)
        record.observations = record.observations.copy()
    return record
