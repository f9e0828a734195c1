"""GPS time. A name that ends in `gps_s` holds seconds since 1980-01-06 as a float, good to 0.24 µs."""

import math
from datetime import UTC, datetime, timedelta

WEEK_S = 604800
DAY_S = 86400
BEIDOU_LAG_S = 14  # BeiDou time is GPS time minus this
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024

_ORIGIN = datetime(1980, 1, 6, tzinfo=UTC)

# Receivers report week 0 until they know better; nothing navd reads was made before 1999 or after 2133.
EARLIEST_GPS_S = 1000.0 * WEEK_S
LATEST_GPS_S = 8000.0 * WEEK_S


def from_week(week: int, tow_s: float) -> float:
    return week * WEEK_S + tow_s


def to_week(gps_s: float) -> tuple[int, float]:
    """The week and the time of week, to the microsecond."""
    week, tow_us = divmod(round(gps_s * 1e6), WEEK_S * 1_000_000)
    return week, tow_us / 1e6


def is_plausible(gps_s: float) -> bool:
    return EARLIEST_GPS_S <= gps_s <= LATEST_GPS_S


def nearest(remainder_s: float, near_gps_s: float, period_s: float = WEEK_S) -> float:
    """The time closest to `near_gps_s` that has this time of week (or of another period)."""
    return remainder_s + period_s * round((near_gps_s - remainder_s) / period_s)


def from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0
) -> float:
    """Count a date and time that are already on the GPS scale. Raises ValueError for an impossible date."""
    return (datetime(year, month, day, hour, minute, tzinfo=UTC) - _ORIGIN).total_seconds() + second


def to_calendar(gps_s: float) -> datetime:
    """The date and time on the GPS scale, which is ahead of UTC."""
    return _ORIGIN + timedelta(seconds=gps_s)


UNIX_ORIGIN_S = from_calendar(1970, 1, 1)
_LEAPS = [
    (from_calendar(year, month, 1) + count, count)
    for year, month, count in ((2017, 1, 18), (2015, 7, 17), (2012, 7, 16), (2009, 1, 15), (2006, 1, 14))
]


def leap_seconds(gps_s: float) -> int:
    """GPS minus UTC from the built-in table. A count that the satellites broadcast takes precedence."""
    return next((count for start_gps_s, count in _LEAPS if gps_s >= start_gps_s), 13)


def to_utc(gps_s: float, leap_s: int | None = None) -> datetime:
    return to_calendar(gps_s - (leap_seconds(gps_s) if leap_s is None else leap_s))


def from_utc(utc_s: float) -> float:
    """`utc_s` counts from 1980-01-06 too, but without leap seconds."""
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
