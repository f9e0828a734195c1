"""The rate and the gaps of a series of times."""

import numpy as np

from _navd_kernels.tables import Floats
from navd._diagnosis.inspect.findings import Timing
from navd_drivers._records.gpstime import to_week

_EDGES_S = np.geomspace(1e-5, 1e7, 2778)  # 1% apart
_GAP_RATIO = 1.5


class Cadence:
    """Keeps a histogram of the intervals, because the usual one is known only at the end."""

    def __init__(self) -> None:
        self._intervals = np.zeros(len(_EDGES_S) + 1, np.int64)
        self._totals_s = np.zeros(len(_EDGES_S) + 1)
        self._longest_s = 0.0
        self._reversals = 0
        self._last_s: float | None = None

    def add(self, times_s: Floats) -> None:
        steps_s = np.diff(times_s, prepend=[] if self._last_s is None else [self._last_s])
        self._last_s = float(times_s[-1])
        rising_s = steps_s[steps_s > 0]
        self._reversals += len(steps_s) - len(rising_s)
        bins = np.searchsorted(_EDGES_S, rising_s)
        np.add.at(self._intervals, bins, 1)
        np.add.at(self._totals_s, bins, rising_s)
        self._longest_s = float(rising_s.max(initial=self._longest_s))

    def restart(self) -> None:
        """The next time is on another clock."""
        self._last_s = None

    def timing(self, start_gps_s: float | None) -> Timing:
        rate_hz, gaps = None, 0
        if total := self._intervals.sum():
            median = np.searchsorted(self._intervals.cumsum(), total / 2)
            usual = (
                np.searchsorted(_EDGES_S, _GAP_RATIO * self._totals_s[median] / self._intervals[median]) + 1
            )
            rate_hz = round(float(self._intervals[:usual].sum() / self._totals_s[:usual].sum()), 3)
            gaps = int(self._intervals[usual:].sum())
        week, tow_s = (None, None) if start_gps_s is None else to_week(start_gps_s)
        return Timing(
            span_s=round(float(self._totals_s.sum()), 3),
            rate_hz=rate_hz,
            gaps=gaps,
            longest_gap_s=round(self._longest_s, 3) if gaps else None,
            reversals=self._reversals,
            gps_week=week,
            gps_tow_s=tow_s,
        )
