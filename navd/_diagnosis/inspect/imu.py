"""A survey of an IMU's records."""

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._diagnosis.inspect.cadence import Cadence
from navd._diagnosis.inspect.findings import Imu
from navd._replay.marks import MarkTally
from navd_drivers._records import Counts, ImuHealth, ImuRecord, ImuRestart, ImuSamples, ImuTime, Pulse


def _triple(values: Floats) -> Triple:
    x, y, z = values.round(4).tolist()
    return x, y, z


class ImuSurvey:
    def __init__(self, marks: MarkTally) -> None:
        self._marks = marks
        self._time: ImuTime | None = None  # the latest
        self.samples = 0
        self.saturated = False
        self.unreadable = ""
        self._cadence = Cadence()
        self._start_s: float | None = None
        self._gps_minus_device_s: float | None = None
        self._force_sum_mps2 = np.zeros(3)
        self._peak_rate_radps = np.zeros(3)
        self._wheel_speeds = self._pulses = self._restarts = 0
        self._faults: set[str] = set()

    def add(self, record: ImuRecord) -> None:
        match record:
            case ImuSamples(rows, on_gps_time) if len(rows):
                if self._start_s is None:
                    self._start_s = float(rows["time_s"][0])
                if on_gps_time:
                    self._gps_minus_device_s = 0.0
                self.samples += len(rows)
                self._cadence.add(rows["time_s"])
                self._force_sum_mps2 += rows["force_mps2"].sum(axis=0)
                self._peak_rate_radps = np.maximum(self._peak_rate_radps, abs(rows["rate_radps"]).max(axis=0))
                self._wheel_speeds += int(np.isfinite(rows["wheel_mps"]).sum())
            case ImuTime(device_s, gps_s):
                self._time = record
                if gps_s is not None and self._gps_minus_device_s is None:
                    self._gps_minus_device_s = gps_s - device_s
            case Pulse(device_s):
                self._pulses += 1
                time = self._time
                gps_s = time.gps_s + (device_s - time.device_s) if time and time.gps_s else None
                self._marks.add_pulse(record, gps_s, time.sigma_s if time else 0.0)
            case ImuHealth(faults, saturated, unreadable):
                self.unreadable = unreadable
                self._faults.update(faults)
                self.saturated |= saturated
            case ImuRestart():
                self._restarts, self._time = self._restarts + 1, None
                self._cadence.restart()
                if self._gps_minus_device_s is None:
                    self._start_s = None  # what came before can never be dated

    def findings(self, counts: Counts) -> Imu:
        start_gps_s = None
        if self._start_s is not None and self._gps_minus_device_s is not None:
            start_gps_s = self._start_s + self._gps_minus_device_s
        return Imu(
            counts=counts,
            timing=self._cadence.timing(start_gps_s) if self.samples else None,
            mean_force_mps2=_triple(self._force_sum_mps2 / self.samples) if self.samples else None,
            peak_rate_radps=_triple(self._peak_rate_radps) if self.samples else None,
            wheel_speeds=self._wheel_speeds,
            pulses=self._pulses,
            restarts=self._restarts,
            faults=sorted(self._faults),
        )
