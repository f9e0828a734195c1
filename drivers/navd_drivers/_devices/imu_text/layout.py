"""Works out from the top of a file which column is which, and in what unit."""

import re
import unicodedata
from dataclasses import dataclass

from navd_drivers._devices.imu_text.cells import (
    SEPARATORS,
    count_numbers,
    data_separators,
    is_remark,
    parse_number,
    split,
)
from navd_drivers._devices.imu_text.format import (
    ACCEL_UNITS,
    COUNTER,
    FORCES,
    GYRO_UNITS,
    IGNORED,
    RATES,
    STANDARD_COLUMNS,
    TIME_UNITS,
    ImuFormat,
    missing_columns,
)
from navd_drivers._devices.imu_text.ros import ros_columns
from navd_drivers._records.gpstime import WEEK_S, is_plausible

LINES_FOR_LAYOUT = 200

# Headings and units are compared in lower case, with nothing but their letters and digits.
_HEADINGS = {
    "week": "(?:gps)?week",
    "tow": "(?:gps)?(?:tow|sow)",
    "time": "(?:gps|unix|utc)time(?:stamp)?|timestamp|time",
    "wheel": "wheel(?:speed)?",
    **{name: f"(?:a|acc|accel|acceleration){name[1]}" for name in FORCES},
    **{name: f"(?:g|gyr|gyro|w){name[1]}" for name in RATES},
}
_SPELLINGS = {
    **dict.fromkeys(("ms2", "mss"), "mps2"),
    **dict.fromkeys(("rads", "rads1", "radsec"), "radps"),
    **dict.fromkeys(("degs", "dps", "degsec"), "degps"),
    **dict.fromkeys(("sec", "seconds"), "s"),
    "degh": "deghr",
}
_COUNTERS = {"millis": "time_ms", "micros": "time_us"}  # Arduino's, which serve if there is no other time
_WHEEL_UNITS = {"mps": 1.0, "ms": 1.0, "kmh": 1 / 3.6}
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


def find_layout(lines: list[str], stated: ImuFormat, live: bool = False) -> Layout:
    """Raises LayoutError where the lines leave a doubt. `live`, a time on no known scale is a counter."""
    first_row, separator = _find_first_row(lines)
    cells = split(lines[first_row], separator)
    found = _find_header(lines[:first_row], separator)
    if not (found or stated.columns) and (ros := ros_columns(lines[:first_row], cells)):
        return _ros_layout(first_row, *ros, stated)
    at, headings, units = found or (first_row, [], [])
    if found and (early := _first_row_under(lines, at, first_row, separator)) is not None:
        first_row = early
    names = stated.columns or tuple(_name(heading) for heading in headings)
    if not names:
        names = _standard_columns(lines, first_row, cells, separator)
    if missing := missing_columns(names):
        raise LayoutError(at, f"the header has no column for {', '.join(missing)}. {_SAY_COLUMNS}")
    width = len(headings) if headings and not stated.columns else len(cells)
    if len(names) > width:
        raise LayoutError(first_row, f"--imu-columns names {len(names)} columns, but the row has {width}.")
    unwanted = (IGNORED, "time") if "tow" in names else (IGNORED,)
    columns = {name: index for index, name in enumerate(names) if name not in unwanted}
    if twice := [name for name in columns if names.count(name) > 1]:
        raise LayoutError(at, f"two columns could be {twice[0]}. {_SAY_COLUMNS}")
    scales, time_scale = {}, stated.time_scale
    for name, index in columns.items():
        heading = headings[index] if index < len(headings) and _name(headings[index]) == name else ""
        below = units[index] if heading and index < len(units) else ""
        try:
            scales[name] = _scale(name, stated, [_unit(heading, name), _plain(below)])
        except ValueError as error:
            raise LayoutError(at, f"{heading.strip()!r} {error}") from None
        if name == "time" and not time_scale:
            named = (scale for scale in ("unix", "gps") if _plain(heading).startswith(scale))
            if not (time_scale := next(named, COUNTER if live else None)):
                raise LayoutError(at, "the time column could be on any scale. Give --imu-time-scale.")
    return Layout(first_row, separator, width, columns, scales, time_scale or "gps")


def _ros_layout(first_row: int, names: tuple[str, ...], time_unit_s: float, stated: ImuFormat) -> Layout:
    if missing_columns(names):
        raise LayoutError(0, "this is a ROS topic, but not of sensor_msgs/Imu. Export the IMU's topic.")
    columns = {name: index for index, name in enumerate(names) if name != IGNORED}
    times = {"time": time_unit_s, "nanoseconds": 1e-9}
    scales = {name: times.get(name) or _scale(name, stated, []) for name in columns}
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
    return any(
        len({_name(cell) for cell in _headings(line, each)} - {IGNORED}) >= fewest_names
        for each in separators
    )


def _find_header(above: list[str], separator: str | None) -> tuple[int, list[str], list[str]] | None:
    """The header's index, its cells, and those of a row of units beneath it."""
    for index in reversed(range(len(above))):
        if is_header(above[index], (separator,)):
            headings = _headings(above[index], separator)
            if {"tow", "time"}.isdisjoint(map(_name, headings)):
                headings = [_COUNTERS.get(_plain(heading), heading) for heading in headings]
            below = _headings(above[index + 1], separator) if index + 1 < len(above) else []
            is_units = len(below) == len(headings) and not count_numbers(below)
            return index, headings, below if is_units else []
    return None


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


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower().replace("°", "deg").replace("μ", "u")
    return re.sub(r"[^a-z0-9\ufffd]", "", text)  # an undecodable letter may be ° or µ, so it has to stay


def _name(heading: str) -> str:
    """A name, then perhaps a unit. So `ax_bias` is not `ax`, but `ax (ft/s2)` is."""
    for name, pattern in _HEADINGS.items():
        bare = _plain(re.sub(r"[(\[].*", "", heading))
        if match := re.match(pattern, bare):
            unit = _SPELLINGS.get(bare[match.end() :], bare[match.end() :])
            if not unit or unit in _units_of(name)[0]:
                return name
    return IGNORED


def _unit(heading: str, name: str) -> str:
    return re.sub(f"^(?:{_HEADINGS[name]})", "", _plain(heading))


def _units_of(name: str) -> tuple[dict[str, float], str]:
    if name in FORCES:
        return ACCEL_UNITS, "accel"
    if name in RATES:
        return GYRO_UNITS, "gyro"
    if name in ("tow", "time"):
        return TIME_UNITS, "time"
    return _WHEEL_UNITS if name == "wheel" else {}, ""


def _scale(name: str, stated: ImuFormat, written: list[str]) -> float:
    sizes, quantity = _units_of(name)
    if chosen := {"accel": stated.accel_unit, "gyro": stated.gyro_unit, "time": stated.time_unit}.get(
        quantity
    ):
        return sizes[chosen]
    units = {_SPELLINGS.get(unit, unit) for unit in written if unit}
    if not units or not sizes:
        return 1.0
    if len(units) > 1 or not units <= sizes.keys():
        cure = f"Give --imu-{quantity}-unit" if quantity else f"Name the column {name}_{next(iter(sizes))}"
        fault = "is given two units" if len(units) > 1 else "is in a unit that navd does not know"
        raise ValueError(f"{fault} ({', '.join(sorted(units))}). {cure}.")
    return sizes[units.pop()]
