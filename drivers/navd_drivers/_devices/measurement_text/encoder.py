"""Measurements to JSON lines, for the simulator and the player."""

import json
import math
from collections.abc import Iterable

from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Speed, Velocity
from navd_drivers._records.gpstime import to_week


def json_line(measurement: Measurement) -> bytes:
    """What is unknown is left out."""
    values = _values(measurement)
    if measurement.gps_s is not None:
        week, tow_s = to_week(measurement.gps_s)
        values = {"gps_week": week, "gps_tow_s": tow_s} | values
    return json.dumps(values, separators=(",", ":")).encode() + b"\n"


def _values(measurement: Measurement) -> dict[str, object]:
    match measurement:
        case Position(_, (lat_rad, lon_rad, height_m), sigma_ned_m, solution, satellites, hdop, velocity):
            return (
                _numbers("lat_deg lon_deg", map(math.degrees, (lat_rad, lon_rad)), 9)
                | _numbers("height_m sigma_n_m sigma_e_m sigma_d_m hdop", (height_m, *sigma_ned_m, hdop))
                | ({"solution": solution} if solution else {})
                | ({"satellites": satellites} if satellites else {})
                | (_values(velocity) if velocity else {})
            )
        case Velocity(_, ned_mps, sigma_mps):
            return _numbers(
                "vn_mps ve_mps vd_mps sigma_vn_mps sigma_ve_mps sigma_vd_mps", ned_mps + sigma_mps
            )
        case Heading(_, yaw_rad, sigma_rad):
            return _numbers("yaw_deg sigma_yaw_deg", map(math.degrees, (yaw_rad, sigma_rad)))
        case Speed(_, speed_mps, sigma_mps):
            return _numbers("speed_mps sigma_speed_mps", (speed_mps, sigma_mps))
        case Odometry(_, position_m, orientation):
            place, (qx, qy, qz, qw) = _numbers("x_m y_m z_m", position_m), orientation
            if "z_m" in place or qx or qy:
                return place | _numbers("qx qy qz qw", orientation, 7)
            return place | _numbers("theta_deg", [math.degrees(2 * math.atan2(qz, qw))])


def _numbers(keys: str, numbers: Iterable[float], decimals: int = 4) -> dict[str, object]:
    pairs = zip(keys.split(), numbers, strict=True)
    return {key: round(number, decimals) for key, number in pairs if not math.isnan(number)}
