"""Numbers for the unbroken arcs of a receiver's phases, so that no slip flag is lost in an epoch not used."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table
from navd._fusion.rtk.residuals import BANDS, KEY_COUNT


class Arcs:
    def __init__(self) -> None:
        self._slips = np.zeros(KEY_COUNT, np.int64)

    def follow(self, rows: Table) -> Table:
        """Take an epoch's OBSERVATION or LINE_OF_SIGHT rows, and return the arc that each belongs to."""
        _count_slips(rows, self._slips, arcs := np.empty(len(rows), np.int64))
        return arcs


@kernel
def _count_slips(rows: Table, slips: Table, arcs: Table) -> None:
    for i in range(len(rows)):
        key = (rows[i].satellite * BANDS + rows[i].band) % KEY_COUNT
        slips[key] += rows[i].slipped
        arcs[i] = slips[key]
