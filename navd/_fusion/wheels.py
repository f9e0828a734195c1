"""What wheels say: the rear axle moves neither sideways nor up, and the odometer gives its speed."""

import math

from navd._frames.vectors import cross, dot, load, rotate, unrotate
from navd._fusion.kalman import clear, correct, project, put, triple, update
from navd._fusion.state import ATTITUDE, AXLE_OFFSET, MOUNTING_PITCH, MOUNTING_YAW, ODOMETER_SCALE, VELOCITY
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Triple

_WHEEL_SIGMA_MPS, _WHEEL_SLIP_PER_MPS2 = 0.15, 0.01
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
def forbid_sideslip(f: Row) -> None:
    forward, right, down = _vehicle_axes(f)
    speed_mps = dot(forward, unrotate(f.ned_from_body, triple(f.value, VELOCITY)))
    acceleration_mps2 = unrotate(f.ned_from_body, load(f.acceleration_ned_mps2))
    swing_radps = cross(load(f.rate_radps), forward)  # the IMU's velocity for each metre ahead of the axle

    # Tyres slip in a bend, and the body dives under braking, by angles that grow with the acceleration.
    sigma_mps = math.hypot(f.k[1], speed_mps * (f.k[2] + f.k[3] * abs(acceleration_mps2[1])))
    slip_mps = _observe(f, right) - f.value[AXLE_OFFSET] * dot(right, swing_radps)
    f.h[MOUNTING_YAW], f.h[AXLE_OFFSET] = speed_mps, -dot(right, swing_radps)
    update(f, f.h, -slip_mps, sigma_mps**2, _SOFTEN_SIGMAS)

    sigma_mps = math.hypot(f.k[4], speed_mps * (f.k[5] + f.k[6] * abs(acceleration_mps2[0])))
    heave_mps = _observe(f, down) - f.value[AXLE_OFFSET] * dot(down, swing_radps)
    f.h[MOUNTING_PITCH], f.h[AXLE_OFFSET] = -speed_mps, -dot(down, swing_radps)
    update(f, f.h, -heave_mps, sigma_mps**2, _SOFTEN_SIGMAS)


@kernel
def use_wheel_speed(f: Row) -> None:
    forward = _vehicle_axes(f)[0]
    acceleration_mps2 = dot(forward, unrotate(f.ned_from_body, load(f.acceleration_ned_mps2)))
    speed_mps = _observe(f, forward) - acceleration_mps2 * (f.time_s - f.wheel_time_s)
    measured_mps = math.copysign(f.wheel_mps, speed_mps)  # many odometers count up in reverse too
    f.h[ODOMETER_SCALE] = speed_mps
    sigma_mps = math.hypot(_WHEEL_SIGMA_MPS, _WHEEL_SLIP_PER_MPS2 * acceleration_mps2 * speed_mps)
    residual_mps = measured_mps - (1.0 + f.value[ODOMETER_SCALE]) * speed_mps
    if abs(residual_mps) < 5.0 * math.sqrt(sigma_mps**2 + project(f, f.h)):  # else it spins, or is locked
        update(f, f.h, residual_mps, sigma_mps**2, _SOFTEN_SIGMAS)


@kernel
def keep_to_road(f: Row, dt_s: float) -> None:
    """Without an attitude, all that is known is that roads are not steep."""
    p = f.covariance
    speed_sq = f.value[VELOCITY] ** 2 + f.value[VELOCITY + 1] ** 2 + p[VELOCITY, VELOCITY]
    clear(f.h)
    f.h[VELOCITY + 2] = 1.0
    variance = (0.1**2 + f.k[40] ** 2 * speed_sq) * max(2.0 / max(dt_s, 0.05), 1.0)
    update(f, f.h, -f.value[VELOCITY + 2], variance, _SOFTEN_SIGMAS)
    correct(f)
