"""A velocity to the north, east and down."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import load, norm, unit
from navd._fusion.aiding.readings import look_at_reading, measure_scatter, note_rows, repeats, see_delay
from navd._fusion.aiding.trail import see_felt
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.kalman.gate import fuse, new_row, weigh
from navd._fusion.kalman.health import DROPPED, GATE_SIGMAS
from navd._fusion.kalman.states import VELOCITY

_PATIENCE_S = 4.0
_SMOOTHED_S = 1.0  # a receiver's own filter carries its errors on for about this long
_LAG_S = 0.1  # what one delay cannot explain of that smoothing


@kernel
def aid_velocity(f: Row, aid: Row, setup: Row) -> None:
    trail, reading, rows = f.trail, aid.reading, f.rows
    look_at_reading(f, aid, setup, 0.0)
    for axis in range(3):
        if math.isfinite(reading.value[axis]):
            lag_mps = _LAG_S * norm(load(trail.acceleration_ned_mps2))
            variance = aid.noise_ratio * reading.sigma[axis] ** 2 + lag_mps**2
            h = rows.h[new_row(rows, reading.value[axis] - trail.velocity_ned_mps[axis], variance)]
            h[VELOCITY + axis] = 1.0
            see_felt(f, h, unit(axis), -1.0)
            see_delay(f, aid, setup, h, trail.acceleration_ned_mps2[axis])
    weigh(f.kalman, rows)
    measure_scatter(f, aid)
    for row in range(rows.count):
        rows.variance[row] *= repeats(aid, _SMOOTHED_S)
    fuse(f.kalman, rows, aid.health, f.pose.time_s, _PATIENCE_S, True)
    note_rows(f, aid, setup, 0)
    sigmas = math.hypot(reading.value[0], reading.value[1]) / (math.sqrt(aid.noise_ratio) * reading.sigma[0])
    if aid.health.verdict != DROPPED and sigmas > GATE_SIGMAS:
        object_to_rest(f, 0.3 + min(aid.interval_s, 1.0))
