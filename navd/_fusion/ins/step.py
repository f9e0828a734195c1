"""Everything that one IMU sample does to the filter."""

import math

from navd._frames.vectors import add, load, scale, store
from navd._fusion.core.kalman import clear, correct, triple
from navd._fusion.core.state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE, TICK_S
from navd._fusion.ins.error_propagation import propagate
from navd._fusion.ins.mechanisation import integrate, refresh_earth
from navd._fusion.ins.screening import note_repeats, screen
from navd._fusion.vehicle.nhc import update_nhc
from navd._fusion.vehicle.odometer import remember_speed, update_odometer
from navd._fusion.vehicle.zupt import detect_standstill, pin_position, update_zupt
from navd_drivers._numba.kernel import Row, kernel
from navd_drivers._records import Floats, Triple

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
        update_zupt(f, rate_radps)
    elif f.aligned:
        if f.use_nhc:
            update_nhc(f)
        if math.isfinite(f.wheel_mps):
            update_odometer(f)
    correct(f)
    refresh_earth(f)
    store(f.body_force_sum_mps, add(load(f.body_force_sum_mps), load(f.tick_force_mps)))
    f.tick_s, f.wheel_mps = 0.0, math.nan
    clear(f.tick_force_mps)
    clear(f.tick_turn_rad)


@kernel
def step(f: Row, sample: Row) -> None:
    """Take an IMU_SAMPLE in body axes and GPS time."""
    dt_s = sample.time_s - f.time_s
    if dt_s <= 0.0:
        return
    force_mps2 = _calibrated(f, sample.force_mps2, ACCEL_BIAS, ACCEL_SCALE)
    rate_radps = _calibrated(f, sample.rate_radps, GYRO_BIAS, GYRO_SCALE)
    note_repeats(f, sample, dt_s)
    force_mps2, rate_radps = screen(f, force_mps2, rate_radps, dt_s)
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
