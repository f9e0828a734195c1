"""How well an epoch's ranges agree with each other, and with where the antenna is known to be."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Table
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import locate
from navd._satellites.single_point import Prior, fit_ranges

_DEAREST = 6.0  # the cost of any gross error, so that one such does not outweigh the rest
_SELF_SUFFICIENT = 8  # satellites; so many are judged alone, in case the filter is wrong

# The cost for each spare range is about 0.1 under an open sky, and up to 2 between towers. It is 3 to 6 for
# an epoch that is dated a second out.
CLEAN, _BAD = 0.4, 2.5


class Agreement(NamedTuple):
    cost: float = math.inf  # the sum of ln(1 + (residual / 2σ)²)
    spare: int = 0  # measurements beyond the unknowns, with outliers and any prior counted
    own_spare: int = 0  # without the prior
    time_error_s: float = 0.0

    def is_within(self, cost_each: float, spare: int = 1) -> bool:
        return self.spare >= spare and self.cost < cost_each * self.spare

    @property
    def fits(self) -> bool:
        """The fewer the spare ranges, the more easily they agree by chance."""
        return self.is_within(min(0.5 + 0.5 * self.spare, _BAD))

    @property
    def is_bad(self) -> bool:
        return self.spare > 0 and not self.is_within(_BAD)


class RangeTest:
    def __init__(
        self, ephemerides: Ephemerides, mask_rad: float, prior_at: Callable[[float], Prior | None]
    ) -> None:
        self._ephemerides, self._mask_rad, self._prior_at = ephemerides, mask_rad, prior_at

    def __call__(
        self, observations: Table, gps_s: float, widest_prior_m: float, free_time: bool = False
    ) -> Agreement:
        """The filter's position takes part if its σ is under `widest_prior_m`."""
        rows = locate(self._ephemerides.orbits, gps_s, observations)
        prior = self._prior_at(gps_s)
        few = len(set(rows["satellite"][np.isfinite(rows["range_m"])].tolist())) < _SELF_SUFFICIENT
        prior = prior if few and prior and prior.sigma_m < widest_prior_m else None
        fit = fit_ranges(rows, gps_s, self._ephemerides.klobuchar, self._mask_rad, prior, free_time)
        if fit is None:
            return Agreement()
        spare = fit.fix.redundancy + fit.fix.dropped
        cost = np.log1p((fit.sigmas / 2.0) ** 2).clip(max=_DEAREST).sum()
        return Agreement(float(cost), spare, spare - 3 * (prior is not None), fit.time_error_s)
