"""Lines of CSV or JSON, as measurements."""

import json
import math
import re

from navd_drivers._devices.imu_text.cells import SEPARATORS, is_remark, parse_number, split
from navd_drivers._devices.imu_text.format import FORCES, RATES
from navd_drivers._devices.imu_text.layout import LINES_FOR_LAYOUT
from navd_drivers._devices.measurement_text.values import MEASURED_KEYS, TIME_KEYS, to_measurements
from navd_drivers._reading.lines import LONGEST_LINE_BYTES, LineDecoder
from navd_drivers._records.aiding import Measurement

_MEASURED_KEY = re.compile(rf"\b({'|'.join(sorted(MEASURED_KEYS))})\b", re.IGNORECASE)
_FEED_REPORTS = ("STATUS", "SKY")  # which come among the fixes in navd's own feed
_NO_HEADER = "a row came before any header. Begin with a line that names the columns, or send JSON lines."


class MeasurementTextDecoder(LineDecoder):
    def __init__(self, near_gps_s: float | None = None) -> None:
        super().__init__(near_gps_s)
        self._keys: list[str] = []
        self._separator: str | None = None
        self._previous = ""

    def read(self, line: str) -> list[Measurement] | None:
        if line.lstrip().startswith(("{", "[")):
            values = json_object(line)
            return [] if values.get("class") in _FEED_REPORTS else to_measurements(values, self.near_gps_s)
        if header := find_header(line):
            self._keys, self._separator = header
            return None
        if is_remark(line):
            return None
        if not self._keys:
            if line[0].isalpha():
                return None  # a title
            raise ValueError(_NO_HEADER)
        self._previous, cells = line, split(line, self._separator)
        if len(cells) < len(self._keys) or any(cell.strip() for cell in cells[len(self._keys) :]):
            raise ValueError(
                f"a row has {len(cells)} cells, and the header {len(self._keys)}. Give each column one."
            )
        values = {key: _value(key, cell) for key, cell in zip(self._keys, cells, strict=False)}
        return to_measurements(values, self.near_gps_s)

    def is_whole(self, line: str) -> bool:
        last, before = (split(each, self._separator)[-1:] or [""] for each in (line, self._previous))
        return line.endswith("}") or (bool(self._keys) and len(last[0]) >= len(before[0]))


def json_object(line: str) -> dict[str, object]:
    try:
        values = json.loads(line)
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise ValueError("a line is not a JSON object. Write one whole object on each line.")
    return values


def find_header(line: str) -> tuple[list[str], str | None] | None:
    """The keys and their separator. It may be behind a comment mark, as numpy writes it."""
    if len(line) <= LONGEST_LINE_BYTES and _MEASURED_KEY.search(line):
        for separator in SEPARATORS:
            keys = [cell.strip().strip("\"'").lower() for cell in split(line.lstrip("#% "), separator)]
            is_prose = separator is None and len(keys) > 1 and TIME_KEYS.isdisjoint(keys) and is_remark(line)
            if not MEASURED_KEYS.isdisjoint(keys) and not is_prose:
                while not keys[-1]:
                    keys.pop()
                return keys, separator
    return None


def is_measurement_text(text: str) -> bool:
    """An IMU's table may have a speed or a yaw too, beside six columns that are its own."""
    lines = text.split("\n")[:LINES_FOR_LAYOUT]
    for line in lines:
        if line.lstrip().startswith("{"):
            if _MEASURED_KEY.search(line):
                return True
        elif header := find_header(line):
            others = [key for key in header[0] if key not in MEASURED_KEYS | TIME_KEYS]
            if len(others) < len(FORCES + RATES):
                return True
            return not {"lat_deg", "x_m"}.isdisjoint(header[0]) and not _names_imu_axes(header[0])
    return False


def _names_imu_axes(keys: list[str]) -> bool:
    return sum(bool(re.search("acc|gyr|^[agw]_?[xyz]", key)) for key in keys) >= len(FORCES + RATES)


def _value(key: str, cell: str) -> object:
    """A cell that is empty, or says so, is absent. One that says NaN is left for the check to refuse."""
    if key == "solution" or "nan" in cell.lower():
        return cell
    try:
        number = parse_number(cell)
    except ValueError:
        return cell
    return None if math.isnan(number) else number
