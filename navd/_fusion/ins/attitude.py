"""Beginning the INS, and ending it: a place, an IMU, and a heading gained or lost."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import load
from navd._fusion.ins.alignment import Alignment
from navd._fusion.ins.error_propagation import propagate_errors
from navd._fusion.ins.pose import move, place, refresh_earth, velocity_ned_mps
from navd._fusion.ins.rest import assume_rest, begin_watching, end_rest, shift_objection
from navd._fusion.kalman.covariance import assign_triple, forget, inflate, release, set_block, transform
from navd._fusion.kalman.states import (
    ATTITUDE,
    CODE_BIAS,
    GYRO_BIAS,
    LEVER_ARM,
    POSITION,
    STATE_COUNT,
    TIME_OFFSET,
    VELOCITY,
)

_UNKNOWN_VELOCITY_MPS = 20.0
_SETTLING_RAD = math.radians(2.0)  # an alignment's errors that its own fit cannot see


def start_blank(f: Row) -> None:
    release(f.kalman, 0)
    release(f.kalman, CODE_BIAS)
    f.pose.aligned, f.pose.ned_from_body = False, np.eye(3)
    f.imu.force_sum_mps = f.imu.body_force_sum_mps = 0.0


def start_at(f: Row, at_geodetic: Triple) -> None:
    """With no heading, and at any speed."""
    place(f.pose, at_geodetic)
    f.imu.span.time_s = 0.0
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


@kernel
def catch_up(f: Row, offset_ned_m: Floats) -> None:
    refresh_earth(f)
    propagate_errors(f)
    move(f.pose, load(offset_ned_m))


def _shift_reference(f: Row, sign: float) -> None:
    """Between the antenna at a GPS time, and the IMU at the time that its samples bear (sign = 1)."""
    k, pose, lever_arm = f.kalman, f.pose, slice(LEVER_ARM, LEVER_ARM + 3)
    lever_arm_m = pose.ned_from_body @ (f.settings.lever_arm_body_m + k.value[lever_arm])
    velocity_mps = velocity_ned_mps(f) - sign * np.cross(pose.ned_from_body @ pose.rate_radps, lever_arm_m)
    assign_triple(k, VELOCITY, tuple(velocity_mps))
    change = np.eye(STATE_COUNT)
    change[POSITION : POSITION + 3, ATTITUDE : ATTITUDE + 3] = sign * np.cross(np.eye(3), lever_arm_m)
    change[POSITION : POSITION + 3, lever_arm] = -sign * pose.ned_from_body
    change[POSITION : POSITION + 3, TIME_OFFSET] = sign * velocity_mps
    change[VELOCITY : VELOCITY + 3, TIME_OFFSET] = sign * pose.acceleration_ned_mps2
    transform(k, change)
    catch_up(f, -sign * lever_arm_m)


def align(f: Row, alignment: Alignment) -> None:
    k, pose = f.kalman, f.pose
    pose.ned_from_body, pose.acceleration_ned_mps2 = alignment.ned_from_body, alignment.acceleration_ned_mps2
    set_block(k, slice(ATTITUDE, ATTITUDE + 3), alignment.covariance + _SETTLING_RAD**2 * np.eye(3))
    for axis in range(2):  # the level part of the Earth's turning has been taken for bias so far
        inflate(k, GYRO_BIAS + axis, pose.earth_rate_ned_radps[0] ** 2 / 2.0)
    _shift_reference(f, 1.0)
    pose.aligned = True
    assume_rest(f.rest, False)


def unalign(f: Row) -> None:
    if f.pose.aligned:
        _shift_reference(f, -1.0)
        forget(f.kalman, ATTITUDE, 0.0, 0.0, 0.0)
    f.pose.aligned = f.imu.bridging = False
    f.pose.acceleration_ned_mps2 = 0.0
    end_rest(f.rest)
