"""Headings from the vector between two antennas. Receivers report that to a base station in the same way."""

import math

from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._reading.week import WeekKeeper
from navd_drivers._records import Record
from navd_drivers._records.aiding import Heading
from navd_drivers._records.gpstime import WEEK_S

LONGEST_VEHICLE_M = 20.0
_SHORTEST_M = 0.1  # two antennas cannot be closer
_TOLERANCE_M, _TOLERANCE = 0.1, 0.05  # of a spacing that was measured with a tape
_CURE = "Have the receiver give the heading between two antennas on the vehicle"


class BaselineDecoder(FramedDecoder):
    """An AidDecoder for a binary format, whose `read` passes each valid vector to `heading`."""

    def __init__(self, near_gps_s: float | None = None, baseline_m: float | None = None) -> None:
        super().__init__()
        self.problem: str | None = None
        self._week, self._baseline_m = WeekKeeper(near_gps_s), baseline_m
        self._long_vectors = 0

    def set_time(self, gps_s: float) -> None:
        self._week.state(gps_s)

    def withhold(self, problem: str | None = None) -> list[Record]:
        self.counts.withheld += 1
        self.problem = problem or self.problem
        return []

    def heading(
        self, tow_s: float, yaw_rad: float, sigma_rad: float, length_m: float, is_fixed: bool
    ) -> list[Record]:
        """`length_m` is NaN if the device does not give it. A float vector is too poor, whatever its σ."""
        if not (tow_s <= WEEK_S and abs(yaw_rad) <= 1.001 * math.tau):
            raise ValueError("an impossible heading")
        if (problem := self._misfit(length_m, is_fixed)) or not is_fixed:
            return self.withhold(problem)
        sigma_rad = sigma_rad if 0 < sigma_rad < math.inf else math.nan
        return [Heading(self._week.date(tow_s), yaw_rad % math.tau, sigma_rad)]

    def _misfit(self, length_m: float, is_fixed: bool) -> str | None:
        if (spacing_m := self._baseline_m) is not None:
            is_judged = is_fixed or length_m > spacing_m + LONGEST_VEHICLE_M
            if is_judged and abs(length_m - spacing_m) > _TOLERANCE_M + _TOLERANCE * spacing_m:
                return (
                    f"its vector is {length_m:.2f} m long, and baseline_m is {spacing_m:g}. {_CURE}, "
                    "and measure their spacing again."
                )
        elif length_m > LONGEST_VEHICLE_M:
            self._long_vectors += is_fixed
            return f"its vector is {length_m:.0f} m long, so it points to a base station. {_CURE}."
        elif self._long_vectors > 1:  # the vehicle is passing the base; one alone may have been a false frame
            return f"its vector has pointed to a base station. {_CURE}, and give their spacing as baseline_m."
        elif length_m < _SHORTEST_M and is_fixed:
            return f"its vector is {length_m:.2f} m long, which gives no direction. {_CURE}."
        return None
