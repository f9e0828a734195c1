"""Everything that one IMU sample does to the filter."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.vectors import add, load, scale, store
from navd._fusion.aiding import apply_aiding
from navd._fusion.core.kalman import clear, correct_about_heading, triple
from navd._fusion.core.state import ACCEL_BIAS, ACCEL_SCALE, GYRO_BIAS, GYRO_SCALE, TICK_S
from navd._fusion.ins.bridge import bridge, end_bridge
from navd._fusion.ins.error_propagation import propagate
from navd._fusion.ins.mechanisation import integrate, refresh_earth
from navd._fusion.ins.noise import measure_noise
from navd._fusion.ins.screening import MISSING, SOUND, SPIKE, allow_for_unseen, screen
from navd._fusion.integrity.gyro_bias import admit_gyro_figure
from navd._fusion.integrity.subfilter import compare_subfilter, fork_subfilter

_SHORT_GAP_S = 0.11  # up to this, the neighbouring samples say more than a model of the vehicle does
_LATE = 1.7  # intervals, after which a sample is missing


@kernel
def _calibrated(f: Row, reading: Floats, bias: int, scale_error: int) -> Triple:
    x, y, z = add(load(reading), triple(f.value, bias), -1.0)
    errors = triple(f.value, scale_error)
    return x / (1.0 + errors[0]), y / (1.0 + errors[1]), z / (1.0 + errors[2])


@kernel
def _tick(f: Row) -> None:
    propagate(f)
    store(f.mean_force_mps2, scale(load(f.tick_force_mps), 1.0 / f.tick_s))
    store(f.mean_rate_radps, scale(load(f.tick_turn_rad), 1.0 / f.tick_s))
    if f.bridging:  # this correction can be large, so the aiding waits for a better point to linearise at
        end_bridge(f)
    else:
        apply_aiding(f)
        admit_gyro_figure(f)
    correct_about_heading(f)
    refresh_earth(f)
    store(f.body_force_sum_mps, add(load(f.body_force_sum_mps), load(f.tick_force_mps)))
    f.tick_s, f.wheel_mps = 0.0, math.nan
    clear(f.tick_force_mps)
    clear(f.tick_turn_rad)


@kernel
def is_long_gap(f: Row, time_s: float) -> bool:
    """Whether the last sound sample is so far before this time that the gap must be bridged."""
    return bool(time_s - f.sound_s > _SHORT_GAP_S + f.interval_s)


@kernel
def _step_filter(f: Row, sample: Row) -> bool:
    """True if the sample ended a tick."""
    force_mps2 = _calibrated(f, sample.force_mps2, ACCEL_BIAS, ACCEL_SCALE)
    rate_radps = _calibrated(f, sample.rate_radps, GYRO_BIAS, GYRO_SCALE)
    last_force_mps2, last_rate_radps = load(f.last_force_mps2), load(f.last_rate_radps)
    dt_s, fault = sample.time_s - f.time_s, screen(f, sample, force_mps2, rate_radps)
    is_long = is_long_gap(f, sample.time_s)
    is_run = fault > SPIKE and sample.time_s - f.sound_s > _LATE * f.interval_s  # one could be a pothole
    if is_run or (is_long and dt_s > _LATE * f.interval_s):
        f.gap_cause, f.gap_s = fault if fault > SPIKE else MISSING, sample.time_s - f.sound_s
        f.gap_end_s = sample.time_s
    if f.use_odometer and math.isfinite(sample.wheel_mps):
        f.wheel_mps, f.wheel_time_s = sample.wheel_mps, sample.time_s - sample.wheel_age_s

    f.interval_s += 0.05 * (min(dt_s, 2.0 * f.interval_s) - f.interval_s)
    if is_long:
        bridge(f, sample.time_s if fault != SOUND else max(sample.time_s - f.interval_s, f.time_s))
        if fault != SOUND:
            return False
        dt_s = sample.time_s - f.time_s
    elif fault != SOUND:
        allow_for_unseen(f, dt_s, sample.time_s - f.sound_s)
        force_mps2, rate_radps = last_force_mps2, last_rate_radps
    elif dt_s > _LATE * f.interval_s:
        allow_for_unseen(f, dt_s - f.interval_s, dt_s - f.interval_s)
        force_mps2 = scale(add(force_mps2, last_force_mps2), 0.5)
        rate_radps = scale(add(rate_radps, last_rate_radps), 0.5)
    f.time_s = sample.time_s
    if fault == SOUND:
        f.sound_s = sample.time_s
    if f.measure_noise:
        measure_noise(f.noise, force_mps2, rate_radps, dt_s)
    integrate(f, force_mps2, rate_radps, dt_s)

    f.span_s += dt_s
    f.tick_s += dt_s
    store(f.span_force_mps, add(load(f.span_force_mps), force_mps2, dt_s))
    store(f.span_turn_rad, add(load(f.span_turn_rad), rate_radps, dt_s))
    store(f.tick_force_mps, add(load(f.tick_force_mps), force_mps2, dt_s))
    store(f.tick_turn_rad, add(load(f.tick_turn_rad), rate_radps, dt_s))
    if f.tick_s < TICK_S - 0.001:
        return False
    _tick(f)
    return True


@kernel
def step(filters: Table, sample: Row) -> None:
    """Take an IMU_SAMPLE in body axes and GPS time."""
    f = filters[0]
    if sample.time_s <= f.time_s:
        return
    if (f.wheel_aided or f.stop_unsure) and not f.has_subfilter:
        fork_subfilter(filters)
    ticked = False
    for which in range(int(f.has_subfilter), -1, -1):
        ticked = _step_filter(filters[which], sample)
    if ticked and f.has_subfilter:
        compare_subfilter(filters)
