"""From the times and increments that are written to GPS time and means, for files and ports alike."""

import math

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Table
from navd_drivers._records.gpstime import WEEK_S, from_calendar, is_plausible, leap_seconds

UNIX_ORIGIN_S = from_calendar(1970, 1, 1)


def from_utc(utc_s: float) -> float:
    return utc_s + leap_seconds(utc_s + leap_seconds(utc_s))


def dated_gps_s(seconds: float, scale: str, week: float | None = None) -> float:
    """NaN if it cannot be a date."""
    if week is not None:
        seconds += week * WEEK_S if week % 1 == 0 else math.nan
    elif scale == "unix":
        seconds += UNIX_ORIGIN_S
    if not is_plausible(seconds):
        return math.nan
    return seconds if scale == "gps" else from_utc(seconds)


def to_means(rows: Table, previous_s: float, period_s: float) -> Table:
    """The very first row's interval is unknown. After lost rows, an increment still covers one period."""
    intervals_s = np.diff(rows["time_s"], prepend=previous_s)
    known = np.isfinite(intervals_s) & (intervals_s > 0)
    rows, intervals_s = rows[known], intervals_s[known]
    spans_s = np.where(intervals_s > 1.5 * period_s, period_s, intervals_s)[:, None]
    rows["force_mps2"] /= spans_s
    rows["rate_radps"] /= spans_s
    finite: NDArray[np.bool_] = np.isfinite(rows["force_mps2"] + rows["rate_radps"]).all(axis=1)
    return rows[finite]
