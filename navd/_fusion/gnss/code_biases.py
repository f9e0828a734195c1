"""The code biases: what a receiver adds to all the ranges of one system and band.

They are metres in most receivers, and kilometres in some phones. So each begins at what its ranges show, and
begins again if they keep contradicting it while the other ranges agree with the filter.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.gnss.observation_models import CODE_BIAS_SIGMA_M
from navd._fusion.gnss.order import consensus, insert
from navd._fusion.kalman.covariance import inflate, shift, variance
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, judge, readmit
from navd._fusion.kalman.states import CODE_BIAS, CODE_BIAS_COUNT

_PATIENCE_S = 10.0
_STRAY_M = 5.0  # a σ for what the position's error and the slow errors add to a residual
_LONGEST_REFLECTION_M = 100.0  # that most of a group's signals could share


@kernel
def _gather(ranges: Row, bias: int) -> tuple[float, float]:
    """The residual that most of a bias's ranges share, or else 0; and the least of their variances."""
    count, least_m2 = 0, math.inf
    for row in range(ranges.count):
        if ranges.h[row, bias] != 0.0:
            count = insert(ranges.column, count, ranges.residual[row])
            least_m2 = min(least_m2, ranges.variance[row])
    return consensus(ranges.column, count, 1) if count else 0.0, least_m2


@kernel
def _move(k: Row, ranges: Row, bias: int, by_m: float) -> None:
    shift(k, bias, by_m)
    inflate(k, bias, min(abs(by_m), _LONGEST_REFLECTION_M) ** 2)
    for row in range(ranges.count):
        ranges.residual[row] -= by_m * ranges.h[row, bias]


@kernel
def start_biases(k: Row, receiver: Row) -> None:
    """Those that no range has yet taught anything."""
    for bias in range(CODE_BIAS, min(CODE_BIAS + CODE_BIAS_COUNT, k.used)):
        if variance(k, bias) == CODE_BIAS_SIGMA_M**2:
            residual_m, variance_m2 = _gather(receiver.ranges, bias)
            if abs(residual_m) > DEWEIGHT_SIGMAS * math.sqrt(CODE_BIAS_SIGMA_M**2 + variance_m2):
                _move(k, receiver.ranges, bias, residual_m)


@kernel
def follow_biases(f: Row, receiver: Row) -> None:
    k, ranges = f.kalman, receiver.ranges
    for bias in range(CODE_BIAS, min(CODE_BIAS + CODE_BIAS_COUNT, k.used)):
        residual_m, variance_m2 = _gather(ranges, bias)
        if math.isfinite(variance_m2) and receiver.range_health.verdict < DROPPED:
            health = receiver.bias_health[bias - CODE_BIAS]
            unexplained_m = min(residual_m, 0.0) + max(residual_m - _LONGEST_REFLECTION_M, 0.0)
            judge(
                health,
                f.pose.time_s,
                unexplained_m,
                math.sqrt(variance_m2 + _STRAY_M**2),
                _PATIENCE_S,
                True,
            )
            if health.verdict == DROPPED:
                readmit(health)
                _move(k, ranges, bias, residual_m)
