"""The zero-velocity and zero-angular-rate updates (ZUPT and ZARU), while the vehicle stands."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import norm
from navd._fusion.ins.noise import GYRO, resting_density
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.ins.rest import IDLE_RATE_RADPS, ROCKING_MPS
from navd._fusion.kalman.covariance import finish_updates, level_variance, update, variance
from navd._fusion.kalman.health import HEALTH, judge
from navd._fusion.kalman.states import GYRO_BIAS, HEADING, VELOCITY, clear

_PATIENCE_S = 1.0

ZUPT = np.dtype([("health", HEALTH)], align=True)


@kernel
def aid_zupt(f: Row) -> None:
    if not f.rest.still:
        return
    k, drift_radps = f.kalman, f.rest.drift_radps
    velocity_mps, noise = velocity_ned_mps(f), (2.0 * ROCKING_MPS) ** 2
    spread = level_variance(k, VELOCITY) + variance(k, VELOCITY + 2)
    judge(f.zupt.health, f.pose.time_s, norm(velocity_mps), math.sqrt(spread + noise), _PATIENCE_S, True)
    for axis in range(3):
        clear(f.h)
        f.h[VELOCITY + axis] = 1.0
        f.h[HEADING] = f.pose.aligned * (velocity_mps[1], -velocity_mps[0], 0.0)[axis]
        update(k, f.h, -velocity_mps[axis], noise, 3.0)
        clear(f.h)
        f.h[GYRO_BIAS + axis] = 1.0
        rocking_radps = 0.0 if axis == 2 else IDLE_RATE_RADPS / 4.0
        rate_variance = resting_density(f.noise, GYRO + axis) ** 2 / f.imu.tick.time_s + rocking_radps**2
        update(k, f.h, drift_radps[axis], rate_variance, 2.0)
    finish_updates(k)
