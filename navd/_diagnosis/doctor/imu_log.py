"""The IMU's samples, boiled down to running sums from which any interval's mean can be had."""

import math
from collections import Counter

import numpy as np

from _navd_kernels.tables import Floats, Table

_KEPT_HZ = 20
_LONGEST_S = 3600
_SILENCE_S = 1.0
_TICK_S = 1e-4


class ImuLog:
    def __init__(self) -> None:
        self.has_wheel = False
        self.silences = 0
        self._intervals: Counter[int] = Counter()  # in ticks
        self._last_s = math.nan
        self._total = np.zeros(7)  # how many samples, and the sums of their forces and rates
        self._sums = np.empty((_KEPT_HZ * _LONGEST_S, 7))
        self._gps_s = np.empty(len(self._sums))  # NaN while the IMU's time is unknown
        self._kept = 0

    def add(self, rows: Table, gps_s: Floats) -> None:
        times_s = np.concatenate([[self._last_s], rows["time_s"]])
        self._last_s = times_s[-1]
        steps_s = np.diff(times_s)
        self.silences += int((abs(steps_s) >= _SILENCE_S).sum())
        self._intervals.update(np.rint(steps_s[(steps_s > 0) & (steps_s < _SILENCE_S)] / _TICK_S).tolist())
        self.has_wheel |= bool(np.isfinite(rows["wheel_mps"]).any() or np.isinf(rows["wheel_age_s"]).any())

        values = np.column_stack([np.ones(len(rows)), rows["force_mps2"], rows["rate_radps"]])
        sums = self._total + values.cumsum(axis=0)
        self._total = sums[-1]
        chosen = np.flatnonzero(np.diff(np.floor(times_s * _KEPT_HZ)))[: len(self._sums) - self._kept]
        start, self._kept = self._kept, self._kept + len(chosen)
        self._sums[start : self._kept], self._gps_s[start : self._kept] = sums[chosen], gps_s[chosen]

    @property
    def samples(self) -> int:
        return int(self._total[0])

    @property
    def is_full(self) -> bool:
        return self._kept == len(self._sums)

    def rate_and_loss(self) -> tuple[float, float]:
        """The rate in Hz at which the unit samples, and the share of its samples that never came."""
        if not self._intervals:
            return 0.0, 0.0
        ticks, counts = np.array(sorted(self._intervals.items())).T
        usual = max(ticks[np.searchsorted(counts.cumsum(), counts.sum() / 2)], 1)
        lost = float((counts * np.rint(ticks / usual - 1))[ticks > 1.75 * usual].sum())
        return 1 / (usual * _TICK_S), lost / (lost + counts.sum())

    def brief_means(self) -> Floats:
        """Force and rate, as six columns, over each half second or so."""
        steps = np.diff(
            np.vstack([np.zeros(7), self._sums[: self._kept : _KEPT_HZ // 2], self._total]), axis=0
        )
        steps = steps[steps[:, 0] > 0]
        return steps[:, 1:] / steps[:, :1]

    def timeline(self) -> "Timeline":
        gps_s = self._gps_s[: self._kept]
        rising = gps_s > np.fmax.accumulate(np.concatenate([[-math.inf], gps_s]))[:-1]
        return Timeline(gps_s[rising], self._sums[: self._kept][rising], self.rate_and_loss()[0])


class Timeline:
    """The part of the log that has GPS times."""

    def __init__(self, gps_s: Floats, sums: Floats, rate_hz: float) -> None:
        self.gps_s, self._columns, self._rate_hz = gps_s, np.ascontiguousarray(sums.T), rate_hz

    def means(self, start_gps_s: Floats, end_gps_s: Floats) -> Floats:
        """Force and rate over each interval, as six columns; NaN where most of its samples are missing."""
        steps = self._sums_at(end_gps_s) - self._sums_at(start_gps_s)
        covered = steps[:, :1] > 0.5 * self._rate_hz * (end_gps_s - start_gps_s)[:, None]
        return steps[:, 1:] / np.where(covered, steps[:, :1], math.nan)

    def _sums_at(self, gps_s: Floats) -> Floats:
        return np.column_stack([np.interp(gps_s, self.gps_s, column) for column in self._columns])
