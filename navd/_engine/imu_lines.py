"""The times of samples that another program writes to `imu.listen`. They may be absent, or wild."""

import math

import numpy as np

from navd._engine.dating import WILD_S, Mark
from navd._model.warnings import Warnings
from navd_drivers._records import Counts, ImuSamples, Record

_APART_S = 1e-5  # samples that come together need times that rise; the timeline then spaces them evenly
_WILD = (
    "A sample on `imu.listen` was left out, because its time does not follow on from the others'. "
    "Check the writer's clock, and that only one program writes there."
)


class ImuLines:
    def __init__(self, counts: Counts, warnings: Warnings) -> None:
        self._counts, self._warnings, self._withheld = counts, warnings, 0
        self._dated: Mark | None = None  # the newest sample that had a time
        self._stamp_s = -math.inf

    def timed(self, records: list[Record], arrival_s: float) -> list[Record]:
        if self._counts.withheld > self._withheld:
            self._withheld = self._counts.withheld
            self._warnings.event("input_time", _WILD, "imu")
        return [self._timed(each, arrival_s) if isinstance(each, ImuSamples) else each for each in records]

    def _timed(self, samples: ImuSamples, arrival_s: float) -> ImuSamples:
        if not math.isnan(gps_s := samples.rows["time_s"].item(-1)):
            self._dated = Mark(gps_s, arrival_s)
            return samples
        # The computer's clock stands in for the IMU's own, and is tied to GPS time as that would be.
        rows = samples.rows.copy()
        rows["time_s"] = max(arrival_s, self._stamp_s + _APART_S) + _APART_S * np.arange(len(rows))
        self._stamp_s = rows["time_s"].item(-1)
        if self._dated is None or arrival_s - self._dated.arrival_s > WILD_S:
            return ImuSamples(rows)
        rows["time_s"] += self._dated.gps_s - self._dated.arrival_s + _APART_S
        return ImuSamples(rows, on_gps_time=True)
