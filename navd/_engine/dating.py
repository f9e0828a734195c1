"""Dating what comes without a time, and telling when a time is wild."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from navd._engine.timeline import LATEST_S
from navd_drivers._records.aiding import Measurement, Position
from navd_drivers._records.gpstime import EARLIEST_GPS_S, WEEK_S, leap_seconds

WILD_S = 2 * LATEST_S  # anything nearer may only be late, or have a delay that is configured
_CALENDAR_WAIT_S = 2.2  # for a true time. The calendar may be years out, and fixes cannot go back

_Measurement = TypeVar("_Measurement", bound=Measurement)


class Mark(NamedTuple):
    """The time that a device's newest record bore, and when it came."""

    gps_s: float
    arrival_s: float

    def at(self, arrival_s: float | None) -> float:
        return self.gps_s if arrival_s is None else self.gps_s + (arrival_s - self.arrival_s)


class Dating:
    def __init__(self, imu: Callable[[], Mark | None], arrival_origin_gps_s: float | None) -> None:
        self.imu = imu
        self.receiver: Mark | None = None
        self._origin_gps_s = arrival_origin_gps_s
        self._first_asked_s = math.inf

    def on_arrival(self, arrival_s: float | None) -> float | None:
        """GPS time by the IMU, or else by the receiver, or else by the computer's calendar."""
        if mark := self.imu() or self.receiver:
            return mark.at(arrival_s)
        if arrival_s is None or self._origin_gps_s is None:
            return None
        self._first_asked_s = min(self._first_asked_s, arrival_s)
        if arrival_s - self._first_asked_s <= _CALENDAR_WAIT_S:
            return None
        # A computer without a battery wakes in 1970.
        return max(self._origin_gps_s, EARLIEST_GPS_S) + arrival_s


class Continuity:
    """For a stream that sets the time. One wild time must not stand, so a leap takes two that agree."""

    def __init__(self) -> None:
        self._accepted: Mark | None = None
        self._refused: Mark | None = None

    def leap_s(self, mark: Mark, other: Mark | None = None) -> float:
        """Zero if the time can be believed. `other` is another device's, with which it may agree instead."""
        known = [each for each in (self._accepted, other, self._refused) if each]
        leaps_s = [mark.gps_s - each.at(mark.arrival_s) for each in known]
        if leaps_s and min(map(abs, leaps_s)) > WILD_S:
            self._refused = mark
            return leaps_s[0]
        self._accepted, self._refused = mark, None
        return 0.0


def with_time(measurement: _Measurement, gps_s: float) -> _Measurement:
    dated = copy.copy(measurement)
    dated.gps_s = gps_s
    if isinstance(dated, Position) and dated.velocity:
        dated.velocity = with_time(dated.velocity, gps_s)
    return dated


def describe_wild_time(noun: str, ahead_s: float, gps_s: float) -> str:
    error, cure = explain_time_error(ahead_s, gps_s)
    return f"A time from the {noun} was {error}, so that measurement was left out. {cure}"


def explain_time_error(ahead_s: float, gps_s: float) -> tuple[str, str]:
    """Such as "18 s behind", and its likely cause. `gps_s` is the true time."""
    weeks, size = round(ahead_s / WEEK_S) if math.isfinite(ahead_s) else 0, f"{abs(ahead_s):.0f} s"
    if abs(abs(ahead_s) - leap_seconds(gps_s)) < LATEST_S:
        mistake = "UTC is given as GPS time" if ahead_s < 0 else "GPS time is given as UTC"
        cure = f"That is the count of leap seconds, so {mistake}."
    elif weeks and abs(ahead_s - weeks * WEEK_S) < WILD_S:
        size, cure = f"{abs(weeks)} week{'s' * (abs(weeks) > 1)}", "Correct its week number."
    else:
        cure = "Check its clock and the unit of its times."
    return f"{size} {'ahead' if ahead_s > 0 else 'behind'}", cure
