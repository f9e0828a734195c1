"""Evening out the times of samples that a host stamped as they arrived, several at once.

The last of each burst was stamped on time, and the others late. So samples are spaced at their mean interval,
and never placed after their stamps. Times that do not come in bursts are left alone.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row

STAMPS = np.dtype(
    [
        ("stamp_s", "f8"),  # the previous sample's
        ("even_s", "f8"),  # and the time that it was given
        ("count", "i8"),
        ("mean_s", "f8"),  # of the intervals
        ("period_s", "f8"),  # that mean as it stood after a whole number of bursts
        ("crowding", "f8"),  # the share of samples that follow another at once
        ("burst_s", "f8"),  # the longest recent wait for one
        ("late_s", "f8"),  # the previous burst's last stamp, against the time that it was given
    ],
    align=True,
)

_MEAN_OVER, _CROWDING_OVER = 1000, 100  # samples
_CROWDED, _BURSTY = 0.3, 0.25  # as shares of the mean interval, and of the samples
_LONGEST_BURST_S, _LOST_BURSTS = 1.0, 2.5
_SLEW, _BURST_KEPT = 0.2, 0.9


@kernel
def even_out(stamps: Row, stamp_s: float) -> float:
    wait_s, late_s = stamp_s - stamps.stamp_s, stamps.stamp_s - stamps.even_s
    is_bursty, even_s = stamps.crowding > _BURSTY, stamp_s
    if is_bursty and wait_s > _LOST_BURSTS * stamps.burst_s:  # a true gap, unless the bursts have grown
        even_s -= stamps.burst_s - stamps.period_s
        stamps.burst_s = min(1.5 * stamps.burst_s, _LONGEST_BURST_S)
    elif 0.0 < wait_s < _LONGEST_BURST_S:
        stamps.count += 1
        stamps.mean_s += (wait_s - stamps.mean_s) / min(stamps.count, _MEAN_OVER)
        is_crowded = wait_s < _CROWDED * stamps.mean_s
        stamps.crowding += (is_crowded - stamps.crowding) / min(stamps.count, _CROWDING_OVER)
        catch_up_s = 0.0
        if not is_crowded:
            stamps.period_s, stamps.burst_s = stamps.mean_s, max(wait_s, _BURST_KEPT * stamps.burst_s)
            # One late burst is the host's delay. Two in a row mean that samples were lost.
            catch_up_s = min(late_s, stamps.late_s)
            catch_up_s *= 1.0 if catch_up_s > 1.5 * stamps.period_s else _SLEW
            stamps.late_s = late_s - catch_up_s
        if is_bursty:
            even_s = min(stamps.even_s + stamps.period_s + catch_up_s, stamp_s)
    stamps.stamp_s, stamps.even_s = stamp_s, even_s
    return even_s
