"""The non-holonomic constraint (NHC): the rear axle moves neither sideways nor up."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import add, cross, dot, load, norm, unrotate
from navd._fusion.aiding.frame import observe_velocity, vehicle_axes, wheel_variance
from navd._fusion.ins.noise import GYRO, noise_density
from navd._fusion.ins.pose import correct, velocity_ned_mps
from navd._fusion.kalman.covariance import finish_updates, inflate, update, variance
from navd._fusion.kalman.gate import fuse, innovate
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, HEALTH, judge
from navd._fusion.kalman.states import (
    ATTITUDE,
    AXLE_OFFSET,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    VELOCITY,
    clear,
    put,
    triple,
)

# Tyres slip in a bend, and the body dives under braking. The σ of each constraint is a speed (m/s), and an
# angle (rad) that grows with the acceleration (rad for each m/s²).
_SLIP, _HEAVE = (0.07, 0.004, 0.006), (0.14, 0.005, 0.005)
_PITCHING_M = 1.0  # on its springs, the body pitches about some point between the axles
# A mount that shakes also flexes, by as much as the gyro's noise adds up to in this time; and it creeps.
_FLEX_S, _CREEP_SHARE = 20.0, 0.3
_PITCH_GYRO, _YAW_GYRO = GYRO + 1, GYRO + 2
_PATIENCE_S = 1.0
_ROAD_GRADE, _ROAD_GRADE_S, _BUMP_MPS = 0.05, 2.0, 0.1

NHC = np.dtype([("health", HEALTH)], align=True)


@kernel
def _ignore_speed(f: Row, share: float) -> None:
    """A slower vehicle would explain any error of angle better, so that share must not bear on the speed."""
    across, velocity_mps = triple(f.h, VELOCITY), velocity_ned_mps(f)
    along = dot(across, velocity_mps) / max(dot(velocity_mps, velocity_mps), 1e-6)
    put(f.h, VELOCITY, add(across, velocity_mps, -share * along))


@kernel
def _observe(f: Row, is_heave: bool) -> tuple[float, float]:
    """Fill `f.h` for one constraint. Returns its residual and variance."""
    forward, right, down = vehicle_axes(f)
    across = down if is_heave else right
    speed_mps = dot(forward, unrotate(f.pose.ned_from_body, velocity_ned_mps(f)))
    acceleration_mps2 = unrotate(f.pose.ned_from_body, load(f.pose.acceleration_ned_mps2))
    swing_radps = dot(across, cross(load(f.pose.rate_radps), forward))  # for each metre ahead of the axle
    residual_mps = f.kalman.value[AXLE_OFFSET] * swing_radps - observe_velocity(f, across)
    f.h[AXLE_OFFSET] = -swing_radps
    if is_heave:
        f.h[MOUNTING_PITCH] = -speed_mps
        variance = wheel_variance(_HEAVE, speed_mps, acceleration_mps2[0])
        variance += (_PITCHING_M * f.pose.rate_radps[1]) ** 2
    else:
        f.h[MOUNTING_YAW] = speed_mps
        variance = wheel_variance(_SLIP, speed_mps, acceleration_mps2[1])
    flex_variance = (
        _FLEX_S * (speed_mps * noise_density(f.noise, _PITCH_GYRO if is_heave else _YAW_GYRO)) ** 2
    )
    _ignore_speed(f, flex_variance / (variance + flex_variance))
    return residual_mps, variance + flex_variance


@kernel
def _cover_both(f: Row, error_mps: float) -> None:
    """The IMU may have erred, or have moved in its mount. Allow for either, and let the satellites decide."""
    angle_rad = error_mps / max(norm(velocity_ned_mps(f)), 5.0 * error_mps)
    for axis in range(3):
        inflate(f.kalman, VELOCITY + axis, error_mps**2)
        inflate(f.kalman, ATTITUDE + axis, angle_rad**2)
    for mounting in (MOUNTING_PITCH, MOUNTING_YAW):
        inflate(f.kalman, mounting, angle_rad**2)


@kernel
def aid_nhc(f: Row) -> None:
    health = f.nhc.health
    if not (f.settings.nhc and f.pose.aligned) or f.rest.still:
        return
    was_dropped, worst_mps, its_sigma_mps = health.verdict == DROPPED, 0.0, 1.0
    for mounting, gyro in ((MOUNTING_YAW, _YAW_GYRO), (MOUNTING_PITCH, _PITCH_GYRO)):
        if variance(f.kalman, mounting) > 0.0:  # else it is not estimated
            inflate(f.kalman, mounting, (_CREEP_SHARE * f.noise.density[gyro]) ** 2 * f.imu.tick.time_s)
    for is_heave in (False, True):
        residual_mps, noise = _observe(f, is_heave)
        innovation_mps, sigma_mps = innovate(f.kalman, f.h, residual_mps, noise)
        if abs(innovation_mps) * its_sigma_mps >= abs(worst_mps) * sigma_mps:
            worst_mps, its_sigma_mps = innovation_mps, sigma_mps
        if not was_dropped:
            update(f.kalman, f.h, residual_mps, noise, DEWEIGHT_SIGMAS)
    finish_updates(f.kalman)
    judge(health, f.pose.time_s, worst_mps, its_sigma_mps, _PATIENCE_S, True)
    if health.verdict == DROPPED and health.test_ratio > 1.0:
        _cover_both(f, abs(worst_mps))


@kernel
def update_road_grade(f: Row, dt_s: float) -> None:
    """Without an attitude, all that is known is that roads are not steep."""
    speed_sq = (
        f.kalman.value[VELOCITY] ** 2 + f.kalman.value[VELOCITY + 1] ** 2 + variance(f.kalman, VELOCITY)
    )
    clear(f.h)
    f.h[VELOCITY + 2] = 1.0
    noise = (_BUMP_MPS**2 + _ROAD_GRADE**2 * speed_sq) * max(_ROAD_GRADE_S / max(dt_s, 0.05), 1.0)
    fuse(f.kalman, f.h, -f.kalman.value[VELOCITY + 2], noise, DEWEIGHT_SIGMAS)
    correct(f)
