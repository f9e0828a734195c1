"""The odometer: wheel speed, with its scale error and its delay."""

import math

from navd._frames.vectors import dot, load
from navd._fusion.core.kalman import project, update
from navd._fusion.core.state import (
    ODOMETER_DELAY,
    ODOMETER_SCALE,
    TICK_S,
)
from navd._fusion.vehicle.frame import SOFTEN_SIGMAS, observe_velocity, vehicle_axes, wheel_variance
from navd_drivers._numba.kernel import Row, kernel

_WHEEL = (0.15, 0.0, 0.01)


@kernel
def remember_speed(f: Row) -> None:
    """Add this tick to `gained_mps`, by which a late wheel speed is brought up to date."""
    forward = vehicle_axes(f)[0]
    gravity_mps2 = f.gravity_mps2 * dot(forward, load(f.ned_from_body[2]))
    gain_mps = dot(forward, load(f.tick_force_mps)) + gravity_mps2 * f.tick_s if f.aligned else 0.0
    for ticks in range(len(f.gained_mps) - 1, 0, -1):
        f.gained_mps[ticks] = f.gained_mps[ticks - 1] + gain_mps


@kernel
def update_odometer(f: Row) -> None:
    age_ticks = (f.time_s - f.wheel_time_s + f.value[ODOMETER_DELAY]) / TICK_S
    middle = min(max(round(age_ticks), 1), len(f.gained_mps) - 2)
    gain_mps = 0.5 * (f.gained_mps[middle + 1] - f.gained_mps[middle - 1])  # in one tick, at that time
    speed_mps = (
        observe_velocity(f, vehicle_axes(f)[0]) - f.gained_mps[middle] - gain_mps * (age_ticks - middle)
    )
    measured_mps = math.copysign(f.wheel_mps, speed_mps)  # many odometers count up in reverse too
    f.h[ODOMETER_SCALE], f.h[ODOMETER_DELAY] = speed_mps, -gain_mps / TICK_S
    variance = wheel_variance(_WHEEL, speed_mps, gain_mps / TICK_S)
    residual_mps = measured_mps - (1.0 + f.value[ODOMETER_SCALE]) * speed_mps
    if abs(residual_mps) < 5.0 * math.sqrt(variance + project(f, f.h)):  # else it spins, or is locked
        update(f, f.h, residual_mps, variance, SOFTEN_SIGMAS)
