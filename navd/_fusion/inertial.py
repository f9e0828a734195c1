"""Everything that one IMU sample does to the filter."""

import math

from navd._frames.vectors import add, load, scale, store
from navd._fusion.kalman import clear, correct, triple
from navd._fusion.propagation import propagate
from navd._fusion.standstill import detect_standstill, hold_still, pin_position
from navd._fusion.state import ACCEL_BIAS, ACCEL_SCALE, ATTITUDE, GYRO_BIAS, GYRO_SCALE, TICK_S, VELOCITY
from navd._fusion.strapdown import integrate, survey
from navd._fusion.wheels import forbid_sideslip, remember_speed, use_wheel_speed
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Floats, Triple

# How far a car's motion strays from a straight line drawn across missing samples: at once, and each second.
_UNSEEN_FORCE_MPS2 = (0.3, 1.0)
_UNSEEN_RATE_RADPS = (math.radians(1.0), math.radians(4.0))
_ROLLING_MPS = 0.05


@kernel
def _calibrated(f: Row, reading: Floats, bias: int, scale_error: int) -> Triple:
    x, y, z = add(load(reading), triple(f.value, bias), -1.0)
    errors = triple(f.value, scale_error)
    return x / (1.0 + errors[0]), y / (1.0 + errors[1]), z / (1.0 + errors[2])


@kernel
def _tick(f: Row) -> None:
    propagate(f)
    rate_radps = scale(load(f.tick_turn_rad), 1.0 / f.tick_s)
    detect_standstill(f, scale(load(f.tick_force_mps), 1.0 / f.tick_s), rate_radps)
    pin_position(f)
    if f.use_odometer:
        remember_speed(f)
    if f.still:
        hold_still(f, rate_radps)
    elif f.aligned:
        if f.use_sideslip:
            forbid_sideslip(f)
        if math.isfinite(f.wheel_mps):
            use_wheel_speed(f)
    correct(f)
    survey(f)
    store(f.body_force_sum_mps, add(load(f.body_force_sum_mps), load(f.tick_force_mps)))
    f.tick_s, f.wheel_mps = 0.0, math.nan
    clear(f.tick_force_mps)
    clear(f.tick_turn_rad)


@kernel
def _allow_for_gap(f: Row, gap_s: float) -> None:
    if f.aligned:
        velocity_mps = gap_s * (_UNSEEN_FORCE_MPS2[0] + _UNSEEN_FORCE_MPS2[1] * gap_s)
        angle_rad = gap_s * (_UNSEEN_RATE_RADPS[0] + _UNSEEN_RATE_RADPS[1] * gap_s)
        for axis in range(3):
            f.covariance[VELOCITY + axis, VELOCITY + axis] += velocity_mps**2
            f.covariance[ATTITUDE + axis, ATTITUDE + axis] += angle_rad**2


@kernel
def step(f: Row, sample: Row) -> None:
    """Take an IMU_SAMPLE in body axes and GPS time."""
    dt_s = sample.time_s - f.time_s
    if dt_s <= 0.0:
        return
    force_mps2 = _calibrated(f, sample.force_mps2, ACCEL_BIAS, ACCEL_SCALE)
    rate_radps = _calibrated(f, sample.rate_radps, GYRO_BIAS, GYRO_SCALE)
    if dt_s > 1.7 * f.interval_s:
        _allow_for_gap(f, dt_s - f.interval_s)
        force_mps2 = scale(add(force_mps2, load(f.last_force_mps2)), 0.5)
        rate_radps = scale(add(rate_radps, load(f.last_rate_radps)), 0.5)
    f.interval_s += 0.05 * (min(dt_s, 2.0 * f.interval_s) - f.interval_s)
    f.time_s = sample.time_s
    integrate(f, force_mps2, rate_radps, dt_s)

    if f.use_odometer and math.isfinite(sample.wheel_mps):
        f.wheel_mps, f.wheel_time_s = sample.wheel_mps, sample.time_s - sample.wheel_age_s
        if abs(sample.wheel_mps) > _ROLLING_MPS:
            f.moving_until_s = max(f.moving_until_s, f.time_s + 0.3)

    f.span_s += dt_s
    f.tick_s += dt_s
    store(f.span_force_mps, add(load(f.span_force_mps), force_mps2, dt_s))
    store(f.span_turn_rad, add(load(f.span_turn_rad), rate_radps, dt_s))
    store(f.tick_force_mps, add(load(f.tick_force_mps), force_mps2, dt_s))
    store(f.tick_turn_rad, add(load(f.tick_turn_rad), rate_radps, dt_s))
    if f.tick_s > TICK_S - 0.001:
        _tick(f)
