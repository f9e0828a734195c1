"""Memory that a kernel reaches by its address, because it is too large to be part of any record."""

import ctypes
from typing import Any

from numba import types
from numba.extending import intrinsic, overload


def floats_at(address: int) -> Any:
    """A pointer, which is indexed as an array is. Whoever gave the address must keep that memory alive."""
    return ctypes.cast(address, ctypes.POINTER(ctypes.c_double))


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(types.int64), build


@overload(floats_at)
def _floats_at(address):  # type: ignore[no-untyped-def]
    return lambda address: _pointer(address)
