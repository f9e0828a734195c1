"""What `output.detail = "full"` adds to a fix: rates, accelerations and the rest of the uncertainty."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, dot, load, norm, rotate, scale, unrotate
from navd._fusion.ins.antenna import see_velocity
from navd._fusion.ins.mounting import see_vehicle_turn
from navd._fusion.ins.state import SMOOTHING_S
from navd._fusion.kalman.covariance import project, variance
from navd._fusion.kalman.states import ACCEL_BIAS, ATTITUDE, TIME_OFFSET, clear, put
from navd._fusion.output.fixes import output_arm_ned_m, output_covariance, to_output_axes, unplaced_arm_m
from navd._fusion.output.odom import BACKING

_MISSED_INTERVALS = 2.5
_TURNING_RADPS = 0.3  # of a car in town, where no gyro can say

TALLY = np.dtype([("resets", "i8")], align=True)


def count_reset(tally: Row) -> None:
    tally.resets += 1


@kernel
def _acceleration_body_mps2(m: Row) -> Triple:
    """Of the output point. The smoothed rate trails the newest in proportion to the angular acceleration."""
    f = m.main
    rate_radps, arm_m = load(f.pose.rate_radps), unrotate(f.pose.ned_from_body, output_arm_ned_m(m))
    rate_change_radps2 = scale(add(load(f.imu.last_rate_radps), rate_radps, -1.0), 1.0 / SMOOTHING_S)
    swing_mps2 = add(cross(rate_change_radps2, arm_m), cross(rate_radps, cross(rate_radps, arm_m)))
    return add(unrotate(f.pose.ned_from_body, load(f.pose.acceleration_ned_mps2)), swing_mps2)


@kernel
def _velocity_sigma_mps(m: Row, direction_ned: Triple, has_imu: bool) -> float:
    f = m.main
    clear(f.h)
    see_velocity(f, f.h, output_arm_ned_m(m), direction_ned)
    rate_radps = norm(load(f.pose.rate_radps)) if has_imu else _TURNING_RADPS
    return math.sqrt(project(f.kalman, f.h) + 0.5 * (rate_radps * unplaced_arm_m(f)) ** 2)


@kernel
def _angle_sigma_deg(f: Row, axis_ned: Triple) -> float:
    clear(f.h)
    if f.settings.gives_vehicle_attitude:
        see_vehicle_turn(f, f.h, axis_ned)
    else:
        put(f.h, ATTITUDE, axis_ned)
    f.h[TIME_OFFSET] = -dot(axis_ned, rotate(f.pose.ned_from_body, load(f.pose.rate_radps)))
    return math.degrees(math.sqrt(project(f.kalman, f.h)))


@kernel
def _levelling_sigma_deg(f: Row, axis: int) -> float:
    """Without a heading, the tilt is that of the specific force, and as good as the accelerometer's bias."""
    return math.degrees(math.sqrt(variance(f.kalman, ACCEL_BIAS + axis)) / f.pose.gravity_mps2)


@kernel
def write_detail(m: Row, fix: Row) -> None:
    """Add to a row that `write_fix` has filled. What is unknown is left as it is, NaN."""
    f = m.main
    has_imu = f.pose.time_s - f.imu.sound_s < _MISSED_INTERVALS * f.imu.interval_s
    fix.resets = m.tally.resets
    fix.cov_ne_m2 = output_covariance(m, 0, 1)
    fix.cov_nd_m2, fix.cov_ed_m2 = output_covariance(m, 0, 2), output_covariance(m, 1, 2)
    if math.isfinite(fix.vn_mps):
        fix.sigma_vn_mps = _velocity_sigma_mps(m, (1.0, 0.0, 0.0), has_imu)
        fix.sigma_ve_mps = _velocity_sigma_mps(m, (0.0, 1.0, 0.0), has_imu)
        fix.sigma_vd_mps = _velocity_sigma_mps(m, (0.0, 0.0, 1.0), has_imu)
    for number in range(0 if f.pose.aligned else m.inbox.count):
        if f.aids[number].is_backing:
            fix.odom_yaw_deg = BACKING
    if not has_imu:
        return
    rate_radps = load(f.pose.rate_radps)
    if f.pose.aligned:
        rate_radps = add(rate_radps, unrotate(f.pose.ned_from_body, load(f.pose.earth_rate_ned_radps)), -1.0)
        fix.af_mps2, fix.ar_mps2, fix.ad_mps2 = to_output_axes(f, _acceleration_body_mps2(m))
        pitch_rad, yaw_rad = math.radians(fix.pitch_deg), math.radians(fix.yaw_deg)
        ahead = scale((math.cos(yaw_rad), math.sin(yaw_rad), 0.0), 1.0 / math.cos(pitch_rad))
        fix.sigma_roll_deg = _angle_sigma_deg(f, ahead)
        fix.sigma_pitch_deg = _angle_sigma_deg(f, (-math.sin(yaw_rad), math.cos(yaw_rad), 0.0))
        fix.sigma_yaw_deg = _angle_sigma_deg(f, add((0.0, 0.0, 1.0), ahead, math.sin(pitch_rad)))
    elif f.rest.still:
        jolt_mps2 = add(f.imu.last_force_mps2, f.rest.steady_force_mps2, -1.0)
        fix.af_mps2, fix.ar_mps2, fix.ad_mps2 = to_output_axes(f, jolt_mps2)
        fix.sigma_roll_deg, fix.sigma_pitch_deg = _levelling_sigma_deg(f, 1), _levelling_sigma_deg(f, 0)
    rate_degps = scale(to_output_axes(f, rate_radps), 180.0 / math.pi)
    fix.roll_rate_degps, fix.pitch_rate_degps, fix.yaw_rate_degps = rate_degps
