"""The receiver's own solution: its time, and NAV-PVT's fix."""

import math
import struct

from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._records.aiding import Position, Solution, Velocity
from navd_drivers._records.gpstime import from_calendar, from_week, nearest

NAV_PVT, NAV_TIMEGPS = b"\x01\x07", b"\x01\x20"

_PVT_TIME = struct.Struct("<IH5BB")  # millisecond of the week, UTC's year to second, validity
_TIMEGPS = struct.Struct("<I4xhxB")  # millisecond of the week, week, validity
_DATE_AND_TIME_VALID = 0x03
# Nanoseconds, type, flags, satellites, longitude, latitude, height, two σ, velocity, its σ, and more flags
_PVT = struct.Struct("<16xiBBxB3i4x2I3i8xI6xB")
_FIX_3D = 3  # with 4, the receiver's own dead reckoning is mixed in
_FIX_OK, _DIFFERENTIAL, _PLACE_INVALID = 0x01, 0x02, 0x01
_BY_CARRIER: dict[int, Solution] = {1: "float", 2: "fixed"}


def solution_gps_s(kind: bytes, payload: bytes) -> float:
    """Zero while the receiver does not know the date."""
    tow_ms, *date, validity = (_TIMEGPS if kind == NAV_TIMEGPS else _PVT_TIME).unpack_from(payload)
    if validity & _DATE_AND_TIME_VALID != _DATE_AND_TIME_VALID:
        return 0.0
    if kind == NAV_TIMEGPS:
        return from_week(date[0], tow_ms / 1000)
    return nearest(tow_ms / 1000, from_calendar(*date))


def read_fix(payload: bytes, gps_s: float) -> Position | None:
    nanoseconds, fix_type, flags, satellites, lon, lat, *millimetres, more_flags = _PVT.unpack_from(payload)
    if fix_type != _FIX_3D or not flags & _FIX_OK or more_flags & _PLACE_INVALID:
        return None
    height_m, level_m, vertical_m, north, east, down, sigma_mps = (each / 1000 for each in millimetres)
    is_on_earth = abs(lat) <= 90e7 and abs(lon) <= 180e7 and HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]
    if not is_on_earth or math.hypot(north, east, down) > FASTEST_MPS:
        raise ValueError("an impossible fix")
    if abs(rounding_s := math.remainder(nanoseconds / 1e9 - gps_s % 1, 1)) < 1e-3:
        gps_s += rounding_s
    axis_m, sigma_mps = level_m / math.sqrt(2) or math.nan, sigma_mps or math.nan
    return Position(
        gps_s,
        (math.radians(lat / 1e7), math.radians(lon / 1e7), height_m),
        (axis_m, axis_m, vertical_m or math.nan),
        _BY_CARRIER.get(flags >> 6, "differential" if flags & _DIFFERENTIAL else "single"),
        satellites,
        velocity=Velocity(gps_s, (north, east, down), (sigma_mps, sigma_mps, sigma_mps)),
    )
