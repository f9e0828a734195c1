"""Inner products and sums of rows, the two loops in which most of the filter's arithmetic runs."""

from typing import Any, TypeAlias

from numba import typeof

from _navd_kernels import mode
from _navd_kernels.kernel import kernel, summing_kernel
from _navd_kernels.tables import Floats

_Rows: TypeAlias = tuple[Floats, ...]


@summing_kernel
def inner(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def _plain_product(targets: _Rows, weights: tuple[tuple[float, ...], ...], rows: _Rows, count: int) -> None:
    for i in range(len(targets)):
        for j in range(len(rows)):
            target, weight, row = targets[i], weights[i][j], rows[j]
            for column in range(count):
                target[column] += weight * row[column]


class _Product:
    """targets += weights @ rows, in the first `count` columns. Only a lone row may be its own target."""

    __call__ = staticmethod(_plain_product)

    @property
    def _numba_type_(self) -> Any:
        if mode.current() != mode.LINKED:
            return typeof(_plain_product)
        from _navd_kernels.vector_loop import vector_product

        return typeof(vector_product)


add_product = _Product()


@kernel
def add_row(target: Floats, row: Floats, times: float, count: int) -> None:
    add_product((target,), ((times,),), (row,), count)
