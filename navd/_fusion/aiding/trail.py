"""The last few seconds of the INS's motion, by which a reading is compared with the state at its own time.

The trail holds what the IMU felt, and is followed back from the present estimate, so every correction
reaches it. A reading that comes late, or whose delay is being learned, then needs no rewind.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.vectors import add, cross, load, rotate, scale, store, turn, unrotate
from navd._fusion.ins.mounting import to_ned
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.kalman.states import ACCEL_BIAS, ATTITUDE, put, triple

OLDEST_S = 2.5
_TICKS = 32
_SMOOTHING_S = 0.2  # of the rates of change, whose noise would otherwise pass for news of a delay

# In the body frame. The force has its bias in, since that is learned anew with each update.
_TICK = np.dtype([("span_s", "f8"), ("force_mps", "f8", 3), ("turn_rad", "f8", 3)], align=True)

TRAIL = np.dtype(
    [
        ("ticks", _TICK, (_TICKS,)),
        ("newest", "i8"),  # the tick in progress
        # What `look_back` found, of some point on the vehicle
        ("age_s", "f8"),
        ("felt_ned_mps", "f8", 3),  # the specific force since then, summed
        ("turn_ned_rad", "f8", 3),  # from the present attitude to the one then
        ("arm_ned_m", "f8", 3),
        ("offset_ned_m", "f8", 3),  # from where the IMU is now
        ("velocity_ned_mps", "f8", 3),
        ("rate_ned_radps", "f8", 3),
        ("acceleration_ned_mps2", "f8", 3),
    ],
    align=True,
)


@kernel
def extend_trail(f: Row) -> None:
    """Up to the newest sample."""
    felt, tick = f.imu.tick, f.trail.ticks[f.trail.newest]
    earth_radps = unrotate(f.pose.ned_from_body, f.pose.earth_rate_ned_radps)
    tick.span_s = felt.time_s
    store(tick.force_mps, add(felt.force_mps, triple(f.kalman.value, ACCEL_BIAS), felt.time_s))
    store(tick.turn_rad, add(felt.turn_rad, earth_radps, -felt.time_s))


@kernel
def close_tick(trail: Row) -> None:
    trail.newest = (trail.newest + 1) % _TICKS


@kernel
def _since(f: Row, age_s: float) -> tuple[Triple, Triple, Triple]:
    """In NED: the velocity gained, the path that the present velocity would overstate, and the turn."""
    c, bias_mps2 = f.pose.ned_from_body, triple(f.kalman.value, ACCEL_BIAS)
    gravity_mps2 = scale(c[2], f.pose.gravity_mps2)
    gained_mps = lag_m = turned_rad = (0.0, 0.0, 0.0)  # in the body frame as it is now
    for back in range(_TICKS if f.pose.aligned else 0):  # else the IMU says nothing of the motion
        tick = f.trail.ticks[(f.trail.newest - back) % _TICKS]
        if age_s > 0.0 and tick.span_s > 0.0:
            span_s = min(age_s, tick.span_s)
            force_mps2 = add(scale(tick.force_mps, 1.0 / tick.span_s), bias_mps2, -1.0)
            midway_rad = add(turned_rad, tick.turn_rad, 0.5)
            acceleration_mps2 = add(turn(force_mps2, scale(midway_rad, -1.0)), gravity_mps2)
            lag_m = add(lag_m, add(gained_mps, acceleration_mps2, 0.5 * span_s), span_s)
            gained_mps = add(gained_mps, acceleration_mps2, span_s)
            turned_rad = add(turned_rad, tick.turn_rad, span_s / tick.span_s)
            age_s -= span_s
    return rotate(c, gained_mps), rotate(c, lag_m), rotate(c, turned_rad)


@kernel
def look_back(f: Row, age_s: float, arm_ned_m: Triple) -> None:
    """Fill in the trail's account of a point that is now at this arm. The age may be a little below zero."""
    trail, newer_s = f.trail, max(age_s - 0.5 * _SMOOTHING_S, 0.0)
    newer, older = _since(f, newer_s), _since(f, newer_s + _SMOOTHING_S)
    acceleration_mps2 = scale(add(older[0], newer[0], -1.0), 1.0 / _SMOOTHING_S)
    rate_radps = scale(add(older[2], newer[2], -1.0), 1.0 / _SMOOTHING_S)
    gained_mps, lag_m, turned_rad = _since(f, age_s)
    if age_s < 0.0:
        gained_mps, turned_rad = scale(acceleration_mps2, age_s), scale(rate_radps, age_s)
    velocity_mps, arm_m = velocity_ned_mps(f), turn(arm_ned_m, scale(turned_rad, -1.0))
    trail.age_s = age_s
    store(trail.felt_ned_mps, add(gained_mps, (0.0, 0.0, f.pose.gravity_mps2), -age_s))
    store(trail.turn_ned_rad, scale(turned_rad, -1.0))
    store(trail.arm_ned_m, arm_m)
    store(trail.offset_ned_m, add(add(lag_m, velocity_mps, -age_s), arm_m))
    store(trail.velocity_ned_mps, add(add(velocity_mps, gained_mps, -1.0), cross(rate_radps, arm_m)))
    store(trail.rate_ned_radps, rate_radps)
    store(trail.acceleration_ned_mps2, acceleration_mps2)


@kernel
def direction_then(f: Row, in_vehicle: Triple) -> Triple:
    """Where a direction that is fixed to the vehicle pointed, in NED."""
    return turn(to_ned(f, in_vehicle), load(f.trail.turn_ned_rad))


@kernel
def see_felt(f: Row, h: Floats, direction_ned: Triple, times: float) -> None:
    """Add to `h` the error in the velocity that the IMU has felt since then: a tilt's, and a bias's."""
    if f.pose.aligned:
        put(h, ATTITUDE, add(triple(h, ATTITUDE), cross(f.trail.felt_ned_mps, direction_ned), times))
        put(h, ACCEL_BIAS, scale(unrotate(f.pose.ned_from_body, direction_ned), -times * f.trail.age_s))
