"""A position, whose values are geodetic. Most of its error lasts for minutes, and is three states.

That error also steps, when a receiver changes its satellites or its kind of solution. So a reading that does
not continue the last one is tried again with an error that is wholly new.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._frames.vectors import add, cross, load, norm, unit
from navd._fusion.aiding.readings import look_at_reading, measure_scatter, note_rows, repeats, see_delay
from navd._fusion.aiding.trail import see_felt
from navd._fusion.ins.antenna import see_antenna
from navd._fusion.ins.mounting import see_vehicle_turn
from navd._fusion.ins.pose import offset_to_m
from navd._fusion.kalman.covariance import decay, reset
from navd._fusion.kalman.gate import fuse, new_row, weigh
from navd._fusion.kalman.states import POSITION, VELOCITY

LASTING_S = 60.0
NOISE_SHARE, _NOISE_S = 0.3, 0.2  # the part of the σ that is new in each reading, or at least this often
_CHANGED = 2.0  # a σ that changes by this factor belongs to another error
_PATIENCE_S = 3.0


@kernel
def renew_error(k: Row, aid: Row) -> None:
    aid.error_sigma_m, aid.solution = aid.reading.sigma[0], aid.reading.solution
    for axis in range(3):
        reset(k, aid.first + axis, 0.0, aid.reading.sigma[axis])


@kernel
def follow_error(k: Row, aid: Row) -> None:
    """Bring the slow error up to the reading."""
    sigma_m = aid.reading.sigma
    if aid.solution != aid.reading.solution or not 1.0 / _CHANGED < aid.error_sigma_m / sigma_m[0] < _CHANGED:
        renew_error(k, aid)
    else:
        kept = math.exp(-aid.interval_s / LASTING_S)
        aid.error_sigma_m += (1.0 - kept) * (sigma_m[0] - aid.error_sigma_m)
        for axis in range(3):
            decay(k, aid.first + axis, kept, sigma_m[axis])


@kernel
def weigh_position(f: Row, aid: Row, setup: Row, step_ned_m: Triple) -> bool:
    """List and weigh its rows, less a step that it is known to have. True if they pass the gate."""
    pose, trail, rows = f.pose, f.trail, f.rows
    look_at_reading(f, aid, setup, 0.0)
    seen_m = offset_to_m(pose, load(aid.reading.value))
    unplaced_m = (
        0.0
        if pose.aligned or setup.at_antenna
        else norm(add(setup.lever_arm_m, f.settings.lever_arm_m, -1.0))
    )
    rows.count = 0
    for axis in range(2 if math.isnan(seen_m[2]) else 3):
        residual_m = (
            seen_m[axis] - step_ned_m[axis] - trail.offset_ned_m[axis] - f.kalman.value[aid.first + axis]
        )
        noise_m = NOISE_SHARE * math.sqrt(aid.noise_ratio) * aid.reading.sigma[axis] + unplaced_m
        h = rows.h[new_row(rows, residual_m, noise_m**2 * repeats(aid, _NOISE_S))]
        if setup.at_antenna:
            see_antenna(f, h, unit(axis))
        else:
            see_vehicle_turn(f, h, cross(trail.arm_ned_m, unit(axis)))
        see_felt(f, h, unit(axis), 0.5 * trail.age_s)
        see_delay(f, aid, setup, h, trail.velocity_ned_mps[axis])
        h[POSITION + axis], h[VELOCITY + axis], h[aid.first + axis] = 1.0, -trail.age_s, 1.0
    weigh(f.kalman, rows)
    return bool(rows.extra_variance[rows.witness] < math.inf)


@kernel
def aid_position(f: Row, aid: Row, setup: Row) -> None:
    follow_error(f.kalman, aid)
    goes_on = weigh_position(f, aid, setup, (0.0, 0.0, 0.0))
    measure_scatter(f, aid)
    if not goes_on:
        renew_error(f.kalman, aid)
        weigh_position(f, aid, setup, (0.0, 0.0, 0.0))
    fuse(f.kalman, f.rows, aid.health, f.pose.time_s, _PATIENCE_S, True)
    note_rows(f, aid, setup, 0)
