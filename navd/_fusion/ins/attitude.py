"""Beginning the INS, and ending it: a place, an IMU, and a heading gained or lost."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, scale
from navd._fusion.ins.alignment import Alignment
from navd._fusion.ins.antenna import lever_arm_ned_m, see_antenna_axis, swing_mps
from navd._fusion.ins.crawl import shift_crawl
from navd._fusion.ins.error_propagation import propagate_errors
from navd._fusion.ins.mounting import mount_along, refresh_mounting
from navd._fusion.ins.pose import move, place, refresh_earth, velocity_ned_mps
from navd._fusion.ins.rest import assume_rest, begin_watching, end_rest, shift_objection
from navd._fusion.kalman.covariance import (
    assign_triple,
    forget,
    inflate,
    release,
    release_all,
    reset,
    reset_together,
    shear,
)
from navd._fusion.kalman.states import (
    ATTITUDE,
    CODE_BIAS,
    GYRO_BIAS,
    LEVER_ARM,
    POSITION,
    TIME_OFFSET,
    VELOCITY,
)

_UNKNOWN_VELOCITY_MPS = 20.0
_SETTLING_RAD = math.radians(2.0)  # an alignment's errors that its own fit cannot see


def start_blank(f: Row) -> None:
    release_all(f.kalman)
    release(f.kalman, CODE_BIAS)
    f.pose.aligned, f.pose.ned_from_body, f.pose.vehicle_from_body = False, np.eye(3), np.eye(3)
    f.imu.force_sum_mps, f.imu.body_force_sum_mps, f.imu.carried = 0.0, 0.0, np.eye(3)


def start_at(f: Row, at_geodetic: Triple) -> None:
    """With no heading, and at any speed."""
    place(f.pose, at_geodetic)
    f.pose.moved_ned_m = f.imu.span.time_s = 0.0
    assign_triple(f.kalman, VELOCITY, (0.0, 0.0, 0.0))
    forget(f.kalman, VELOCITY, _UNKNOWN_VELOCITY_MPS, _UNKNOWN_VELOCITY_MPS, _UNKNOWN_VELOCITY_MPS / 10.0)


def start_samples(f: Row, sample: Row, interval_s: float) -> None:
    """The filter stands at this sample, and the next ones will drive it."""
    imu = f.imu
    imu.interval_s, imu.sound_s = interval_s, sample["time_s"]
    imu.last_force_mps2 = sample["force_mps2"]
    imu.last_rate_radps = f.pose.rate_radps = sample["rate_radps"]
    begin_watching(f.rest, sample["force_mps2"])


def set_time(f: Row, time_s: float) -> None:
    f.pose.time_s = time_s


def shift_time(f: Row, step_s: float) -> None:
    """The IMU's clock has been given a new label."""
    f.pose.time_s += step_s
    f.imu.sound_s += step_s
    f.imu.gap_end_s += step_s * (f.imu.gap_end_s != 0.0)
    shift_objection(f.rest, step_s)
    shift_crawl(f.crawl, step_s)


@kernel
def shift_reference(f: Row, sign: float) -> None:
    """Between the antenna at a GPS time, and the IMU at the time that its samples bear (sign = 1)."""
    refresh_mounting(f)
    k, arm_m = f.kalman, lever_arm_ned_m(f)
    refresh_earth(f)
    propagate_errors(f)
    assign_triple(k, VELOCITY, add(velocity_ned_mps(f), swing_mps(f.pose, arm_m), -sign))
    for axis in range(3):
        see_antenna_axis(f, f.h, axis)
        for state in range(VELOCITY, LEVER_ARM + 3):
            if f.h[state] != 0.0:
                shear(k, POSITION + axis, state, -sign * f.h[state])
        shear(k, VELOCITY + axis, TIME_OFFSET, sign * f.pose.acceleration_ned_mps2[axis])
    move(f.pose, scale(arm_m, -sign))


def align(f: Row, alignment: Alignment) -> None:
    k, pose = f.kalman, f.pose
    pose.ned_from_body, pose.acceleration_ned_mps2 = alignment.ned_from_body, alignment.acceleration_ned_mps2
    settled = alignment.covariance + _SETTLING_RAD**2 * np.eye(3)
    reset_together(k, np.arange(ATTITUDE, ATTITUDE + 3), np.zeros(3), settled)
    for axis in range(2):  # the level part of the Earth's turning has been taken for bias so far
        inflate(k, GYRO_BIAS + axis, pose.earth_rate_ned_radps[0] ** 2 / 2.0)
    if path := alignment.path:
        reset(k, GYRO_BIAS + 2, k.value[GYRO_BIAS + 2] + path.drift_radps, path.drift_sigma_radps)
    if alignment.travel_body and f.settings.mounting:
        mount_along(f, alignment.travel_body)
    pose.aligned = True
    shift_reference(f, 1.0)
    assume_rest(f.rest, False)


def unalign(f: Row) -> None:
    if f.pose.aligned:
        shift_reference(f, -1.0)
        forget(f.kalman, ATTITUDE, 0.0, 0.0, 0.0)
    f.pose.aligned = f.imu.bridging = False
    f.pose.acceleration_ned_mps2 = 0.0
    end_rest(f.rest)
