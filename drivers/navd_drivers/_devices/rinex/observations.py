"""Reads a RINEX observation file, an epoch at a time."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from _navd_kernels.tables import Table, Triple, copy_rows
from navd_drivers._devices.rinex.fields import FIELD_WIDTH, list_observations, read_cell, read_cells
from navd_drivers._devices.rinex.file import (
    Header,
    Lines,
    begins_header,
    calendar_s,
    header_entry,
    numbers,
    parse_satellite,
    whole_number,
)
from navd_drivers._devices.rinex.signals import ABSENT, signal_table
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import OBSERVATION, BaseStation, Epoch, Event
from navd_drivers._records.gpstime import BEIDOU_LAG_S, from_utc
from navd_drivers._records.signals import (
    PRN_SPAN,
    SATELLITE_COUNT,
    SYSTEM_LETTERS,
    Band,
    System,
)
from navd_drivers._records.station import antenna_ecef_m, is_on_earth

_V2_FIELDS_A_LINE, _V2_SATELLITES_A_LINE = 5, 12
_POWER_FAILED, _EXTERNAL_EVENT, _SLIP_RECORDS = 1, 5, 6  # epoch flags; 2 to 5 introduce header lines
_TYPE_LABELS = ("SYS / # / OBS TYPES", "# / TYPES OF OBSERV")
_V2_EPOCH = re.compile(r"( [ \d]\d){5}[ \d]{3}[.,]\d{7}  [0-6]| {28}[2-5][ \d]{2}\d$")
_V2_MORE_NAMES = re.compile(r" {32}([A-Za-z ][ \d]\d)+$")
_BATCH_EPOCHS = 32
_MOST_SATELLITES = 999  # that an epoch's three digits can announce

_Sighting = tuple[int, str, str]  # the line's number, the satellite's name, and its fields


def read_observations(path: Path, log: ReadLog) -> Iterator[Epoch | BaseStation | Event]:
    """The header's position, if it gives one, comes before the first epoch."""
    records = _read(path, log)
    # Taking turns with the filter at each epoch would leave the processor's caches cold for both.
    while True:
        batch: list[Epoch | BaseStation | Event] = []
        try:
            batch.extend(islice(records, _BATCH_EPOCHS))
        except UserError:
            yield from batch
            raise
        if not batch:
            return
        yield from batch


def _read(path: Path, log: ReadLog) -> Iterator[Epoch | BaseStation | Event]:
    lines = Lines(path, log)
    station = None
    for header in lines.headers(of_observations=True):
        reader = _Reader(lines, header)
        for epoch in lines.records("epoch", reader.read_epoch, reader.begins_epoch):
            if reader.station is not None and reader.station != station:
                station = reader.station
                yield station
            yield epoch


def _triple(content: str) -> Triple:
    """Writers do not keep to the columns here. Zeros if it cannot be read."""
    match numbers(content):
        case [first, second, third, *_] if math.isfinite(first + second + third):
            return first, second, third
    return 0.0, 0.0, 0.0


def _untracked() -> Table:
    return np.zeros((SATELLITE_COUNT, len(Band)), np.int32)


def _is_named(name: str) -> bool:
    return name[1:].strip().isdecimal()


class _Reader:
    def __init__(self, lines: Lines, header: Header) -> None:
        self._lines, self._version = lines, header.version
        stated = next(header.find("TIME OF FIRST OBS"), "")[48:51].strip()
        self._time_scale = stated or {"R": "GLO", "C": "BDT"}.get(header.system_letter, "GPS")
        self._codes: dict[str, list[str]] = {}  # by system letter
        self._divisors: dict[tuple[str, str], float] = {}  # by system letter and code; "" is every code
        self._channels = np.where(np.arange(SATELLITE_COUNT) // PRN_SPAN == System.GLONASS, math.nan, 0.0)
        self._tracking = _untracked()  # at the previous epoch
        self._miscounts = self._lost_epoch = False
        self._marker_ecef_m = self._antenna_hen_m = (0.0, 0.0, 0.0)
        self.station: BaseStation | None = None
        self._apply(header.entries)
        if not self._signals.size:
            raise UserError(
                f"{lines.path}: the header lists no pseudorange for GPS, GLONASS, Galileo, BeiDou or QZSS. "
                "Convert the recording again, with them."
            )

    def _apply(self, entries: list[tuple[str, str]]) -> None:
        """Take in header lines, which may also come in mid-file. Lines that begin blank continue a list."""
        letter, divisor = "", 1.0
        for label, content in entries:
            if label in _TYPE_LABELS:
                if content[:6].strip():
                    letter = content[0].strip()  # none in version 2, where one list serves every system
                    self._codes[letter] = []
                self._codes.setdefault(letter, []).extend(content[6:].split())
            elif label == "SYS / SCALE FACTOR":
                if found := re.match(r"(\w) +(10*)\b", content):
                    letter, divisor = found[1], float(found[2])
                self._divisors |= {(letter, code): divisor for code in content[10:].split() or [""]}
            elif label == "GLONASS SLOT / FRQ #":
                for name, channel in re.findall(r"(R[ \d]\d) +(-?\d)\b", content):
                    if satellite := parse_satellite(name):
                        self._channels[satellite] = int(channel)
            elif label == "APPROX POSITION XYZ":
                self._marker_ecef_m = _triple(content)
            elif label == "ANTENNA: DELTA H/E/N":
                self._antenna_hen_m = _triple(content)
        if is_on_earth(ecef_m := antenna_ecef_m(self._marker_ecef_m, *self._antenna_hen_m)):
            self.station = BaseStation(None, ecef_m, approximate=True)
        codes = [self._codes.get(letter) or self._codes.get("", []) for letter in SYSTEM_LETTERS]
        self._signals = signal_table(codes, self._version)
        self._divisors_by_system = np.ones((len(codes), max(1, *map(len, codes))))
        for row, letter, own in zip(self._divisors_by_system, SYSTEM_LETTERS, codes, strict=True):
            common = self._divisors.get((letter, ""), 1.0)
            row[: len(own)] = [self._divisors.get((letter, code), common) for code in own]

    def begins_epoch(self, line: str) -> bool:
        return line.startswith(">") if self._version >= 3 else bool(_V2_EPOCH.match(line))

    def read_epoch(self, line: str) -> Epoch | Event | None:
        """Read the record that starts with `line`; None if it has nothing of use."""
        # An epoch that is lost may have flagged a slip.
        earlier = _untracked() if self._lost_epoch else self._tracking
        self._tracking, self._lost_epoch = _untracked(), False
        if self._version >= 3 and line[0] != ">":
            raise ValueError("an epoch should begin here, with '>'")
        flag_column = 31 if self._version >= 3 else 28
        flag = whole_number(line[flag_column : flag_column + 1].strip() or "0")
        count = whole_number(line[flag_column + 1 : flag_column + 4])
        date = line[1 : flag_column - 2]
        if flag > _POWER_FAILED:
            self._tracking = earlier
        if _POWER_FAILED < flag < _SLIP_RECORDS:
            self._apply([header_entry(self._take(count, is_event=True)) for _ in range(count)])
            if flag != _EXTERNAL_EVENT:
                return None
            return Event(self._to_gps_s(calendar_s(date)) if date.strip() else None, "RINEX")
        gps_s = self._to_gps_s(calendar_s(date))
        sightings = self._sightings(count) if self._version >= 3 else self._v2_sightings(line, count)
        if flag == _SLIP_RECORDS:
            return None
        observations = self._observations(sightings, _untracked() if flag else earlier)
        return Epoch(gps_s, observations) if len(observations) else None

    def _to_gps_s(self, seconds: float) -> float:
        if self._time_scale in ("GLO", "UTC"):
            return from_utc(seconds)
        return seconds + BEIDOU_LAG_S if self._time_scale == "BDT" else seconds

    def _take(self, count: int, is_event: bool = False) -> str:
        """The next line of an epoch, which must not be the start of another. An event may quote a header."""
        if self.begins_epoch(line := self._lines.take()) or (begins_header(line) and not is_event):
            self._lines.put_back(line)
            self._tracking = _untracked()
            raise ValueError(f"the epoch has fewer than its {count} satellites")
        return line

    def _sightings(self, count: int) -> list[_Sighting]:
        """An epoch ends where the next begins, since some converters miscount its satellites."""
        lines, first_number = self._lines, self._lines.number
        found: list[_Sighting] = []
        for line in lines:
            # Most lines end in a digit, and are spared the call.
            if line[:1] == ">" or (line[-1:] > "9" and begins_header(line)) or len(found) > _MOST_SATELLITES:
                lines.put_back(line)
                break
            if line:
                found.append((lines.number, line[:3], line[3:]))
        else:
            if len(found) < count and not self._miscounts:
                raise ValueError("lines are missing")
        if len(found) == count:
            return found
        found = [each for each in found if _is_named(each[1])]  # not a title, say, before a joined file
        names = [name for _, name, _ in found]
        if repeats := [index for index, name in enumerate(names) if name in names[:index]]:
            end = min(count, repeats[0])  # the rest are of an epoch that has lost its first line
            lines.warn(found[end][0], "an epoch should begin here, with '>'. This epoch was left out.")
            self._lost_epoch = True
            return found[:end]
        self._check_count(first_number, count, len(found))
        return found

    def _v2_sightings(self, line: str, count: int) -> list[_Sighting]:
        """The list of names, and not the count, says how many follow."""
        first_number, names = self._lines.number, line[32:68].rstrip()
        while names and len(names) % (3 * _V2_SATELLITES_A_LINE) == 0 and len(names) < 3 * _MOST_SATELLITES:
            if not _V2_MORE_NAMES.match((line := self._take(count))[:68].rstrip()):
                self._lines.put_back(line)
                break
            names += line[32:68].rstrip()
        line_count = math.ceil(len(self._codes.get("", [])) / _V2_FIELDS_A_LINE)
        found = []
        for start in range(0, len(names), 3):
            parts = [self._take(count).ljust(_V2_FIELDS_A_LINE * FIELD_WIDTH) for _ in range(line_count)]
            found.append((self._lines.number, names[start : start + 3], "".join(parts).rstrip()))
        self._check_count(first_number, count, len(found))
        return found

    def _check_count(self, line_number: int, announced: int, found: int) -> None:
        if found != announced:
            self._miscounts = True
            cause = (
                f"the epoch has {'fewer' if found < announced else 'more'} than its {announced} satellites"
            )
            self._lines.warn(line_number, f"{cause}. The {found} that it has were read.")

    def _observations(self, sightings: list[_Sighting], earlier: Table) -> Table:
        satellites, misnamed = [], []
        for row, (_, name, _) in enumerate(sightings):
            try:
                satellites.append(parse_satellite(name) or ABSENT)
            except ValueError:
                satellites.append(ABSENT)
                misnamed.append(row)
        cells = read_cells([fields for _, _, fields in sightings], self._divisors_by_system.shape[1])
        faults, out = np.empty(len(cells), np.int64), np.zeros(len(cells) * len(Band), OBSERVATION)
        tables = self._signals, self._divisors_by_system, self._channels, earlier, self._tracking
        count = list_observations(cells, np.array(satellites, np.int64), *tables, faults, out)
        for row, cell in enumerate(faults.tolist()):
            if cell != ABSENT or row in misnamed:
                self._leave_out(sightings[row], cell)
        return copy_rows(out[:count])

    def _leave_out(self, sighting: _Sighting, cell: int) -> None:
        """Read its name or that cell again, for the cause."""
        line_number, name, fields = sighting
        try:
            parse_satellite(name)
            read_cell(fields, cell)
        except ValueError as error:
            if line_number == self._lines.number and self._lines.at_end():
                raise
            self._lines.warn(line_number, f"{error}. This satellite was left out.")
