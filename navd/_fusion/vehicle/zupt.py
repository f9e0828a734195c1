"""Standstill detection, and the zero-velocity and zero-angular-rate updates (ZUPT and ZARU).

A quiet IMU is not enough, for it is as quiet in a smooth cruise. The filter's own velocity must be zero to
within its uncertainty too, and neither the satellites nor the wheels may object.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, load, norm, rotate, scale, store, unrotate
from navd._fusion.core.kalman import clear, defer_update, finish_updates, project, put, triple
from navd._fusion.core.state import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, HEADING, VELOCITY
from navd._fusion.ins.noise import ACCEL, GYRO, resting_density
from navd._fusion.integrity.health import judge

_STEADY_S, _CREEP_S = 1.0, 2.0
_SETTLE_S, _UNSURE_SETTLE_S, _GENTLE_STOP_S = 0.5, 3.0, 4.0
# An idling engine and fidgeting passengers stay below these, as means over one tick.
_IDLE_FORCE_MPS2, _IDLE_RATE_RADPS = 0.1, math.radians(0.4)
_IDLE_TURN_RADPS = math.radians(0.05)
_ROCKING_MPS = 0.015
_UNSURE_MPS = 0.7  # with a velocity less certain than this, a crawl could pass for a stop
_HIDDEN_RTS = 8.0  # the speed that can be gained unnoticed, against the noise density that hides it
_PATIENCE_S = 1.0
_PARKED_S, _HOLD_M, _REJOIN_M = 20.0, 6.0, 5.0


@kernel
def _earth_rate_body_radps(f: Row) -> Triple:
    if f.aligned:
        return unrotate(f.ned_from_body, load(f.earth_rate_ned_radps))
    up = load(f.steady_force_mps2)  # the horizontal part needs a heading
    return scale(up, -f.earth_rate_ned_radps[2] / max(norm(up), 1.0))


@kernel
def _level_accel_density(f: Row) -> float:
    return max(resting_density(f, ACCEL), resting_density(f, ACCEL + 1))


@kernel
def _is_creeping(f: Row, force_mps2: Triple) -> bool:
    """A gentle start hides in any one tick, and zero-velocity updates would swallow it; but it adds up."""
    north_mps2, east_mps2, _ = force_ned_mps2 = rotate(f.ned_from_body, force_mps2)
    crept_mps = add(
        scale(load(f.crept_ned_mps), 1.0 - f.tick_s / _CREEP_S), (north_mps2, east_mps2, 0.0), f.tick_s
    )
    store(f.crept_ned_mps, crept_mps)
    if norm(crept_mps) < 2.0 * _ROCKING_MPS:
        return False
    along = scale(crept_mps, 1.0 / norm(crept_mps))
    clear(f.h)  # for how much of that the tilt and the bias could explain
    put(f.h, ATTITUDE, cross(force_ned_mps2, along))
    put(f.h, ACCEL_BIAS, unrotate(f.ned_from_body, scale(along, -1.0)))
    variance = project(f, f.h) * _CREEP_S**2 + _level_accel_density(f) ** 2 * _CREEP_S / 2.0
    return norm(crept_mps) > 2.0 * _ROCKING_MPS + 3.0 * math.sqrt(variance)


@kernel
def _may_have_stopped(f: Row, variance: float) -> bool:
    """It must have slowed, too: else a steady crawl would pass for a stop once its σ had grown enough."""
    speed_mps = math.hypot(f.value[VELOCITY], f.value[VELOCITY + 1])
    if f.still or not f.aligned:
        f.rolling_mps = 0.0
    if speed_mps**2 > 9.0 * (variance + _ROCKING_MPS**2):
        f.rolling_mps = speed_mps if f.quiet_s > _CREEP_S else max(f.rolling_mps, speed_mps)
        return False
    if 0.0 < 0.5 * f.rolling_mps < speed_mps:  # and braking from a crawl is too gentle to feel: let it end
        f.moving_until_s = max(f.moving_until_s, f.time_s + _GENTLE_STOP_S)
    elif variance > _UNSURE_MPS**2:  # it has slowed, however the estimate drifts from here
        f.rolling_mps = 0.0
    return True


@kernel
def _is_force_quiet(f: Row) -> bool:
    p, dt_s, force_mps2 = f.covariance, f.tick_s, load(f.mean_force_mps2)
    jolt_mps2 = add(force_mps2, load(f.steady_force_mps2), -1.0)
    store(f.steady_force_mps2, add(load(f.steady_force_mps2), jolt_mps2, dt_s / (dt_s + _STEADY_S)))
    density = max(_level_accel_density(f), resting_density(f, ACCEL + 2))
    limit_mps2 = _IDLE_FORCE_MPS2 + 4.0 * density / math.sqrt(dt_s)
    if not f.aligned:
        return norm(jolt_mps2) < limit_mps2
    # Steady braking is no jolt, but it shows as what it is, as far as the tilt is known.
    north_mps2, east_mps2, _ = rotate(f.ned_from_body, force_mps2)
    if norm(jolt_mps2) < limit_mps2:
        limit_mps2 += 2.0 * f.gravity_mps2 * math.sqrt(p[ATTITUDE, ATTITUDE] + p[ATTITUDE + 1, ATTITUDE + 1])
    return norm((north_mps2, east_mps2, jolt_mps2[2])) < limit_mps2


@kernel
def _is_rate_quiet(f: Row, drift_radps: Triple) -> bool:
    for axis in range(3):
        bias, idle_radps = GYRO_BIAS + axis, _IDLE_TURN_RADPS if axis == 2 else _IDLE_RATE_RADPS
        variance = resting_density(f, GYRO + axis) ** 2 / f.tick_s + f.covariance[bias, bias]
        if abs(drift_radps[axis]) > idle_radps + 4.0 * math.sqrt(variance):
            return False
    return True


@kernel
def _allow_for_start(f: Row) -> None:
    """It began to roll before we noticed. If shaking hid that for long, some of it was taken for tilt."""
    p, pitch_gyro = f.covariance, GYRO + 1
    shaking_variance = _level_accel_density(f) ** 2 - f.accel_noise_mps_rts**2
    shaking_variance += f.gravity_mps2**2 * (resting_density(f, pitch_gyro) ** 2 - f.gyro_noise_rad_rts**2)
    hidden_mps = _HIDDEN_RTS * math.sqrt(max(shaking_variance, 0.0)) * f.aligned
    for axis in range(2):
        p[VELOCITY + axis, VELOCITY + axis] += (2.0 * _ROCKING_MPS) ** 2 + hidden_mps**2
        p[ATTITUDE + axis, ATTITUDE + axis] += (hidden_mps / (f.gravity_mps2 * 2.0 * _CREEP_S)) ** 2


@kernel
def _detect_standstill(f: Row, drift_radps: Triple) -> None:
    p = f.covariance
    quiet = _is_force_quiet(f) and _is_rate_quiet(f, drift_radps)
    if not (quiet and f.aligned):
        clear(f.crept_ned_mps)
    elif _is_creeping(f, load(f.mean_force_mps2)):
        quiet = False
        if f.still:
            put(f.value, VELOCITY, load(f.crept_ned_mps))
    f.quiet_s = f.quiet_s + f.tick_s if quiet else 0.0

    variance = p[VELOCITY, VELOCITY] + p[VELOCITY + 1, VELOCITY + 1]
    f.noise.speed_mps = math.sqrt(f.value[VELOCITY] ** 2 + f.value[VELOCITY + 1] ** 2 + variance)
    is_settling = f.tick_s < f.quiet_s <= _SETTLE_S + _UNSURE_SETTLE_S
    f.slowest_mps = min(f.slowest_mps, f.noise.speed_mps) if is_settling else f.noise.speed_mps
    slow, doubt = _may_have_stopped(f, variance), min(math.sqrt(variance), f.slowest_mps) / _UNSURE_MPS
    if f.is_subfilter and f.quiet_s > _PARKED_S:  # no road is so smooth for so long
        doubt = 1.0
    settled = f.still or f.quiet_s >= _SETTLE_S + _UNSURE_SETTLE_S * min(doubt, 1.0)
    still = quiet and f.use_zupt and slow and settled and f.time_s > f.moving_until_s
    f.stop_unsure = still and doubt > 1.0 and f.aligned
    still = still and (doubt <= 1.0 or (f.stop_unsure and f.has_subfilter))
    if f.still and not still:
        _allow_for_start(f)
    f.still = still


@kernel
def _pin_position(f: Row) -> None:
    """Reflections and rising satellites sway the estimate of a parked car, but the car itself stays put.

    So the published position does too, unless the estimate leaves it far behind. It rejoins as the car moves.
    """
    north_m, east_m, down_m = held_m = load(f.held_ned_m)
    f.holding = f.still and (f.quiet_s > _PARKED_S or norm(held_m) > 0.1)
    if north_m**2 + east_m**2 + (0.5 * down_m) ** 2 > _HOLD_M**2:
        clear(f.held_ned_m)
    elif not f.still:
        store(f.held_ned_m, scale(held_m, math.exp(-norm(triple(f.value, VELOCITY)) * f.tick_s / _REJOIN_M)))


@kernel
def _update(f: Row, health: Row, drift_radps: Triple) -> None:
    velocity_mps, variance = triple(f.value, VELOCITY), (2.0 * _ROCKING_MPS) ** 2
    spread = (
        f.covariance[VELOCITY, VELOCITY]
        + f.covariance[VELOCITY + 1, VELOCITY + 1]
        + f.covariance[VELOCITY + 2, VELOCITY + 2]
    )
    judge(health, f.time_s, norm(velocity_mps), math.sqrt(spread + variance), _PATIENCE_S, True)
    for axis in range(3):
        clear(f.h)
        f.h[VELOCITY + axis] = 1.0
        f.h[HEADING] = (
            f.aligned * (velocity_mps[1], -velocity_mps[0], 0.0)[axis]
        )  # zero is zero on any heading
        defer_update(f, f.h, -velocity_mps[axis], variance, 3.0)
        clear(f.h)
        f.h[GYRO_BIAS + axis] = 1.0
        rocking_radps = 0.0 if axis == 2 else _IDLE_RATE_RADPS / 4.0
        rate_variance = resting_density(f, GYRO + axis) ** 2 / f.tick_s + rocking_radps**2
        defer_update(f, f.h, drift_radps[axis], rate_variance, 2.0)
    finish_updates(f)


@kernel
def aid(f: Row, health: Row) -> None:
    drift_radps = add(load(f.mean_rate_radps), _earth_rate_body_radps(f), -1.0)
    _detect_standstill(f, drift_radps)
    _pin_position(f)
    if f.still:
        _update(f, health, drift_radps)
