"""Testing the configured gyro bias before it is relied on.

A gyro that was never calibrated can be degrees a second out, whatever its data sheet says. So each bias
begins with a wide σ, and the configured figure is applied as a measurement once the estimate can test it.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import forget, reset, variance
from navd._fusion.kalman.gate import impose, measure_state, weigh
from navd._fusion.kalman.states import GYRO_BIAS

_UNTESTED_SIGMA_RADPS = math.radians(2.0)
_SURE_RADPS = math.radians(0.02)

GYROS = np.dtype(
    [
        ("figure_radps", "f8"),  # the configured σ of each bias
        ("untested", "u1", 3),  # their biases may yet prove larger than that
        ("excess_radps", "f8", 3),  # those that have; else 0
        ("excess_age_s", "f8"),  # since the latest was found
    ],
    align=True,
)


def begin_gyro_test(f: Row, figure_radps: float, is_needed: bool) -> None:
    gyros = f.gyros
    gyros.figure_radps, gyros.untested = figure_radps, is_needed
    for axis in range(3 * is_needed):
        reset(f.kalman, GYRO_BIAS + axis, gyros.excess_radps[axis], max(figure_radps, _UNTESTED_SIGMA_RADPS))


def trust_gyros(f: Row) -> None:
    """Their values are already right, to within the configured figure."""
    f.gyros.untested = False
    forget(f.kalman, GYRO_BIAS, *[f.gyros.figure_radps] * 3)


@kernel
def admit_gyro_figure(f: Row) -> None:
    k, gyros = f.kalman, f.gyros
    gyros.excess_age_s += f.imu.tick.time_s
    for axis in range(3):
        state, sure_radps = GYRO_BIAS + axis, max(gyros.figure_radps, _SURE_RADPS)
        if gyros.excess_radps[axis] != 0.0 and abs(k.value[state]) < sure_radps:
            gyros.untested[axis] = True  # the excess was only a poor alignment settling
        if gyros.untested[axis] and variance(k, state) < sure_radps**2:
            gyros.untested[axis] = False
            f.rows.count = 0
            measure_state(f.rows, state, -k.value[state], gyros.figure_radps**2)
            weigh(k, f.rows)
            impose(k, f.rows)
            gyros.excess_radps[axis] = 0.0
            if f.rows.extra_variance[0] == math.inf:
                gyros.excess_radps[axis], gyros.excess_age_s = -f.rows.misfit[0], 0.0
