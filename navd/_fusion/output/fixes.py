"""From the filter's state to a published fix."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, load, norm, rotate, scale, unit, unrotate
from navd._fusion.ins.antenna import (
    learned_arm_ned_m,
    learns_lever_arm,
    lever_arm_ned_m,
    point_at,
    see_antenna_axis,
    see_arm,
)
from navd._fusion.ins.mounting import to_ned
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.kalman.covariance import between, covariance, variance
from navd._fusion.kalman.ledger import (
    APART,
    DOUBT,
    FIX_STEPS,
    FRAME,
    PROTECTION_SIGMAS,
    major_sigma,
    protection_levels_m,
    total_m,
)
from navd._fusion.kalman.states import LEVER_ARM, POSITION, TIME_OFFSET, VELOCITY, put
from navd._fusion.output.pin import pin_offset_ned_m
from navd._fusion.settings import CORRECTION_LIFE_S
from navd._model.fixes import ALIGNING, COASTING, DEGRADED, FIXED, FLOAT, FUSED, GNSS_ONLY, SINGLE
from navd_drivers._records.gpstime import WEEK_S

_NO_IMU_S = 1.5
_TILT_RAD = 0.1  # of a vehicle whose attitude is not known
_FIXED_SIGMA_M, _WORN_OFF_SIGMA_M = 0.075, 1.5  # in three dimensions
# A jolt can step an accelerometer's bias by twice its σ at turn-on, which is ten times an hour's wander.
_JOLT_RTS, _JOLTED_M, _OUTAGE_S = 600.0, 0.2, 2.5
_GRACE_S = 0.5  # from when an epoch is missed to when the receiver's aid is said to end


@kernel
def output_arm_ned_m(m: Row) -> Triple:
    """To the point that fixes describe. Without a heading, only its height above the antenna is known."""
    f = m.main
    if not f.settings.has_output_arm:
        return lever_arm_ned_m(f)
    if not f.pose.aligned:
        return 0.0, 0.0, f.settings.output_arm_m[2] - f.settings.lever_arm_m[2]
    # It keeps its configured offset from the antenna, unless that offset is known to be wrong.
    return add(
        to_ned(f, f.settings.output_arm_m), learned_arm_ned_m(f), 0.0 if f.pose.lever_arm_refuted else 1.0
    )


@kernel
def to_output_axes(f: Row, in_body: Triple) -> Triple:
    if f.settings.gives_vehicle_attitude:
        return rotate(f.pose.vehicle_from_body, in_body)
    return unrotate(f.settings.body_from_imu, in_body)


@kernel
def unplaced_arm_m(f: Row) -> float:
    """How far the output point lies from the antenna, in a level direction that only a heading could give."""
    if f.pose.aligned or not f.settings.has_output_arm:
        return 0.0
    forward_m, right_m, down_m = add(load(f.settings.output_arm_m), load(f.settings.lever_arm_m), -1.0)
    return norm((forward_m, right_m, _TILT_RAD * down_m))


@kernel
def _see_output_axis(m: Row, h: Floats, axis: int) -> None:
    f = m.main
    see_antenna_axis(f, h, axis)
    if f.settings.has_output_arm and f.pose.aligned:
        see_arm(f, h, f.settings.output_arm_m, output_arm_ned_m(m), unit(axis))
        if f.pose.lever_arm_refuted:
            put(h, LEVER_ARM, (0.0, 0.0, 0.0))


@kernel
def _covariance_through_arm(m: Row, i: int, j: int) -> float:
    """An error in the attitude, or in a lever arm that is being learned, moves the output point too."""
    f = m.main
    _see_output_axis(m, f.h, i)
    _see_output_axis(m, f.rows.h[0], j)
    return between(f.kalman, f.h, f.rows.h[0], LEVER_ARM + 3)


@kernel
def output_covariance(m: Row, i: int, j: int) -> float:
    """Of position at a given GPS time, which an error in the IMU's time shifts along the track."""
    f = m.main
    if learns_lever_arm(f) or f.settings.has_output_arm or m.receiver.own_fix.is_used:
        return _covariance_through_arm(m, i, j)
    k, v = f.kalman, scale(velocity_ned_mps(f), 1.0 if f.pose.aligned else 0.0)
    tied = v[i] * covariance(k, TIME_OFFSET, POSITION + j) + v[j] * covariance(k, TIME_OFFSET, POSITION + i)
    return covariance(k, POSITION + i, POSITION + j) - tied + v[i] * v[j] * variance(k, TIME_OFFSET)


@kernel
def _unseen_jolt_m(m: Row, gps_s: float) -> float:
    """How far a jolt in an outage could move the fix. The epoch that ends it leaves half the speed."""
    since_s, outage_s = gps_s - m.receiver.fused_gps_s, m.receiver.unaided_s
    outage_s *= outage_s > _OUTAGE_S
    if outage_s == 0.0 and gps_s <= m.receiver.aided_until_s - _GRACE_S:
        return 0.0
    return float(0.5 * _JOLT_RTS * m.main.noise.accel_walk_mps2_rts * since_s * (since_s + outage_s))


@kernel
def _solution(m: Row, solution: int, gps_s: float, variance_m2: float) -> int:
    """What the latest epoch used, for as long as its accuracy lasts."""
    apart_m = m.ledger.metres[APART] + m.ledger.metres[FIX_STEPS]
    variance_m2 += (apart_m / PROTECTION_SIGMAS) ** 2
    if gps_s > m.receiver.aided_until_s and variance_m2 > _WORN_OFF_SIGMA_M**2:
        return SINGLE
    lapsed = variance_m2 > _FIXED_SIGMA_M**2 or _unseen_jolt_m(m, gps_s) > _JOLTED_M
    return FLOAT if solution == FIXED and lapsed else solution


@kernel
def write_fix(m: Row, gps_s: float, fix: Row) -> bool:
    """Fill a FIX row. False if the state is not fit to publish."""
    f = m.main
    (lat_rad, lon_rad, height_m), velocity_mps = point_at(f, gps_s, output_arm_ned_m(m))
    held_m = pin_offset_ned_m(f, m.pin)
    lat_rad, lon_rad = lat_rad + held_m[0] / f.pose.north_radius_m, lon_rad + held_m[1] / f.pose.east_radius_m
    height_m -= held_m[2]
    fix.gps_week = gps_s // WEEK_S
    fix.gps_tow_s = math.floor((gps_s - fix.gps_week * WEEK_S) * 1e6 + 0.5) / 1e6
    fix.lat_deg, fix.height_m = math.degrees(lat_rad), height_m
    fix.lon_deg = (math.degrees(lon_rad) + 180.0) % 360.0 - 180.0
    fix.vn_mps, fix.ve_mps, fix.vd_mps = velocity_mps
    if variance(f.kalman, VELOCITY) > 100.0 and not f.pose.aligned:
        fix.vn_mps = fix.ve_mps = fix.vd_mps = math.nan

    c = f.pose.ned_from_body
    down = to_output_axes(f, load(c[2]) if f.pose.aligned else scale(f.rest.steady_force_mps2, -1.0))
    fix.roll_deg = fix.pitch_deg = fix.yaw_deg = math.nan
    if f.pose.aligned or f.rest.still:
        fix.roll_deg = math.degrees(math.atan2(down[1], down[2]))
        fix.pitch_deg = math.degrees(math.atan2(-down[0], math.hypot(down[1], down[2])))
    if f.pose.aligned:
        fix.yaw_deg = (
            math.degrees(math.atan2(to_output_axes(f, load(c[1]))[0], to_output_axes(f, load(c[0]))[0]))
            % 360.0
        )

    frame_m2 = total_m(m.ledger, FRAME) ** 2
    floor = frame_m2 + total_m(m.ledger, DOUBT) ** 2
    unplaced_m = unplaced_arm_m(f)
    north = output_covariance(m, 0, 0) + floor + 0.5 * unplaced_m**2
    east = output_covariance(m, 1, 1) + floor + 0.5 * unplaced_m**2
    major_sigma_m = major_sigma(north, east, output_covariance(m, 0, 1))
    fix.sigma_n_m, fix.sigma_e_m = math.sqrt(north), math.sqrt(east)
    fix.sigma_d_m = math.sqrt(output_covariance(m, 2, 2) + 4.0 * floor + (_TILT_RAD * unplaced_m) ** 2)
    fix.hpl_m, fix.vpl_m = protection_levels_m(m.ledger, major_sigma_m, fix.sigma_d_m)
    fix.solution, fix.correction_age_s = SINGLE, math.nan
    # A fix is good against its base, whatever the doubt about the base's own position.
    relative_m2, own = north + east + fix.sigma_d_m**2 - 6.0 * frame_m2, m.receiver.own_fix
    if own.is_used:
        fix.solution = _solution(m, own.solution, gps_s, relative_m2)
    elif m.rung.base_gps_s:
        fix.correction_age_s = max(gps_s - m.rung.base_gps_s, 0.0)
        if fix.correction_age_s <= CORRECTION_LIFE_S:
            fix.solution = _solution(m, m.rung.solution, gps_s, relative_m2)

    satellites = m.receiver.satellites if gps_s <= m.receiver.aided_until_s else 0
    fix.satellites = own.satellites if own.is_used and satellites else satellites
    if not f.pose.aligned:
        fix.status = ALIGNING
    elif satellites > 0 and f.pose.time_s - f.imu.sound_s > _NO_IMU_S:
        fix.status, fix.roll_deg, fix.pitch_deg, fix.yaw_deg = GNSS_ONLY, math.nan, math.nan, math.nan
    else:
        fix.status = FUSED if satellites >= 4 else DEGRADED if satellites > 0 else COASTING
    return abs(fix.lat_deg) <= 90.0 and math.isfinite(fix.lon_deg + height_m + fix.hpl_m + fix.sigma_d_m)
