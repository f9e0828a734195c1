"""The vehicle's own axes, in which lever arms are given and along which its wheels roll.

The body frame is the IMU's, turned by the configured mounting. Two states hold the pitch and the yaw that
this still lacks. No motion shows a roll.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import Vector, cross, dot, load, rotate, store, unrotate
from navd._fusion.kalman.states import ATTITUDE, MOUNTING_PITCH, MOUNTING_YAW, put


@kernel
def refresh_mounting(f: Row) -> None:
    """After those states have changed."""
    sin_pitch, cos_pitch = math.sin(f.kalman.value[MOUNTING_PITCH]), math.cos(f.kalman.value[MOUNTING_PITCH])
    sin_yaw, cos_yaw = math.sin(f.kalman.value[MOUNTING_YAW]), math.cos(f.kalman.value[MOUNTING_YAW])
    axes = f.pose.vehicle_from_body
    store(axes[0], (cos_pitch * cos_yaw, -sin_yaw, sin_pitch * cos_yaw))
    store(axes[1], (cos_pitch * sin_yaw, cos_yaw, sin_pitch * sin_yaw))
    store(axes[2], cross(axes[0], axes[1]))


@kernel
def vehicle_axes(f: Row) -> tuple[Triple, Triple, Triple]:
    """The vehicle's forward, right and down, in the body frame."""
    axes = f.pose.vehicle_from_body
    return load(axes[0]), load(axes[1]), load(axes[2])


@kernel
def to_ned(f: Row, in_vehicle: Vector) -> Triple:
    return rotate(f.pose.ned_from_body, unrotate(f.pose.vehicle_from_body, in_vehicle))


@kernel
def see_vehicle_turn(f: Row, h: Floats, about_ned: Triple) -> None:
    """Make `h` see a turn of the vehicle about an axis. Errors of attitude and of mounting give one."""
    put(h, ATTITUDE, about_ned)
    about_body = unrotate(f.pose.ned_from_body, about_ned)
    h[MOUNTING_PITCH], h[MOUNTING_YAW] = -about_body[1], -dot(f.pose.vehicle_from_body[2], about_body)
