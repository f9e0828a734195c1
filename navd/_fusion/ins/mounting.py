"""The vehicle's own axes, in which lever arms are given and along which its wheels roll.

The body frame is the IMU's, turned by the configured mounting. Two states hold the pitch and the yaw that
this still lacks. No motion shows a roll.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import Vector, cross, dot, load, norm, rotate, scale, store, unrotate
from navd._fusion.kalman.covariance import reset
from navd._fusion.kalman.states import ATTITUDE, MOUNTING_PITCH, MOUNTING_YAW, put

LINEAR_RAD = math.radians(10.0)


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
def mount_along(f: Row, travel_body: Triple) -> float:
    """Begin the mounting again, with this for forward or for back. Returns the angle by which it moved."""
    along = dot(f.pose.vehicle_from_body[0], travel_body) / norm(travel_body)
    forward, right, down = scale(travel_body, math.copysign(1.0, along))
    angle_rad = math.acos(min(abs(along), 1.0))
    reset(f.kalman, MOUNTING_PITCH, math.atan2(down, forward), min(angle_rad, LINEAR_RAD))
    reset(f.kalman, MOUNTING_YAW, math.atan2(-right, math.hypot(forward, down)), min(angle_rad, LINEAR_RAD))
    refresh_mounting(f)
    return angle_rad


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
