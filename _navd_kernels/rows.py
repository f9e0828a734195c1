"""Inner products and sums of rows, the two loops in which most of the filter's arithmetic runs."""

from functools import partial
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from _navd_kernels.kernel import kernel, summing_kernel
from _navd_kernels.tables import Floats

_Rows: TypeAlias = tuple[Floats, ...]
_LANES = 4
_FUSED = ["contract"]  # a product and its sum may be one instruction


@summing_kernel
def inner(a: Floats, b: Floats, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += a[i] * b[i]
    return total


@kernel
def add_row(target: Floats, row: Floats, times: float, count: int) -> None:
    add_product((target,), ((times,),), (row,), count)


def add_product(targets: _Rows, weights: tuple[tuple[float, ...], ...], rows: _Rows, count: int) -> None:
    """targets += weights @ rows, in the first `count` columns. A row may be a target, but not a part of one.

    In a kernel this becomes the loop below. Left to itself, LLVM would first prove that no two rows overlap,
    which for rows of some dozens takes half as long again as adding them.
    """
    values = [row[:count].copy() for row in rows]
    for target, its_weights in zip(targets, weights, strict=True):
        for weight, value in zip(its_weights, values, strict=True):
            target[:count] += weight * value


@type_callable(add_product)  # type: ignore[untyped-decorator]
def _type_product(_context: Any) -> Any:
    def typer(targets: Any, weights: Any, rows: Any, count: Any) -> Any:
        forms = {(row.dtype, row.ndim, row.layout) for row in (*targets, *rows)}
        matrix = types.UniTuple(types.UniTuple(types.float64, len(rows)), len(targets))
        return types.none if forms == {(types.float64, 1, "C")} and weights == matrix else None

    return typer


@lower_builtin(add_product, types.BaseTuple, types.UniTuple, types.BaseTuple, types.Integer)  # type: ignore[untyped-decorator]
def _lower_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    unpack = partial(cgutils.unpack_tuple, builder)
    count = context.cast(builder, arguments[3], signature.args[3], types.intp)

    def start_of(kind: Any, value: Any) -> Any:
        array = context.make_array(kind)(context, builder, value)
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, count, builder.add(array.nitems, count.type(1)))
        return array.data

    targets, rows = (list(map(start_of, signature.args[n], unpack(arguments[n]))) for n in (0, 2))
    weights, whole = list(map(unpack, unpack(arguments[1]))), builder.and_(count, count.type(-_LANES))
    for first, end, lanes in (count.type(0), whole, _LANES), (whole, count, 1):
        with cgutils.for_range_slice(builder, first, end, count.type(lanes)) as (column, _):
            _add_columns(builder, targets, weights, rows, column, ir.VectorType(ir.DoubleType(), lanes))
    return context.get_dummy_value()


def _add_columns(builder: Any, targets: Any, weights: Any, rows: Any, column: Any, vector: Any) -> None:
    def address(row: Any) -> Any:
        return builder.bitcast(builder.gep(row, [column]), vector.as_pointer())

    values = [builder.load(address(row), align=8) for row in rows]
    for target, its_weights in zip(targets, weights, strict=True):
        total = builder.load(address(target), align=8)
        for weight, value in zip(its_weights, values, strict=True):
            product = builder.fmul(_in_every_lane(builder, weight, vector), value, flags=_FUSED)
            total = builder.fadd(total, product, flags=_FUSED)
        builder.store(total, address(target), align=8)


def _in_every_lane(builder: Any, value: Any, vector: Any) -> Any:
    lanes = vector(None)
    for lane in range(vector.count):
        lanes = builder.insert_element(lanes, value, ir.IntType(32)(lane))
    return lanes
