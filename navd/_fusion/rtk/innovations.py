"""The phases' innovations, for those who ask to see them."""

from collections.abc import Callable

import numpy as np

from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.antenna import pair_moments
from navd._fusion.rtk.differences import Differences
from navd._fusion.rtk.residuals import BANDS

# Takes each phase's satellite, band, innovation in metres, the σ of that, and whether it was used.
OnPhases = Callable[[Table, Table, Floats, Floats, Table], None]


class Innovations:
    """Taken before an update. The first phase of an arc has no prediction, so it has none."""

    def __init__(self, f: Row, ambiguities: Ambiguities, phases: Differences) -> None:
        self._phases, self._predicted = phases, ambiguities.carried
        self._innovations_m, self._spread = ambiguities.innovations_m(phases, *pair_moments(f))

    def report(self, used: Table, on_phases: OnPhases) -> None:
        """The receivers' clocks are taken for the weighted mean of the `used`, if they are several."""
        phases, rows = self._phases, self._predicted
        if rows.sum() < 2:
            return
        weights = (used if used.sum() > 1 else rows) / phases.noise_m**2
        centre = np.eye(len(phases))[rows] - weights / weights.sum()
        sigmas_m = np.sqrt((centre @ self._spread * centre).sum(axis=1))
        satellites, bands = np.divmod(phases.key[rows], BANDS)
        on_phases(satellites, bands, centre @ self._innovations_m, sigmas_m, used[rows])
