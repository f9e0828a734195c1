"""The non-holonomic constraint (NHC): the rear axle moves neither sideways nor up."""

from navd._frames.vectors import cross, dot, load, unrotate
from navd._fusion.core.kalman import clear, correct, triple, update
from navd._fusion.core.state import (
    AXLE_OFFSET,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    VELOCITY,
)
from navd._fusion.vehicle.frame import SOFTEN_SIGMAS, observe_velocity, vehicle_axes, wheel_variance
from navd_drivers._numba.kernel import Row, kernel

# Tyres slip in a bend, and the body dives under braking. The σ of each constraint is a speed (m/s), and an
# angle (rad) that grows with the acceleration (rad for each m/s²).
_SLIP, _HEAVE = (0.07, 0.004, 0.006), (0.14, 0.005, 0.005)
_PITCHING_M = 1.0  # on its springs, the body pitches about some point between the axles
_ROAD_GRADE, _ROAD_GRADE_S, _BUMP_MPS = 0.05, 2.0, 0.1


@kernel
def update_nhc(f: Row) -> None:
    forward, right, down = vehicle_axes(f)
    speed_mps = dot(forward, unrotate(f.ned_from_body, triple(f.value, VELOCITY)))
    acceleration_mps2 = unrotate(f.ned_from_body, load(f.acceleration_ned_mps2))
    swing_radps = cross(load(f.rate_radps), forward)  # the IMU's velocity for each metre ahead of the axle

    slip_mps = observe_velocity(f, right) - f.value[AXLE_OFFSET] * dot(right, swing_radps)
    f.h[MOUNTING_YAW], f.h[AXLE_OFFSET] = speed_mps, -dot(right, swing_radps)
    update(f, f.h, -slip_mps, wheel_variance(_SLIP, speed_mps, acceleration_mps2[1]), SOFTEN_SIGMAS)

    heave_mps = observe_velocity(f, down) - f.value[AXLE_OFFSET] * dot(down, swing_radps)
    f.h[MOUNTING_PITCH], f.h[AXLE_OFFSET] = -speed_mps, -dot(down, swing_radps)
    variance = wheel_variance(_HEAVE, speed_mps, acceleration_mps2[0]) + (_PITCHING_M * f.rate_radps[1]) ** 2
    update(f, f.h, -heave_mps, variance, SOFTEN_SIGMAS)


@kernel
def update_road_grade(f: Row, dt_s: float) -> None:
    """Without an attitude, all that is known is that roads are not steep."""
    p = f.covariance
    speed_sq = f.value[VELOCITY] ** 2 + f.value[VELOCITY + 1] ** 2 + p[VELOCITY, VELOCITY]
    clear(f.h)
    f.h[VELOCITY + 2] = 1.0
    variance = (_BUMP_MPS**2 + _ROAD_GRADE**2 * speed_sq) * max(_ROAD_GRADE_S / max(dt_s, 0.05), 1.0)
    update(f, f.h, -f.value[VELOCITY + 2], variance, SOFTEN_SIGMAS)
    correct(f)
