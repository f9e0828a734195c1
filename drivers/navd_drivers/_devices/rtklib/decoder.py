"""The rows of an RTKLIB solution, as positions. Its header says which of its many forms they have."""

import math
import re

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._records.aiding import Position, Solution, Velocity
from navd_drivers._records.gpstime import from_calendar, from_utc, from_week, is_plausible

HEADER = re.compile(r"^%\s*(GPST|UTC|JST)\W+(latitude\(deg|latitude\(d|x-ecef|e-baseline)", re.MULTILINE)

_DMS, _ECEF, _BASELINE = "latitude(d", "x-ecef", "e-baseline"
_CELLS = re.compile(r"[^\s,;|/:]+")
_AHEAD_OF_UTC_S = {"UTC": 0, "JST": 9 * 3600}
# By Q. SBAS is 3, and PPP's 6 is a float solution too. Dead reckoning is 7.
_SOLUTIONS: dict[float, Solution] = {
    1: "fixed",
    2: "float",
    3: "differential",
    4: "differential",
    5: "single",
    6: "float",
}
# The columns after the time. A vector's three σ are followed by the signed roots of its three covariances.
_PLACE, _QUALITY, _SATELLITES, _SIGMAS, _VELOCITY, _VELOCITY_SIGMAS = (
    slice(3),
    3,
    4,
    slice(5, 11),
    slice(13, 16),
    slice(16, 22),
)
_NED_FROM_NEU = np.diag([1.0, 1.0, -1.0])
_SEMI_MAJOR_M, _ECCENTRICITY_2 = 6378137.0, 6.69437999014e-3

_BAD_ROW = "a row is cut short, or does not fit the header. Give the solution as RTKLIB wrote it."
_NO_HEADER = "a row came before any header, which says what its time is. Turn on RTKLIB's out-outhead."
_NO_POSITION = "it is a baseline, with no position. Set RTKLIB's out-solformat to llh or xyz."
_ABOVE_GEOID = "its heights are above a geoid. Set RTKLIB's out-height to ellipsoidal."
_OTHER_DATUM = "its positions are not in WGS 84. Set RTKLIB's datum to that."


class PosDecoder(LineDecoder):
    def __init__(self) -> None:
        super().__init__()
        self._scale = self._form = ""
        self._has_velocity = self._above_geoid = self._other_datum = False

    def read(self, line: str) -> list[Position] | None:
        if header := HEADER.match(line):
            self._scale, self._form = header.groups()
            self._has_velocity = "(m/s)" in line
        elif "lat/lon/height=" in line:
            self._above_geoid, self._other_datum = "/geodetic" in line, "=WGS84" not in line
            self.problem = _ABOVE_GEOID if self._above_geoid else self.problem
        if line.startswith("%"):
            return None
        if self._other_datum or self._form in ("", _BASELINE):
            self.withhold(_OTHER_DATUM if self._other_datum else _NO_POSITION if self._form else _NO_HEADER)
            return []
        try:
            return self._read_row([float(cell) for cell in _CELLS.findall(line)], is_dated="/" in line)
        except (ValueError, IndexError, OverflowError):
            raise ValueError(_BAD_ROW) from None

    def is_whole(self, line: str) -> bool:
        return True  # or it lacks a column; digits lost from the last one do no harm

    def _read_row(self, cells: list[float], is_dated: bool) -> list[Position]:
        if not all(abs(cell) < 1e9 for cell in cells):
            raise ValueError
        gps_s, cells = self._gps_s(cells, is_dated), cells[6 if is_dated else 2 :]
        if self._form == _DMS:
            cells[:6] = _degrees(cells[:3]), _degrees(cells[3:6])
        if len(cells) < (_VELOCITY_SIGMAS.stop if self._has_velocity else _VELOCITY.start):
            raise ValueError
        if cells[_QUALITY] not in _SOLUTIONS:
            self.counts.withheld += 1
            return []
        geodetic, to_ned = self._place(*cells[_PLACE])
        fix = Position(
            gps_s,
            geodetic,
            _sigmas(cells[_SIGMAS], to_ned),
            _SOLUTIONS[cells[_QUALITY]],
            int(cells[_SATELLITES]),
        )
        if self._has_velocity and any(cells[_VELOCITY_SIGMAS]):  # with no σ, it was not estimated
            north, east, down = (to_ned @ cells[_VELOCITY]).tolist()
            if math.hypot(north, east, down) > FASTEST_MPS:
                raise ValueError
            fix.velocity = Velocity(gps_s, (north, east, down), _sigmas(cells[_VELOCITY_SIGMAS], to_ned))
        return [fix]

    def _gps_s(self, cells: list[float], is_dated: bool) -> float:
        if is_dated:
            year, month, day, hour, minute = map(int, cells[:5])
            time_s = from_calendar(year, month, day, hour, minute, cells[5])
        else:
            time_s = from_week(int(cells[0]), cells[1])
        if not is_plausible(time_s):
            raise ValueError
        return time_s if self._scale == "GPST" else from_utc(time_s - _AHEAD_OF_UTC_S[self._scale])

    def _place(self, *place: float) -> tuple[Triple, Floats]:
        """With the matrix that turns the row's vectors to north, east and down."""
        is_ecef = self._form == _ECEF
        lat_rad, lon_rad, height_m = (
            _geodetic(*place) if is_ecef else (*map(math.radians, place[:2]), place[2])
        )
        if (
            abs(lat_rad) > math.pi / 2
            or abs(lon_rad) > math.pi
            or not HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]
        ):
            raise ValueError
        if is_ecef:
            return (lat_rad, lon_rad, height_m), _ned_from_ecef(lat_rad, lon_rad)
        return (lat_rad, lon_rad, math.nan if self._above_geoid else height_m), _NED_FROM_NEU


def _degrees(parts: list[float]) -> float:
    whole, minutes, seconds = parts
    return math.copysign(abs(whole) + minutes / 60 + seconds / 3600, whole)


def _sigmas(roots: list[float], to_ned: Floats) -> Triple:
    xx, yy, zz, xy, yz, zx = (root * abs(root) for root in roots)
    variances = np.diag(to_ned @ [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]] @ to_ned.T)
    north, east, down = (math.sqrt(each) if each > 0 else math.nan for each in variances)
    return north, east, down


def _geodetic(x_m: float, y_m: float, z_m: float) -> Triple:
    level_m, lat_rad = math.hypot(x_m, y_m), 0.0
    for _ in range(7):  # each step leaves 1/150 of the error
        normal_m = _SEMI_MAJOR_M / math.sqrt(1 - _ECCENTRICITY_2 * math.sin(lat_rad) ** 2)
        axial_m = z_m + _ECCENTRICITY_2 * normal_m * math.sin(lat_rad)
        lat_rad = math.atan2(axial_m, level_m)
    return lat_rad, math.atan2(y_m, x_m), math.hypot(level_m, axial_m) - normal_m


def _ned_from_ecef(lat_rad: float, lon_rad: float) -> Floats:
    east = np.array([-math.sin(lon_rad), math.cos(lon_rad), 0.0])
    down = -np.array([math.cos(lat_rad) * east[1], -math.cos(lat_rad) * east[0], math.sin(lat_rad)])
    return np.array([np.cross(east, down), east, down])
