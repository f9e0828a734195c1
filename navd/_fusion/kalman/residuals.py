"""Each measurement's innovation, kept in a journal of rows if a replay asks for them."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.journal import write

# A source is an aid's number, or one of these. `part` counts the source's rows, or its kinds of observable.
RECEIVERS_OWN, WITH_BASE = -1.0, -2.0
RANGE, RATE, PHASE = range(3)

RESIDUAL_ROW = np.dtype(
    [(name, "f8") for name in ("gps_s", "source", "part", "satellite", "band", "innovation", "sigma", "used")]
)


@kernel
def note_residual(k: Row, rows: Row, row: int, whose: tuple[float, float, float, float, float]) -> None:
    """Of a row that has been weighed. `whose` is RESIDUAL_ROW's first five fields."""
    for word in whose:
        write(k.residuals, word)
    for word in (rows.misfit[row], rows.sigma[row], 1.0 * (rows.extra_variance[row] < math.inf)):
        write(k.residuals, word)
