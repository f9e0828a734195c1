"""Which phases arrive by the direct path.

A reflected phase has no integer ambiguity, and drifts as the vehicle moves. Between towers half of them are
reflected, and could outvote the rest. So a phase must look direct, or else have behaved for a while.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table
from navd._fusion.rtk.differences import Differences
from navd._fusion.rtk.residuals import KEY_COUNT

_REFLECTION_DB = 7.0
_PROBATION = 3  # updates


class Trust:
    def __init__(self) -> None:
        self._merit = np.zeros(KEY_COUNT, np.int64)  # rises with each test passed, and falls with a failure

    def judge(self, phases: Differences) -> tuple[Table, Table]:
        """Those that are trusted, and those among them that are *clear*.

        A clear one is as strong as a direct signal, has a sound range, and has not failed lately.
        """
        trusted, clear = np.empty(len(phases), bool), np.empty(len(phases), bool)
        _judge(self._merit, phases.rows, trusted, clear)
        return trusted, clear

    def record(self, phases: Differences, passed: Table, failed: Table) -> None:
        """One slip in a long arc costs nothing, but a second soon after is a drift."""
        self._merit, before = np.minimum(self._merit + 1, 0), self._merit  # for those out of view
        _record(before, phases.rows, passed, failed, self._merit)


@kernel
def _judge(merit: Table, rows: Table, trusted: Table, clear: Table) -> None:
    for i in range(len(rows)):
        row = rows[i]
        clear[i] = row.sound_range and row.loss_db < _REFLECTION_DB and merit[row.key] >= 0
        trusted[i] = clear[i] or (row.sound_range and merit[row.key] >= _PROBATION)


@kernel
def _record(before: Table, rows: Table, passed: Table, failed: Table, after: Table) -> None:
    for i in range(len(rows)):
        merit = before[rows[i].key]
        merit = min(merit + 1, _PROBATION) if passed[i] else min(merit - _PROBATION * failed[i], 0)
        after[rows[i].key] = max(merit, -_PROBATION)
