"""The phone's gyros and accelerometers, two streams on the system's clock, as one IMU on GPS time."""

import math
import statistics
from collections import deque

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd_drivers._devices.android.clock import ClockReading
from navd_drivers._devices.android.columns import Cells
from navd_drivers._reading.sequencer import LARGEST_VALUE, LONGEST_PERIOD_S, Sample, Sequencer
from navd_drivers._records import IMU_SAMPLE, Counts, ImuSamples, Record

_READINGS = 31  # each strays by up to 10 ms, and the two clocks part by under 1 ms in so many seconds
_VAGUEST_BIAS_NS = 1e6
_SLEW, _STEP_S = 0.005, 0.05  # a change of the offset is spread over time, unless it is beyond any scatter
_MOST_WAITING = 30_000  # samples: minutes, for the receiver's first fix
_LONGEST_RUN_GAP_S = 1.0


class SensorClock:
    """GPS time less the sensors' time, from the epochs that are stamped with both."""

    def __init__(self) -> None:
        self._offsets_s: deque[float] = deque(maxlen=_READINGS)
        self._since_s = self._from_s = self._to_s = math.nan

    @property
    def is_set(self) -> bool:
        return bool(self._offsets_s)

    def hear(self, reading: ClockReading, since_s: float) -> None:
        """Samples up to `since_s` have been dated already."""
        if reading.elapsed_ns > 0 and reading.bias_ns and reading.bias_sigma_ns < _VAGUEST_BIAS_NS:
            self._offsets_s.append((reading.gps_ns - reading.elapsed_ns) / 1e9)
            from_s, to_s = float(self.offset_s(np.array(since_s))), statistics.median_low(self._offsets_s)
            self._from_s = from_s if abs(to_s - from_s) < _STEP_S else to_s
            self._since_s, self._to_s = since_s, to_s

    def offset_s(self, times_s: Floats) -> Floats:
        reach_s = _SLEW * (times_s - self._since_s)
        return np.asarray(self._from_s + np.clip(self._to_s - self._from_s, -reach_s, reach_s))


class _Sensor:
    def __init__(self, counts: Counts, name: str, unit: str) -> None:
        self._counts, self._sequencer, self._newest_s = counts, Sequencer(counts), -math.inf
        self._columns = {kind: [kind + axis + unit for axis in "XYZ"] for kind in (name, f"Uncal{name}")}
        self._has_uncalibrated = False
        self.waiting: Table = np.empty(0, IMU_SAMPLE)

    def add(self, kind: str, cells: Cells) -> None:
        """The phone's own calibration changes in steps, so it is taken only if there is nothing else."""
        values = [cells.number(name) for name in self._columns[kind]]
        if not all(abs(value) < LARGEST_VALUE for value in values):
            raise ValueError(f"a line of {kind} lacks a value, or has one that no sensor can measure.")
        time_s, is_uncalibrated = cells.whole("elapsedRealtimeNanos") / 1e9, kind.startswith("Uncal")
        self._has_uncalibrated |= is_uncalibrated
        if is_uncalibrated == self._has_uncalibrated:
            self._sequencer.add(Sample(time_s, values, values))

    def gather(self) -> None:
        for record in self._sequencer.take():
            if isinstance(record, ImuSamples):
                rows, self._newest_s = _rising(record.rows, self._newest_s)  # its clock never goes back
                self._counts.withheld += len(record.rows) - len(rows)
                self.waiting = np.concatenate([self.waiting, rows])


class PhoneImu:
    """There is a sample for each of the gyros', with the force interpolated to its time."""

    def __init__(self, counts: Counts) -> None:
        self._counts, self._clock = counts, SensorClock()
        self._gyros, self._accels = _Sensor(counts, "Gyro", "RadPerSec"), _Sensor(counts, "Accel", "Mps2")
        self._dated_s, self._newest_gps_s = 0.0, -math.inf
        self._heard: ClockReading | None = None

    @property
    def lacks_time(self) -> bool:
        return not self._clock.is_set and len(self._gyros.waiting) > 0

    def add(self, kind: str, cells: Cells) -> None:
        (self._gyros if kind.endswith("Gyro") else self._accels).add(kind, cells)

    def hear(self, reading: ClockReading) -> list[Record]:
        """A reading that two lines have given. Returns the samples that were ready before it."""
        if reading == self._heard:
            return []
        self._heard = reading
        records = self.take()  # first, so that no date depends on how the bytes were split
        self._clock.hear(reading, self._dated_s)
        return records

    def take(self, is_last: bool = False) -> list[Record]:
        self._gyros.gather()
        self._accels.gather()
        gyros, accels, count = self._gyros.waiting, self._accels.waiting, 0
        if self._clock.is_set and len(accels):
            until_s = math.inf if is_last else accels["time_s"][-1]
            count = int(np.searchsorted(gyros["time_s"], until_s, "right"))
        rows = self._dated(_with_force(gyros[:count], accels)) if count else gyros[:0]
        self._gyros.waiting = gyros[count:][-_MOST_WAITING:]
        self._counts.withheld += len(gyros) - len(rows) - (0 if is_last else len(self._gyros.waiting))
        first_needed = max(int(np.searchsorted(accels["time_s"], self._dated_s)) - 1, 0)
        self._accels.waiting = accels[first_needed:][-_MOST_WAITING:]
        gaps = np.flatnonzero(np.diff(rows["time_s"]) > _LONGEST_RUN_GAP_S) + 1
        return [ImuSamples(run, on_gps_time=True) for run in np.split(rows, gaps) if len(run)]

    def _dated(self, rows: Table) -> Table:
        """Those whose time has been covered already, before the offset stepped back, are left out."""
        if len(rows):
            self._dated_s = float(rows["time_s"][-1])
            rows["time_s"] += self._clock.offset_s(rows["time_s"])
            rows, self._newest_gps_s = _rising(rows, self._newest_gps_s)
        return rows


def _rising(rows: Table, newest_s: float) -> tuple[Table, float]:
    """The rows that are later than all before them, and the latest time."""
    so_far_s = np.maximum.accumulate(np.append(newest_s, rows["time_s"]))
    return rows[rows["time_s"] > so_far_s[:-1]], float(so_far_s[-1])


def _with_force(gyros: Table, accels: Table) -> Table:
    """Those of the gyros' samples that do not fall in a gap of the accelerometers'."""
    after = np.searchsorted(accels["time_s"], gyros["time_s"])
    before_s, after_s = (accels["time_s"].take(index, mode="clip") for index in (after - 1, after))
    span_s = np.maximum(after_s, gyros["time_s"]) - np.minimum(before_s, gyros["time_s"])
    rows: Table = gyros[span_s <= LONGEST_PERIOD_S]
    for axis in range(3):
        rows["force_mps2"][:, axis] = np.interp(
            rows["time_s"], accels["time_s"], accels["force_mps2"][:, axis]
        )
    return rows
