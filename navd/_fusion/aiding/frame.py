"""The vehicle's own axes, along which its wheels measure velocity."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import cross, dot, rotate
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.kalman.states import ATTITUDE, MOUNTING_PITCH, MOUNTING_YAW, VELOCITY, put


@kernel
def observe_velocity(f: Row, h: Floats, direction_body: Triple) -> float:
    """Make `h` see the IMU's velocity along a direction, and return its prediction."""
    direction_ned, velocity_mps = rotate(f.pose.ned_from_body, direction_body), velocity_ned_mps(f)
    put(h, VELOCITY, direction_ned)
    put(h, ATTITUDE, cross(direction_ned, velocity_mps))
    return dot(direction_ned, velocity_mps)


@kernel
def vehicle_axes(f: Row) -> tuple[Triple, Triple, Triple]:
    """The vehicle's forward, right and down, in the body frame."""
    sin_pitch, cos_pitch = math.sin(f.kalman.value[MOUNTING_PITCH]), math.cos(f.kalman.value[MOUNTING_PITCH])
    sin_yaw, cos_yaw = math.sin(f.kalman.value[MOUNTING_YAW]), math.cos(f.kalman.value[MOUNTING_YAW])
    forward, right = (
        (cos_pitch * cos_yaw, -sin_yaw, sin_pitch * cos_yaw),
        (cos_pitch * sin_yaw, cos_yaw, sin_pitch * sin_yaw),
    )
    return forward, right, cross(forward, right)


@kernel
def wheel_variance(model: Triple, speed_mps: float, acceleration_mps2: float) -> float:
    return model[0] ** 2 + (speed_mps * (model[1] + model[2] * abs(acceleration_mps2))) ** 2
