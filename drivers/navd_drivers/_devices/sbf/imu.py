"""The IMU's samples in an SBF stream, from ExtSensorMeas. The receiver's own decoder reads the same bytes."""

import math
from struct import Struct

from navd_drivers._devices.sbf.blocks import SbfBlocks, block_gps_s, block_number, unpack
from navd_drivers._reading.sequencer import LARGEST_VALUE, Sample, Sequencer
from navd_drivers._records import Record

_EXT_SENSOR_MEAS = 4050
_HEAD = Struct("<14x2B")  # records, and the length of each
_RECORD = Struct("<2xBx3d")  # kind, and for these two kinds the three axes
_FORCE, _RATE = 0, 1  # in m/s², and in degrees a second


class SbfImuDecoder(SbfBlocks):
    def __init__(self) -> None:
        super().__init__()
        self._sequencer = Sequencer(self.counts, on_gps_time=True)
        self._gps_s: float | None = None
        self._axes: dict[int, list[float]] = {}  # by kind, at that time: a block need not hold both

    def feed(self, data: bytes) -> list[Record]:
        return super().feed(data) + self._sequencer.take()

    def flush(self) -> list[Record]:
        return super().flush() + self._sequencer.take()

    def read(self, frame: bytes) -> list[Record]:
        if block_number(frame) != _EXT_SENSOR_MEAS:
            return []
        count, record_bytes = _HEAD.unpack_from(frame)
        if count and record_bytes < _RECORD.size:
            raise ValueError("records too short for their fields")
        if (gps_s := block_gps_s(frame)) != self._gps_s:
            self._gps_s, self._axes = gps_s, {}
        for index in range(count):
            kind, *axes = unpack(_RECORD, frame, _HEAD.size + index * record_bytes)
            self._axes[kind] = axes
        if _FORCE in self._axes and _RATE in self._axes:
            force_mps2, rate_radps = self._axes.pop(_FORCE), [*map(math.radians, self._axes.pop(_RATE))]
            if gps_s is not None and all(abs(value) < LARGEST_VALUE for value in force_mps2 + rate_radps):
                self._sequencer.add(Sample(gps_s, force_mps2, rate_radps))
            else:
                self.counts.withheld += 1
        return []
