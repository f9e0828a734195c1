"""A fix in the terms that programs written for a plain receiver use: UTC, sea level, speed and course."""

import math
from dataclasses import dataclass
from datetime import datetime

from _navd_kernels.tables import Table
from navd._frames.geoid import geoid_height_m
from navd._model.fixes import to_message
from navd._model.messages import Fix, Satellite, Sky, Status
from navd_drivers._records.gpstime import from_week, leap_seconds, to_utc

RATE_HZ = 10

_SLOWEST_COURSE_MPS = 0.2  # below this, the direction of the velocity is noise


@dataclass(frozen=True, slots=True)
class Report:
    fix: Fix
    utc: datetime
    leap_s: int
    geoid_m: float
    speed_mps: float | None
    course_deg: float | None
    hdop: float | None

    @property
    def altitude_m(self) -> float:
        """Above mean sea level."""
        return self.fix.height_m - self.geoid_m

    @property
    def is_dead_reckoned(self) -> bool:
        """Only `aligning` leaves it open. The count alone would not do: a receiver's fixes may have none."""
        return self.fix.status == "coasting" or (self.fix.status == "aligning" and not self.fix.satellites)


def is_used(satellite: Satellite) -> bool:
    return satellite.verdict in ("used", "deweighted")


class Reporter:
    """Keeps the newest of each kind of news, and converts it only when a client wants it."""

    def __init__(self) -> None:
        self.sky: Sky | None = None
        self._fixes: Table | None = None
        self._leap_s: int | None = None
        self._slot = 0
        geoid_height_m(0.0, 0.0)  # read the grid now, not in the loop

    def take_fixes(self, fixes: Table) -> bool:
        """Whether a report is due: these protocols' clients are not made for an IMU's rate."""
        slot = math.floor(fixes["gps_tow_s"][-1] * RATE_HZ + 1e-3)
        if slot == self._slot and self._fixes is not None:
            return False
        self._slot, self._fixes = slot, fixes[-1:].copy()
        return True

    def take_status(self, status: Status) -> None:
        self._leap_s = status.leap_seconds
        if status.status == "waiting":
            self._fixes = None
        if status.gnss.state != "ok":
            self.sky = None

    @property
    def has_fix(self) -> bool:
        return self._fixes is not None

    def utc(self, week: int, tow_s: float) -> datetime:
        """To the millisecond, which is all that either protocol carries."""
        return to_utc(from_week(week, round(tow_s, 3)), self._leap_s)

    def report(self) -> Report | None:
        if self._fixes is None:
            return None
        fix = to_message(self._fixes[0])
        speed_mps = course_deg = None
        if fix.vn_mps is not None and fix.ve_mps is not None:
            speed_mps = math.hypot(fix.vn_mps, fix.ve_mps)
            if speed_mps >= _SLOWEST_COURSE_MPS:
                course_deg = math.degrees(math.atan2(fix.ve_mps, fix.vn_mps)) % 360
        table_leap_s = leap_seconds(from_week(fix.gps_week, fix.gps_tow_s))
        return Report(
            fix=fix,
            utc=self.utc(fix.gps_week, fix.gps_tow_s),
            leap_s=table_leap_s if self._leap_s is None else self._leap_s,
            geoid_m=geoid_height_m(fix.lat_deg, fix.lon_deg),
            speed_mps=speed_mps,
            course_deg=course_deg,
            hdop=self.sky.hdop if self.sky and fix.satellites else None,
        )
