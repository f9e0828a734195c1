"""How far the IMU misses a fixed position, beyond what the filter allowed.

Integers put every epoch right, so a late or faulty IMU never builds up an error that other tests could see.
But the fixes between epochs rest on the IMU alone, and are out by as much as the next epoch corrects.
"""

import math

from _navd_kernels.tables import Triple

_ALLOWED_SIGMAS, _PHASE_SIGMA_M = 3.0, 0.02
_COVERING_SIGMAS = 3.0  # so that the bound has room for a miss that is nearly twice the last
_MEMORY_S = 10.0  # a late IMU misses only while the acceleration changes


class Misses:
    def __init__(self) -> None:
        self.sigma_m = 0.0
        self._predicted_ecef_m: Triple | None = None
        self._variance_m2 = 0.0

    def expect(self, antenna_ecef_m: Triple, step_variance_m2: float) -> None:
        """Before an epoch, if the IMU has carried the position from a fixed one."""
        self._predicted_ecef_m, self._variance_m2 = antenna_ecef_m, step_variance_m2 + _PHASE_SIGMA_M**2

    def follow(self, antenna_ecef_m: Triple, dt_s: float) -> None:
        """After each epoch."""
        self.sigma_m *= math.exp(-dt_s / _MEMORY_S)
        if self._predicted_ecef_m is not None:
            miss_m = math.dist(antenna_ecef_m, self._predicted_ecef_m)
            excess_m2 = max(miss_m**2 - _ALLOWED_SIGMAS**2 * self._variance_m2, 0.0)
            self.sigma_m = max(self.sigma_m, math.sqrt(excess_m2) / _COVERING_SIGMAS)
        self._predicted_ecef_m = None
