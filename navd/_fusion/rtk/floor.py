"""The part of the bound that no state can see, which depends on the rung and on the base."""

import math

from navd._model.fixes import DIFFERENTIAL, FIXED, FLOAT, SINGLE

# As shares of that without a base. A fix is left with the antennas' phase centres and the base's survey.
_SHARES = {SINGLE: 1.0, DIFFERENTIAL: 0.5, FLOAT: 0.4, FIXED: 0.1}
_RISE_MPS = 0.02  # after a rung is lost, about as fast as time-differenced phase drifts
_REFLECTED_SIGMAS, _REFLECTED_S = 3.0, 30.0


class Floor:
    def __init__(self, single_m: float) -> None:
        self.base_sigma_m = 0.0
        self._single_m = self._rung_m = single_m
        self._doubted_share = 0.0

    def follow(
        self, solution: int, base_sigma_m: float, doubted_share: float, sigma_m: float, dt_s: float
    ) -> float:
        """The floor's σ after an epoch. `sigma_m` is the filter's own, and `doubted_share` is of the ranges.

        The error in a base's position outlasts the base, until the uncorrected ranges have prevailed. Where
        most ranges are reflected, corrections shrink the filter's σ but not its error.
        """
        self._rung_m = min(_SHARES[solution] * self._single_m, self._rung_m + _RISE_MPS * dt_s)
        self.base_sigma_m = max(base_sigma_m, self.base_sigma_m - _RISE_MPS * dt_s)
        self._doubted_share = max(doubted_share, self._doubted_share * math.exp(-dt_s / _REFLECTED_S))
        reflected_m = _REFLECTED_SIGMAS * self._doubted_share**2 * sigma_m * (SINGLE < solution < FIXED)
        return math.hypot(self._rung_m, self.base_sigma_m, reflected_m)
