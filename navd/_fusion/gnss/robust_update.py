"""The robust update. Each measurement is a Gaussian inlier, or an outlier from a heavy-tailed distribution.

Each is judged against what the prior and all the others predict for it, and given the weight that moves the
estimate as far as the two cases would on average. That changes the others' predictions, so it is repeated.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row
from _navd_kernels.tables import Row
from navd._fusion.gnss.order import insert
from navd._fusion.kalman.covariance import explained, project, shared
from navd._fusion.kalman.gate import fuse, impose
from navd._fusion.kalman.health import GATE_SIGMAS

_SWEEPS = 6
_SETTLED = 0.1  # the relative change in a weight
_FAULT_SIGMAS = 5.0
_QUORUM, _PATIENCE_S = 5, 2.0  # fewer signals than this may all be bad, and their kind sound


@kernel
def _predict_together(f: Row, batch: Row) -> None:
    """The innovations, and the covariance H P Hᵀ of their predictions."""
    count, spread = batch.count, batch.spread
    for row in range(count):
        batch.innovation[row] = batch.residual[row] - explained(f.kalman, batch.h[row])
        batch.mean[row] = batch.precision[row] = 0.0
        project(f.kalman, batch.h[row])
        for other in range(row + 1):
            spread[row, other] = spread[other, row] = shared(f.kalman, batch.h[other])


@kernel
def _reweigh(batch: Row, row: int, precision: float) -> None:
    """Change one measurement's weight in the joint prediction."""
    change, count, spread, column = precision - batch.precision[row], batch.count, batch.spread, batch.column
    batch.precision[row] = precision
    gain = change / (1.0 + change * spread[row, row])
    pull = gain * (batch.innovation[row] - batch.mean[row])
    for i in range(count):
        column[i] = spread[row, i]
    add_row(batch.mean, column, pull, count)
    for i in range(count):
        add_row(spread[i], column, -gain * column[i], count)


@kernel
def _without(batch: Row, row: int) -> tuple[float, float]:
    """A measurement's misfit, and the variance of its prediction, had it been left out."""
    share = max(1.0 - batch.precision[row] * batch.spread[row, row], 1e-9)
    return (batch.innovation[row] - batch.mean[row]) / share, max(batch.spread[row, row] / share, 1e-12)


@kernel
def densities(batch: Row, row: int, misfit: float, variance: float) -> tuple[float, float]:
    """The probability density of a misfit: as an inlier, and as an outlier."""
    long_outlier_prior, short_outlier_prior, sigma = (
        batch.long_outlier_prior[row],
        batch.short_outlier_prior[row],
        math.sqrt(variance),
    )
    gaussian = math.exp(-0.5 * misfit**2 / variance) / (math.sqrt(math.tau) * sigma)
    longer = 0.5 * math.erfc(-misfit / (math.sqrt(2.0) * sigma))
    width = batch.outlier_size[row] + sigma
    tail = width / (width + abs(misfit)) ** 2
    inlier_prior = 1.0 - long_outlier_prior - short_outlier_prior
    return inlier_prior * gaussian, (
        long_outlier_prior * longer + short_outlier_prior * (1.0 - longer)
    ) * tail


@kernel
def _weigh(batch: Row, row: int, slack: float) -> float:
    """Record the probability that a measurement is an inlier, and return the precision that it deserves."""
    misfit, predicted = _without(batch, row)
    total, size = predicted + batch.variance[row] + slack, batch.outlier_size[row]
    inlier, outlier = densities(batch, row, misfit, total)
    inlier_probability = batch.inlier_probability[row] = inlier / (inlier + outlier)
    # The Kalman gain of each case, averaged, and the precision that would give that gain.
    gain = inlier_probability * predicted / total + (1.0 - inlier_probability) * predicted / (
        total + size**2 + misfit**2 * 4.0
    )
    return float(gain / (predicted * (1.0 - gain)))


@kernel
def _sweep(batch: Row, slack: float) -> bool:
    """Judge each measurement, allowing it `slack` more variance. True if no weight changed."""
    settled = True
    for row in range(batch.count):
        precision = _weigh(batch, row, slack)
        if abs(precision - batch.precision[row]) > _SETTLED * batch.precision[row]:
            _reweigh(batch, row, precision)
            settled = False
    return settled


@kernel
def _conclude(batch: Row) -> None:
    """Between towers most signals may be reflections, so their kind is judged by its best quarter."""
    for row in range(batch.count):
        batch.misfit[row], predicted = _without(batch, row)
        batch.sigma[row] = math.sqrt(predicted + batch.variance[row])
        sigmas = abs(batch.misfit[row]) / batch.sigma[row]
        insert(batch.column, row, sigmas)
        # Whatever might be an outlier will be so again, and its repeats are not independent. A heavy tail
        # still pulls a little, and many faults could pull together; so those are left out entirely.
        outlier_variance = batch.repeats * (1.0 / batch.precision[row] - batch.variance[row])
        batch.extra_variance[row] = outlier_variance if sigmas < _FAULT_SIGMAS else math.inf
    batch.witness, quartile = -1, batch.column[batch.count // 4]
    for row in range(batch.count if batch.count >= _QUORUM or quartile <= GATE_SIGMAS else 0):
        if abs(batch.misfit[row]) / batch.sigma[row] == quartile:
            batch.witness = row


@kernel
def update_robustly(f: Row, batch: Row, prior_variance: float, health: Row) -> None:
    """Leaves each row's `innovation`, `inlier_probability` and `precision`.

    Where `prior_variance` is wide, the first few measurements that happened to agree would win, so the
    weighing begins lenient and tightens.
    """
    _predict_together(f, batch)
    if not f.settings.robust_update:  # only to measure what the robust update is worth
        for row in range(batch.count):
            batch.inlier_probability[row], batch.precision[row] = 1.0, 1.0 / batch.variance[row]
            batch.misfit[row], batch.sigma[row] = 0.0, 1.0
        impose(f.kalman, batch)
        return
    # Begin by trusting each no more than its chance of being an outlier allows.
    for row in range(batch.count):
        chance = batch.long_outlier_prior[row] + batch.short_outlier_prior[row]
        _reweigh(batch, row, 1.0 / (batch.variance[row] + chance * batch.outlier_size[row] ** 2))
    slack = min(prior_variance, (2.0 * batch.outlier_size[0]) ** 2)
    while slack > (batch.outlier_size[0] / 8.0) ** 2:
        _sweep(batch, slack)
        slack *= 0.6
    for _ in range(_SWEEPS):
        if _sweep(batch, 0.0):
            break
    _conclude(batch)
    fuse(f.kalman, batch, health, f.pose.time_s, _PATIENCE_S, True)
