"""An IMU that turns within the vehicle. Its gyros feel that, so its own attitude stays right.

Only the mounting changes. It shows as motion that no car can make: a turn on the spot, or a lasting slide.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._frames.vectors import load, norm, unrotate
from navd._fusion.ins.mounting import LINEAR_RAD, mount_along, refresh_mounting
from navd._fusion.ins.pose import level_speed_mps, velocity_ned_mps
from navd._fusion.kalman.covariance import inflate, shift, variance
from navd._fusion.kalman.states import (
    ACCEL_BIAS,
    GYRO_BIAS,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    VELOCITY,
    clear,
    triple,
)

_TIGHTEST_TURN_M, _SHARPEST_CREST_M = 3.0, 6.0  # radii
_ROCKING_RAD, _ROCKING_S = math.radians(3.0), 1.0  # the most that a body dives on its springs, and how long
_SWAY_RADPS, _KERB_RAD = 0.3, math.radians(8.0)  # the most that it rolls: in a swerve, and on to a kerb
_SLIDE_SIGMAS, _SLIDE_RAD, _SLIDE_S = 1.7, math.radians(2.0), 0.7  # a bump is as large, but briefer
_KNOWN_RAD = math.radians(1.5)
_ONE_KNOCK_S = 3.0
_COURSE_MPS = 1.0  # slower than this, the direction of travel is mostly noise

KNOCKS = np.dtype(
    [
        ("turned_rad", "f8", 3),  # lately, at rates that the vehicle's speed does not allow
        ("excess_rad", "f8", 3),  # the part of that which is beyond what it allows
        ("slide_mps", "f8", 2),  # the NHC's misfits, lately
        ("doubted_until_s", "f8"),  # the velocity is in doubt, and so says nothing of the mounting
        ("moved_s", "f8"),  # when the IMU was last found to have turned, and by how much
        ("moved_rad", "f8"),
        ("is_no_car", "?"),  # its own odometry has shown it to turn as no car can
    ],
    align=True,
)


def shift_knocks(knocks: Row, step_s: float) -> None:
    knocks.doubted_until_s += step_s


@light_kernel
def doubt_velocity(f: Row, for_s: float) -> None:
    f.knocks.doubted_until_s = f.pose.time_s + for_s


@kernel
def _is_mounting_known(f: Row) -> bool:
    """Until it is, strange motion is more likely to mean a bad alignment."""
    was_learned = 0.0 < variance(f.kalman, MOUNTING_YAW) < _KNOWN_RAD**2 or f.knocks.moved_s > 0.0
    return bool(was_learned and f.pose.time_s > f.knocks.doubted_until_s)


@kernel
def _note_knock(f: Row, angle_rad: float) -> None:
    knocks = f.knocks
    before_rad = knocks.moved_rad * (f.pose.time_s - knocks.moved_s < _ONE_KNOCK_S)
    knocks.moved_s, knocks.moved_rad = f.pose.time_s, before_rad + angle_rad
    for bias in (GYRO_BIAS, ACCEL_BIAS):  # these hold gravity's cross-coupling too, which has now changed
        added = norm(triple(f.kalman.value, bias)) ** 2 * (knocks.moved_rad**2 - before_rad**2)
        for axis in range(3):
            inflate(f.kalman, bias + axis, added)


@kernel
def note_own_turn(knocks: Row, turn_rad: float, step_m: float, span_s: float) -> None:
    """A robot that steers by skidding can turn on the spot."""
    knocks.is_no_car |= abs(turn_rad) > step_m / _TIGHTEST_TURN_M + _ROCKING_RAD / _ROCKING_S * span_s


@kernel
def feel_for_knock(f: Row) -> bool:
    """At each tick. True while the IMU turns faster than the vehicle's speed allows."""
    if f.knocks.is_no_car:
        return False
    turned_rad, excess_rad = f.knocks.turned_rad, f.knocks.excess_rad
    dt_s, is_turning = f.imu.tick.time_s, False
    crest_radps = f.rest.speed_mps / _SHARPEST_CREST_M
    most_radps = min(crest_radps, _SWAY_RADPS), crest_radps, f.rest.speed_mps / _TIGHTEST_TURN_M
    for axis in range(3):
        rate_radps = f.imu.mean_rate_radps[axis]
        if abs(rate_radps) > most_radps[axis] + _ROCKING_RAD / _ROCKING_S:
            turned_rad[axis] += rate_radps * dt_s
            excess_rad[axis] += (rate_radps - math.copysign(most_radps[axis], rate_radps)) * dt_s
            is_turning = True
        else:
            turned_rad[axis] *= 1.0 - dt_s / _ROCKING_S
            excess_rad[axis] *= 1.0 - dt_s / _ROCKING_S
    is_far = abs(turned_rad[0]) > _KERB_RAD or math.hypot(excess_rad[1], excess_rad[2]) > _ROCKING_RAD
    if is_far and not is_turning:
        if _is_mounting_known(f):
            angle_rad = norm(load(turned_rad))
            _note_knock(f, angle_rad)
            for axis in range(2):
                shift(f.kalman, MOUNTING_PITCH + axis, turned_rad[1 + axis])
                inflate(f.kalman, MOUNTING_PITCH + axis, min(angle_rad, LINEAR_RAD) ** 2)
            refresh_mounting(f)
        clear(turned_rad)
        clear(excess_rad)
    return is_turning


@kernel
def _is_sliding(f: Row, rows: Row) -> bool:
    slide_mps, is_sliding = f.knocks.slide_mps, False
    for row in range(2):
        slide_mps[row] += (rows.misfit[row] - slide_mps[row]) * min(f.imu.tick.time_s / _SLIDE_S, 1.0)
        least_mps = max(_SLIDE_SIGMAS * rows.sigma[row], _SLIDE_RAD * level_speed_mps(f))
        is_sliding |= abs(slide_mps[row]) > least_mps
    return is_sliding


@kernel
def remount_if_sliding(f: Row, rows: Row) -> bool:
    """If the NHC's weighed rows keep missing, take the way that the IMU now goes for forward."""
    if not (_is_sliding(f, rows) and _is_mounting_known(f) and level_speed_mps(f) > _COURSE_MPS):
        return False
    angle_rad = mount_along(f, unrotate(f.pose.ned_from_body, velocity_ned_mps(f)))
    _note_knock(f, angle_rad)
    f.knocks.slide_mps[0] = f.knocks.slide_mps[1] = 0.0
    for axis in range(3):  # the constraint has been pulling the wrong way
        inflate(f.kalman, VELOCITY + axis, rows.sigma[rows.witness] ** 2)
    return True
