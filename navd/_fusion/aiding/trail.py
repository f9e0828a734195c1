"""The last few seconds of the INS's motion, by which a reading is compared with the state at its own time.

The trail holds what the IMU felt, and is followed back from the present estimate, so every correction
reaches it. A reading that comes late, or whose delay is being learned, then needs no rewind.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, load, rotate, scale, store, turn
from navd._fusion.ins.mounting import to_ned
from navd._fusion.ins.pose import velocity_ned_mps

OLDEST_S = 2.5
_TICKS = 32
_SMOOTHING_S = 0.2  # of the rates of change, whose noise would otherwise pass for news of a delay

_TICK = np.dtype([("span_s", "f8"), ("gained_ned_mps", "f8", 3), ("turned_ned_rad", "f8", 3)], align=True)

TRAIL = np.dtype(
    [
        ("ticks", _TICK, (_TICKS,)),
        ("newest", "i8"),  # the tick in progress
        # What `look_back` found, of some point on the vehicle
        ("age_s", "f8"),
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
    """Up to the newest sample. Without a heading, the IMU says nothing of the motion."""
    felt, tick, known = f.imu.tick, f.trail.ticks[f.trail.newest], 1.0 * f.pose.aligned
    force_mps = turn(load(felt.force_mps), scale(felt.turn_rad, -0.5))
    gained_mps = add(rotate(f.pose.ned_from_body, force_mps), (0.0, 0.0, f.pose.gravity_mps2), felt.time_s)
    turned_rad = add(rotate(f.pose.ned_from_body, felt.turn_rad), f.pose.earth_rate_ned_radps, -felt.time_s)
    tick.span_s = felt.time_s
    store(tick.gained_ned_mps, scale(gained_mps, known))
    store(tick.turned_ned_rad, scale(turned_rad, known))


@kernel
def close_tick(trail: Row) -> None:
    trail.newest = (trail.newest + 1) % _TICKS


@kernel
def _since(trail: Row, age_s: float) -> tuple[Triple, Triple, Triple]:
    """The velocity gained, the path that the present velocity would overstate, and the turn."""
    gained_mps = lag_m = turned_rad = (0.0, 0.0, 0.0)
    for back in range(_TICKS):
        tick = trail.ticks[(trail.newest - back) % _TICKS]
        if age_s > 0.0 and tick.span_s > 0.0:
            span_s = min(age_s, tick.span_s)
            lag_m = add(lag_m, add(gained_mps, tick.gained_ned_mps, 0.5 * span_s / tick.span_s), span_s)
            gained_mps = add(gained_mps, tick.gained_ned_mps, span_s / tick.span_s)
            turned_rad = add(turned_rad, tick.turned_ned_rad, span_s / tick.span_s)
            age_s -= span_s
    return gained_mps, lag_m, turned_rad


@kernel
def look_back(f: Row, age_s: float, arm_ned_m: Triple) -> None:
    """Fill in the trail's account of a point that is now at this arm. The age may be a little below zero."""
    trail, newer_s = f.trail, max(age_s - 0.5 * _SMOOTHING_S, 0.0)
    newer, older = _since(trail, newer_s), _since(trail, newer_s + _SMOOTHING_S)
    acceleration_mps2 = scale(add(older[0], newer[0], -1.0), 1.0 / _SMOOTHING_S)
    rate_radps = scale(add(older[2], newer[2], -1.0), 1.0 / _SMOOTHING_S)
    gained_mps, lag_m, turned_rad = _since(trail, age_s)
    if age_s < 0.0:
        gained_mps, turned_rad = scale(acceleration_mps2, age_s), scale(rate_radps, age_s)
    velocity_mps, arm_m = velocity_ned_mps(f), turn(arm_ned_m, scale(turned_rad, -1.0))
    trail.age_s = age_s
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
