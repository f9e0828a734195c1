"""What single sentences say. Each reader takes the fields after the address, and may raise ValueError."""

import math
import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

from _navd_kernels.tables import Triple
from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._records.aiding import Solution
from navd_drivers._records.gpstime import from_calendar

_SENTENCE = re.compile(r"\$([A-Z][A-Z0-9]{2,9},[ -#%-)+-~]*)\*([0-9A-Fa-f]{2})(?:,(\d{13})\b)?")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_MOST_FIELDS = 14
_KNOT_MPS = 1852 / 3600
_CRAWL_MPS = 0.2  # receivers leave the course out below about half of this

# The best first. Whatever is missing was dead-reckoned, typed in, simulated or invalid.
_BY_MODE: dict[str, Solution] = {
    "R": "fixed",
    "F": "float",
    "D": "differential",
    "P": "single",
    "A": "single",
}
_MODE_BY_QUALITY = {"1": "A", "2": "D", "3": "P", "4": "R", "5": "F", "9": "D"}  # NovAtel's 9 is SBAS


class Sentence(NamedTuple):
    kind: str  # without its talker; a maker's own keeps its whole address
    fields: list[str]  # padded, since each version of the standard added some
    is_intact: bool
    unix_s: float | None  # as a phone stamps it


class Fix(NamedTuple):
    lat_rad: float
    lon_rad: float
    solution: Solution
    altitude_m: float = math.nan  # above the geoid
    separation_m: float = math.nan  # of the geoid, above the ellipsoid
    satellites: int = 0
    hdop: float = math.nan


def find_sentences(line: str) -> Iterator[Sentence]:
    for body, checksum, stamp_ms in _SENTENCE.findall(line):
        address, *fields = body.split(",")
        yield Sentence(
            address if address.startswith("P") else address[2:],
            [*map(str.strip, fields), *[""] * (_MOST_FIELDS - len(fields))],
            reduce(xor, body.encode()) == int(checksum, 16),
            int(stamp_ms) / 1000 if stamp_ms else None,
        )


def time_of_day_s(field: str) -> float | None:
    if not field:
        return None
    if not (found := _TIME.fullmatch(field)):
        raise ValueError
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


def midnight_utc_s(kind: str, fields: list[str]) -> float | None:
    """The date in ZDA or RMC. Until it has a fix, a receiver may make one up."""
    if kind == "ZDA" and all(fields[1:4]):
        return from_calendar(int(_number(fields[3], 1, 9999)), int(fields[2][:3]), int(fields[1][:3]))
    if kind == "RMC" and fields[1] == "A" and (date := fields[8]):
        return from_calendar(1980 + (int(date[4:]) - 80) % 100, int(date[2:4]), int(date[:2]))
    return None


def read_gga(fields: list[str]) -> Fix | None:
    fix = _fix(fields[1:5], _MODE_BY_QUALITY.get(fields[5], ""))
    return fix and _with_height(fix, *fields[6:9], fields[10])


def read_gns(fields: list[str]) -> Fix | None:
    fix = _fix(fields[1:5], fields[5])  # a mode for each system
    return fix and _with_height(fix, *fields[6:10])


def read_rmc(fields: list[str]) -> Fix | None:
    return _fix(fields[2:6], fields[11] or "A") if fields[1] == "A" else None


def read_gst(fields: list[str]) -> Triple:
    north_m, east_m, down_m = (_number(field, 0, 1e9) or math.nan for field in fields[5:8])
    return north_m, east_m, down_m


def read_velocity(kind: str, fields: list[str]) -> Triple | None:
    """From RMC or VTG."""
    if kind == "VTG" and (fields[8] or "A") not in _BY_MODE:
        return None
    knots, course = fields[6:8] if kind == "RMC" else (fields[4], fields[0])
    speed_mps = _number(knots, 0, FASTEST_MPS / _KNOT_MPS) * _KNOT_MPS
    course_rad = math.radians(_number(course, -360, 360))
    if math.isnan(speed_mps + course_rad):
        return (0.0, 0.0, math.nan) if speed_mps < _CRAWL_MPS else None
    return speed_mps * math.cos(course_rad), speed_mps * math.sin(course_rad), math.nan


def read_heading_rad(kind: str, fields: list[str]) -> float | None:
    """From HDT or THS."""
    if not fields[0] or (kind == "THS" and fields[1] != "A"):
        return None
    return math.radians(_number(fields[0], -360, 360) % 360)


def _fix(place: list[str], modes: str) -> Fix | None:
    solution = next((solution for mode, solution in _BY_MODE.items() if mode in modes), None)
    if solution is None or not all(place):
        return None
    lat_rad, lon_rad = (
        _angle_rad(place[0], place[1], ("N", "S"), 90),
        _angle_rad(place[2], place[3], ("E", "W"), 180),
    )
    return Fix(lat_rad, lon_rad, solution) if lat_rad or lon_rad else None


def _with_height(fix: Fix, *fields: str) -> Fix:
    satellites, hdop, altitude, separation = fields
    return fix._replace(
        altitude_m=_number(altitude, *HEIGHTS_M),
        separation_m=_number(separation, -200, 200),
        satellites=int(_number(satellites or "0", 0, 255)),
        hdop=_number(hdop, 0, 1e4) or math.nan,
    )


def _angle_rad(field: str, side: str, sides: tuple[str, str], most_deg: int) -> float:
    degrees, minutes = divmod(_number(field, 0, most_deg * 100), 100)
    if minutes > 60:
        raise ValueError
    return math.radians(degrees + minutes / 60) * (1, -1)[sides.index(side)]


def _number(field: str, least: float, most: float) -> float:
    if not field:
        return math.nan
    if not least <= (number := float(field)) <= most:
        raise ValueError
    return number
