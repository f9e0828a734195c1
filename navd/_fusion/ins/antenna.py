"""From the IMU, at the time that its samples bear, to the antenna at a GPS time."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from _navd_kernels.views import light_kernel
from navd._frames.vectors import add, cross, dot, load, rotate, scale, unit, unrotate
from navd._fusion.ins.mounting import see_vehicle_turn, to_ned
from navd._fusion.ins.pose import offset_geodetic, velocity_ned_mps
from navd._fusion.kalman.covariance import clone, explained, project, variance
from navd._fusion.kalman.states import (
    ATTITUDE,
    LEVER_ARM,
    POSITION,
    TIME_OFFSET,
    VELOCITY,
    clear,
    put,
    triple,
)


@light_kernel
def learns_lever_arm(f: Row) -> bool:
    return variance(f.kalman, LEVER_ARM) > 0.0


@kernel
def learned_arm_ned_m(f: Row) -> Triple:
    """What the configured lever arm lacks. That is learned in the body frame, so no mounting turns it."""
    return rotate(f.pose.ned_from_body, triple(f.kalman.value, LEVER_ARM))


@kernel
def lever_arm_ned_m(f: Row) -> Triple:
    if not f.pose.aligned:
        return 0.0, 0.0, 0.0
    return add(to_ned(f, f.settings.lever_arm_m), learned_arm_ned_m(f))


@kernel
def swing_mps(pose: Row, arm_ned_m: Triple) -> Triple:
    return cross(rotate(pose.ned_from_body, load(pose.rate_radps)), arm_ned_m)


@kernel
def point_at(f: Row, gps_s: float, arm_ned_m: Triple) -> tuple[Triple, Triple]:
    """A point's geodetic position and NED velocity, at a time within a few samples of the filter's."""
    pose = f.pose
    ahead_s = gps_s - pose.time_s - f.kalman.value[TIME_OFFSET]
    velocity_mps, acceleration_mps2 = velocity_ned_mps(f), load(pose.acceleration_ned_mps2)
    if pose.aligned:
        velocity_mps = add(velocity_mps, swing_mps(pose, arm_ned_m))
    offset_m = add(arm_ned_m, scale(add(velocity_mps, acceleration_mps2, 0.5 * ahead_s), ahead_s))
    return offset_geodetic(pose, offset_m), add(velocity_mps, acceleration_mps2, ahead_s)


@kernel
def see_arm(f: Row, h: Floats, configured_m: Floats, arm_ned_m: Triple, direction_ned: Triple) -> None:
    """Make `h` see how the attitude turns an arm, and the mounting the configured part of it."""
    see_vehicle_turn(f, h, cross(to_ned(f, configured_m), direction_ned))
    put(h, ATTITUDE, cross(arm_ned_m, direction_ned))


@kernel
def see_antenna(f: Row, h: Floats, direction_ned: Triple) -> None:
    """Make `h` see the antenna's position along a direction."""
    put(h, POSITION, direction_ned)
    if f.pose.aligned:
        see_arm(f, h, f.settings.lever_arm_m, lever_arm_ned_m(f), direction_ned)
        h[TIME_OFFSET] = -dot(direction_ned, velocity_ned_mps(f))
        if learns_lever_arm(f):
            put(h, LEVER_ARM, unrotate(f.pose.ned_from_body, direction_ned))


@kernel
def see_antenna_axis(f: Row, h: Floats, axis: int) -> None:
    """Make `h` see nothing but the antenna's position to the north, east or down."""
    clear(h)
    see_antenna(f, h, unit(axis))


@kernel
def antenna_sigma_m(f: Row) -> float:
    """North and east together."""
    level_m2 = 0.0
    for axis in range(2):
        see_antenna_axis(f, f.h, axis)
        level_m2 += project(f.kalman, f.h)
    return math.sqrt(level_m2)


@kernel
def _clone_axis(f: Row, first: int, axis: int) -> float:
    see_antenna_axis(f, f.h, axis)
    clone(f.kalman, first + axis, f.h)
    return explained(f.kalman, f.h)


@kernel
def clone_antenna(f: Row, first: int) -> Triple:
    """Make three states stand for the antenna's error. Returns how far the errors found will move it."""
    return _clone_axis(f, first, 0), _clone_axis(f, first, 1), _clone_axis(f, first, 2)


@kernel
def see_velocity(f: Row, h: Floats, arm_ned_m: Triple, direction_ned: Triple) -> None:
    """Make `h` see a point's velocity along a direction."""
    put(h, VELOCITY, direction_ned)
    if f.pose.aligned:
        put(h, ATTITUDE, cross(swing_mps(f.pose, arm_ned_m), direction_ned))
        h[TIME_OFFSET] = -dot(direction_ned, load(f.pose.acceleration_ned_mps2))
