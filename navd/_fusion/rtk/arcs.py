"""Numbers for the unbroken arcs of a receiver's phases, so that no slip flag is lost in an epoch not used."""

import numpy as np

from _navd_kernels.tables import Table
from navd._fusion.rtk.residuals import KEY_COUNT, signal_keys


class Arcs:
    def __init__(self) -> None:
        self._slips = np.zeros(KEY_COUNT, np.int64)

    def follow(self, rows: Table) -> Table:
        """Take an epoch's OBSERVATION or LINE_OF_SIGHT rows, and return the arc that each belongs to."""
        keys = signal_keys(rows) % KEY_COUNT
        self._slips[keys] += rows["slipped"]
        arcs: Table = self._slips[keys]
        return arcs
