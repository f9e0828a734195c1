"""Rows at given times, from a stream of fixes that were made at every sample."""

from collections.abc import Iterator

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._evaluation.accuracy import gps_seconds, wrapped
from navd._frames.earth import ECCENTRICITY_SQ, SEMI_MAJOR_AXIS_M
from navd._model.fixes import ALIGNING, COASTING, DEGRADED, FIX, FUSED, GNSS_ONLY, NO_FIXES, join
from navd._model.messages import Notice
from navd._replay.progress import Span
from navd._replay.rows import Rows
from navd._replay.selection import Stretch
from navd._replay.times import Times
from navd_drivers._records.gpstime import WEEK_S, to_week

_SAME_S = 1e-6  # as finely as times are written
# Attitude is no straight line for longer than the first. A receiver alone gives none, and may be at 1 Hz.
_LONGEST_STEP_S, _LONGEST_EPOCH_S = 0.25, 1.5
_UNSEEN_MPS2, _BOUND_SIGMAS = 4.0, 3.0  # hard braking, which may begin between two rows

_RUNS_LISTED = 5

_WORST_LAST = np.array([FUSED, DEGRADED, COASTING, GNSS_ONLY, ALIGNING])
_RANKS = np.argsort(_WORST_LAST)
_NAMES = FIX.names or ()
_LARGER_IS_WORSE = (
    *(name for name in _NAMES if "sigma" in name),
    "hpl_m",
    "vpl_m",
    "correction_age_s",
    "resets",
)
# Of the angles that wrap
_LOWEST_DEG = {"lon_deg": -180.0, "roll_deg": -180.0, "yaw_deg": 0.0, "odom_yaw_deg": -180.0}


class RowsAt:
    def __init__(self, times: Times) -> None:
        self._times, self._times_gps_s, self._next = times, times.gps_s, 0
        self._last = NO_FIXES
        self._found = np.zeros(len(times.gps_s), bool)

    def take(self, fixes: Table) -> Rows:
        """The rows at the times that these fixes reach."""
        fixes = join([self._last, fixes])
        if not len(fixes):
            return self._rows(fixes, np.arange(0))
        gps_s = gps_seconds(fixes)
        rising = np.diff(np.maximum.accumulate(gps_s), prepend=0.0) > 0  # a guessed time may be taken back
        if not rising.all():
            fixes, gps_s = fixes[rising], gps_s[rising]
        end = int(self._times_gps_s.searchsorted(gps_s[-1] + _SAME_S))
        which = np.arange(self._next, end)
        self._last, self._next = fixes[-1:].copy(), end

        wanted_gps_s = self._times_gps_s[which]
        early = gps_s.searchsorted(wanted_gps_s + _SAME_S, "right") - 1
        late = np.minimum(gps_s.searchsorted(wanted_gps_s - _SAME_S), len(gps_s) - 1)
        is_alone = (fixes["status"][early] == GNSS_ONLY) | (fixes["status"][late] == GNSS_ONLY)
        longest_s = np.where(is_alone, _LONGEST_EPOCH_S, _LONGEST_STEP_S)
        covered = (early >= 0) & (gps_s[late] - gps_s[early] <= longest_s)
        self._found[which] = covered
        between = _between(fixes[early[covered]], fixes[late[covered]], wanted_gps_s[covered])
        return self._rows(between, which[covered])

    def _rows(self, fixes: Table, which: Table) -> Rows:
        return Rows(fixes, {name: values[which] for name, values in self._times.columns.items()})

    def notices(self, drive: Span, wanted: Stretch) -> Iterator[Notice]:
        """At the end: the times that got no row."""
        gps_s = self._times_gps_s
        missed = ~self._found & wanted.includes(gps_s) & bool(drive.count)
        before, after = gps_s < drive.first_gps_s, gps_s > drive.last_gps_s
        places = {
            "before the first fix": before,
            "in a gap between the fixes": ~before & ~after,
            "after the last fix": after,
        }
        for place, is_there in places.items():
            if len(which := np.flatnonzero(missed & is_there)):
                count = f"{len(which)} of the {len(gps_s)} times {'is' if len(which) == 1 else 'are'}"
                yield Notice(
                    "times_missed",
                    f"{count} outside the track, {place}, and got no row: {self._list(which)}.",
                )
        if undated := self._times.undated:
            cause = "came while their device did not know the time, and got no row."
            yield Notice("times_missed", f"Of the event marks, {undated} {cause}")

    def _list(self, which: Table) -> str:
        def name(index: int) -> str:
            week, tow_s = to_week(self._times_gps_s[index])
            return f"{self._times.name(index)} (week {week}, second {tow_s:.3f})"

        runs = np.split(which, np.flatnonzero(np.diff(which) > 1) + 1)
        listed = [
            (" and " if len(run) == 2 else " to ").join(map(name, np.unique(run[[0, -1]])))
            for run in runs[:_RUNS_LISTED]
        ]
        if more := sum(map(len, runs[_RUNS_LISTED:])):
            listed.append(f"and {more} more")
        return ", ".join(listed)


def _between(early: Table, late: Table, gps_s: Floats) -> Table:
    """Where a time is a row's own, that row is on both sides."""
    step_s = gps_seconds(late) - gps_seconds(early)
    share = np.divide(gps_s - gps_seconds(early), step_s, out=np.zeros(len(gps_s)), where=step_s > 0)
    rows, changes = np.empty(len(gps_s), FIX), {}
    for name in _NAMES:
        changes[name] = wrapped(late[name] - early[name], 360.0 if name in _LOWEST_DEG else 0.0)
        rows[name] = early[name] + share * changes[name]

    # Hermite's cubic, as what the two velocities add to the straight line.
    bulge = share * (1.0 - share)
    has_velocity = np.isfinite(changes["vn_mps"])
    late_rates = _position_rates(late)
    for name, early_rate in _position_rates(early).items():
        lead, lag = early_rate * step_s - changes[name], late_rates[name] * step_s - changes[name]
        rows[name] += np.where(has_velocity, bulge * ((1.0 - share) * lead - share * lag), 0.0)
    for name, lowest_deg in _LOWEST_DEG.items():
        rows[name] -= 360.0 * np.floor((rows[name] - lowest_deg) / 360.0)

    for name in _LARGER_IS_WORSE:
        rows[name] = np.maximum(early[name], late[name])
    for name in ("solution", "satellites"):
        rows[name] = np.minimum(early[name], late[name])
    rows["status"] = _WORST_LAST[np.maximum(*(_RANKS[side["status"].astype(int)] for side in (early, late)))]
    # This is some micrometres between an IMU's samples, and a decimetre between epochs at 1 Hz.
    unseen_m = _UNSEEN_MPS2 * step_s**2 * bulge * np.where(has_velocity, 1 / 8, 1 / 2)
    for name in ("hpl_m", "vpl_m"):
        rows[name] += unseen_m
    for name in ("sigma_n_m", "sigma_e_m", "sigma_d_m"):
        rows[name] = np.hypot(rows[name], unseen_m / _BOUND_SIGMAS)

    rows["gps_week"], tow_us = np.divmod(np.rint(gps_s * 1e6), WEEK_S * 1e6)
    rows["gps_tow_s"] = tow_us / 1e6
    return rows


def _position_rates(fixes: Table) -> dict[str, Floats]:
    lat_rad, height_m = np.radians(fixes["lat_deg"]), fixes["height_m"]
    w_sq = 1.0 - ECCENTRICITY_SQ * np.sin(lat_rad) ** 2
    across_m = SEMI_MAJOR_AXIS_M / np.sqrt(w_sq)
    return {
        "lat_deg": np.degrees(fixes["vn_mps"] / (across_m * (1.0 - ECCENTRICITY_SQ) / w_sq + height_m)),
        "lon_deg": np.degrees(fixes["ve_mps"] / ((across_m + height_m) * np.cos(lat_rad))),
        "height_m": -fixes["vd_mps"],
    }
