"""The odometer: wheel speed, with its scale error and its delay."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._frames.vectors import dot, load
from navd._fusion.aiding.frame import observe_velocity, vehicle_axes, wheel_variance
from navd._fusion.ins.calibration import ODOMETER_SCALE_SIGMA
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.ins.state import TICK_S
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.gate import fuse, judge_rows, new_row, weigh
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, HEALTH, UNUSED, USED
from navd._fusion.kalman.states import ODOMETER_DELAY, ODOMETER_SCALE
from navd._fusion.settings import MAIN, SUBFILTER

_WHEEL = (0.15, 0.0, 0.01)
_ROLLING_MPS = 0.05
_DEAD_BAND_MPS = 1.0  # the widest that a car's sensors have
_PATIENCE_S = 1.0
_LEAST_FAULT = 0.15  # a test that would miss this share of the speed does not readmit it

ODOMETER = np.dtype(
    [
        ("health", HEALTH),
        ("has_reading", "?"),  # in this tick
        ("wheel_mps", "f8"),
        ("wheel_time_s", "f8"),
        ("least_mps", "f8"),  # that it has read, other than zero: many read zero at a crawl
        ("silent_s", "f8"),  # time in motion since the last reading
        ("gained_mps", "f8", 16),  # the speed gained in the last 0, 1, 2... ticks
    ],
    align=True,
)


@kernel
def note_wheel(f: Row, sample: Row) -> None:
    odometer = f.odometer
    if f.settings.odometer and math.isfinite(sample.wheel_mps):
        odometer.has_reading = True
        odometer.wheel_mps, odometer.wheel_time_s = sample.wheel_mps, sample.time_s - sample.wheel_age_s
        if sample.wheel_mps != 0.0:
            odometer.least_mps = min(abs(sample.wheel_mps), odometer.least_mps or _DEAD_BAND_MPS)


@light_kernel
def drop_wheel(odometer: Row) -> None:
    odometer.has_reading = False


@kernel
def is_wheel_aided(f: Row) -> bool:
    return bool(f.pose.aligned and UNUSED < f.odometer.health.verdict < DROPPED)


@kernel
def _remember_speed(f: Row) -> None:
    """Add this tick to `gained_mps`, by which a late wheel speed is brought up to date."""
    forward = vehicle_axes(f)[0]
    gravity_mps2 = f.pose.gravity_mps2 * dot(forward, load(f.pose.ned_from_body[2]))
    gain_mps = (
        dot(forward, load(f.imu.tick.force_mps)) + gravity_mps2 * f.imu.tick.time_s if f.pose.aligned else 0.0
    )
    for ticks in range(len(f.odometer.gained_mps) - 1, 0, -1):
        f.odometer.gained_mps[ticks] = f.odometer.gained_mps[ticks - 1] + gain_mps


@kernel
def _observe(f: Row) -> float:
    """List its one row. Returns the speed when the wheel measured it."""
    f.rows.count = 0
    h = f.rows.h[new_row(f.rows, 0.0, 0.0)]
    age_ticks = (f.pose.time_s - f.odometer.wheel_time_s + f.kalman.value[ODOMETER_DELAY]) / TICK_S
    middle = min(max(round(age_ticks), 1), len(f.odometer.gained_mps) - 2)
    gained_mps = f.odometer.gained_mps
    gain_mps = 0.5 * (gained_mps[middle + 1] - gained_mps[middle - 1])  # in one tick, at that time
    speed_mps = observe_velocity(f, h, vehicle_axes(f)[0]) - gained_mps[middle]
    speed_mps -= gain_mps * (age_ticks - middle)
    measured_mps = math.copysign(f.odometer.wheel_mps, speed_mps)  # many odometers count up in reverse too
    h[ODOMETER_SCALE], h[ODOMETER_DELAY] = speed_mps, -gain_mps / TICK_S
    f.rows.residual[0] = measured_mps - (1.0 + f.kalman.value[ODOMETER_SCALE]) * speed_mps
    f.rows.variance[0] = wheel_variance(_WHEEL, speed_mps, gain_mps / TICK_S)
    return float(speed_mps)


@kernel
def aid_odometer(f: Row, role: int) -> None:
    """Only a main filter fuses it, so that its subfilter can undo what a slipping wheel did."""
    odometer, health, time_s = f.odometer, f.odometer.health, f.pose.time_s
    if not f.settings.odometer:
        return
    _remember_speed(f)
    if not odometer.has_reading:
        if f.pose.aligned and not f.rest.still:  # one that counts pulses has nothing to say at rest
            odometer.silent_s += f.imu.tick.time_s
        return
    odometer.silent_s = 0.0
    was_dropped = health.verdict == DROPPED
    if abs(odometer.wheel_mps) > _ROLLING_MPS and not was_dropped and role != SUBFILTER:
        object_to_rest(f, 0.3)
    if not f.pose.aligned:
        return
    speed_mps = _observe(f)
    is_blind = odometer.wheel_mps == 0.0 and odometer.least_mps > _ROLLING_MPS
    if is_blind:  # zero stands for any speed that it cannot read
        f.rows.residual[0] -= min(max(f.rows.residual[0], -odometer.least_mps), odometer.least_mps)
    weigh(f.kalman, f.rows)
    sharp = DEWEIGHT_SIGMAS * f.rows.sigma[0] < _LEAST_FAULT * abs(speed_mps)
    if role == MAIN and not f.rest.still and not (is_blind and f.rows.residual[0] == 0.0):
        fuse(f.kalman, f.rows, health, time_s, _PATIENCE_S, sharp)
    else:
        judge_rows(f.rows, health, time_s, _PATIENCE_S, sharp)
    if health.verdict == USED and not is_blind and role != SUBFILTER:
        vouch_for_speed(f)
    if health.verdict == DROPPED and not was_dropped:
        inflate(f.kalman, ODOMETER_SCALE, ODOMETER_SCALE_SIGMA**2)  # what it taught is in doubt too
