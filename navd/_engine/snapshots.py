"""A copy of the filter's memory, to go back to when an epoch comes late."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats, Table, attributes
from navd._fusion.core.state import MATRIX_BYTES


class Snapshot(NamedTuple):
    samples: int  # taken in so far
    gps_s: float
    covariances: Floats
    others: NDArray[np.uint8]


class FilterMemory:
    """Most of a FILTER is room for unused states. Samples leave it alone, so it is not copied."""

    def __init__(self, filters: Table) -> None:
        self._filter = attributes(filters)
        self._covariances = filters["covariance"]
        self._others = filters.view(np.uint8).reshape(len(filters), -1)[:, MATRIX_BYTES:]

    def take(self, samples: int) -> Snapshot:
        f = self._filter
        count, size = 1 + f.has_subfilter, f.size
        covariances, others = self._covariances[:count, :size, :size], self._others[:count]
        return Snapshot(samples, f.time_s, covariances.copy(), others.copy())

    def restore(self, snapshot: Snapshot) -> None:
        count, size, _ = snapshot.covariances.shape
        self._covariances[:count, :size, :size], self._others[:count] = snapshot.covariances, snapshot.others
