"""Fixes as table rows: what kernels write, and what the CSV and the feed are made from."""

import math
from typing import Any

import numpy as np

from navd._model.messages import Fix
from navd_drivers._records import Table

STATUSES = ("aligning", "fused", "degraded", "coasting", "gnss_only")
ALIGNING, FUSED, DEGRADED, COASTING, GNSS_ONLY = range(len(STATUSES))

# The fields of a Fix, in its order. All are floats, so that a table is also a matrix. NaN means unknown.
FIX = np.dtype([(name, "f8") for name in Fix.__struct_fields__])
NO_FIXES: Table = np.empty(0, FIX)


def join(tables: list[Table]) -> Table:
    filled = [table for table in tables if len(table)]
    if len(filled) < 2:
        return filled[0] if filled else NO_FIXES
    # np.concatenate is slow on records.
    return np.frombuffer(bytearray().join(table.tobytes() for table in filled), FIX)


def to_message(row: np.void) -> Fix:
    values = zip(Fix.__struct_fields__, row.item(), strict=True)
    fields: dict[str, Any] = {name: value if math.isfinite(value) else None for name, value in values}
    fields["status"] = STATUSES[int(fields["status"])]
    fields["gps_week"] = int(fields["gps_week"])
    fields["satellites"] = int(fields["satellites"])
    return Fix(**fields)
