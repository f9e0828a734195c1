"""Testing the configured gyro bias before it is relied on.

A gyro that was never calibrated can be degrees a second out, whatever its data sheet says. So each bias
begins with a wide σ, and the configured figure is applied as a measurement once the estimate can test it.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.core.kalman import clear, innovate, update
from navd._fusion.core.state import GYRO_BIAS
from navd._fusion.integrity.health import GATE_SIGMAS

UNTESTED_SIGMA_RADPS = math.radians(2.0)
_SURE_RADPS = math.radians(0.02)


@kernel
def admit_gyro_figure(f: Row) -> None:
    f.excess_gyro_age_s += f.tick_s
    for axis in range(3):
        state, figure_radps = GYRO_BIAS + axis, f.gyro_bias_sigma_radps
        if f.excess_gyro_bias_radps[axis] != 0.0 and abs(f.value[state]) < max(figure_radps, _SURE_RADPS):
            f.untested_gyros[axis] = True  # the excess was only a poor alignment settling
        if f.untested_gyros[axis] and f.covariance[state, state] < max(figure_radps, _SURE_RADPS) ** 2:
            f.untested_gyros[axis] = False
            clear(f.h)
            f.h[state] = 1.0
            innovation_radps, sigma_radps = innovate(f, f.h, -f.value[state], figure_radps**2)
            if abs(innovation_radps) < GATE_SIGMAS * sigma_radps:
                f.excess_gyro_bias_radps[axis] = 0.0
                update(f, f.h, -f.value[state], figure_radps**2, math.inf)
            else:
                f.excess_gyro_bias_radps[axis], f.excess_gyro_age_s = -innovation_radps, 0.0
