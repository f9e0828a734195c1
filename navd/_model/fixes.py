"""Fixes as table rows: what kernels write, and what the CSV and the feed are made from."""

import math
from typing import Any

import numpy as np
from msgspec.structs import asdict

from _navd_kernels.tables import Table
from navd._model.messages import Fix

STATUSES = ("aligning", "fused", "degraded", "coasting", "gnss_only")
ALIGNING, FUSED, DEGRADED, COASTING, GNSS_ONLY = range(len(STATUSES))
SOLUTIONS = ("single", "differential", "float", "fixed")
SINGLE, DIFFERENTIAL, FLOAT, FIXED = range(len(SOLUTIONS))
WORDS = {"status": STATUSES, "solution": SOLUTIONS}  # a row holds the word's index
COUNTS = ("gps_week", "satellites", "resets")

# The fields of a Fix, in its order. All are floats, so that a table is also a matrix. NaN means unknown.
FIX = np.dtype([(name, "f8") for name in Fix.__struct_fields__])
NO_FIXES: Table = np.empty(0, FIX)


def keys_for(detail: str) -> tuple[str, ...]:
    """The fields that are published at this `output.detail`. Those after them stay NaN."""
    keys = Fix.__struct_fields__
    return keys if detail == "full" else keys[: keys.index("unix_s")]


_BLANK = bytearray(np.full(len(Fix.__struct_fields__), np.nan).data)


def blank_fixes(count: int) -> Table:
    return np.frombuffer(_BLANK * count, FIX)


def join(tables: list[Table]) -> Table:
    filled = tables and list(filter(len, tables))
    if len(filled) < 2:
        return filled[0] if filled else NO_FIXES
    # np.concatenate is slow on records.
    return np.frombuffer(bytearray().join(table.tobytes() for table in filled), FIX)


def to_values(fix: Fix) -> tuple[float, ...]:
    """A row's values: the inverse of `to_message`."""
    values = (WORDS[name].index(value) if name in WORDS else value for name, value in asdict(fix).items())
    return tuple(math.nan if value is None else value for value in values)


def to_message(row: np.void) -> Fix:
    values = zip(Fix.__struct_fields__, row.item(), strict=True)
    fields: dict[str, Any] = {name: value if math.isfinite(value) else None for name, value in values}
    for name, words in WORDS.items():
        fields[name] = words[int(fields[name] or 0)]
    fields |= {name: int(fields[name]) for name in COUNTS if fields[name] is not None}
    return Fix(**fields)
