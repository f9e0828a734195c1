"""Unix time and sea level, which the filter knows nothing of."""

from _navd_kernels.tables import Table
from navd._frames.geoid import geoid_height_m
from navd_drivers._records.gpstime import UNIX_ORIGIN_S, from_utc, from_week, leap_seconds


def from_unix(unix_s: float) -> float:
    return from_utc(unix_s + UNIX_ORIGIN_S)


def add_utc_and_sea_level(fixes: Table, broadcast_leap_s: int | None) -> None:
    columns = (fixes[name].tolist() for name in ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m"))
    unix_s, msl_m = fixes["unix_s"], fixes["height_msl_m"]
    for row, (week, tow_s, lat_deg, lon_deg, height_m) in enumerate(zip(*columns, strict=True)):
        gps_s = from_week(week, tow_s)
        unix_s[row] = gps_s - UNIX_ORIGIN_S - (broadcast_leap_s or leap_seconds(gps_s))
        msl_m[row] = height_m - geoid_height_m(lat_deg, lon_deg)
