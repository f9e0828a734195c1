"""The snapshot solver: what one epoch's measurements say by themselves, whatever their outliers.

It is least squares with Cauchy's weights. They begin wide and tighten, so that no first few that happen to
agree can win.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table

_CAUCHY_VARIANCE = 2.0  # in a row's own variances: a misfit whose square is this has half its weight
_LAST_PASSES = 2
_VAGUE = 1e-8  # the information that every unknown has to begin with


@kernel
def invert(m: Floats) -> None:
    """A positive definite matrix, in place."""
    size = len(m)
    for pivot in range(size):
        inverse = 1.0 / m[pivot, pivot]
        m[pivot, pivot] = 1.0
        for j in range(size):
            m[pivot, j] *= inverse
        for i in range(size):
            if i != pivot and m[i, pivot] != 0.0:
                weight, m[i, pivot] = m[i, pivot], 0.0
                for j in range(size):
                    m[i, j] -= weight * m[pivot, j]


@kernel
def misfit_of(design: Floats, residuals: Floats, fit: Floats, row: int) -> float:
    misfit = residuals[row]
    for j in range(len(fit)):
        misfit -= design[row, j] * fit[j]
    return float(misfit)


@kernel
def solve_into(
    design: Floats,
    residuals: Floats,
    trust: Floats,
    suspects: int,
    fit: Floats,
    covariance: Floats,
    pull: Floats,
) -> None:
    """Fill in `fit` and its `covariance`. Each row has a variance of one, and a prior weight in `trust`.

    Only the first `suspects` rows may be outliers. `pull` is scratch.
    """
    for j in range(len(fit)):
        fit[j] = 0.0
    slack, passes = math.inf, 0
    while passes < _LAST_PASSES:
        for j in range(len(fit)):
            pull[j] = 0.0
            for k in range(len(fit)):
                covariance[j, k] = _VAGUE * (j == k)
        worst = 0.0
        for row in range(len(residuals)):
            misfit = misfit_of(design, residuals, fit, row)
            suspicion = misfit**2 * (row < suspects)
            weight, worst = trust[row] / (1.0 + suspicion / (_CAUCHY_VARIANCE + slack)), max(worst, suspicion)
            for j in range(len(fit)):
                pull[j] += weight * misfit * design[row, j]
                share = weight * design[row, j]
                for k in range(len(fit) if share != 0.0 else 0):
                    covariance[j, k] += share * design[row, k]
        invert(covariance)
        for j in range(len(fit)):
            for k in range(len(fit)):
                fit[j] += covariance[j, k] * pull[k]
        passes += slack == 0.0
        slack = 0.1 * min(slack, worst, 1e20)
        slack *= slack > 0.1


def solve_snapshot(
    design: Floats, residuals: Floats, suspects: int = 0, outlier_sigmas: float = 4.0
) -> tuple[Floats, Floats, Table]:
    """The fit and its covariance without the plain outliers, and which rows were kept.

    One spare row is always kept, since it takes two to tell which is at fault.
    """
    design, residuals = np.ascontiguousarray(design, float), np.ascontiguousarray(residuals)
    count, unknowns = design.shape
    fit, covariance, work = (
        np.empty(unknowns),
        np.empty((unknowns, unknowns)),
        np.ones((3, max(design.shape))),
    )
    _solve_without_outliers(design, residuals, int(suspects), float(outlier_sigmas), fit, covariance, work)
    return fit, covariance, work[0, :count] > 0.0


@kernel
def _solve_without_outliers(
    design: Floats,
    residuals: Floats,
    suspects: int,
    outlier_sigmas: float,
    fit: Floats,
    covariance: Floats,
    work: Floats,
) -> None:
    trust, sizes, pull = work[0], work[1], work[2]
    most = min(len(design) - len(fit), suspects) - 1
    if most > 0:
        solve_into(design, residuals, trust, suspects, fit, covariance, pull)
        for row in range(min(suspects, len(design))):
            sizes[row] = abs(misfit_of(design, residuals, fit, row))
    for _ in range(most):
        worst = -1
        for row in range(min(suspects, len(design))):
            if trust[row] and not sizes[row] < (outlier_sigmas if worst < 0 else sizes[worst]):
                worst = row
        if worst < 0:
            break
        trust[worst] = 0.0
    solve_into(design, residuals, trust, 0, fit, covariance, pull)
