"""From the increments that are written to means, for files and ports alike."""

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Table


def to_means(rows: Table, previous_s: float, period_s: float) -> Table:
    """The very first row's interval is unknown. After lost rows, an increment still covers one period."""
    intervals_s = np.diff(rows["time_s"], prepend=previous_s)
    known = np.isfinite(intervals_s) & (intervals_s > 0)
    rows, intervals_s = rows[known], intervals_s[known]
    spans_s = np.where(intervals_s > 1.5 * period_s, period_s, intervals_s)[:, None]
    rows["force_mps2"] /= spans_s
    rows["rate_radps"] /= spans_s
    finite: NDArray[np.bool_] = np.isfinite(rows["force_mps2"] + rows["rate_radps"]).all(axis=1)
    return rows[finite]
