"""Bridging a gap in the IMU's samples with what a vehicle can do.

It goes on turning and accelerating as it was, but ever less surely: both are Gauss-Markov states. The first
samples after the gap measure them, and that update bends the bridged path to fit both of its ends.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, dot, load, scale, store, turn
from navd._fusion.ins.error_propagation import clear_sum, propagate_errors, walk_biases
from navd._fusion.ins.mounting import to_ned
from navd._fusion.ins.noise import ACCEL, GYRO, noise_density, restart_block
from navd._fusion.ins.pose import (
    level_speed_mps,
    move,
    refresh_earth,
    tie_to_heading,
    turn_body,
    turn_errors,
    velocity_ned_mps,
)
from navd._fusion.ins.rest import end_rest
from navd._fusion.ins.state import TICK_S
from navd._fusion.kalman.covariance import assign_triple, decay, inflate, level_variance, reset, shear
from navd._fusion.kalman.gate import impose, measure_state
from navd._fusion.kalman.states import ATTITUDE, GAP_ACCELERATION, GAP_TURN_RATE, HEADING, POSITION, VELOCITY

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
    down = load(f.pose.ned_from_body[2])
    acceleration_mps2 = add(f.imu.mean_force_mps2, down, f.pose.gravity_mps2)
    return dot(down, f.imu.mean_rate_radps), dot(f.pose.vehicle_from_body[0], acceleration_mps2)


@kernel
def _manoeuvre_sigmas(f: Row) -> tuple[float, float]:
    return (
        math.hypot(_SWAY_RADPS, noise_density(f.noise, GYRO + 2) / math.sqrt(TICK_S)),
        math.hypot(_SWAY_MPS2, noise_density(f.noise, ACCEL) / math.sqrt(TICK_S)),
    )


@kernel
def _begin(f: Row) -> None:
    f.imu.bridging = True
    values, sigmas = _manoeuvre(f), _manoeuvre_sigmas(f)
    for which in range(2):
        reset(f.kalman, GAP_TURN_RATE + which, values[which], sigmas[which])


@kernel
def end_bridge(f: Row) -> None:
    """Call it at the first tick after the gap."""
    f.imu.bridging = False
    if f.pose.aligned:
        values, sigmas = _manoeuvre(f), _manoeuvre_sigmas(f)
        f.rows.count = 0
        for which, state in enumerate((GAP_TURN_RATE, GAP_ACCELERATION)):
            measure_state(f.rows, state, values[which] - f.kalman.value[state], sigmas[which] ** 2)
        impose(f.kalman, f.rows)


@kernel
def _spread_errors(f: Row, forward: Triple, turn_rad: float, dt_s: float) -> None:
    k, on_wheels, speed_mps = f.kalman, f.settings.on_wheels, level_speed_mps(f)
    turn_errors(k, VELOCITY, turn_rad)
    turn_errors(k, ATTITUDE, turn_rad)
    tie_to_heading(k, VELOCITY, GAP_TURN_RATE, velocity_ned_mps(f), dt_s)
    tie_to_heading(k, VELOCITY, HEADING, forward, k.value[GAP_ACCELERATION] * dt_s)
    shear(k, HEADING, GAP_TURN_RATE, dt_s)

    tilt_variance = (_TILT_RAD_RTS**2 + _TILT_RAD_RTM**2 * speed_mps) if on_wheels else _FREE_RAD_RTS**2
    slip_variance = (_SLIP_MPS_RTS if on_wheels else _FREE_MPS_RTS) ** 2
    for axis in range(3):
        shear(k, VELOCITY + axis, GAP_ACCELERATION, forward[axis] * dt_s)
        shear(k, POSITION + axis, VELOCITY + axis, dt_s)
        inflate(k, VELOCITY + axis, slip_variance * dt_s)
        inflate(k, ATTITUDE + axis, (tilt_variance + noise_density(f.noise, GYRO + axis) ** 2) * dt_s)
    inflate(k, VELOCITY + 2, tilt_variance * speed_mps**2 * dt_s)
    walk_biases(f, dt_s)

    kept = math.exp(-dt_s / _MANOEUVRE_S)
    fastest_mps = speed_mps + 2.0 * math.sqrt(level_variance(k, VELOCITY))
    steering_radps = fastest_mps / _TURN_RADIUS_M if on_wheels else math.inf
    decay(k, GAP_TURN_RATE, kept, min(_TURN_RATE_RADPS, steering_radps, _CORNERING_MPS2 / speed_mps))
    decay(k, GAP_ACCELERATION, kept, _ACCELERATION_MPS2)


@kernel
def _drive(f: Row, dt_s: float) -> None:
    k, pose = f.kalman, f.pose
    turn_rad, before_mps = (0.0, 0.0, k.value[GAP_TURN_RATE] * dt_s), velocity_ned_mps(f)
    turn_body(pose, turn_rad)
    forward = to_ned(f, (1.0, 0.0, 0.0))
    after_mps = add(turn(before_mps, turn_rad), forward, k.value[GAP_ACCELERATION] * dt_s)
    assign_triple(k, VELOCITY, after_mps)
    move(pose, scale(add(before_mps, after_mps), 0.5 * dt_s))
    store(pose.rate_radps, scale(load(pose.ned_from_body[2]), k.value[GAP_TURN_RATE]))
    store(pose.acceleration_ned_mps2, scale(add(after_mps, before_mps, -1.0), 1.0 / dt_s))
    _spread_errors(f, forward, turn_rad[2], dt_s)


@kernel
def bridge(f: Row, time_s: float) -> None:
    """Move on to a time that no sample reaches. Without a heading, the last velocity is all there is."""
    propagate_errors(f)
    gap_s, f.pose.time_s = time_s - f.pose.time_s, time_s
    end_rest(f.rest)
    clear_sum(f.imu.tick)
    restart_block(f.noise)
    if not f.pose.aligned:
        move(f.pose, scale(velocity_ned_mps(f), gap_s))
        f.imu.span.time_s = abs(gap_s)
        propagate_errors(f)
    elif gap_s > 0.0:
        if not f.imu.bridging:
            _begin(f)
        steps = math.ceil(gap_s / (0.5 * TICK_S))
        for _ in range(steps):
            _drive(f, gap_s / steps)
    refresh_earth(f)
