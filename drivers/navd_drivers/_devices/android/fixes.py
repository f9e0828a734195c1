"""One Fix line: where the phone itself says that it is."""

import math

from navd_drivers._devices.android.columns import Cells
from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._records.aiding import Position, Velocity
from navd_drivers._records.gpstime import UNIX_ORIGIN_S, from_utc, is_plausible

_RADIUS_SIGMAS = 1.51  # Android's accuracy is the radius that holds 68% of the fixes


def read_fix(cells: Cells) -> list[Position]:
    """Only the receiver's: the other providers mix in Wi-Fi, cell towers and the IMU."""
    if cells.get("Provider", "").upper() != "GPS" or cells.get("MockLocation") in ("1", "true"):
        return []
    gps_s = from_utc(cells.whole("UnixTimeMillis") / 1000 + UNIX_ORIGIN_S)
    lat_deg, lon_deg = cells.number("LatitudeDegrees"), cells.number("LongitudeDegrees")
    height_m = cells.number("AltitudeMeters")  # above the ellipsoid
    is_on_earth = abs(lat_deg) <= 90 and abs(lon_deg) <= 180
    if not (is_on_earth and is_plausible(gps_s)) or height_m < HEIGHTS_M[0] or height_m > HEIGHTS_M[1]:
        raise ValueError("a Fix line has an impossible time or place.")
    level_m = _sigma(cells, "AccuracyMeters") / _RADIUS_SIGMAS
    sigma_m = level_m, level_m, _sigma(cells, "VerticalAccuracyMeters")
    geodetic = math.radians(lat_deg), math.radians(lon_deg), height_m
    return [Position(gps_s, geodetic, sigma_m, "single", velocity=_velocity(cells, gps_s))]


def _velocity(cells: Cells, gps_s: float) -> Velocity | None:
    speed_mps = cells.number("SpeedMps")
    course_rad = math.radians(cells.number("BearingDegrees", math.nan if speed_mps else 0.0))
    if math.isnan(course_rad) or not 0.0 <= speed_mps < FASTEST_MPS:
        return None
    sigma_mps = _sigma(cells, "SpeedAccuracyMps")
    ned_mps = speed_mps * math.cos(course_rad), speed_mps * math.sin(course_rad), math.nan
    return Velocity(gps_s, ned_mps, (sigma_mps, sigma_mps, math.nan))


def _sigma(cells: Cells, name: str) -> float:
    return value if (value := cells.number(name)) > 0.0 else math.nan
