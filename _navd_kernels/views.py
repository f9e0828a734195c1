"""Records that Python reads and writes as a kernel does, and passes to one at no cost."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, aligned_zeros

_Function = TypeVar("_Function", bound=Callable[..., Any])


def new_record(dtype: np.dtype[np.void]) -> Row:
    """A view of a record of zeros."""
    return view(aligned_zeros(1, dtype))


def view(table: Table) -> Row:
    """The first row. Its fields are attributes: Python's own numbers, arrays, and views of nested records."""
    table = table[:1]
    record = table.view(_view_dtype(table.dtype))[0]
    record.data = table.view(np.uint8).data  # numba asks for this at each call, and numpy's takes 20 µs
    record.cells = [_cell(table[name]) for name in table.dtype.names or ()]
    return record


def _cell(column: Table) -> Any:
    """Something whose first element is the field."""
    if column.ndim > 1:
        return (column[0],)
    if column.dtype.names:
        return (view(column),)
    return column.view(np.uint8).data.cast(cast(Any, column.dtype.char))


@functools.cache
def _view_dtype(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    fields = {name: _field(index, dtype[name].ndim > 0) for index, name in enumerate(dtype.names or ())}
    view_type = type("View", (np.void,), {"__slots__": ("data", "cells"), **fields})
    return np.dtype((view_type, dtype))


def _field(index: int, is_array: bool) -> property:
    def write(record: Row, value: Any) -> None:
        if is_array:
            record.cells[index][0][...] = value
        else:
            record.cells[index][0] = value

    return property(lambda record: record.cells[index][0], write)


def light_kernel(function: _Function) -> _Function:
    """Compiled into the kernels that call it. Python runs it as it stands, so it should call no `kernel`."""
    compiled: Any = kernel(function)
    members = {"__call__": staticmethod(function), "_numba_type_": property(lambda _: compiled._numba_type_)}
    return cast(_Function, type(function.__name__, (), members)())
