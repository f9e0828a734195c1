"""Receiver autonomous integrity monitoring (RAIM), by solution separation.

A snapshot solution is what one epoch says by itself, owing nothing to the filter's position or velocity.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import dot
from navd._fusion.gnss.robust_update import densities
from navd._fusion.kalman.covariance import covariance
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS
from navd._fusion.kalman.states import POOL, triple
from navd._satellites.snapshot import invert, misfit_of, solve_into

FEWEST_AGREEING = 5  # satellites, for a snapshot to mean anything: four fit whatever they measure
_MOTION_ODDS = 6.0  # a natural logarithm


@kernel
def gather_snapshot(f: Row, receiver: Row, batch: Row, first_state: int, snapshot: Row) -> None:
    count = 0
    for row in range(batch.count):
        if receiver.signals[batch.signal[row]].rank == 0:
            residual, noise = batch.residual[row], batch.variance[row]
            for state in range(POOL, f.kalman.used):
                times = batch.h[row, state]
                if times != 0.0:
                    residual += times * f.kalman.value[state]
                    noise += (times * receiver.steady_sigma_m[state]) ** 2
            sigma = math.sqrt(noise)
            snapshot.row[count], snapshot.residual[count], snapshot.sigma[count] = (
                row,
                residual / sigma,
                sigma,
            )
            snapshot.trust[count] = 1.0 - batch.long_outlier_prior[row] - batch.short_outlier_prior[row]
            for axis in range(4):
                snapshot.h[count, axis] = (batch.h[row, first_state + axis] if axis < 3 else 1.0) / sigma
            count += 1
    snapshot.count = count


@kernel
def _log_density(batch: Row, snapshot: Row, i: int, misfit: float) -> float:
    inlier, outlier = densities(batch, snapshot.row[i], misfit, snapshot.sigma[i] ** 2)
    return math.log(inlier + outlier)


@kernel
def separate_solution(f: Row, receiver: Row, batch: Row, first_state: int, snapshot: Row) -> None:
    """Fit the three states from `first_state`, and a clock term, to the batch alone."""
    gather_snapshot(f, receiver, batch, first_state, snapshot)
    fit_snapshot(f, batch, first_state, snapshot)


@kernel
def fit_snapshot(f: Row, batch: Row, first_state: int, snapshot: Row) -> None:
    h, residuals, fit, sigma = snapshot.h, snapshot.residual[: snapshot.count], snapshot.fit, snapshot.sigma
    solve_into(h, residuals, snapshot.trust, snapshot.count, fit, snapshot.covariance, snapshot.pull)
    offset, both = triple(snapshot.fit, 0), snapshot.scratch
    for i in range(3):
        for j in range(3):
            both[i, j] = snapshot.covariance[i, j] + covariance(f.kalman, first_state + i, first_state + j)
    invert(both)
    snapshot.offset = math.sqrt(dot(offset, offset))
    weighed = dot(both[0], offset), dot(both[1], offset), dot(both[2], offset)
    snapshot.sigmas = math.sqrt(dot(offset, weighed))

    snapshot.agreeing, snapshot.support, snapshot.log_odds = 0, 0.0, 0.0
    for i in range(snapshot.count):
        if abs(misfit_of(h, residuals, fit, i)) < DEWEIGHT_SIGMAS:
            snapshot.agreeing += 1
            snapshot.support += snapshot.trust[i]
    if snapshot.sigmas < 3.0:  # the two agree, so the costly comparison is moot
        return
    best = -math.inf
    for i in range(snapshot.count):  # the filter's estimate may have whichever clock suits it best
        snapshot.log_odds += _log_density(batch, snapshot, i, misfit_of(h, residuals, fit, i) * sigma[i])
        total = 0.0
        for j in range(snapshot.count):
            total += _log_density(batch, snapshot, j, residuals[j] * sigma[j] - residuals[i] * sigma[i])
        best = max(best, total)
    snapshot.log_odds -= best


@kernel
def is_checked(snapshot: Row) -> bool:
    return bool(snapshot.agreeing >= FEWEST_AGREEING)


@kernel
def sees_other_velocity(on_velocity: Row) -> bool:
    return bool(is_checked(on_velocity) and on_velocity.log_odds > _MOTION_ODDS)
