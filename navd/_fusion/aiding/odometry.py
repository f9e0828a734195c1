"""Odometry: steps between two poses of a lidar, a camera or the wheels, in a frame of their own.

The reading's values are the step forward, right and down, in the axes that the sensor had at its start. Each
is fused as the mean velocity over the step. A frame that starts again gives one wild step, which is gated.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, dot, load, norm, scale, turn, unit
from navd._fusion.aiding.knocks import note_own_turn
from navd._fusion.aiding.nhc import wheel_variance
from navd._fusion.aiding.readings import look_at_reading, note_rows, repeats, see_delay
from navd._fusion.aiding.speed import WHEEL, count_path, reckon, vouch_for_motion
from navd._fusion.aiding.trail import direction_then, see_felt
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.mounting import see_vehicle_turn
from navd._fusion.ins.noise import GYRO, noise_density
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.gate import impose, new_row, weigh
from navd._fusion.kalman.health import USED
from navd._fusion.kalman.states import GYRO_BIAS, VELOCITY, put
from navd._fusion.settings import MAIN, SUBFILTER

# Its states: the sensor's turn within the vehicle, how far ahead of its lever arm it is, and its yaw's drift
_SCALE, _YAW, _PITCH, _AHEAD, _DRIFT = range(5)
_ROLLING_MPS = 0.15  # a scan match wanders by some centimetres at rest
_TURN_RAD_RTS, _TURN_SHARE = math.radians(0.1), 0.05
_DRIFT_RADPS_RTS = math.radians(0.002)


@kernel
def _sensor_axis(k: Row, aid: Row, setup: Row, axis: int) -> Triple:
    """In the vehicle's axes."""
    pitched = turn(unit(axis), (0.0, k.value[aid.first + _PITCH], 0.0))
    return turn(pitched, (0.0, 0.0, setup.yaw_offset_rad + k.value[aid.first + _YAW]))


@kernel
def _observe_step(f: Row, aid: Row, setup: Row) -> float:
    """Returns the mean speed. The trail is left at the step's start."""
    k, trail, span_s, nose = f.kalman, f.trail, aid.reading.span_s, (1.0, 0.0, 0.0)
    look_at_reading(f, aid, setup, 0.0)
    end_m, end_mps, end_nose = load(trail.offset_ned_m), load(trail.velocity_ned_mps), direction_then(f, nose)
    look_at_reading(f, aid, setup, span_s)
    swing_radps = scale(add(end_nose, direction_then(f, nose), -1.0), 1.0 / span_s)
    mean_mps = scale(add(end_m, trail.offset_ned_m, -1.0), 1.0 / span_s)
    mean_mps = add(mean_mps, swing_radps, k.value[aid.first + _AHEAD])
    change_mps2 = scale(add(end_mps, trail.velocity_ned_mps, -1.0), 1.0 / span_s)
    variance = wheel_variance(WHEEL, norm(mean_mps), norm(change_mps2))
    for axis in range(3):
        if math.isfinite(aid.reading.value[axis]):
            along = direction_then(f, _sensor_axis(k, aid, setup, axis))
            speed_mps, moment_mps = dot(along, mean_mps), cross(along, mean_mps)
            residual_mps = aid.reading.value[axis] / span_s - (1.0 + k.value[aid.first + _SCALE]) * speed_mps
            h = f.rows.h[new_row(f.rows, residual_mps, variance)]
            put(h, VELOCITY, along)
            see_vehicle_turn(f, h, moment_mps)
            see_felt(f, h, along, -1.0)
            see_delay(f, aid, setup, h, dot(along, change_mps2) + dot(trail.rate_ned_radps, moment_mps))
            h[aid.first + _SCALE], h[aid.first + _AHEAD] = speed_mps, dot(along, swing_radps)
            h[aid.first + _YAW] = dot(moment_mps, direction_then(f, (0.0, 0.0, 1.0)))
            h[aid.first + _PITCH] = dot(moment_mps, direction_then(f, _sensor_axis(k, aid, setup, 1)))
    return norm(mean_mps)


@kernel
def _update_turn(f: Row, aid: Row, setup: Row) -> None:
    """It only softens, for wheels that skid in a turn still count the distance well."""
    k, trail, span_s, drift = f.kalman, f.trail, aid.reading.span_s, aid.first + _DRIFT
    start_rad, start_radps = load(trail.turn_ned_rad), load(trail.rate_ned_radps)
    look_at_reading(f, aid, setup, 0.0)
    down = direction_then(f, (0.0, 0.0, 1.0))
    rate_radps = dot(down, add(trail.turn_ned_rad, start_rad, -1.0)) / span_s
    variance = (_TURN_RAD_RTS**2 + noise_density(f.noise, GYRO + 2) ** 2) / span_s
    residual_radps = aid.reading.turn_rad / span_s - rate_radps - k.value[drift]
    f.rows.count = 0
    h = f.rows.h[
        new_row(f.rows, residual_radps, variance + (_TURN_SHARE * rate_radps) ** 2 * repeats(aid, 2.0))
    ]
    put(h, GYRO_BIAS, scale(f.pose.vehicle_from_body[2], -1.0))
    see_delay(f, aid, setup, h, dot(down, add(trail.rate_ned_radps, start_radps, -1.0)) / span_s)
    h[drift] = 1.0
    inflate(k, drift, _DRIFT_RADPS_RTS**2 * span_s)
    weigh(k, f.rows)
    impose(k, f.rows)
    note_rows(f, aid, setup, 3)


@kernel
def aid_odometry(f: Row, aid: Row, setup: Row, role: int) -> None:
    level_m = math.hypot(aid.reading.value[0], aid.reading.value[1])
    vouch_for_motion(f, aid, role, level_m > _ROLLING_MPS * aid.reading.span_s)
    felt_rad = f.pose.rate_radps[2] * aid.reading.span_s  # which a frame that starts again does not share
    if aid.reading.turn_rad * felt_rad > 0.0:
        note_own_turn(f.knocks, min(abs(aid.reading.turn_rad), abs(felt_rad)), level_m, aid.reading.span_s)
    if not f.pose.aligned:
        velocity_mps = scale((aid.reading.value[0], aid.reading.value[1], 0.0), 1.0 / aid.reading.span_s)
        count_path(f, aid, turn(velocity_mps, (0.0, 0.0, setup.yaw_offset_rad)))
        return
    reckon(f, aid, setup, role, _observe_step(f, aid, setup), True)
    if aid.health.verdict == USED and role != SUBFILTER:
        vouch_for_speed(f)
        if role == MAIN and not f.rest.still:
            _update_turn(f, aid, setup)
