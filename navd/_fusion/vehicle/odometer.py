"""The odometer: wheel speed, with its scale error and its delay."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import dot, load
from navd._fusion.core.kalman import innovate, update
from navd._fusion.core.state import ODOMETER_DELAY, ODOMETER_SCALE, TICK_S
from navd._fusion.integrity.health import DEWEIGHT_SIGMAS, DROPPED, judge
from navd._fusion.vehicle.frame import observe_velocity, vehicle_axes, wheel_variance

SCALE_SIGMA, DELAY_SIGMA_S = 0.03, 0.4  # a car's own speed signal is smoothed, and most of a second old
DROPPED_MESSAGE = (
    "The odometer's speed was {fault:+.1f} m/s from the vehicle's, so it is not used until it agrees again. "
    "Unless a wheel was slipping, check its wiring, and that it gives metres a second."
)

_WHEEL = (0.15, 0.0, 0.01)
_ROLLING_MPS = 0.05
_PATIENCE_S = 1.0
_LEAST_FAULT = 0.15  # a test that would miss this share of the speed does not readmit it


@kernel
def _remember_speed(f: Row) -> None:
    """Add this tick to `gained_mps`, by which a late wheel speed is brought up to date."""
    forward = vehicle_axes(f)[0]
    gravity_mps2 = f.gravity_mps2 * dot(forward, load(f.ned_from_body[2]))
    gain_mps = dot(forward, load(f.tick_force_mps)) + gravity_mps2 * f.tick_s if f.aligned else 0.0
    for ticks in range(len(f.gained_mps) - 1, 0, -1):
        f.gained_mps[ticks] = f.gained_mps[ticks - 1] + gain_mps


@kernel
def _observe(f: Row) -> tuple[float, float, float]:
    """Fill `f.h`. Returns the speed when the wheel measured it, the residual, and its variance."""
    age_ticks = (f.time_s - f.wheel_time_s + f.value[ODOMETER_DELAY]) / TICK_S
    middle = min(max(round(age_ticks), 1), len(f.gained_mps) - 2)
    gain_mps = 0.5 * (f.gained_mps[middle + 1] - f.gained_mps[middle - 1])  # in one tick, at that time
    speed_mps = (
        observe_velocity(f, vehicle_axes(f)[0]) - f.gained_mps[middle] - gain_mps * (age_ticks - middle)
    )
    measured_mps = math.copysign(f.wheel_mps, speed_mps)  # many odometers count up in reverse too
    f.h[ODOMETER_SCALE], f.h[ODOMETER_DELAY] = speed_mps, -gain_mps / TICK_S
    residual_mps = measured_mps - (1.0 + f.value[ODOMETER_SCALE]) * speed_mps
    return speed_mps, residual_mps, wheel_variance(_WHEEL, speed_mps, gain_mps / TICK_S)


@kernel
def aid(f: Row, health: Row) -> None:
    if not f.use_odometer:
        return
    _remember_speed(f)
    if not math.isfinite(f.wheel_mps):
        if f.aligned and not f.still:  # one that counts pulses has nothing to say at rest
            f.wheel_silent_s += f.tick_s
        return
    f.wheel_silent_s = 0.0
    was_dropped, since_s = health.verdict == DROPPED, min(f.time_s - health.tested_s, _PATIENCE_S)
    if abs(f.wheel_mps) > _ROLLING_MPS and not was_dropped and not f.is_subfilter:
        f.moving_until_s = max(f.moving_until_s, f.time_s + 0.3)
    if not f.aligned:
        return
    speed_mps, residual_mps, variance = _observe(f)
    innovation_mps, sigma_mps = innovate(f, f.h, residual_mps, variance)
    sharp = DEWEIGHT_SIGMAS * sigma_mps < _LEAST_FAULT * abs(speed_mps)
    usable = judge(health, f.time_s, innovation_mps, sigma_mps, _PATIENCE_S, sharp)
    f.wheel_aided = health.verdict != DROPPED
    if f.wheel_aided:
        if usable and f.has_subfilter and not f.still:
            update(f, f.h, residual_mps, variance, DEWEIGHT_SIGMAS)
    elif not was_dropped:
        f.aiding_failed = f.has_subfilter or f.is_subfilter
        f.covariance[ODOMETER_SCALE, ODOMETER_SCALE] += SCALE_SIGMA**2  # what it taught is in doubt too
    elif f.disputed:  # the IMU outvoted it, but may be the one that is wrong
        f.unverified_m += abs(innovation_mps) * since_s
