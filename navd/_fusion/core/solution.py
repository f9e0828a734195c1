"""From the filter's state to the antenna's, and to a published fix."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, cross, dot, load, norm, rotate, scale, unrotate
from navd._fusion.core.kalman import clear, put, triple
from navd._fusion.core.state import ATTITUDE, LEVER_ARM, POSITION, TIME_OFFSET, VELOCITY
from navd._fusion.integrity.protection_levels import PROTECTION_SIGMAS, major_sigma, protection_levels_m
from navd._model.fixes import ALIGNING, COASTING, DEGRADED, FIXED, FLOAT, FUSED, GNSS_ONLY, SINGLE
from navd_drivers._records.gpstime import WEEK_S

_NO_IMU_S = 1.5
_TILT_RAD = 0.1  # of a vehicle whose attitude is not known
CORRECTION_LIFE_S = 40.0  # long enough for a base station that is logged every 30 s
_FIXED_SIGMA_M, _WORN_OFF_SIGMA_M = 0.075, 1.5  # in three dimensions


@kernel
def lever_arm_ned_m(f: Row) -> Triple:
    if not f.aligned:
        return 0.0, 0.0, 0.0
    return rotate(f.ned_from_body, add(load(f.lever_arm_body_m), triple(f.value, LEVER_ARM)))


@kernel
def see_antenna(f: Row, h: Floats, direction_ned: Triple) -> None:
    """Make `h` see the antenna's position along a direction, at a given GPS time."""
    put(h, POSITION, direction_ned)
    if f.aligned:
        put(h, ATTITUDE, cross(lever_arm_ned_m(f), direction_ned))
        h[TIME_OFFSET] = -dot(direction_ned, triple(f.value, VELOCITY))
        if f.learns_lever_arm:
            put(h, LEVER_ARM, unrotate(f.ned_from_body, direction_ned))


@kernel
def see_antenna_axis(f: Row, h: Floats, axis: int) -> None:
    """Make `h` see nothing but the antenna's position to the north, east or down."""
    clear(h)
    see_antenna(f, h, (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)))


@kernel
def output_arm_ned_m(f: Row) -> Triple:
    """To the point that fixes describe. Without a heading, only its height above the antenna is known."""
    if not f.has_output_arm:
        return lever_arm_ned_m(f)
    if not f.aligned:
        return 0.0, 0.0, f.output_arm_body_m[2] - f.lever_arm_body_m[2]
    # It keeps its configured offset from the antenna, unless that offset is known to be wrong.
    learned_m = scale(triple(f.value, LEVER_ARM), 0.0 if f.lever_arm_refuted else 1.0)
    return rotate(f.ned_from_body, add(load(f.output_arm_body_m), learned_m))


@kernel
def unplaced_arm_m(f: Row) -> float:
    """How far the output point lies from the antenna, in a level direction that only a heading could give."""
    if f.aligned or not f.has_output_arm:
        return 0.0
    forward_m, right_m, down_m = add(load(f.output_arm_body_m), load(f.lever_arm_body_m), -1.0)
    return norm((forward_m, right_m, _TILT_RAD * down_m))


@kernel
def antenna_at(f: Row, gps_s: float) -> tuple[Triple, Triple]:
    return _point_at(f, gps_s, lever_arm_ned_m(f))


@kernel
def _point_at(f: Row, gps_s: float, lever_arm_m: Triple) -> tuple[Triple, Triple]:
    """Its geodetic position and NED velocity, at a time within a few samples of the filter's."""
    ahead_s = gps_s - f.time_s - f.value[TIME_OFFSET]
    velocity_mps, acceleration_mps2 = triple(f.value, VELOCITY), load(f.acceleration_ned_mps2)
    if f.aligned:
        velocity_mps = add(velocity_mps, cross(rotate(f.ned_from_body, load(f.rate_radps)), lever_arm_m))
    north_m, east_m, down_m = add(
        lever_arm_m, scale(add(velocity_mps, acceleration_mps2, 0.5 * ahead_s), ahead_s)
    )
    geodetic = (
        f.lat_rad + north_m / f.north_radius_m,
        f.lon_rad + east_m / f.east_radius_m,
        f.height_m - down_m,
    )
    return geodetic, add(velocity_mps, acceleration_mps2, ahead_s)


@kernel
def _see_output_axis(f: Row, h: Floats, axis: int) -> None:
    see_antenna_axis(f, h, axis)
    if f.has_output_arm and f.aligned:
        put(h, ATTITUDE, cross(output_arm_ned_m(f), triple(h, POSITION)))
        if f.lever_arm_refuted:
            put(h, LEVER_ARM, (0.0, 0.0, 0.0))


@kernel
def _covariance_through_arm(f: Row, i: int, j: int) -> float:
    """An error in the attitude, or in a lever arm that is being learned, moves the output point too."""
    _see_output_axis(f, f.h, i)
    _see_output_axis(f, f.gain, j)
    total = 0.0
    for row in range(LEVER_ARM + 3):
        if f.h[row] != 0.0:
            for column in range(LEVER_ARM + 3):
                total += f.h[row] * f.covariance[row, column] * f.gain[column]
    return total


@kernel
def output_covariance(f: Row, i: int, j: int) -> float:
    """Of position at a given GPS time, which an error in the IMU's time shifts along the track."""
    if f.learns_lever_arm or f.has_output_arm:
        return _covariance_through_arm(f, i, j)
    p, v = f.covariance, scale(triple(f.value, VELOCITY), 1.0 if f.aligned else 0.0)
    shared = v[i] * p[TIME_OFFSET, POSITION + j] + v[j] * p[TIME_OFFSET, POSITION + i]
    return float(p[POSITION + i, POSITION + j] - shared + v[i] * v[j] * p[TIME_OFFSET, TIME_OFFSET])


@kernel
def _solution(f: Row, gps_s: float, variance_m2: float) -> int:
    """What the latest epoch used, for as long as its accuracy lasts."""
    variance_m2 += (f.separation_m / PROTECTION_SIGMAS) ** 2
    coasted = gps_s > f.aided_until_s and variance_m2 > _WORN_OFF_SIGMA_M**2
    if coasted or gps_s - f.base_gps_s > CORRECTION_LIFE_S:
        return SINGLE
    return FLOAT if f.solution == FIXED and variance_m2 > _FIXED_SIGMA_M**2 else int(f.solution)


@kernel
def write_fix(f: Row, gps_s: float, fix: Row) -> bool:
    """Fill a FIX row. False if the state is not fit to publish."""
    (lat_rad, lon_rad, height_m), velocity_mps = _point_at(f, gps_s, output_arm_ned_m(f))
    held_m = load(f.held_ned_m)
    lat_rad, lon_rad = lat_rad + held_m[0] / f.north_radius_m, lon_rad + held_m[1] / f.east_radius_m
    height_m -= held_m[2]
    fix.gps_week = gps_s // WEEK_S
    fix.gps_tow_s = math.floor((gps_s - fix.gps_week * WEEK_S) * 1e6 + 0.5) / 1e6
    fix.lat_deg, fix.height_m = math.degrees(lat_rad), height_m
    fix.lon_deg = (math.degrees(lon_rad) + 180.0) % 360.0 - 180.0
    fix.vn_mps, fix.ve_mps, fix.vd_mps = velocity_mps
    if f.covariance[VELOCITY, VELOCITY] > 100.0 and not f.aligned:
        fix.vn_mps = fix.ve_mps = fix.vd_mps = math.nan

    c = f.ned_from_body
    down = load(c[2]) if f.aligned else scale(load(f.steady_force_mps2), -1.0)
    fix.roll_deg = fix.pitch_deg = fix.yaw_deg = math.nan
    if f.aligned or f.still:
        fix.roll_deg = math.degrees(math.atan2(down[1], down[2]))
        fix.pitch_deg = math.degrees(math.atan2(-down[0], math.hypot(down[1], down[2])))
    if f.aligned:
        fix.yaw_deg = math.degrees(math.atan2(c[1, 0], c[0, 0])) % 360.0

    floor = f.sigma_floor_m**2 + f.separation_sigma_m**2 + 0.25 * dot(held_m, held_m)
    unplaced_m = unplaced_arm_m(f)
    north = output_covariance(f, 0, 0) + floor + 0.5 * unplaced_m**2
    east = output_covariance(f, 1, 1) + floor + 0.5 * unplaced_m**2
    major_sigma_m = major_sigma(north, east, output_covariance(f, 0, 1))
    fix.sigma_n_m, fix.sigma_e_m = math.sqrt(north), math.sqrt(east)
    fix.sigma_d_m = math.sqrt(output_covariance(f, 2, 2) + 4.0 * floor + (_TILT_RAD * unplaced_m) ** 2)
    fix.hpl_m, fix.vpl_m = protection_levels_m(f, major_sigma_m, fix.sigma_d_m)
    fix.solution, fix.correction_age_s = SINGLE, math.nan
    if f.base_gps_s:  # the floor holds the doubt about the base's own position, which a fix does not answer
        fix.solution = _solution(f, gps_s, north + east + fix.sigma_d_m**2 - 6.0 * f.sigma_floor_m**2)
        fix.correction_age_s = max(gps_s - f.base_gps_s, 0.0)

    fix.satellites = f.satellites if gps_s <= f.aided_until_s else 0
    if not f.aligned:
        fix.status = ALIGNING
    elif fix.satellites > 0 and f.time_s - f.sound_s > _NO_IMU_S:
        fix.status, fix.roll_deg, fix.pitch_deg, fix.yaw_deg = GNSS_ONLY, math.nan, math.nan, math.nan
    else:
        fix.status = FUSED if fix.satellites >= 4 else DEGRADED if fix.satellites > 0 else COASTING
    return abs(fix.lat_deg) <= 90.0 and math.isfinite(fix.lon_deg + height_m + fix.hpl_m + fix.sigma_d_m)
