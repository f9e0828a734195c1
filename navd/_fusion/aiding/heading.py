"""A heading from two antennas. The reading's first value is their yaw, and the first state their offset.

The antennas may be mounted any way round. So until the offset has agreed with some driving, a lasting
contradiction is taken for the true offset. After that, it is a fault.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._frames.vectors import add, dot
from navd._fusion.aiding.readings import look_at_reading, measure_scatter, note_rows, repeats, see_delay
from navd._fusion.aiding.trail import direction_then
from navd._fusion.ins.mounting import see_vehicle_turn
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.kalman.covariance import reset, variance
from navd._fusion.kalman.gate import fuse, new_row, weigh
from navd._fusion.kalman.health import USED
from navd._fusion.kalman.states import HEADING

PROVING_M = 30.0
_MULTIPATH_S = 3.0
_PATIENCE_S = 2.0
_KNOWN_RAD = math.radians(3.0)  # the filter's own heading must be this good to vouch for an offset


@light_kernel
def heading_offset_rad(k: Row, aid: Row, setup: Row) -> float:
    return float(setup.yaw_offset_rad + aid.found_offset_rad + (k.value[aid.first] if aid.first else 0.0))


@kernel
def aid_heading(f: Row, aid: Row, setup: Row) -> None:
    if not f.pose.aligned:
        return
    k, health, offset_rad = f.kalman, aid.health, heading_offset_rad(f.kalman, aid, setup)
    look_at_reading(f, aid, setup, 0.0)
    north, east, down = direction_then(f, (math.cos(offset_rad), math.sin(offset_rad), 0.0))
    residual_rad = (aid.reading.value[0] - math.atan2(east, north) + math.pi) % math.tau - math.pi
    h = f.rows.h[new_row(f.rows, residual_rad, aid.noise_ratio * aid.reading.sigma[0] ** 2)]
    about = add((0.0, 0.0, 1.0), (north, east, 0.0), -down / (1.0 - down**2))
    see_vehicle_turn(f, h, about)
    see_delay(f, aid, setup, h, dot(about, f.trail.rate_ned_radps))
    h[aid.first] = 1.0
    weigh(k, f.rows)
    measure_scatter(f, aid)
    f.rows.variance[0] *= repeats(aid, _MULTIPATH_S)
    fuse(k, f.rows, health, f.pose.time_s, _PATIENCE_S, True)
    note_rows(f, aid, setup, 0)
    is_known = variance(k, HEADING) < _KNOWN_RAD**2
    if health.verdict == USED and is_known:
        aid.proved_m += level_speed_mps(f) * min(aid.interval_s, 1.0)
    elif health.failing_s >= _PATIENCE_S and is_known and aid.proved_m < PROVING_M:
        aid.found_offset_rad += k.value[aid.first] + residual_rad
        reset(k, aid.first, 0.0, 2.0 * _KNOWN_RAD + aid.reading.sigma[0])
