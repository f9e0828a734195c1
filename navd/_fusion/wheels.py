"""What wheels say: the rear axle moves neither sideways nor up, and the odometer gives its speed."""

import math

from navd._frames.vectors import cross, dot, load, rotate, unrotate
from navd._fusion.kalman import clear, correct, project, put, triple, update
from navd._fusion.state import (
    ATTITUDE,
    AXLE_OFFSET,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    ODOMETER_DELAY,
    ODOMETER_SCALE,
    TICK_S,
    VELOCITY,
)
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Triple

# Tyres slip in a bend, and the body dives under braking. The σ of each constraint is a speed (m/s), and an
# angle (rad) that grows with the acceleration (rad for each m/s²).
_SLIP, _HEAVE = (0.07, 0.004, 0.006), (0.14, 0.005, 0.005)
_PITCHING_M = 1.0  # on its springs, the body pitches about some point between the axles
_WHEEL = (0.15, 0.0, 0.01)
_ROAD_GRADE, _ROAD_GRADE_S, _BUMP_MPS = 0.05, 2.0, 0.1
_SOFTEN_SIGMAS = 2.5


@kernel
def _observe(f: Row, direction_body: Triple) -> float:
    """Start a measurement of the IMU's velocity along a direction, and return its prediction."""
    direction_ned, velocity_mps = rotate(f.ned_from_body, direction_body), triple(f.value, VELOCITY)
    clear(f.h)
    put(f.h, VELOCITY, direction_ned)
    put(f.h, ATTITUDE, cross(direction_ned, velocity_mps))
    return dot(direction_ned, velocity_mps)


@kernel
def _vehicle_axes(f: Row) -> tuple[Triple, Triple, Triple]:
    """The vehicle's forward, right and down, in the body frame."""
    sin_pitch, cos_pitch = math.sin(f.value[MOUNTING_PITCH]), math.cos(f.value[MOUNTING_PITCH])
    sin_yaw, cos_yaw = math.sin(f.value[MOUNTING_YAW]), math.cos(f.value[MOUNTING_YAW])
    forward, right = (
        (cos_pitch * cos_yaw, -sin_yaw, sin_pitch * cos_yaw),
        (cos_pitch * sin_yaw, cos_yaw, sin_pitch * sin_yaw),
    )
    return forward, right, cross(forward, right)


@kernel
def _variance(model: Triple, speed_mps: float, acceleration_mps2: float) -> float:
    return model[0] ** 2 + (speed_mps * (model[1] + model[2] * abs(acceleration_mps2))) ** 2


@kernel
def forbid_sideslip(f: Row) -> None:
    forward, right, down = _vehicle_axes(f)
    speed_mps = dot(forward, unrotate(f.ned_from_body, triple(f.value, VELOCITY)))
    acceleration_mps2 = unrotate(f.ned_from_body, load(f.acceleration_ned_mps2))
    swing_radps = cross(load(f.rate_radps), forward)  # the IMU's velocity for each metre ahead of the axle

    slip_mps = _observe(f, right) - f.value[AXLE_OFFSET] * dot(right, swing_radps)
    f.h[MOUNTING_YAW], f.h[AXLE_OFFSET] = speed_mps, -dot(right, swing_radps)
    update(f, f.h, -slip_mps, _variance(_SLIP, speed_mps, acceleration_mps2[1]), _SOFTEN_SIGMAS)

    heave_mps = _observe(f, down) - f.value[AXLE_OFFSET] * dot(down, swing_radps)
    f.h[MOUNTING_PITCH], f.h[AXLE_OFFSET] = -speed_mps, -dot(down, swing_radps)
    variance = _variance(_HEAVE, speed_mps, acceleration_mps2[0]) + (_PITCHING_M * f.rate_radps[1]) ** 2
    update(f, f.h, -heave_mps, variance, _SOFTEN_SIGMAS)


@kernel
def remember_speed(f: Row) -> None:
    """Add this tick to `gained_mps`, by which a late wheel speed is brought up to date."""
    forward = _vehicle_axes(f)[0]
    gravity_mps2 = f.gravity_mps2 * dot(forward, load(f.ned_from_body[2]))
    gain_mps = dot(forward, load(f.tick_force_mps)) + gravity_mps2 * f.tick_s if f.aligned else 0.0
    for ticks in range(len(f.gained_mps) - 1, 0, -1):
        f.gained_mps[ticks] = f.gained_mps[ticks - 1] + gain_mps


@kernel
def use_wheel_speed(f: Row) -> None:
    age_ticks = (f.time_s - f.wheel_time_s + f.value[ODOMETER_DELAY]) / TICK_S
    middle = min(max(round(age_ticks), 1), len(f.gained_mps) - 2)
    gain_mps = 0.5 * (f.gained_mps[middle + 1] - f.gained_mps[middle - 1])  # in one tick, at that time
    speed_mps = _observe(f, _vehicle_axes(f)[0]) - f.gained_mps[middle] - gain_mps * (age_ticks - middle)
    measured_mps = math.copysign(f.wheel_mps, speed_mps)  # many odometers count up in reverse too
    f.h[ODOMETER_SCALE], f.h[ODOMETER_DELAY] = speed_mps, -gain_mps / TICK_S
    variance = _variance(_WHEEL, speed_mps, gain_mps / TICK_S)
    residual_mps = measured_mps - (1.0 + f.value[ODOMETER_SCALE]) * speed_mps
    if abs(residual_mps) < 5.0 * math.sqrt(variance + project(f, f.h)):  # else it spins, or is locked
        update(f, f.h, residual_mps, variance, _SOFTEN_SIGMAS)


@kernel
def keep_to_road(f: Row, dt_s: float) -> None:
    """Without an attitude, all that is known is that roads are not steep."""
    p = f.covariance
    speed_sq = f.value[VELOCITY] ** 2 + f.value[VELOCITY + 1] ** 2 + p[VELOCITY, VELOCITY]
    clear(f.h)
    f.h[VELOCITY + 2] = 1.0
    variance = (_BUMP_MPS**2 + _ROAD_GRADE**2 * speed_sq) * max(_ROAD_GRADE_S / max(dt_s, 0.05), 1.0)
    update(f, f.h, -f.value[VELOCITY + 2], variance, _SOFTEN_SIGMAS)
    correct(f)
