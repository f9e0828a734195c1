"""The bound's ledger, as it stands after the drive.

An error that the covariance does not hold is smoothed as those that it does hold are, so a doubt shrinks with
the σ. It also spreads backward, as the measurements that raised it do. The frame is in doubt as it was.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.ledger import APART, PINNED, SNAPSHOTS, UNVERIFIED, restate

_SPREADING_S = 10.0

DOUBTS = np.dtype([("time_s", "f8"), ("snapshots_m", "f8")], align=True)


@kernel
def revise_ledger(m: Row, doubts: Row, share: float, seam_m: float) -> None:
    """Of a node that has just been restored. `share` is what smoothing has left of its σ."""
    ledger, time_s = m.ledger, m.main.pose.time_s
    later_m = doubts.snapshots_m * math.exp(min(time_s - doubts.time_s, 0.0) / _SPREADING_S)
    doubts.time_s, doubts.snapshots_m = time_s, max(share * ledger.metres[SNAPSHOTS], later_m)
    restate(ledger, SNAPSHOTS, doubts.snapshots_m)
    restate(ledger, PINNED, 0.0)
    # The epochs that followed have verified a large correction, or what a subfilter left.
    is_aided = m.receiver.satellites >= 4 and time_s < m.receiver.aided_until_s
    restate(ledger, UNVERIFIED, 0.0 if is_aided else share * ledger.metres[UNVERIFIED])
    restate(ledger, APART, share * ledger.metres[APART] + seam_m)
