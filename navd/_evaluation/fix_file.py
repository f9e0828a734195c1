"""Reads truth or fixes, from a CSV or from a table in memory, by its column names."""

import csv
import math
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from _navd_kernels.tables import Table
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import FIX, WORDS
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, at_line, read_blocks
from navd_drivers._records.gpstime import EARLIEST_GPS_S, LATEST_GPS_S

_REQUIRED = ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m")


def read_fixes(path: Path, log: ReadLog | None = None) -> Table:
    """FIX rows, NaN wherever the file is silent. Rows without a position are left out."""
    lines = _lines(path, log or ReadLog())
    delimiter, names = _header(path, lines)
    columns = {name: names.index(name) for name in FIX.names or () if name in names}
    values, numbers = array("d"), array("q")
    for number, line in lines:
        cells = _cells(line, delimiter)
        if not any(cells):
            continue
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise UserError(
                at_line(path, number, f"it has {len(cells)} fields, and the header {len(names)}.")
            )
        for name, column in columns.items():
            cell = cells[column]
            try:
                values.append(_number(name, cell))
            except ValueError:
                raise UserError(at_line(path, number, f"{name} is {cell[:40]!r}, not a number.")) from None
        numbers.append(number)

    rows = np.full(len(numbers), np.nan, FIX)
    for name, column_values in zip(columns, np.reshape(values, (-1, len(columns))).T, strict=True):
        rows[name] = column_values
    return _located(str(path), rows, lambda index: f"line {numbers[index]}")


def take_fixes(title: str, table: Any) -> Table:
    """The same of whatever gives a column for its name: a structured array, a DataFrame or a dict."""
    names = getattr(getattr(table, "dtype", None), "names", None) or getattr(table, "keys", tuple)()
    if not set(_REQUIRED) <= set(names):
        raise UserError(f"{title} must be a CSV file, or a table with the columns {', '.join(_REQUIRED)}.")
    rows = np.full(np.size(table["lat_deg"]), np.nan, FIX)
    for name in set(names) & set(FIX.names or ()):
        try:
            column = np.asarray(table[name])
            is_words = name in WORDS and column.dtype.kind in "OU"
            rows[name] = [_number(name, cell) for cell in column.tolist()] if is_words else column
        except (TypeError, ValueError):
            raise UserError(f"in {title}, {name} must have a number for each row.") from None
    return _located(title, rows, lambda index: f"row {index}")


def _lines(path: Path, log: ReadLog) -> Iterator[tuple[int, str]]:
    for block in read_blocks(path, log):
        yield from enumerate(block.lines, block.first_number)


def _number(name: str, cell: str) -> float:
    if name in WORDS:  # another program's truth may have words of its own
        return WORDS[name].index(cell) if cell in WORDS[name] else math.nan
    return float(cell.replace(",", ".")) if cell else math.nan


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    return [cell.strip().lower() for cell in cells]


def _header(path: Path, lines: Iterator[tuple[int, str]]) -> tuple[str, list[str]]:
    """Titles may come before it."""
    for _, line in lines:
        delimiter = max(",;\t", key=line.count)
        if _REQUIRED[2] in line.lower() and set(_REQUIRED) <= set(names := _cells(line, delimiter)):
            return delimiter, names
    raise UserError(f"{path} has no header that names {', '.join(_REQUIRED)}. Give a CSV with those columns.")


def _located(title: str, rows: Table, place: Callable[[int], str]) -> Table:
    """Those that have a position, once they are checked."""
    indices = np.flatnonzero(~np.isnan(rows["lat_deg"]))
    if not len(rows := rows[indices]):
        raise UserError(f"{title} has a header but no positions. Give a CSV with at least one.")
    gps_s = gps_seconds(rows)
    checks = {
        "its time is not a GPS week and time of week.": (gps_s >= EARLIEST_GPS_S) & (gps_s <= LATEST_GPS_S),
        "its time does not follow the row before. Sort the rows by time.": np.diff(gps_s, prepend=0.0) > 0,
        "its position is not degrees of latitude and longitude, and a height in metres.": (
            (abs(rows["lat_deg"]) <= 90) & (abs(rows["lon_deg"]) <= 360) & (abs(rows["height_m"]) < 1e7)
        ),
    }
    for cause, good in checks.items():
        if not good.all():
            raise UserError(f"{title}, {place(int(indices[good.argmin()]))}: {cause}")
    return rows
