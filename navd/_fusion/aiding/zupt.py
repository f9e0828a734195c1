"""The zero-velocity and zero-angular-rate updates (ZUPT and ZARU), while the vehicle stands."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.ins.noise import GYRO, resting_density
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.ins.rest import IDLE_RATE_RADPS, MOVING, ROCKING_MPS
from navd._fusion.kalman.covariance import inflate, variance
from navd._fusion.kalman.gate import fuse, impose, measure_state, weigh
from navd._fusion.kalman.health import HEALTH
from navd._fusion.kalman.states import GYRO_BIAS, HEADING, VELOCITY

_PATIENCE_S = 1.0

_BLOCK_S, _MOVED_SIGMAS = 5.0, 3.0

ZUPT = np.dtype(
    [
        ("health", HEALTH),
        ("ticks", "f8"),  # of this standstill's latest block, and the sums of the yaw gyro's misfit over them
        ("sum_radps", "f8"),
        ("sum_radps2", "f8"),
    ],
    align=True,
)


@kernel
def _follow_yaw_bias(f: Row) -> None:
    """A gyro that is warming up wanders faster than any data sheet says. Gravity shows the other two's."""
    zupt, misfit_radps = f.zupt, f.rest.drift_radps[2]
    zupt.ticks, zupt.sum_radps = zupt.ticks + 1.0, zupt.sum_radps + misfit_radps
    zupt.sum_radps2 += misfit_radps**2
    if zupt.ticks * f.imu.tick.time_s >= _BLOCK_S:
        mean_radps = zupt.sum_radps / zupt.ticks
        noise = (zupt.sum_radps2 / zupt.ticks - mean_radps**2) / zupt.ticks
        if mean_radps**2 > _MOVED_SIGMAS**2 * (noise + variance(f.kalman, GYRO_BIAS + 2)):
            inflate(f.kalman, GYRO_BIAS + 2, mean_radps**2)
        zupt.ticks = zupt.sum_radps = zupt.sum_radps2 = 0.0


@kernel
def aid_zupt(f: Row) -> None:
    if f.rest.grade == MOVING:  # a passenger who shifts does not end the block
        f.zupt.ticks = f.zupt.sum_radps = f.zupt.sum_radps2 = 0.0
    if not f.rest.still:
        return
    _follow_yaw_bias(f)
    k, rows, velocity_mps = f.kalman, f.rows, velocity_ned_mps(f)
    rows.count = 0
    for axis in range(3):
        measure_state(rows, VELOCITY + axis, -velocity_mps[axis], (2.0 * ROCKING_MPS) ** 2)
    if f.pose.aligned:  # zero is zero on any heading
        rows.h[0, HEADING], rows.h[1, HEADING] = velocity_mps[1], -velocity_mps[0]
    weigh(k, rows)
    fuse(k, rows, f.zupt.health, f.pose.time_s, _PATIENCE_S, True)
    rows.count = 0
    for axis in range(3):
        rocking_radps = 0.0 if axis == 2 else IDLE_RATE_RADPS / 4.0
        noise = resting_density(f.noise, GYRO + axis) ** 2 / f.imu.tick.time_s + rocking_radps**2
        measure_state(rows, GYRO_BIAS + axis, f.rest.drift_radps[axis], noise)
    weigh(k, rows)
    impose(k, rows)
