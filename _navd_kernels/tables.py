"""Structured arrays, and quick ways to handle them from Python, where numpy's own take microseconds."""

import mmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Triple: TypeAlias = tuple[float, float, float]
Table: TypeAlias = NDArray[Any]
"""A one-dimensional structured array; its dtype is named where the table is declared."""
Row: TypeAlias = Any
"""One element of a structured array. Kernels read its fields as attributes, which mypy cannot follow."""

_LINE_BYTES = 64  # of the processor's cache


def new_rows(count: int, dtype: np.dtype[np.void]) -> Table:
    """Zeros. numpy would look through the fields for any that hold objects."""
    return np.frombuffer(bytearray(count * dtype.itemsize), dtype)


def copy_rows(table: Table) -> Table:
    """numpy would copy them field by field."""
    return np.frombuffer(bytearray(table.tobytes()), table.dtype)


def whole_cache_lines(fields: list[Any]) -> np.dtype[np.void]:
    """A record that is padded so that, in a table of `aligned_zeros`, every row is aligned."""
    padding = -np.dtype(fields, align=True).itemsize % _LINE_BYTES or _LINE_BYTES
    return np.dtype([*fields, ("padding", "u1", (padding,))], align=True)


def aligned_zeros(count: int, dtype: np.dtype[np.void]) -> Table:
    """A table that starts on a cache line. Vector instructions that straddle two take twice as long."""
    size = count * dtype.itemsize
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % _LINE_BYTES :][:size].view(dtype)


def sparse_zeros(count: int, dtype: np.dtype[np.void]) -> Table:
    """A large table of which little is ever written. numpy's would take memory 2 MB at a time."""
    return np.frombuffer(mmap.mmap(-1, count * dtype.itemsize, mmap.MAP_PRIVATE), dtype)
