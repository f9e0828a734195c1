"""Bridging a gap in the IMU's samples with what a vehicle can do.

It goes on turning and accelerating as it was, but ever less surely: both are Gauss-Markov states. The first
samples after the gap measure them, and that update bends the bridged path to fit both of its ends.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, dot, load, rotate, scale, store, turn
from navd._fusion.core.kalman import (
    clear,
    decay,
    move,
    put,
    restart,
    shear,
    tie_to_heading,
    triple,
    turn_errors,
    update,
)
from navd._fusion.core.state import (
    ATTITUDE,
    GAP_ACCELERATION,
    GAP_TURN_RATE,
    HEADING,
    POSITION,
    TICK_S,
    VELOCITY,
)
from navd._fusion.ins.error_propagation import propagate, walk_biases
from navd._fusion.ins.mechanisation import refresh_earth
from navd._fusion.ins.noise import ACCEL, GYRO, noise_density, restart_block

# A driver's manoeuvres, as a σ and how long they last.
_TURN_RATE_RADPS, _ACCELERATION_MPS2, _MANOEUVRE_S = math.radians(8.0), 1.2, 4.0
_TURN_RADIUS_M, _CORNERING_MPS2 = 15.0, 2.0  # the steering limits the turn rate at a crawl, and grip at speed
# The body tilts on its springs as time passes, and with the road as distance does.
_TILT_RAD_RTS, _TILT_RAD_RTM = math.radians(0.3), math.radians(0.12)
_SLIP_MPS_RTS = 0.1
_FREE_RAD_RTS, _FREE_MPS_RTS = math.radians(5.0), 1.5  # in place of those, for what does not keep to a road
_SWAY_RADPS, _SWAY_MPS2 = math.radians(0.4), 0.15  # of one tick's mean about the manoeuvre


@kernel
def _manoeuvre(f: Row) -> tuple[float, float]:
    """The turn rate and the forward acceleration of the last whole tick."""
    c = f.ned_from_body
    return dot(load(c[2]), load(f.mean_rate_radps)), f.mean_force_mps2[0] + f.gravity_mps2 * c[2, 0]


@kernel
def _manoeuvre_sigmas(f: Row) -> tuple[float, float]:
    return (
        math.hypot(_SWAY_RADPS, noise_density(f, GYRO + 2) / math.sqrt(TICK_S)),
        math.hypot(_SWAY_MPS2, noise_density(f, ACCEL) / math.sqrt(TICK_S)),
    )


@kernel
def _begin(f: Row) -> None:
    f.bridging = True
    values, sigmas = _manoeuvre(f), _manoeuvre_sigmas(f)
    for which in range(2):
        f.value[GAP_TURN_RATE + which] = values[which]
        restart(f, GAP_TURN_RATE + which, sigmas[which])


@kernel
def end_bridge(f: Row) -> None:
    """Call it at the first tick after the gap."""
    f.bridging = False
    if f.aligned:
        values, sigmas = _manoeuvre(f), _manoeuvre_sigmas(f)
        for which in range(2):
            clear(f.h)
            f.h[GAP_TURN_RATE + which] = 1.0
            update(f, f.h, values[which] - f.value[GAP_TURN_RATE + which], sigmas[which] ** 2, math.inf)


@kernel
def _spread_errors(f: Row, forward: Triple, turn_rad: float, dt_s: float) -> None:
    p, velocity_mps, gain_mps = f.covariance, triple(f.value, VELOCITY), f.value[GAP_ACCELERATION] * dt_s
    turn_errors(f, VELOCITY, turn_rad)
    turn_errors(f, ATTITUDE, turn_rad)
    tie_to_heading(f, VELOCITY, GAP_TURN_RATE, velocity_mps, dt_s)
    tie_to_heading(f, VELOCITY, HEADING, forward, gain_mps)
    shear(f, HEADING, GAP_TURN_RATE, dt_s)

    speed_mps = math.hypot(velocity_mps[0], velocity_mps[1])
    tilt_variance = (_TILT_RAD_RTS**2 + _TILT_RAD_RTM**2 * speed_mps) if f.on_wheels else _FREE_RAD_RTS**2
    slip_variance = (_SLIP_MPS_RTS if f.on_wheels else _FREE_MPS_RTS) ** 2
    for axis in range(3):
        shear(f, VELOCITY + axis, GAP_ACCELERATION, forward[axis] * dt_s)
        shear(f, POSITION + axis, VELOCITY + axis, dt_s)
        p[VELOCITY + axis, VELOCITY + axis] += slip_variance * dt_s
        p[ATTITUDE + axis, ATTITUDE + axis] += (tilt_variance + noise_density(f, GYRO + axis) ** 2) * dt_s
    p[VELOCITY + 2, VELOCITY + 2] += tilt_variance * speed_mps**2 * dt_s
    walk_biases(f, dt_s)

    kept = math.exp(-dt_s / _MANOEUVRE_S)
    fastest_mps = speed_mps + 2.0 * math.sqrt(p[VELOCITY, VELOCITY] + p[VELOCITY + 1, VELOCITY + 1])
    steering_radps = fastest_mps / _TURN_RADIUS_M if f.on_wheels else math.inf
    decay(f, GAP_TURN_RATE, kept, min(_TURN_RATE_RADPS, steering_radps, _CORNERING_MPS2 / speed_mps))
    decay(f, GAP_ACCELERATION, kept, _ACCELERATION_MPS2)


@kernel
def _drive(f: Row, dt_s: float) -> None:
    turn_rad, before_mps = (0.0, 0.0, f.value[GAP_TURN_RATE] * dt_s), triple(f.value, VELOCITY)
    for axis in range(3):
        column = f.ned_from_body[:, axis]
        store(column, turn((column[0], column[1], column[2]), turn_rad))
    forward = rotate(f.ned_from_body, (1.0, 0.0, 0.0))
    after_mps = add(turn(before_mps, turn_rad), forward, f.value[GAP_ACCELERATION] * dt_s)
    put(f.value, VELOCITY, after_mps)
    move(f, scale(add(before_mps, after_mps), 0.5 * dt_s))
    store(f.rate_radps, scale(load(f.ned_from_body[2]), f.value[GAP_TURN_RATE]))
    store(f.acceleration_ned_mps2, scale(add(after_mps, before_mps, -1.0), 1.0 / dt_s))
    _spread_errors(f, forward, turn_rad[2], dt_s)


@kernel
def bridge(f: Row, time_s: float) -> None:
    """Move on to a time that no sample reaches. Without a heading, the last velocity is all there is."""
    propagate(f)
    gap_s, f.time_s = time_s - f.time_s, time_s
    f.still = f.holding = False
    f.tick_s = f.quiet_s = 0.0
    clear(f.tick_force_mps)
    clear(f.tick_turn_rad)
    restart_block(f.noise)
    if not f.aligned:
        move(f, scale(triple(f.value, VELOCITY), gap_s))
        f.span_s = abs(gap_s)
        propagate(f)
    elif gap_s > 0.0:
        if not f.bridging:
            _begin(f)
        steps = math.ceil(gap_s / (0.5 * TICK_S))
        for _ in range(steps):
            _drive(f, gap_s / steps)
    refresh_earth(f)
