"""The pose that never jumps, which REP 105 calls odom. It drifts instead.

It is reckoned from one published fix to the next, so nothing that the filter does in between can reach it:
not a correction, a rewind or a reset. The smoother's fixes get theirs in the same way.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, Triple
from _navd_kernels.views import new_record
from navd._frames.earth import radii_m
from navd._frames.vectors import add, level, load, norm, scale, store, turn
from navd_drivers._records.gpstime import WEEK_S

BACKING = 180.0  # the filter leaves this in `odom_yaw_deg` if it has no heading, but a wheel turns backwards

_CORNER_S = 2.5  # in a longer gap a vehicle can stop or turn a corner, and its ends' velocities say little
_SWERVE_RADPS2, _FASTEST_TURN_RADPS = 1.0, 1.0  # of a road vehicle
_ROAD_M = 10.0  # a leap so long is onto another road, however wide the bound
_UNFELT_RAD = 0.001  # a correction to the heading that moves a point 10 m ahead by 1 cm

_ODOM = np.dtype(
    [
        ("position_m", "f8", 3),  # these two are in a frame with z down, as the filter's are
        ("yaw_rad", "f8"),
        ("north_rad", "f8"),  # the yaw that north has in it
        ("has_had_heading", "?"),
        ("straightened_m", "f8", 3),  # the path until then, in NED, had the vehicle never turned
        ("steps", "f8"),  # that the best position has made beyond its bound, or the road
        # Of the fix before
        ("gps_s", "f8"),
        ("geodetic", "f8", 3),
        ("velocity_ned_mps", "f8", 3),
        ("velocity_mps", "f8", 3),
        ("heading_rad", "f8"),
        ("yaw_radps", "f8"),
    ],
    align=True,
)


class Odom:
    def __init__(self) -> None:
        self._odom = new_record(_ODOM)

    def add_to(self, fixes: Table) -> Table:
        """Each fix must have full detail, and be given once, in order."""
        if len(fixes):
            reckon_odom(self._odom, fixes)
        return fixes


@kernel
def _yaw_radps(fix: Row) -> float:
    """NaN with no IMU."""
    if math.isnan(fix.roll_deg):
        return math.radians(fix.yaw_rate_degps)
    roll_rad, pitch_rad = math.radians(fix.roll_deg), math.radians(fix.pitch_deg)
    rate_degps = fix.pitch_rate_degps * math.sin(roll_rad) + fix.yaw_rate_degps * math.cos(roll_rad)
    return math.radians(rate_degps) / math.cos(pitch_rad)


@kernel
def _turn_rad(odom: Row, heading_rad: float, yaw_radps: float, dt_s: float) -> float:
    """The heading's own change, which does not drift, unless the gyros cannot account for it."""
    felt_rad, slack_rad = 0.5 * (odom.yaw_radps + yaw_radps) * dt_s, 0.25 * _SWERVE_RADPS2 * dt_s**2
    if math.isnan(felt_rad):
        felt_rad, slack_rad = 0.0, _FASTEST_TURN_RADPS * dt_s
    unfelt_rad = (heading_rad - odom.heading_rad - felt_rad + math.pi) % math.tau - math.pi
    return float(felt_rad + unfelt_rad if abs(unfelt_rad) < slack_rad + _UNFELT_RAD else felt_rad)


@kernel
def _find_north(odom: Row, fix: Row, heading_rad: float, yaw_radps: float, dt_s: float) -> None:
    """Until the first heading, the vehicle is taken to have gone forwards, unless a wheel says not."""
    if math.isfinite(heading_rad):
        odom.north_rad, odom.has_had_heading = odom.yaw_rad - heading_rad, True
    elif not odom.has_had_heading and math.isfinite(yaw_radps + fix.vn_mps):
        straight_mps = turn((fix.vn_mps, fix.ve_mps, 0.0), (0.0, 0.0, -odom.yaw_rad))
        ahead_s = min(dt_s, _CORNER_S) * (-1.0 if fix.odom_yaw_deg == BACKING else 1.0)
        store(odom.straightened_m, add(odom.straightened_m, straight_mps, ahead_s))
        odom.north_rad = -math.atan2(odom.straightened_m[1], odom.straightened_m[0])


@kernel
def _step_ned_m(start: Triple, end: Triple) -> Triple:
    meridian_m, across_m = radii_m(math.sin(end[0]))
    east_rad = (end[1] - start[1] + math.pi) % math.tau - math.pi
    return (end[0] - start[0]) * meridian_m, east_rad * across_m * math.cos(end[0]), start[2] - end[2]


@kernel
def _advance(odom: Row, fix: Row, dt_s: float) -> None:
    geodetic = math.radians(fix.lat_deg), math.radians(fix.lon_deg), fix.height_m
    velocity_ned_mps = (fix.vn_mps, fix.ve_mps, fix.vd_mps) if math.isfinite(fix.vn_mps) else (0.0, 0.0, 0.0)
    from_ned_rad = (0.0, 0.0, odom.north_rad)
    velocity_mps, best_m = turn(velocity_ned_mps, from_ned_rad), _step_ned_m(load(odom.geodetic), geodetic)
    if dt_s > _CORNER_S:
        reach_m = max(norm(velocity_mps), norm(load(odom.velocity_mps))) * dt_s
        step_m = scale(turn(best_m, from_ned_rad), min(reach_m / max(norm(best_m), 1e-9), 1.0))
    else:
        step_m = scale(add(velocity_mps, odom.velocity_mps), 0.5 * dt_s)
        unexplained_m = add(best_m, add(velocity_ned_mps, odom.velocity_ned_mps), -0.5 * dt_s)
        odom.steps += odom.gps_s > 0.0 and level(unexplained_m) > min(fix.hpl_m, _ROAD_M)
    store(odom.position_m, add(odom.position_m, step_m))
    store(odom.geodetic, geodetic)
    store(odom.velocity_ned_mps, velocity_ned_mps)
    store(odom.velocity_mps, velocity_mps)


@kernel
def reckon_odom(odom: Row, fixes: Table) -> None:
    for row in range(len(fixes)):
        fix = fixes[row]
        gps_s = fix.gps_week * WEEK_S + fix.gps_tow_s
        dt_s = max(gps_s - odom.gps_s, 0.0) if odom.gps_s else 0.0  # a guessed time may be taken back
        heading_rad, yaw_radps = math.radians(fix.yaw_deg), _yaw_radps(fix)
        if dt_s:
            odom.yaw_rad += _turn_rad(odom, heading_rad, yaw_radps, min(dt_s, 2.0 * _CORNER_S))
        _find_north(odom, fix, heading_rad, yaw_radps, dt_s)
        _advance(odom, fix, dt_s)
        odom.gps_s, odom.heading_rad, odom.yaw_radps = gps_s, heading_rad, yaw_radps

        x_m, right_m, down_m = load(odom.position_m)
        fix.odom_x_m, fix.odom_y_m, fix.odom_z_m = x_m, -right_m, -down_m
        has_yaw = math.isfinite(heading_rad) or math.isfinite(yaw_radps)
        fix.odom_yaw_deg = (180.0 - math.degrees(odom.yaw_rad)) % 360.0 - 180.0 if has_yaw else math.nan
        fix.resets += odom.steps
