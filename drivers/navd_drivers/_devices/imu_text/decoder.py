"""IMU text from a port. Unlike a file it may begin anywhere, so a bad line costs only itself."""

import math
import re
from collections import deque
from dataclasses import replace

from navd_drivers._devices.imu_text.cells import count_numbers, data_separators, ending, split
from navd_drivers._devices.imu_text.format import COUNTER, FORCES, RATES, TIME_UNITS, ImuFormat
from navd_drivers._devices.imu_text.increments import to_means
from navd_drivers._devices.imu_text.layout import Layout, LayoutError, find_layout, is_header
from navd_drivers._devices.imu_text.ros import ROS1_HEADER
from navd_drivers._devices.imu_text.rows import ROWS_THAT_SHOW_A_STYLE, read_row
from navd_drivers._reading.sequencer import LARGEST_VALUE, LONGEST_PERIOD_S, Sample, Sequencer
from navd_drivers._reading.text import LONGEST_LINE
from navd_drivers._records import Counts, ImuHealth, ImuRestart, ImuSamples, Record
from navd_drivers._records.gpstime import dated_gps_s, nearest

_ROWS_FOR_LAYOUT = 3  # alike and in a row, so that none of them is a cut line or part of a banner
_MOST_MISFITS = 20  # rows in a row, after which the board evidently prints something else
_COUNTER_BITS = (16, 24, 30, 31, 32)  # MicroPython's ticks have 30
_FARTHEST_TOW_S = 60.0  # from the receiver's; any farther, and it is a counter
_LONGEST_BANNER_BYTES = 8192
_NO_ROWS = (
    "no line holds a time and six numbers. Have the board print bare numbers, its counter among them, "
    "and check imu.baud and imu.driver."
)


class TextDecoder:
    def __init__(self, stated: ImuFormat, near_gps_s: float | None = None) -> None:
        self.counts = Counts()
        self._stated, self._near_gps_s = stated, near_gps_s
        self._unread = b""
        self._header: list[str] = []  # with the line beneath it, which may give units
        self._candidates: deque[str] = deque(maxlen=_ROWS_FOR_LAYOUT)
        self._layout: Layout | None = None
        self._misfits = 0
        self._ending, self._same_endings = 0, 0
        self._on_gps_time: bool | None = None
        self._other_clock: Sample | None = None
        self._sequencer = Sequencer(self.counts)
        self._previous_s = -math.inf  # for increments
        self._health = ImuHealth(())
        self._records: list[Record] = []

    def set_time(self, gps_s: float) -> None:
        """The receiver's time, which gives the week to lines that have only a time of week."""
        if not self._on_gps_time:
            self._near_gps_s = gps_s

    def feed(self, data: bytes) -> list[Record]:
        *lines, self._unread = (self._unread + data).replace(b"\r", b"\n").split(b"\n")
        if (excess := len(self._unread) - LONGEST_LINE - 1) > 0:
            self.counts.skipped_bytes += excess
            self._unread = self._unread[excess:]
        for line in lines:
            if len(line) > LONGEST_LINE:
                self.counts.skipped_bytes += len(line) + 1
            elif line:
                self._read(line.decode(errors="replace"))
        self._collect()
        records, self._records = self._records, []
        return records

    def flush(self) -> list[Record]:
        """A last line with no ending may have lost digits."""
        self.counts.skipped_bytes += len(self._unread)
        self._unread = b""
        return []

    def _read(self, line: str) -> None:
        if self._layout and self._take_row(self._layout, line):
            self._misfits = 0
            return
        self.counts.skipped_bytes += len(line) + 1
        if data_separators(line):
            self._misfits += 1
            self._candidates.append(line)
            if self._layout is None or self._misfits > _MOST_MISFITS:
                self._find_layout()
        elif is_header(line, fewest_names=len(FORCES + RATES)) or line.startswith(ROS1_HEADER):
            if self._header[:1] != [line]:
                self._header, self._layout = [line], None
                self._candidates.clear()
        elif len(self._header) == 1 and self._layout is None and not self._candidates:
            self._header.append(line)
        elif not self.counts.frames and self.counts.skipped_bytes > _LONGEST_BANNER_BYTES:
            self._report(_NO_ROWS)

    def _take_row(self, layout: Layout, line: str) -> bool:
        try:
            values = read_row(line, layout, whole=True)
            row = {
                name: value * layout.scales[name] for name, value in zip(layout.columns, values, strict=True)
            }
            force, rate = [row[name] for name in FORCES], [row[name] for name in RATES]
            if not math.hypot(*force, *rate) < LARGEST_VALUE or self._lacks_digits(line):
                raise ValueError
            time_s, on_gps_time = self._time_s(layout, row)
        except ValueError:
            self.counts.damaged += line.lstrip()[:1].isdigit()  # other text is only a remark
            return False
        self.counts.frames += 1
        wheel_mps = row.get("wheel", math.nan)
        sample = Sample(time_s, force, rate, wheel_mps if abs(wheel_mps) < LARGEST_VALUE else math.nan)
        if on_gps_time is self._on_gps_time:
            self._other_clock = None
            self._sequencer.add(sample)
        else:
            self._change_clock(layout, sample, on_gps_time)
        return True

    def _lacks_digits(self, line: str) -> bool:
        """Where rows all end in the same number of digits, one that does not was cut."""
        if not (digits := ending(line)) and line.endswith(","):
            return False  # an empty cell, as for a wheel speed that has not come
        is_cut = digits < self._ending and self._same_endings >= ROWS_THAT_SHOW_A_STYLE
        self._ending, self._same_endings = digits, self._same_endings + 1 if digits == self._ending else 1
        return is_cut

    def _time_s(self, layout: Layout, row: dict[str, float]) -> tuple[float, bool]:
        """The time, and whether it is GPS time. One that cannot be a date is on the board's own clock."""
        stamp_s = row["tow"] if "tow" in row else row["time"] + row.get("nanoseconds", 0.0)
        if not math.isfinite(stamp_s):
            raise ValueError
        if layout.time_scale == COUNTER:
            return stamp_s, False
        gps_s = math.nan
        if "week" in row or "time" in row:
            gps_s = dated_gps_s(stamp_s, layout.time_scale, row.get("week") if "tow" in row else None)
        elif (near_gps_s := self._near_gps_s) is not None:
            seconds = nearest(stamp_s, near_gps_s)
            if abs(seconds - near_gps_s) < _FARTHEST_TOW_S:
                gps_s, self._near_gps_s = dated_gps_s(seconds, layout.time_scale, 0), seconds
        return (stamp_s, False) if math.isnan(gps_s) else (gps_s, True)

    def _change_clock(self, layout: Layout, sample: Sample, on_gps_time: bool) -> None:
        """As when a board learns the date. It takes two rows, since a cut line can look the same."""
        first, self._other_clock = self._other_clock, sample
        if first is None or not 0.0 < sample.time_s - first.time_s <= LONGEST_PERIOD_S:
            self.counts.withheld += first is not None
            return
        self._collect()
        if self._on_gps_time and not on_gps_time:
            self._records.append(ImuRestart())
        unit_s = layout.scales["tow" if "tow" in layout.scales else "time"]
        wraps_s = [] if on_gps_time else [unit_s * 2**bits for bits in _COUNTER_BITS]
        self._sequencer = Sequencer(self.counts, wraps_s, on_gps_time)
        self._on_gps_time, self._other_clock = on_gps_time, None
        self._sequencer.add(first)
        self._sequencer.add(sample)

    def _find_layout(self) -> None:
        rows = list(self._candidates)
        separator = data_separators(rows[-1])[0]
        shapes = {(len(cells), count_numbers(cells)) for cells in (split(row, separator) for row in rows)}
        if len(rows) < _ROWS_FOR_LAYOUT or len(shapes) > 1:
            return
        try:
            layout = self._with_time_unit(self._fit(rows[-1]), rows)
        except LayoutError as error:
            self._report(_in_keys(str(error)))
            return
        self._report("")
        self._layout, self._misfits = layout, 0
        self._candidates.clear()
        for row in rows:
            if self._take_row(layout, row):
                self.counts.skipped_bytes -= len(row) + 1

    def _fit(self, row: str) -> Layout:
        """What looked like a header may have been a banner."""
        try:
            return find_layout([*self._header, row], self._stated, live=True)
        except LayoutError as error:
            try:
                return find_layout([row], self._stated, live=True)
            except LayoutError:
                raise error from None

    def _with_time_unit(self, layout: Layout, rows: list[str]) -> Layout:
        """Units of time are a thousand apart, so only one of them gives the rows a likely period."""
        name = "tow" if "tow" in layout.columns else "time"
        try:
            stamps = [read_row(row, layout)[list(layout.columns).index(name)] for row in rows]
        except ValueError as error:
            raise LayoutError(0, f"{error}. Check --imu-columns.") from None
        step = max(stamps[-1] - stamps[-2], 0.0) or stamps[-1] - stamps[0]
        if step * layout.scales[name] <= LONGEST_PERIOD_S or "nanoseconds" in layout.columns:
            return layout
        likely = [size for size in TIME_UNITS.values() if step * size <= LONGEST_PERIOD_S]
        if likely and not self._stated.time_unit and step.is_integer():
            return replace(layout, scales=layout.scales | {name: likely[0]})
        raise LayoutError(0, f"its rows are {step * layout.scales[name]:.3g} s apart. Check --imu-time-unit.")

    def _report(self, cause: str) -> None:
        """The first cause stands, unless it is only that there were no rows."""
        standing = self._health.unreadable
        if bool(cause) != bool(standing) or standing == _NO_ROWS != cause:
            self._collect()
            self._health = ImuHealth((), unreadable=cause)
            self._records.append(self._health)

    def _collect(self) -> None:
        for record in self._sequencer.take():
            if self._stated.increments and isinstance(record, ImuSamples):
                previous_s, self._previous_s = self._previous_s, record.rows["time_s"].item(-1)
                record.rows = to_means(record.rows, previous_s, self._sequencer.period_s)
                if not len(record.rows):
                    continue
            self._records.append(record)


def _in_keys(message: str) -> str:
    """Replay's options as the configuration's keys."""
    message = re.sub(r"--imu-columns (\w+,[\w,]+)", r'imu.columns = "\1"', message)
    return re.sub(r"--imu-([a-z-]+)", lambda option: f"imu.{option[1].replace('-', '_')}", message)
