"""The rows of an RTKLIB solution, as positions. Its header says which of its many forms they have."""

import math
import re

import numpy as np

from navd_drivers._devices.imu_text.times import from_utc
from navd_drivers._devices.measurement_text.values import FASTEST_MPS, HEIGHTS_M
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._records.aiding import Position, Solution, Velocity
from navd_drivers._records.gpstime import from_calendar, from_week, is_plausible

HEADER = re.compile(r"^%\s*(GPST|UTC|JST)\W+(latitude\(deg|latitude\(d|x-ecef|e-baseline)", re.MULTILINE)

_CELLS = re.compile(r"[^\s,;|/:]+")
_AHEAD_OF_UTC_S = {"UTC": 0, "JST": 9 * 3600}
# By Q. SBAS is 3, and PPP's 6 has a float solution's accuracy. Dead reckoning is 7.
_SOLUTIONS: dict[float, Solution] = {
    1: "fixed",
    2: "float",
    3: "differential",
    4: "differential",
    5: "single",
    6: "float",
}
_COLUMNS, _VELOCITY_COLUMNS = 13, 9  # after the time
_BAD_ROW = "a row is cut short, or does not fit the header. Give the solution as RTKLIB wrote it."
_BASELINE = "it is a baseline, with no position. Have RTKLIB write latitude, longitude and height, or ECEF."
_NO_HEADER = "a row came before any header, which says what the time is. Turn on RTKLIB's out-outhead."


class PosDecoder(LineDecoder):
    def __init__(self) -> None:
        super().__init__()
        self._scale = self._form = ""
        self._has_velocity = self._above_geoid = False

    def read(self, line: str) -> list[Position] | None:
        if line.startswith("%"):
            if header := HEADER.match(line):
                self._scale, self._form = header.groups()
                self._has_velocity = "(m/s)" in line
            elif "lat/lon/height=" in line:
                self._above_geoid = "/geodetic" in line
                self._other_datum = "=WGS84" not in line
            return None
        if self._form in ("", "e-baseline"):
            self.withhold(_BASELINE if self._form else _NO_HEADER)
            return []
        try:
            return self._positions([float(cell) for cell in _CELLS.findall(line)], "/" in line)
        except (ValueError, IndexError, OverflowError):
            raise ValueError(_BAD_ROW) from None

    def is_whole(self, line: str) -> bool:
        return bool(line)  # the last column is not used

    def _positions(self, cells: list[float], is_dated: bool) -> list[Position]:
        if not math.isfinite(sum(cells)):
            raise ValueError
        gps_s, cells = self._gps_s(cells, is_dated), cells[6 if is_dated else 2 :]
        if self._form == "latitude(d":
            cells[:6] = _degrees(*cells[:6][:3]), _degrees(*cells[3:6])
        if len(cells) < _COLUMNS + _VELOCITY_COLUMNS * self._has_velocity:
            raise ValueError
        if cells[3] not in _SOLUTIONS:
            self.counts.withheld += 1
            return []
        lat_rad, lon_rad, height_m = math.radians(cells[0]), math.radians(cells[1]), cells[2]
        to_ned = np.diag([1.0, 1.0, -1.0])
        if (
            abs(lat_rad) > math.pi / 2
            or abs(lon_rad) > math.tau
            or not HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]
        ):
            raise ValueError
        velocity = None
        if self._has_velocity and any(cells[16:19]):  # without a σ, it was not estimated
            north, east, down = (to_ned @ cells[13:16]).tolist()
            if math.hypot(north, east, down) > FASTEST_MPS:
                raise ValueError
            velocity = Velocity(gps_s, (north, east, down), tuple(cells[16:19]))
        geodetic = lat_rad, lon_rad, math.nan if self._above_geoid else height_m
        return [
            Position(
                gps_s, geodetic, tuple(cells[5:8]), _SOLUTIONS[cells[3]], int(cells[4]), velocity=velocity
            )
        ]

    def _gps_s(self, cells: list[float], is_dated: bool) -> float:
        year, month, day, hour, minute = map(int, cells[:5])
        time_s = (
            from_calendar(year, month, day, hour, minute, cells[5]) if is_dated else from_week(year, cells[1])
        )
        if not is_plausible(time_s):
            raise ValueError
        return time_s if self._scale == "GPST" else from_utc(time_s - _AHEAD_OF_UTC_S[self._scale])


def _degrees(whole: float, minutes: float, seconds: float) -> float:
    return math.copysign(abs(whole) + minutes / 60 + seconds / 3600, whole)
