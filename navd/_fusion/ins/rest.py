"""The rest detector.

A quiet IMU is not enough, for it is as quiet in a smooth cruise. The filter's own velocity must be zero to
within its uncertainty too, and neither the satellites nor the wheels may object.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from _navd_kernels.views import light_kernel
from navd._frames.vectors import add, cross, load, norm, rotate, scale, store, unrotate
from navd._fusion.ins.crawl import allow_for_crawl, is_rolling
from navd._fusion.ins.noise import ACCEL, GYRO, resting_density
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.kalman.covariance import assign_triple, inflate, level_variance, project, variance
from navd._fusion.kalman.states import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, VELOCITY, clear, put
from navd._fusion.settings import MAIN, SUBFILTER

_STEADY_S, _CREEP_S = 1.0, 2.0
_SETTLE_S, _UNSURE_SETTLE_S, _GENTLE_STOP_S = 0.5, 3.0, 4.0
# An idling engine and fidgeting passengers stay below these, as means over one tick.
_IDLE_FORCE_MPS2, IDLE_RATE_RADPS = 0.1, math.radians(0.4)
_IDLE_TURN_RADPS = math.radians(0.05)
ROCKING_MPS = 0.015
_UNSURE_MPS = 0.7  # with a velocity less certain than this, a crawl could pass for a stop
_HIDDEN_RTS = 8.0  # the speed that can be gained unnoticed, against the noise density that hides it
PARKED_S = 20.0
SLOW_MPS = 0.3

# How nearly the vehicle is known to stand: by the estimate of its speed, or even allowing for its σ.
MOVING, SLOW, SURELY_SLOW = range(3)

REST = np.dtype(
    [
        ("grade", "i8"),
        ("still", "?"),
        ("unsure", "?"),  # it seems to stand, but a crawl could look the same
        ("speed_mps", "f8"),  # the vehicle's, with its uncertainty
        ("steady_force_mps2", "f8", 3),  # the mean of about the last second
        ("drift_radps", "f8", 3),  # what the gyros read in the last tick, beyond the Earth's turning
        ("quiet_s", "f8"),  # for how long the IMU has felt no change
        ("calm_s", "f8"),  # the same by jolts and turning alone, which no bias or tilt can disturb
        ("slowest_mps", "f8"),  # the least speed, with its uncertainty, in that time
        ("crept_ned_mps", "f8", 3),  # the level acceleration of about the last two seconds of that, summed
        ("moving_until_s", "f8"),  # the satellites or the wheels say that it is not standing
    ],
    align=True,
)


def begin_watching(rest: Row, force_mps2: Floats) -> None:
    rest.steady_force_mps2 = force_mps2


def assume_rest(rest: Row, still: bool) -> None:
    rest.grade, rest.still = SURELY_SLOW if still else MOVING, still


@light_kernel
def end_rest(rest: Row) -> None:
    rest.grade, rest.still, rest.quiet_s = MOVING, False, 0.0


@light_kernel
def object_to_rest(f: Row, for_s: float) -> None:
    f.rest.moving_until_s = max(f.rest.moving_until_s, f.pose.time_s + for_s)


def shift_objection(rest: Row, step_s: float) -> None:
    rest.moving_until_s += step_s


@kernel
def _drift_radps(f: Row) -> Triple:
    pose, up = f.pose, load(f.rest.steady_force_mps2)
    if pose.aligned:
        earth_radps = unrotate(pose.ned_from_body, load(pose.earth_rate_ned_radps))
    else:  # the horizontal part needs a heading
        earth_radps = scale(up, -pose.earth_rate_ned_radps[2] / max(norm(up), 1.0))
    return add(load(f.imu.mean_rate_radps), earth_radps, -1.0)


@kernel
def _level_accel_density(f: Row) -> float:
    return max(resting_density(f.noise, ACCEL), resting_density(f.noise, ACCEL + 1))


@kernel
def _is_creeping(f: Row, force_mps2: Triple) -> bool:
    """A gentle start hides in any one tick, and zero-velocity updates would swallow it; but it adds up."""
    north_mps2, east_mps2, _ = force_ned_mps2 = rotate(f.pose.ned_from_body, force_mps2)
    crept_mps = add(
        scale(load(f.rest.crept_ned_mps), 1.0 - f.imu.tick.time_s / _CREEP_S),
        (north_mps2, east_mps2, 0.0),
        f.imu.tick.time_s,
    )
    store(f.rest.crept_ned_mps, crept_mps)
    least_mps = 2.0 * ROCKING_MPS + 0.5 * f.crawl.hidden_mps  # a crawl that is allowed for need not be seen
    if norm(crept_mps) < least_mps:
        return False
    along = scale(crept_mps, 1.0 / norm(crept_mps))
    clear(f.h)  # for how much of that the tilt and the bias could explain
    put(f.h, ATTITUDE, cross(force_ned_mps2, along))
    put(f.h, ACCEL_BIAS, unrotate(f.pose.ned_from_body, scale(along, -1.0)))
    spread = project(f.kalman, f.h) * _CREEP_S**2 + _level_accel_density(f) ** 2 * _CREEP_S / 2.0
    return bool(norm(crept_mps) > least_mps + 3.0 * math.sqrt(spread))


@kernel
def _may_have_stopped(f: Row, spread: float) -> bool:
    is_moving = level_speed_mps(f) ** 2 > 9.0 * (spread + ROCKING_MPS**2)
    if is_rolling(f, math.sqrt(spread), is_moving) and not is_moving:
        object_to_rest(f, _GENTLE_STOP_S)  # braking from a crawl is too gentle to feel: let it end
    return not is_moving


@kernel
def _is_force_quiet(f: Row) -> tuple[bool, bool]:
    """Whether it is free of jolts, and of level acceleration too."""
    dt_s, force_mps2 = f.imu.tick.time_s, load(f.imu.mean_force_mps2)
    jolt_mps2 = add(force_mps2, load(f.rest.steady_force_mps2), -1.0)
    store(f.rest.steady_force_mps2, add(load(f.rest.steady_force_mps2), jolt_mps2, dt_s / (dt_s + _STEADY_S)))
    density = max(_level_accel_density(f), resting_density(f.noise, ACCEL + 2))
    limit_mps2 = _IDLE_FORCE_MPS2 + 4.0 * density / math.sqrt(dt_s)
    is_smooth = bool(norm(jolt_mps2) < limit_mps2)
    if not f.pose.aligned:
        return is_smooth, is_smooth
    # Steady braking is no jolt, but it shows as what it is, as far as the tilt is known.
    north_mps2, east_mps2, _ = rotate(f.pose.ned_from_body, force_mps2)
    if is_smooth:
        limit_mps2 += 2.0 * f.pose.gravity_mps2 * math.sqrt(level_variance(f.kalman, ATTITUDE))
    return is_smooth, bool(norm((north_mps2, east_mps2, jolt_mps2[2])) < limit_mps2)


@kernel
def _is_rate_quiet(f: Row) -> bool:
    for axis in range(3):
        bias, idle_radps = GYRO_BIAS + axis, _IDLE_TURN_RADPS if axis == 2 else IDLE_RATE_RADPS
        spread = resting_density(f.noise, GYRO + axis) ** 2 / f.imu.tick.time_s + variance(f.kalman, bias)
        if abs(f.rest.drift_radps[axis]) > idle_radps + 4.0 * math.sqrt(spread):
            return False
    return True


@kernel
def _allow_for_start(f: Row) -> None:
    """It began to roll before we noticed. If shaking hid that for long, some of it was taken for tilt."""
    configured, gravity_mps2 = f.noise.configured_density, f.pose.gravity_mps2
    shaking = _level_accel_density(f) ** 2 - configured[ACCEL] ** 2
    shaking += gravity_mps2**2 * (resting_density(f.noise, GYRO + 1) ** 2 - configured[GYRO] ** 2)
    hidden_mps = _HIDDEN_RTS * math.sqrt(max(shaking, 0.0)) * f.pose.aligned
    for axis in range(2):
        inflate(
            f.kalman,
            VELOCITY + axis,
            (2.0 * ROCKING_MPS) ** 2 + hidden_mps**2 + (0.5 * f.crawl.hidden_mps) ** 2,
        )
        inflate(f.kalman, ATTITUDE + axis, (hidden_mps / (gravity_mps2 * 2.0 * _CREEP_S)) ** 2)


@kernel
def detect_rest(f: Row, role: int) -> None:
    """At each tick. An unsure stop counts only while a subfilter runs that does not believe it."""
    store(f.rest.drift_radps, _drift_radps(f))
    is_smooth, is_level = _is_force_quiet(f)
    is_straight = _is_rate_quiet(f)
    f.rest.calm_s = f.rest.calm_s + f.imu.tick.time_s if is_smooth and is_straight else 0.0
    quiet = is_level and is_straight
    if not (quiet and f.pose.aligned):
        clear(f.rest.crept_ned_mps)
    elif _is_creeping(f, load(f.imu.mean_force_mps2)):
        quiet = False
        if f.rest.still:
            assign_triple(f.kalman, VELOCITY, load(f.rest.crept_ned_mps))
    f.rest.quiet_s = f.rest.quiet_s + f.imu.tick.time_s if quiet else 0.0

    spread = level_variance(f.kalman, VELOCITY)
    f.rest.speed_mps = math.sqrt(f.kalman.value[VELOCITY] ** 2 + f.kalman.value[VELOCITY + 1] ** 2 + spread)
    is_settling = f.imu.tick.time_s < f.rest.quiet_s <= _SETTLE_S + _UNSURE_SETTLE_S
    f.rest.slowest_mps = min(f.rest.slowest_mps, f.rest.speed_mps) if is_settling else f.rest.speed_mps
    slow, doubt = _may_have_stopped(f, spread), min(math.sqrt(spread), f.rest.slowest_mps) / _UNSURE_MPS
    if role == SUBFILTER and f.rest.quiet_s > PARKED_S:  # no road is so smooth for so long
        doubt = 1.0
    settled = f.rest.still or f.rest.quiet_s >= _SETTLE_S + _UNSURE_SETTLE_S * min(doubt, 1.0)
    still = quiet and f.settings.zupt and slow and settled and f.pose.time_s > f.rest.moving_until_s
    f.rest.unsure = still and doubt > 1.0 and f.pose.aligned
    still = still and (doubt <= 1.0 or (f.rest.unsure and role == MAIN))
    if f.rest.still and not still:
        _allow_for_start(f)
    allow_for_crawl(f, still)
    f.rest.still = still
    f.rest.grade = (
        SURELY_SLOW if still or f.rest.speed_mps < SLOW_MPS else SLOW * (level_speed_mps(f) < SLOW_MPS)
    )
