"""Receiver autonomous integrity monitoring (RAIM), by solution separation.

A snapshot solution is what one epoch says by itself, owing nothing to the filter's position or velocity.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row
from navd._frames.vectors import dot
from navd._fusion.gnss.robust_update import densities
from navd._fusion.kalman.covariance import covariance, variance
from navd._fusion.kalman.states import DRIFT, JITTER, RANGE_ERROR, clear, triple

_PASSES = 8
_AGREEMENT_SIGMAS = 2.5


@kernel
def _invert(m: Floats, size: int) -> None:
    """The leading block of a positive definite matrix, in place."""
    for pivot in range(size):
        inverse = 1.0 / m[pivot, pivot]
        m[pivot, pivot] = 1.0
        for j in range(size):
            m[pivot, j] *= inverse
        for i in range(size):
            if i != pivot:
                weight, m[i, pivot] = m[i, pivot], 0.0
                for j in range(size):
                    m[i, j] -= weight * m[pivot, j]


@kernel
def _gather(f: Row, receiver: Row, batch: Row, first_state: int, snapshot: Row) -> None:
    count = 0
    for row in range(batch.count):
        if receiver.signals[batch.signal[row]].rank == 0:
            residual, variance = batch.residual[row], batch.variance[row]
            for state in range(RANGE_ERROR, f.kalman.used):
                times = batch.h[row, state]
                if times != 0.0:
                    residual += times * f.kalman.value[state]
                    variance += (times * receiver.steady_sigma_m[state]) ** 2
            snapshot.row[count], snapshot.residual[count], snapshot.variance[count] = row, residual, variance
            for axis in range(4):
                snapshot.h[count, axis] = batch.h[row, first_state + axis] if axis < 3 else 1.0
            count += 1
    snapshot.count = count


@kernel
def _misfit(snapshot: Row, i: int) -> float:
    return float(
        snapshot.residual[i] - dot(triple(snapshot.h[i], 0), triple(snapshot.fit, 0)) - snapshot.fit[3]
    )


@kernel
def _fit(batch: Row, snapshot: Row) -> None:
    """Least squares with Cauchy weights, which begin wide and tighten."""
    normal, pull, worst = snapshot.covariance, snapshot.scratch[0], 1.0
    clear(snapshot.fit)
    for i in range(snapshot.count):
        worst = max(worst, snapshot.residual[i] ** 2 / snapshot.variance[i])
    for done in range(_PASSES):
        reach = 2.0 + worst * 0.1**done if done < _PASSES - 2 else 2.0
        clear(pull)
        for j in range(4):
            clear(normal[j])
            normal[j, j] = 1e-8
        for i in range(snapshot.count):
            misfit, row = _misfit(snapshot, i), snapshot.row[i]
            inlier_prior = 1.0 - batch.long_outlier_prior[row] - batch.short_outlier_prior[row]
            weight = inlier_prior / (snapshot.variance[i] + misfit**2 / reach)
            for j in range(4):
                pull[j] += weight * misfit * snapshot.h[i, j]
                for k in range(4):
                    normal[j, k] += weight * snapshot.h[i, j] * snapshot.h[i, k]
        _invert(normal, 4)
        for j in range(4):
            for k in range(4):
                snapshot.fit[j] += normal[j, k] * pull[k]


@kernel
def _log_density(batch: Row, snapshot: Row, i: int, misfit: float) -> float:
    inlier, outlier = densities(batch, snapshot.row[i], misfit, snapshot.variance[i])
    return math.log(inlier + outlier)


@kernel
def separate_solution(f: Row, receiver: Row, batch: Row, first_state: int, snapshot: Row) -> None:
    """Fit the three states from `first_state`, and a clock term, to the batch alone."""
    _gather(f, receiver, batch, first_state, snapshot)
    _fit(batch, snapshot)
    offset, both = triple(snapshot.fit, 0), snapshot.scratch
    for i in range(3):
        for j in range(3):
            both[i, j] = snapshot.covariance[i, j] + covariance(f.kalman, first_state + i, first_state + j)
    _invert(both, 3)
    snapshot.offset = math.sqrt(dot(offset, offset))
    sigmas = math.sqrt(dot(offset, (dot(both[0], offset), dot(both[1], offset), dot(both[2], offset))))

    clock_variance = snapshot.covariance[3, 3] + variance(f.kalman, DRIFT) + variance(f.kalman, JITTER)
    snapshot.clock_offset, snapshot.clock_sigmas = (
        snapshot.fit[3],
        abs(snapshot.fit[3]) / math.sqrt(clock_variance),
    )
    snapshot.agreeing, snapshot.log_odds = 0, 0.0
    for i in range(snapshot.count):
        snapshot.agreeing += _misfit(snapshot, i) ** 2 < _AGREEMENT_SIGMAS**2 * snapshot.variance[i]
    if sigmas < 3.0:  # the two agree, so the costly comparison is moot
        return
    best = -math.inf
    for i in range(snapshot.count):  # the filter's estimate may have whichever clock suits it best
        snapshot.log_odds += _log_density(batch, snapshot, i, _misfit(snapshot, i))
        total = 0.0
        for j in range(snapshot.count):
            total += _log_density(batch, snapshot, j, snapshot.residual[j] - snapshot.residual[i])
        best = max(best, total)
    snapshot.log_odds -= best
