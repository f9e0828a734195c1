"""Records that Python reads and writes as a kernel does, and passes to one at no cost."""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, aligned_zeros

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _View(np.void):  # type: ignore[misc]
    __slots__ = ()


# numba would work out a large record's type afresh for each kernel, which takes 15 ms.
_numba_type = functools.cache(numba.from_dtype)
typeof_impl.register(_View)(lambda record, _: _numba_type(record.dtype))
_c_type: Any = functools.cache(np.ctypeslib.as_ctypes_type)


def new_record(dtype: np.dtype[np.void]) -> Row:
    """A view of a record of zeros."""
    return view(aligned_zeros(1, dtype))


def view(table: Table) -> Row:
    """The first row. Its fields are attributes: Python's own numbers, arrays, and views of nested records."""
    return _view_at(table[:1].view(np.uint8).data, 0, table.dtype)


def _view_at(memory: memoryview, offset: int, dtype: np.dtype[np.void]) -> Row:
    record = np.ndarray(1, _view_dtype(dtype), memory, offset)[0]
    # numba asks for this at each call, and numpy's takes 20 µs.
    record.data = memory[offset : offset + dtype.itemsize]
    for name, (field, start, *_) in (dtype.fields or {}).items():
        setattr(record, _slot(dtype, name), _cell(memory, offset + start, field))
    return record


def _slot(dtype: np.dtype[np.void], name: str) -> str:
    """A nested record is only ever read, so it needs no property."""
    return name if dtype[name].names else f"_{name}"


def _cell(memory: memoryview, offset: int, dtype: np.dtype[Any]) -> Any:
    if dtype.ndim:
        return np.ndarray(dtype.shape, dtype.base, memory, offset)
    return _view_at(memory, offset, dtype) if dtype.names else _c_type(dtype).from_buffer(memory, offset)


@functools.cache
def _view_dtype(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    slots = {name: _slot(dtype, name) for name in dtype.names or ()}
    fields = {name: _field(slot, dtype[name].ndim > 0) for name, slot in slots.items() if slot != name}
    view_type = type("View", (_View,), {"__slots__": ("data", *slots.values()), **fields})
    return np.dtype((view_type, dtype))


def _field(slot: str, is_array: bool) -> property:
    """Reading runs no Python code, since an epoch reads some dozens."""

    def write(record: Row, value: Any) -> None:
        if is_array:
            getattr(record, slot)[...] = value
        else:
            getattr(record, slot).value = value

    return property(operator.attrgetter(slot if is_array else f"{slot}.value"), write)


def light_kernel(function: _Function) -> _Function:
    """Compiled into the kernels that call it. Python runs it as it stands, so it should call no `kernel`."""
    compiled: Any = kernel(function)
    members = {"__call__": staticmethod(function), "_numba_type_": property(lambda _: compiled._numba_type_)}
    return cast(_Function, type(function.__name__, (), members)())
