"""The non-holonomic constraint (NHC): the rear axle moves neither sideways nor up."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, cross, dot, load, rotate, unrotate
from navd._fusion.aiding.knocks import feel_for_knock, remount_if_sliding
from navd._fusion.ins.mounting import vehicle_axes
from navd._fusion.ins.noise import GYRO, noise_density
from navd._fusion.ins.pose import correct, velocity_ned_mps
from navd._fusion.kalman.covariance import inflate, variance
from navd._fusion.kalman.gate import fuse, impose, measure_state, new_row, weigh
from navd._fusion.kalman.health import HEALTH, readmit
from navd._fusion.kalman.states import (
    ATTITUDE,
    AXLE_OFFSET,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    VELOCITY,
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
def wheel_variance(model: Triple, speed_mps: float, acceleration_mps2: float) -> float:
    return model[0] ** 2 + (speed_mps * (model[1] + model[2] * abs(acceleration_mps2))) ** 2


@kernel
def _ignore_speed(f: Row, h: Floats, share: float) -> None:
    """A slower vehicle would explain any error of angle better, so that share must not bear on the speed."""
    across, velocity_mps = triple(h, VELOCITY), velocity_ned_mps(f)
    along = dot(across, velocity_mps) / max(dot(velocity_mps, velocity_mps), 1e-6)
    put(h, VELOCITY, add(across, velocity_mps, -share * along))


@kernel
def _observe(f: Row, is_heave: bool) -> None:
    row = new_row(f.rows, 0.0, 0.0)
    h = f.rows.h[row]
    forward, right, down = vehicle_axes(f)
    across = down if is_heave else right
    speed_mps = dot(forward, unrotate(f.pose.ned_from_body, velocity_ned_mps(f)))
    acceleration_mps2 = unrotate(f.pose.ned_from_body, load(f.pose.acceleration_ned_mps2))
    swing_radps = dot(across, cross(load(f.pose.rate_radps), forward))  # for each metre ahead of the axle
    across_ned, velocity_mps = rotate(f.pose.ned_from_body, across), velocity_ned_mps(f)
    residual_mps = f.kalman.value[AXLE_OFFSET] * swing_radps - dot(across_ned, velocity_mps)
    put(h, VELOCITY, across_ned)
    put(h, ATTITUDE, cross(across_ned, velocity_mps))
    h[AXLE_OFFSET] = -swing_radps
    if is_heave:
        h[MOUNTING_PITCH] = -speed_mps
        variance = wheel_variance(_HEAVE, speed_mps, acceleration_mps2[0])
        variance += (_PITCHING_M * f.pose.rate_radps[1]) ** 2
    else:
        h[MOUNTING_YAW] = speed_mps
        variance = wheel_variance(_SLIP, speed_mps, acceleration_mps2[1])
    flex_variance = (
        _FLEX_S * (speed_mps * noise_density(f.noise, _PITCH_GYRO if is_heave else _YAW_GYRO)) ** 2
    )
    _ignore_speed(f, h, flex_variance / (variance + flex_variance))
    f.rows.residual[row], f.rows.variance[row] = residual_mps, variance + flex_variance


@kernel
def aid_nhc(f: Row) -> None:
    if not (f.settings.nhc and f.pose.aligned) or feel_for_knock(f) or f.rest.still:
        return
    for mounting, gyro in ((MOUNTING_YAW, _YAW_GYRO), (MOUNTING_PITCH, _PITCH_GYRO)):
        if variance(f.kalman, mounting) > 0.0:  # else it is not estimated
            inflate(f.kalman, mounting, (_CREEP_SHARE * f.noise.density[gyro]) ** 2 * f.imu.tick.time_s)
    f.rows.count = 0
    for is_heave in (False, True):
        _observe(f, is_heave)
    weigh(f.kalman, f.rows)
    if remount_if_sliding(f, f.rows):
        readmit(f.nhc.health)
    else:
        fuse(f.kalman, f.rows, f.nhc.health, f.pose.time_s, _PATIENCE_S, True)


@kernel
def update_road_grade(f: Row, dt_s: float) -> None:
    """Without an attitude, all that is known is that roads are not steep."""
    speed_sq = (
        f.kalman.value[VELOCITY] ** 2 + f.kalman.value[VELOCITY + 1] ** 2 + variance(f.kalman, VELOCITY)
    )
    noise = (_BUMP_MPS**2 + _ROAD_GRADE**2 * speed_sq) * max(_ROAD_GRADE_S / max(dt_s, 0.05), 1.0)
    f.rows.count = 0
    measure_state(f.rows, VELOCITY + 2, -f.kalman.value[VELOCITY + 2], noise)
    weigh(f.kalman, f.rows)
    impose(f.kalman, f.rows)
    correct(f)
