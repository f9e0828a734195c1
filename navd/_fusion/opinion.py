"""A second opinion: what one epoch says by itself, owing nothing to the filter's position or velocity."""

import math

import numpy as np

from navd._fusion.kalman import clear
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Floats

OPINION = np.dtype(
    [
        ("offset", "f8", 4),  # from the filter's estimate: north, east, down and clock
        ("covariance", "f8", (4, 4)),
        ("spread", "f8", (4, 4)),  # scratch
        ("sigmas", "f8"),  # how far the offset is from zero, given both uncertainties
        ("count", "i8"),  # satellites asked
        ("agreeing", "i8"),  # with the offset
        ("content", "i8"),  # with the filter as it is, but for its clock
    ],
    align=True,
)
_PASSES = 10
_AGREEMENT_SIGMAS = 2.5


@kernel
def _invert(m: Floats) -> None:
    """In place, for a positive definite matrix."""
    for pivot in range(4):
        inverse = 1.0 / m[pivot, pivot]
        m[pivot, pivot] = 1.0
        for j in range(4):
            m[pivot, j] *= inverse
        for i in range(4):
            if i != pivot:
                weight, m[i, pivot] = m[i, pivot], 0.0
                for j in range(4):
                    m[i, j] -= weight * m[pivot, j]


@kernel
def consult(f: Row, batch: Row, first_state: int, opinion: Row) -> None:
    """Fit the three states from `first_state` and a common term, with Cauchy weights that tighten.

    It uses the rows whose `column` holds a variance, and `mean` as their residuals.
    """
    x, normal = opinion.offset, opinion.covariance
    clear(x)
    worst = 0.0
    for row in range(batch.count):
        if batch.column[row] > 0.0:
            worst = max(worst, batch.mean[row] ** 2 / batch.column[row])
    for done in range(_PASSES):
        reach = 2.0 + worst * 0.01 ** (done * 0.5) * (done < _PASSES - 3)
        pull0 = pull1 = pull2 = pull3 = 0.0
        for i in range(4):
            clear(normal[i])
            normal[i, i] = 1e-8
        opinion.count = opinion.agreeing = 0
        for row in range(batch.count):
            variance = batch.column[row]
            if variance > 0.0:
                h = (
                    batch.h[row, first_state],
                    batch.h[row, first_state + 1],
                    batch.h[row, first_state + 2],
                    1.0,
                )
                misfit = batch.mean[row] - h[0] * x[0] - h[1] * x[1] - h[2] * x[2] - x[3]
                weight = 1.0 / (variance + misfit**2 / reach)
                opinion.count += 1
                opinion.agreeing += abs(misfit) < _AGREEMENT_SIGMAS * math.sqrt(variance)
                pull0, pull1 = pull0 + weight * misfit * h[0], pull1 + weight * misfit * h[1]
                pull2, pull3 = pull2 + weight * misfit * h[2], pull3 + weight * misfit
                for i in range(4):
                    for j in range(4):
                        normal[i, j] += weight * h[i] * h[j]
        _invert(normal)
        for i in range(4):
            x[i] += normal[i, 0] * pull0 + normal[i, 1] * pull1 + normal[i, 2] * pull2 + normal[i, 3] * pull3

    spread, distance_sq = opinion.spread, 0.0
    for i in range(4):
        for j in range(4):
            inside = i < 3 and j < 3
            spread[i, j] = (
                normal[i, j] + f.covariance[first_state + i, first_state + j] if inside else 1.0 * (i == j)
            )
    _invert(spread)
    for i in range(3):
        for j in range(3):
            distance_sq += x[i] * spread[i, j] * x[j]
    opinion.sigmas = math.sqrt(distance_sq)

    opinion.content = 0  # the largest group that shares one clock error
    for row in range(batch.count):
        group = 0
        for other in range(batch.count):
            gap_sq = (batch.mean[other] - batch.mean[row]) ** 2
            group += batch.column[row] > 0.0 and gap_sq < _AGREEMENT_SIGMAS**2 * batch.column[other]
        opinion.content = max(opinion.content, group)
