"""Linear algebra in place, for matrices so small or so sparse that calling numpy costs more than the sums."""

import math

from _navd_kernels.kernel import kernel, summing_kernel
from _navd_kernels.tables import Floats


@summing_kernel
def inner(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def add_row(target: Floats, row: Floats, times: float) -> None:
    for i in range(len(row)):
        target[i] += times * row[i]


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
                add_row(row, rows[j], -root[i, j])
        share = 1.0 / root[i, i]
        for j in range(len(row)):
            row[j] *= share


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
