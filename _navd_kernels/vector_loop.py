"""`rows.add_product`, written out in LLVM's own terms.

Left to itself, LLVM would first prove that no two rows overlap, and for rows of some dozens that is a large
part of the work. Like linking.py this uses numba's internals, and where it fails plain.py takes over.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from _navd_kernels.kernel import kernel

_LANES = 4
_FUSED = ["contract"]  # a product and its sum may be one instruction


@kernel
def vector_product(targets: Any, weights: Any, rows: Any, count: int) -> None:
    _product(targets, weights, rows, count)


@intrinsic  # type: ignore[untyped-decorator]
def _product(_context: Any, targets: Any, weights: Any, rows: Any, count: Any) -> Any:
    forms = {(row.dtype, row.ndim, row.layout) for row in (*targets, *rows)}
    matrix = types.UniTuple(types.UniTuple(types.float64, len(rows)), len(targets))
    if forms != {(types.float64, 1, "C")} or weights != matrix:
        return None
    return types.none(targets, weights, rows, types.intp), _write_loops


def _write_loops(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    def start_of(kind: Any, array: Any) -> Any:
        return context.make_array(kind)(context, builder, array).data

    unpack, count = partial(cgutils.unpack_tuple, builder), arguments[3]
    targets, rows = (list(map(start_of, signature.args[n], unpack(arguments[n]))) for n in (0, 2))
    weights, lanes = list(map(unpack, unpack(arguments[1]))), count.type(_LANES)
    whole = builder.sub(count, builder.srem(count, lanes))
    for first, end, width in (count.type(0), whole, _LANES), (whole, count, 1):
        with cgutils.for_range_slice(builder, first, end, count.type(width)) as (column, _):
            _add_columns(builder, targets, weights, rows, column, ir.VectorType(ir.DoubleType(), width))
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
