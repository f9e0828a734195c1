"""Which phases arrive by the direct path.

A reflected phase has no integer ambiguity, and drifts as the vehicle moves. Between towers half of them are
reflected, and could outvote the rest. So a phase must look direct, or else have behaved for a while.
"""

import numpy as np

from _navd_kernels.tables import Table
from navd._fusion.rtk.differences import Differences
from navd._fusion.rtk.residuals import KEY_COUNT

_REFLECTION_DB = 7.0
_PROBATION = 3  # updates


class Trust:
    def __init__(self) -> None:
        self._merit = np.zeros(KEY_COUNT, np.int64)  # rises with each test passed, and falls with a failure

    def clear(self, phases: Differences) -> Table:
        """Those that are as strong as a direct signal, have a sound range, and have not failed lately."""
        clear: Table = phases.sound_range & (phases.loss_db < _REFLECTION_DB) & (self._merit[phases.key] >= 0)
        return clear

    def trusted(self, phases: Differences) -> Table:
        trusted: Table = self.clear(phases) | (phases.sound_range & (self._merit[phases.key] >= _PROBATION))
        return trusted

    def record(self, phases: Differences, passed: Table, failed: Table) -> None:
        """One slip in a long arc costs nothing, but a second soon after is a drift."""
        merit = self._merit[phases.key]
        merit = np.where(passed, merit + 1, np.minimum(merit - _PROBATION * failed, 0))
        self._merit = np.minimum(self._merit + 1, 0)  # for those out of view
        self._merit[phases.key] = merit.clip(-_PROBATION, _PROBATION)
