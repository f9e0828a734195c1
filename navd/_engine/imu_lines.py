"""The times of samples that another program writes to `imu.listen`. They may be absent, or wild."""

import math

import numpy as np

from navd._engine.dating import WILD_S, Continuity, Dating, Mark, describe_wild_time
from navd._model.warnings import Warnings
from navd_drivers._records import ImuSamples, Record

_APART_S = 1e-5  # samples that come together need times that rise; the timeline then spaces them evenly


class ImuLines:
    def __init__(self, dating: Dating, warnings: Warnings) -> None:
        self._dating, self._warnings = dating, warnings
        self._continuity = Continuity()
        self._dated: Mark | None = None  # the newest sample that had a time
        self._stamp_s = -math.inf
        self.withheld = 0

    def timed(self, records: list[Record], arrival_s: float) -> list[Record]:
        return [self._timed(each, arrival_s) if isinstance(each, ImuSamples) else each for each in records]

    def _timed(self, samples: ImuSamples, arrival_s: float) -> ImuSamples:
        times_s = samples.rows["time_s"].tolist()
        if not any(map(math.isnan, times_s)):
            believed = [self._is_believed(Mark(gps_s, arrival_s)) for gps_s in times_s]
            return samples if all(believed) else ImuSamples(samples.rows[believed], samples.on_gps_time)
        # The computer's clock stands in for the IMU's own, and is tied to GPS time as that would be.
        rows = samples.rows.copy()
        rows["time_s"] = max(arrival_s, self._stamp_s + _APART_S) + _APART_S * np.arange(len(rows))
        self._stamp_s = rows["time_s"].item(-1)
        if self._dated is None or arrival_s - self._dated.arrival_s > WILD_S:
            return ImuSamples(rows)
        rows["time_s"] += self._dated.gps_s - self._dated.arrival_s + _APART_S
        return ImuSamples(rows, on_gps_time=True)

    def _is_believed(self, mark: Mark) -> bool:
        if leap_s := self._continuity.leap_s(mark, self._dating.receiver):
            self._warnings.event("input_time", describe_wild_time("IMU", leap_s, mark.gps_s - leap_s), "imu")
            self.withheld += 1
            return False
        self._dated = mark
        return True
