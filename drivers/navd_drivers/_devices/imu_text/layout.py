"""Works out from the top of a file which column is which, and in what unit."""

import re
from dataclasses import dataclass
from itertools import pairwise

from navd_drivers._devices.imu_text.cells import (
    SEPARATORS,
    count_numbers,
    data_separators,
    is_remark,
    parse_number,
    split,
)
from navd_drivers._devices.imu_text.dates import has_clock, has_zone, is_date
from navd_drivers._devices.imu_text.format import (
    COUNTER,
    IGNORED,
    STANDARD_COLUMNS,
    ImuFormat,
    missing_columns,
)
from navd_drivers._devices.imu_text.headings import is_unit, names_of, scale_of, time_scale_of, with_counters
from navd_drivers._devices.imu_text.ros import ros_columns
from navd_drivers._records.gpstime import WEEK_S, is_plausible

LINES_FOR_LAYOUT = 200

_FEWEST_UNITS = 3  # that make a row one of units
_SAY_COLUMNS = f"Say what the columns are, as in --imu-columns {','.join(STANDARD_COLUMNS)}."


class LayoutError(Exception):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index  # of the line


@dataclass(frozen=True, slots=True)
class Layout:
    first_row: int  # an index among the lines
    separator: str | None
    width: int  # cells in a row
    columns: dict[str, int]
    scales: dict[str, float]  # to SI
    time_scale: str
    calendar: tuple[int, ...] = ()  # the cells of the time, if it is a date and a time of day


def find_layout(lines: list[str], stated: ImuFormat, live: bool = False) -> Layout:
    """Raises LayoutError where the lines leave a doubt. `live`, a time on no known scale is a counter."""
    first_row, separator = _find_first_row(lines)
    cells = split(lines[first_row], separator)
    found = _find_header(lines[:first_row], separator)
    if not (found or stated.columns) and (ros := ros_columns(lines[:first_row], cells)):
        return _ros_layout(first_row, *ros, stated)
    if found and (early := _first_row_under(lines, found[0], first_row, separator)) is not None:
        first_row = early
    if stated.columns and not found:
        found = _find_unknown_header(lines[:first_row], separator, cells)
    at, headings, units = found or (first_row, [], [])
    names = stated.columns or names_of(headings) or _standard_columns(lines, first_row, cells, separator)
    if missing := missing_columns(names):
        raise LayoutError(at, f"the header has no column for {', '.join(missing)}. {_SAY_COLUMNS}")
    if (
        (date := _split_date(cells)) is not None
        and len(names) < len(cells)
        and names[date : date + 1] == ("time",)
    ):
        names = (*names[:date], IGNORED, *names[date:])
    if date is not None and len(headings) == len(cells) - 1:
        headings, units = ([*each[:date], "", *each[date:]] for each in (headings, units))
    width = len(headings) if headings and not stated.columns else len(cells)
    if len(names) > width:
        raise LayoutError(first_row, f"--imu-columns names {len(names)} columns, but the row has {width}.")
    unwanted = (IGNORED, "time") if "tow" in names else (IGNORED,)
    columns = {name: index for index, name in enumerate(names) if name not in unwanted}
    if twice := [name for name in columns if names.count(name) > 1]:
        raise LayoutError(at, f"two columns could be {twice[0]}. {_SAY_COLUMNS}")
    calendar = _calendar_cells(cells, columns["time"]) if "time" in columns else ()
    headings, units = ([*each, *[""] * len(names)] for each in (headings, units))
    scales = {}
    for name, index in columns.items():
        try:
            is_dated = calendar and name == "time"
            scales[name] = 1.0 if is_dated else scale_of(name, headings[index], units[index], stated)
        except ValueError as error:
            raise LayoutError(at, f"{headings[index].strip()!r} {error}") from None
    time_scale = stated.time_scale
    if "time" in columns and not time_scale:
        is_zoned = has_zone(" ".join(cells[index].strip() for index in calendar))
        named = "utc" if is_zoned else time_scale_of(headings[columns["time"]], bool(calendar))
        if not (time_scale := named or (COUNTER if live else None)):
            choice = " gps or utc. Local time needs its zone, as in 12:00:00+09:00" if calendar else ""
            raise LayoutError(at, f"the time column could be on any scale. Give --imu-time-scale{choice}.")
    if calendar and time_scale == "unix":
        time_scale = "utc"  # a date has no origin to count from
    return Layout(first_row, separator, width, columns, scales, time_scale or "gps", calendar)


def _split_date(cells: list[str]) -> int | None:
    """The index of a date whose time of day is in the next cell, as when spaces separate."""
    pairs = enumerate(pairwise(cells))
    return next((index for index, (one, other) in pairs if is_date(one) and has_clock(other)), None)


def _calendar_cells(cells: list[str], time: int) -> tuple[int, ...]:
    if time == _split_date(cells):
        return time, time + 1
    if time >= len(cells) or not has_clock(cells[time]):
        return ()
    is_only_clock = cells[time].strip(" \"'").index(":") <= 2
    return (*[index for index, cell in enumerate(cells) if is_only_clock and is_date(cell)][:1], time)


def _ros_layout(first_row: int, names: tuple[str, ...], time_unit_s: float, stated: ImuFormat) -> Layout:
    if missing_columns(names):
        raise LayoutError(0, "this is a ROS topic, but not of sensor_msgs/Imu. Export the IMU's topic.")
    columns = {name: index for index, name in enumerate(names) if name != IGNORED}
    times = {"time": time_unit_s, "nanoseconds": 1e-9}
    scales = {name: times.get(name) or scale_of(name, "", "", stated) for name in columns}
    return Layout(first_row, ",", len(names), columns, scales, stated.time_scale or "unix")


def looks_like_imu_text(lines: list[str]) -> bool:
    return any(data_separators(line) or is_header(line) for line in lines)


def _find_first_row(lines: list[str]) -> tuple[int, str | None]:
    for index, line in enumerate(lines):
        if separators := data_separators(line):
            return index, separators[0]
    raise LayoutError(max(len(lines) - 1, 0), "no row up to here holds a time and six numbers.")


def _headings(line: str, separator: str | None) -> list[str]:
    line = line.lstrip("#%/ ")
    # Where white space separates, a unit in brackets still belongs to the name before it.
    return split(line if separator else re.sub(r"\s+(?=[(\[])", "", line), separator)


def is_header(line: str, separators: tuple[str | None, ...] = SEPARATORS, fewest_names: int = 3) -> bool:
    return any(len({*names_of(_headings(line, each))} - {IGNORED}) >= fewest_names for each in separators)


def _find_header(above: list[str], separator: str | None) -> tuple[int, list[str], list[str]] | None:
    """The header's index, its cells, and those of a row of units beneath it."""
    for index in reversed(range(len(above))):
        if is_header(above[index], (separator,)):
            headings = with_counters(_headings(above[index], separator))
            below = _headings(above[index + 1], separator) if index + 1 < len(above) else []
            is_units = len(below) == len(headings) and not count_numbers(below)
            return index, headings, below if is_units else []
    return None


def _find_unknown_header(
    above: list[str], separator: str | None, cells: list[str]
) -> tuple[int, list[str], list[str]] | None:
    """As `_find_header`, but by its shape alone. Its names may be strange, and its units still plain."""
    widths = (len(cells), len(cells) - (_split_date(cells) is not None))
    rows = [(index, _headings(line, separator)) for index, line in enumerate(above)]
    rows = [(index, row) for index, row in rows if len(row) in widths and any(row) and not count_numbers(row)]
    if not rows:
        return None
    index, last = rows[-1]
    if sum(map(is_unit, last)) < _FEWEST_UNITS:
        return index, last, []
    return (*rows[-2], last) if len(rows) > 1 else (index, [""] * len(last), last)


def _first_row_under(lines: list[str], header: int, first_good: int, separator: str | None) -> int | None:
    """A faulty row under the header is to be reported, not taken for a title."""
    rows = range(header + 1, first_good)
    return next(
        (i for i in rows if not is_remark(lines[i]) and count_numbers(split(lines[i], separator))), None
    )


def _standard_columns(
    lines: list[str], first_row: int, cells: list[str], separator: str | None
) -> tuple[str, ...]:
    """Without a header, only a row that begins with a week and a time of week speaks for itself."""
    for index, line in enumerate(lines[:first_row]):
        if sum(bool(cell.strip()) for cell in _headings(line, separator)) == len(cells):
            raise LayoutError(index, f"navd does not know these headings. {_SAY_COLUMNS}")
    if len(STANDARD_COLUMNS) == count_numbers(cells) == count_numbers(cells[: len(STANDARD_COLUMNS)]):
        week, tow_s = map(parse_number, cells[:2])
        if week.is_integer() and is_plausible(week * WEEK_S) and 0 <= tow_s <= WEEK_S:
            return STANDARD_COLUMNS
    raise LayoutError(
        first_row, f"there is no header, and these are not the standard columns. {_SAY_COLUMNS}"
    )
