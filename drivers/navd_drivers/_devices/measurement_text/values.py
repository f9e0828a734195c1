"""Named values, from a row, a JSON object or a call, as measurements."""

import math
from collections.abc import Mapping

from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Solution, Speed, Velocity
from navd_drivers._records.gpstime import WEEK_S, dated_gps_s, nearest

MEASURED_KEYS = frozenset({"lat_deg", "vn_mps", "yaw_deg", "speed_mps", "x_m"})  # one of each kind
TIME_KEYS = frozenset({"gps_week", "gps_tow_s", "unix_s"})

_FARTHEST_M = 1e8  # a frame of odometry may be a map's grid
_SOLUTIONS: tuple[Solution, ...] = ("single", "differential", "float", "fixed")
_NO_SOLUTION = ("none", "invalid", "dead_reckoning")
_UNIT_TOLERANCE = 0.02  # a quaternion that was printed with two decimals is within this
_NOTHING = (
    "nothing is measured. Give lat_deg and lon_deg; vn_mps and ve_mps; yaw_deg; speed_mps; "
    "or x_m, y_m and theta_deg."
)


def to_measurements(values: Mapping[str, object], near_gps_s: float | None = None) -> list[Measurement]:
    """None is an absent value, and unknown keys are ignored. Raises ValueError, with the cause and the cure.

    `near_gps_s` gives the week to a time of week that has none.
    """
    if MEASURED_KEYS.isdisjoint(values):
        raise ValueError(_NOTHING)
    row = Values(values)
    if row.word("status") == "coasting":
        return []  # a fix of navd's own that was only dead-reckoned
    gps_s = row.gps_s(near_gps_s)
    found = (_motion(row, gps_s), _heading(row, gps_s), _speed(row, gps_s), _odometry(row, gps_s))
    return [each for each in found if each]


class Values:
    """Checked access. An absent number is NaN."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values

    def word(self, key: str) -> str:
        value = self._values.get(key)
        return value.strip().lower() if isinstance(value, str) else ""

    def solution(self) -> Solution | None:
        """Any other word or number may be its writer's way to say that there is no fix."""
        known = next((each for each in _SOLUTIONS if each == self.word("solution")), None)
        if not known and (value := self._values.get("solution")) is not None and str(value).strip():
            raise ValueError(f"solution is {value!r:.30}. Give {', '.join(_SOLUTIONS)}, or none for no fix.")
        return known

    def number(self, key: str, least: float, most: float) -> float:
        if (value := self._values.get(key)) is None:
            return math.nan
        try:
            number = math.nan if isinstance(value, bool) else float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise ValueError(f"{key} is {value!r:.30}. Give a finite number, or leave it out.")
        if not least <= number <= most:
            raise ValueError(f"{key} is {number:g}, which is outside {least:g} to {most:g}. Check its unit.")
        return number

    def together(self, **largest: float) -> list[float]:
        """Numbers that mean nothing apart, each with its largest size. Empty if all are absent."""
        numbers = [self.number(key, -most, most) for key, most in largest.items()]
        missing = [key for key, number in zip(largest, numbers, strict=True) if math.isnan(number)]
        if 0 < len(missing) < len(numbers):
            raise ValueError(f"{missing[0]} is missing. Give all of {', '.join(largest)}.")
        return [] if missing else numbers

    def sigma(self, key: str) -> float:
        """Many programs write zero for a σ that they do not know."""
        return self.number(key, 0.0, _FARTHEST_M) or math.nan

    def gps_s(self, near_gps_s: float | None) -> float | None:
        week, tow_s = self.number("gps_week", 0, math.inf), self.number("gps_tow_s", 0, 2 * WEEK_S)
        if not math.isnan(week + tow_s):
            gps_s, cure = dated_gps_s(tow_s, "gps", week), "Count gps_week from 1980, with no rollover."
        elif not math.isnan(unix_s := self.number("unix_s", -math.inf, math.inf)):
            gps_s, cure = dated_gps_s(unix_s, "unix"), "Give unix_s in seconds since 1970."
        elif math.isnan(week) and math.isnan(tow_s):
            return None
        elif math.isnan(tow_s) or near_gps_s is None:
            raise ValueError("the time is incomplete. Give both gps_week and gps_tow_s, or unix_s.")
        else:
            return nearest(tow_s, near_gps_s)
        if math.isnan(gps_s):
            raise ValueError(f"the time is not a date between 1999 and 2133. {cure}")
        return gps_s


def _motion(row: Values, gps_s: float | None) -> Position | Velocity | None:
    if row.word("solution") in _NO_SOLUTION:
        return None
    velocity = None
    if level_mps := row.together(vn_mps=FASTEST_MPS, ve_mps=FASTEST_MPS):
        velocity = Velocity(
            gps_s,
            (level_mps[0], level_mps[1], row.number("vd_mps", -FASTEST_MPS, FASTEST_MPS)),
            (row.sigma("sigma_vn_mps"), row.sigma("sigma_ve_mps"), row.sigma("sigma_vd_mps")),
        )
    if not (angles_deg := row.together(lat_deg=90, lon_deg=360)):
        return velocity
    if not any(angles_deg):
        raise ValueError("lat_deg and lon_deg are both zero. Leave them out while there is no fix.")
    satellites = row.number("satellites", 0, 255)
    return Position(
        gps_s,
        (
            math.radians(angles_deg[0]),
            math.radians(math.remainder(angles_deg[1], 360)),
            row.number("height_m", *HEIGHTS_M),
        ),
        (row.sigma("sigma_n_m"), row.sigma("sigma_e_m"), row.sigma("sigma_d_m")),
        row.solution(),
        0 if math.isnan(satellites) else int(satellites),
        row.sigma("hdop"),
        velocity,
    )


def _heading(row: Values, gps_s: float | None) -> Heading | None:
    if math.isnan(yaw_deg := row.number("yaw_deg", -360, 360)):
        return None
    return Heading(gps_s, math.radians(yaw_deg % 360), math.radians(row.sigma("sigma_yaw_deg")))


def _speed(row: Values, gps_s: float | None) -> Speed | None:
    speed_mps = row.number("speed_mps", -FASTEST_MPS, FASTEST_MPS)
    return None if math.isnan(speed_mps) else Speed(gps_s, speed_mps, row.sigma("sigma_speed_mps"))


def _odometry(row: Values, gps_s: float | None) -> Odometry | None:
    if not (level_m := row.together(x_m=_FARTHEST_M, y_m=_FARTHEST_M)):
        return None
    x_m, y_m = level_m
    if quaternion := row.together(qx=2, qy=2, qz=2, qw=2):
        if abs((norm := math.hypot(*quaternion)) - 1) > _UNIT_TOLERANCE:
            raise ValueError(f"qx, qy, qz and qw have a length of {norm:.3g}. Give a unit quaternion.")
        qx, qy, qz, qw = (part / norm for part in quaternion)
        return Odometry(gps_s, (x_m, y_m, row.number("z_m", -_FARTHEST_M, _FARTHEST_M)), (qx, qy, qz, qw))
    half_rad = math.radians(row.number("theta_deg", -1e9, 1e9)) / 2  # it may count whole turns
    if math.isnan(half_rad):
        raise ValueError("the pose has no orientation. Give theta_deg, or qx, qy, qz and qw.")
    return Odometry(gps_s, (x_m, y_m, math.nan), (0.0, 0.0, math.sin(half_rad), math.cos(half_rad)))
