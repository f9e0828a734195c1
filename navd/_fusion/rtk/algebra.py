"""Linear algebra in place, for matrices so small or so sparse that calling numpy costs more than the sums."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import add_row, inner
from _navd_kernels.tables import Floats, Triple
from navd._frames.vectors import dot, load
from navd._fusion.kalman.states import clear


@kernel
def _transform(
    matrix: Floats, mean: Floats, covariance: Floats, out: Floats, out_covariance: Floats, row: Floats
) -> None:
    """The moments of `matrix` times the first of some variables. It is mostly zeros, and `row` is scratch."""
    for i in range(len(matrix)):
        clear(row)
        out[i] = inner(matrix[i], mean, matrix.shape[1])
        for k in range(matrix.shape[1]):
            if matrix[i, k] != 0.0:
                add_row(row, covariance[k], matrix[i, k], len(row))
        for j in range(i + 1):
            out_covariance[i, j] = out_covariance[j, i] = inner(row, matrix[j], matrix.shape[1])


def transformed(matrix: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    out, out_covariance = np.empty(len(matrix)), np.empty((len(matrix), len(matrix)))
    _transform(matrix, mean, covariance, out, out_covariance, np.empty(len(mean)))
    return out, out_covariance


@kernel
def factor(matrix: Floats) -> bool:
    """Replace its lower triangle by Cholesky's root. False if it is not positive definite."""
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(i):
            row[j] = (row[j] - inner(row, matrix[j], j)) / matrix[j, j]
        row[i] = math.sqrt(row[i] - inner(row, row, i))
        if not row[i] > 0.0:
            return False
    return True


@kernel
def whiten(root: Floats, rows: Floats) -> None:
    """Multiply by the inverse of what `factor` left."""
    for i in range(len(rows)):
        row = rows[i]
        for j in range(i):
            if root[i, j] != 0.0:
                add_row(row, rows[j], -root[i, j], len(row))
        share = 1.0 / root[i, i]
        for j in range(len(row)):
            row[j] *= share


@kernel
def solve3(m: Floats, v: Triple) -> Triple:
    """m⁻¹ v, by L D Lᵀ, for the symmetric 3 by 3 matrix at the top left of `m`."""
    l10, l20 = m[1, 0] / m[0, 0], m[2, 0] / m[0, 0]
    d1 = m[1, 1] - l10 * m[1, 0]
    l21 = (m[2, 1] - l20 * m[1, 0]) / d1
    y1 = v[1] - l10 * v[0]
    x2 = (v[2] - l20 * v[0] - l21 * y1) / (m[2, 2] - l20 * m[2, 0] - l21 * l21 * d1)
    x1 = y1 / d1 - l21 * x2
    return v[0] / m[0, 0] - l10 * x1 - l20 * x2, x1, x2


@kernel
def _squared_sigmas(offset: Floats, covariance: Floats) -> float:
    return dot(load(offset), solve3(covariance, load(offset)))


def sigmas_sq(offset: Floats, covariance: Floats) -> float:
    """The square of Mahalanobis's distance, in three dimensions."""
    return _squared_sigmas(np.ascontiguousarray(offset), np.ascontiguousarray(covariance))


@kernel
def fold(upper: Floats, row: Floats) -> None:
    """Take one more whitened equation into a triangle of them, by Givens's rotations. It is used up."""
    for i in range(len(upper)):
        if row[i] != 0.0:
            length = math.sqrt(upper[i, i] ** 2 + row[i] ** 2)
            cosine, sine = upper[i, i] / length, row[i] / length
            for j in range(i, len(row)):
                upper[i, j], row[j] = (
                    cosine * upper[i, j] + sine * row[j],
                    cosine * row[j] - sine * upper[i, j],
                )
