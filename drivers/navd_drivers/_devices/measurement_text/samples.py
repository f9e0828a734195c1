"""An IMU's samples as JSON lines, from another program."""

import math

import numpy as np

from navd_drivers._devices.measurement_text.decoder import json_object
from navd_drivers._devices.measurement_text.values import Values
from navd_drivers._reading.limits import FASTEST_MPS
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._reading.sequencer import LARGEST_VALUE, Sample, Sequencer
from navd_drivers._records import IMU_SAMPLE, ImuSamples, Record

_KEYS = dict.fromkeys(("ax_mps2", "ay_mps2", "az_mps2", "gx_radps", "gy_radps", "gz_radps"), LARGEST_VALUE)


class JsonSamplesDecoder(LineDecoder):
    """Lines with no time give samples whose `time_s` is NaN, to be dated on arrival."""

    def __init__(self, near_gps_s: float | None = None) -> None:
        super().__init__(near_gps_s)
        self._sequencer = Sequencer(self.counts, on_gps_time=True)
        self._undated: list[Sample] = []

    def read(self, line: str) -> list[Record]:
        row = Values(json_object(line))
        if not (axes := row.together(**_KEYS)):
            raise ValueError(f"a line holds no sample. Give all of {', '.join(_KEYS)}.")
        gps_s = row.gps_s(self.near_gps_s)
        sample = Sample(
            gps_s or math.nan, axes[:3], axes[3:], row.number("speed_mps", -FASTEST_MPS, FASTEST_MPS)
        )
        if gps_s is None:
            self._undated.append(sample)
            return self._sequencer.take()
        self._sequencer.add(sample)
        return self._take_undated()

    def is_whole(self, line: str) -> bool:
        return line.endswith("}")

    def feed(self, data: bytes) -> list[Record]:
        return super().feed(data) + self._sequencer.take() + self._take_undated()

    def flush(self) -> list[Record]:
        return super().flush() + self._sequencer.take() + self._take_undated()

    def _take_undated(self) -> list[Record]:
        rows, self._undated = self._undated, []
        return [ImuSamples(np.array(rows, IMU_SAMPLE))] if rows else []
