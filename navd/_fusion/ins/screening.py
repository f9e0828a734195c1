"""Samples that cannot be taken as they are: a spike, a railed axis, zeros, or an IMU that has frozen."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, dot, load, store
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.states import ATTITUDE, VELOCITY

SOUND, SPIKE, RAILED, FROZEN, MISSING = range(5)

# Each pair is for the force in m/s² and for the rate in rad/s.
_JUMP = (8.0, 0.5)  # between samples: more than a bump gives, over and above the usual vibration
_IMPOSSIBLE = (50.0, 6.0)  # for a road vehicle
_ABSURD = (400.0, 70.0)  # even in the wrong unit, which must get through before alignment to be diagnosed
_JUMP_SIGMAS, _VIBRATION_SHARE = 6.0, 0.02
_TURNING_RADPS, _DRIVING_MPS = 0.05, 2.0
_FROZEN_S = 0.3
# How far a car's motion strays from a straight line drawn across missing samples: at once, and each second.
_UNSEEN_FORCE_MPS2 = (0.3, 1.0)
_UNSEEN_RATE_RADPS = (math.radians(1.0), math.radians(4.0))

SCREENING = np.dtype(
    [
        ("readings", "f8", (2, 3)),  # the previous sample's raw force and rate
        ("frozen_s", "f8", 2),  # for how long each has not changed, in motion
        ("vibration", "f8", 2),  # the mean square of each one's change between samples
        ("fault", "i8"),  # the previous sample's
    ],
    align=True,
)


@kernel
def _widen(f: Row, velocity_variance: float, angle_variance: float) -> None:
    if f.pose.aligned:
        for axis in range(3):
            inflate(f.kalman, VELOCITY + axis, velocity_variance)
            inflate(f.kalman, ATTITUDE + axis, angle_variance)


@kernel
def allow_for_unseen(f: Row, dt_s: float, unseen_s: float) -> None:
    """For `dt_s` of a gap that is `unseen_s` long so far, and short enough to fill from its neighbours."""
    force_shake, rate_shake = f.screening.vibration[0] / 3.0, f.screening.vibration[1] / 3.0
    force_variance = (_UNSEEN_FORCE_MPS2[0] + _UNSEEN_FORCE_MPS2[1] * unseen_s) ** 2 + force_shake
    rate_variance = (_UNSEEN_RATE_RADPS[0] + _UNSEEN_RATE_RADPS[1] * unseen_s) ** 2 + rate_shake
    growth_s2 = unseen_s**2 - (unseen_s - dt_s) ** 2
    _widen(f, force_variance * growth_s2, rate_variance * growth_s2)


@kernel
def _screen_sensor(f: Row, sensor: int, reading: Floats, change: Triple, dt_s: float) -> int:
    """`change` is from the last sound sample. Noise makes true readings differ, so a repeat says nothing."""
    screening = f.screening
    now, before = load(reading), load(screening.readings[sensor])
    store(screening.readings[sensor], now)
    size_sq, change_sq = dot(now, now), dot(change, change)
    if not size_sq < (_IMPOSSIBLE if f.pose.aligned else _ABSURD)[sensor] ** 2:
        return RAILED
    # A coarse gyro, or one with a dead band, can read zero or stay the same; but not in a turn or at speed.
    is_driving = f.pose.aligned and f.rest.speed_mps > _DRIVING_MPS
    if size_sq == 0.0 and (sensor == 0 or (is_driving and change_sq > _TURNING_RADPS**2)):
        return RAILED
    is_telling = sensor == 0 or is_driving or size_sq > _TURNING_RADPS**2
    is_repeated = now == before and f.pose.aligned and not f.rest.still and is_telling
    screening.frozen_s[sensor] = screening.frozen_s[sensor] + dt_s if is_repeated else 0.0
    if screening.frozen_s[sensor] > _FROZEN_S:
        return FROZEN

    limit_sq = _JUMP[sensor] ** 2 + _JUMP_SIGMAS**2 * screening.vibration[sensor]
    if change_sq > limit_sq:
        for axis in range(3):
            if now[axis] == before[axis] and 3.0 * change[axis] ** 2 > limit_sq:
                return RAILED
        if f.screening.fault == SOUND:  # it may have been real, and a second such sample is believed
            _widen(f, change_sq * dt_s**2 * (sensor == 0), change_sq * dt_s**2 * (sensor == 1))
            return SPIKE
    screening.vibration[sensor] += _VIBRATION_SHARE * (min(change_sq, limit_sq) - screening.vibration[sensor])
    return SOUND


@kernel
def screen(f: Row, sample: Row, force_mps2: Triple, rate_radps: Triple) -> int:
    """What is wrong with a sample, given with its calibrated values."""
    dt_s = f.imu.interval_s
    f.screening.fault = max(
        _screen_sensor(f, 0, sample.force_mps2, add(force_mps2, load(f.imu.last_force_mps2), -1.0), dt_s),
        _screen_sensor(f, 1, sample.rate_radps, add(rate_radps, load(f.imu.last_rate_radps), -1.0), dt_s),
    )
    return int(f.screening.fault)
