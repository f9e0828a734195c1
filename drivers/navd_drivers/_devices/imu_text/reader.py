"""Reads IMU text as runs of samples, in SI units and on GPS time."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats, Table
from navd_drivers._devices.imu_text.format import FORCES, RATES, ImuFormat
from navd_drivers._devices.imu_text.increments import to_means
from navd_drivers._devices.imu_text.layout import LINES_FOR_LAYOUT, Layout, LayoutError, find_layout
from navd_drivers._devices.imu_text.strays import without_strays
from navd_drivers._devices.imu_text.table import TableReader
from navd_drivers._errors import UserError
from navd_drivers._reading.text import Block, ReadLog, at_line, read_blocks
from navd_drivers._records import IMU_SAMPLE, ImuSamples
from navd_drivers._records.gpstime import (
    EARLIEST_GPS_S,
    LATEST_GPS_S,
    UNIX_ORIGIN_S,
    WEEK_S,
    from_utc,
    nearest,
)

_LONGEST_STEP_BACK_S = 1.0  # more than jitter can explain
_MOST_OUT_OF_ORDER = 0.2  # as a share of the rows

_Numbers = NDArray[np.int64]


def read_imu_text(
    path: Path, stated: ImuFormat, log: ReadLog, near_gps_s: float | None = None
) -> Iterator[ImuSamples]:
    """`near_gps_s` supplies the week, if neither the file nor `stated` does."""
    blocks = read_blocks(path, log)
    top: list[Block] = []
    while sum(len(block.lines) for block in top) < LINES_FOR_LAYOUT and (block := next(blocks, None)):
        top.append(block)
    lines = [line for block in top for line in block.lines]
    try:
        layout = find_layout(lines, stated)
    except LayoutError as error:
        raise UserError(at_line(path, error.index + 1, str(error))) from None
    table = TableReader(path, layout, lines[: layout.first_row], log)
    converter = _Converter(path, layout, stated, log, near_gps_s)

    def read(block: Block) -> tuple[_Numbers, Floats]:
        skip = max(0, layout.first_row + 1 - block.first_number)
        return table.read(Block(block.first_number + skip, block.lines[skip:], block.unterminated))

    for numbers, values in without_strays(map(read, chain(top, blocks)), layout, converter.leave_out):
        with np.errstate(all="ignore"):  # an overflow is caught as a value that is not finite
            rows = converter.convert(numbers, values)
        if len(rows):
            log.counts.frames += len(rows)
            yield ImuSamples(rows, on_gps_time=True)
    table.refuse_many_bad_rows()
    if not log.counts.frames:
        raise UserError(" ".join([f"{path} has no usable row.", *log.warnings[:1]]))


class _Converter:
    def __init__(
        self, path: Path, layout: Layout, stated: ImuFormat, log: ReadLog, near_gps_s: float | None
    ) -> None:
        self._path, self._layout, self._stated, self._log = path, layout, stated, log
        self._near_gps_s = near_gps_s
        self._latest_gps_s = -np.inf
        self._period_s: float | None = None
        self._has_repeats = False
        self._last_values = np.full(len(layout.columns), np.inf)

    def convert(self, numbers: _Numbers, values: Floats) -> Table:
        names = list(self._layout.columns)
        numbers, values = self._without_repeats(numbers, values)
        values = values * [self._layout.scales[name] for name in names]
        whole = np.isfinite(values[:, [name != "wheel" for name in names]]).all(axis=1)
        self.leave_out(numbers[~whole], "a value is missing")
        numbers, columns = numbers[whole], dict(zip(names, values[whole].T, strict=True))
        rows = np.zeros(len(numbers), dtype=IMU_SAMPLE)
        if not len(rows):
            return rows
        rows["time_s"] = self._gps_s(numbers, columns)
        rows["force_mps2"] = np.column_stack([columns[name] for name in FORCES])
        rows["rate_radps"] = np.column_stack([columns[name] for name in RATES])
        rows["wheel_mps"] = np.nan_to_num(
            columns.get("wheel", np.nan), nan=np.nan, posinf=np.nan, neginf=np.nan
        )
        latest_gps_s = np.maximum.accumulate(np.append(self._latest_gps_s, rows["time_s"]))
        self._latest_gps_s = latest_gps_s[-1]
        intervals_s = rows["time_s"] - latest_gps_s[:-1]
        self._check_order(numbers, intervals_s)
        rows, intervals_s = rows.compress(intervals_s > 0), intervals_s[intervals_s > 0]
        if not self._stated.increments:
            return rows
        if not self._period_s and len(known_s := intervals_s[np.isfinite(intervals_s)]):
            self._period_s = float(np.median(known_s[:9]))
        return to_means(rows, latest_gps_s[0], self._period_s or np.inf)

    def _gps_s(self, numbers: _Numbers, columns: dict[str, Floats]) -> Floats:
        scale = self._layout.time_scale
        seconds: Floats
        if "time" in columns:
            seconds = (
                columns["time"]
                + (UNIX_ORIGIN_S if scale == "unix" else 0.0)
                + columns.get("nanoseconds", 0.0)
            )
        else:
            tow_s = columns["tow"]
            cause = "the time of week is not within a week. If it is not in seconds, give --imu-time-unit."
            self._require(numbers, (tow_s >= 0) & (tow_s < 2 * WEEK_S), cause)
            if "week" in columns:
                self._require(numbers, columns["week"] % 1 == 0, "the week is not a whole number.")
                seconds = columns["week"] * WEEK_S + tow_s
            else:
                seconds = self._week_start_s(numbers, tow_s[0]) + np.unwrap(tow_s, period=WEEK_S)
        cause = "the time is not between 1999 and 2133. Check --imu-time-scale and --imu-time-unit."
        self._require(numbers, (seconds >= EARLIEST_GPS_S) & (seconds <= LATEST_GPS_S), cause)
        if scale == "gps":
            return seconds
        return np.array([from_utc(utc_s) for utc_s in seconds.tolist()])

    def _week_start_s(self, numbers: _Numbers, tow_s: float) -> float:
        if self._latest_gps_s > 0:
            near_gps_s = self._latest_gps_s
        elif self._stated.week is not None:
            return self._stated.week * WEEK_S
        elif self._near_gps_s is not None:
            near_gps_s = self._near_gps_s
        else:
            raise UserError(at_line(self._path, numbers[0], "there is no week column. Give --imu-week."))
        return round(nearest(tow_s, near_gps_s) - tow_s)

    def _check_order(self, numbers: _Numbers, intervals_s: Floats) -> None:
        cause = "the time steps back by over a second. Sort the rows by time, or split the file here."
        self._require(numbers, intervals_s > -_LONGEST_STEP_BACK_S, cause)
        rising = intervals_s > 0
        if np.count_nonzero(~rising) > 1 + _MOST_OUT_OF_ORDER * len(rising):
            cause = "many times do not rise. Sort the rows by time, or save the times with more decimals."
            self._require(numbers, rising, cause)
        self.leave_out(numbers[~rising], "the time does not rise")

    def _without_repeats(self, numbers: _Numbers, values: Floats) -> tuple[_Numbers, Floats]:
        """Some loggers write a row again until the next sample comes."""
        values_before = np.vstack([self._last_values, values])
        self._last_values = values_before[-1]
        repeats = ((values == values_before[:-1]) | np.isnan(values) & np.isnan(values_before[:-1])).all(
            axis=1
        )
        if repeats.any() and not self._has_repeats:
            self._has_repeats = True
            cause = (
                "the time does not rise, since the row repeats the one before. All such rows were left out."
            )
            self._log.warn(at_line(self._path, numbers[repeats][0], cause))
        self._log.counts.damaged += int(repeats.sum())
        return numbers[~repeats], values[~repeats]

    def _require(self, numbers: _Numbers, holds: NDArray[np.bool_], cause: str) -> None:
        if not holds.all():
            raise UserError(at_line(self._path, numbers[~holds][0], cause))

    def leave_out(self, numbers: _Numbers, cause: str) -> None:
        self._log.counts.damaged += len(numbers)
        for number in numbers:
            self._log.warn(at_line(self._path, number, f"{cause}. The row was left out."))
