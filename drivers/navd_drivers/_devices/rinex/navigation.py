"""Reads a RINEX navigation file: the legacy ephemerides of five systems, and GPS's ionosphere."""

import math
import operator
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from _navd_kernels.tables import Triple
from navd_drivers._devices.rinex.file import (
    Header,
    Lines,
    begins_header,
    calendar_s,
    number,
    parse_satellite,
    whole_number,
)
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Broadcast, GlonassEphemeris, Ionosphere, KeplerEphemeris, LeapSeconds
from navd_drivers._records.broadcast import band_delays_s, is_healthy, merged_delays_s
from navd_drivers._records.gpstime import BEIDOU_LAG_S, LATEST_GPS_S, leap_seconds, nearest, to_calendar
from navd_drivers._records.signals import System, system_of

_WIDTH = 19
_cut_fields = operator.itemgetter(*(slice(_WIDTH * field, _WIDTH * (field + 1)) for field in range(4)))
_V2_LETTERS = {"G": "R", "L": "E", "E": "E", "J": "J", "C": "C", "H": "S"}  # by file type
_V2_QZSS = range(93, 98)  # PRN 193 to 197, in a GPS file's two digits
_V4_MESSAGES = ("LNAV", "FDMA", "INAV", "FNAV", "D1", "D2")
_V4_BEIDOU_3 = ("CNV1", "CNV2", "CNV3")  # of which only the group delays are read
_GALILEO_E5A_CLOCK = 0x102  # data sources: F/NAV, or a clock for the pair E1 and E5a

# In the order of a record. Those that begin with an underscore need more than copying.
_KEPLER_FIELDS = (
    *("af0_s", "af1", "af2_per_s"),
    *("_issue", "crs_m", "delta_n_radps", "m0_rad"),
    *("cuc_rad", "eccentricity", "cus_rad", "sqrt_a"),
    *("_toe_s", "cic_rad", "omega0_rad", "cis_rad"),
    *("i0_rad", "crc_m", "omega_rad", "omega_dot_radps"),
    *("i_dot_radps", "_sources", "_week", "_spare"),
    *("_accuracy", "_health", "_delay_s", "_second_delay_s"),
)
_DERIVED_FIELDS = [name for name in _KEPLER_FIELDS if name.startswith("_")]


def read_navigation(path: Path, log: ReadLog) -> Iterator[Broadcast]:
    lines = Lines(path, log)
    for header in lines.headers(of_observations=False):
        reader = _Reader(lines, header)
        try:
            yield from _header_ionosphere(header)
        except ValueError as error:
            log.warn(f"{path}: {error}. The header's ionosphere was left out.")
        if reader.stated_leap_s:
            # A file states it once. Leap seconds come one at a time, so only the next is likely.
            yield LeapSeconds(reader.stated_leap_s, reader.stated_leap_s == leap_seconds(LATEST_GPS_S) + 1)
        # A satellite's delays may come after its ephemerides.
        for record in list(lines.records("ephemeris", reader.read_record, _begins_record)):
            if isinstance(record, KeplerEphemeris) and record.satellite in reader.delays_s:
                yield replace(record, band_delays_s=reader.delays_s[record.satellite])
            else:
                yield record


def _begins_record(line: str) -> bool:
    return bool(line[:3].strip())


def _v2_letter(header: Header) -> str:
    """The system of records that give only a number. The standard has no file type for most systems."""
    stated = header.system_letter
    return _V2_LETTERS.get(header.file_type) or (stated if stated in "RECJSI" else "G")


def _header_ionosphere(header: Header) -> Iterator[Ionosphere]:
    rows = {label: content[2:] for label, content in header.entries if _v2_letter(header) == "G"}
    rows |= {content[:4]: content[5:] for content in header.find("IONOSPHERIC CORR")}
    for names in (("GPSA", "GPSB"), ("ION ALPHA", "ION BETA")):
        if all(name in rows for name in names):
            values = [number(rows[name], 12 * index, 12) for name in names for index in range(4)]
            if ionosphere := _ionosphere(values):
                yield ionosphere


def _ionosphere(values: list[float]) -> Ionosphere | None:
    """Converters write zeros or blanks when they have no coefficients."""
    a0, a1, a2, a3, b0, b1, b2, b3 = values[:8]
    known = any(values[:8]) and math.isfinite(sum(values[:8]))
    return Ionosphere((a0, a1, a2, a3), (b0, b1, b2, b3)) if known else None


def _numbers(text: str, count: int) -> list[float]:
    """Blanks are zeros. Most lines have them only at the end, and need only `float`."""
    filled, rest = divmod(len(text), _WIDTH)
    if filled <= count and not rest:
        try:
            values = list(map(float, _cut_fields(text.replace("D", "E"))[:filled]))
            if math.isfinite(sum(values)):
                return values + [0.0] * (count - filled)
        except ValueError:
            pass
    values = [number(text, _WIDTH * field, _WIDTH) for field in range(count)]
    return [0.0 if math.isnan(value) else value for value in values]


class _Reader:
    def __init__(self, lines: Lines, header: Header) -> None:
        self._lines, self._header = lines, header
        self._indent = 4
        self._announced = False
        self.delays_s: dict[int, Triple] = {}
        # BeiDou files may count leap seconds from 2006, which gives fewer than GPS has had since 1999.
        leap = next(header.find("LEAP SECONDS"), "")[:6].strip()
        self.stated_leap_s = int(leap) if leap.isdecimal() and 13 <= int(leap) < 60 else None

    def read_record(self, line: str) -> Broadcast | None:
        """Read the record that starts with `line`. The lines of unwanted records all give None."""
        # Version 4 announces each record with '>', though RTKLIB's does not.
        self._announced |= line.startswith(">")
        if self._announced:
            match line.upper().split()[:4]:
                case [">", "ION", name, "LNAV"] if name.startswith("G"):
                    return _ionosphere(self._values(self._lines.take(), 3))
                case [">", "EPH", _, message] if message in _V4_MESSAGES:
                    line = self._lines.take()
                case [">", "EPH", name, message] if name.startswith("C") and message in _V4_BEIDOU_3:
                    self._read_delays(name, message)
                    return None
                case _:
                    return None
        elif not _begins_record(line):
            return None
        # Version 2 gives a bare number, except in 2.12 and the extensions, which indent as version 3 does.
        self._indent = 4 if self._header.version >= 3 or line[:1].isalpha() else 3
        if (satellite := parse_satellite(line[:3] if self._indent == 4 else self._v2_name(line[:2]))) is None:
            return None
        toc_s = calendar_s(line[self._indent - 1 : self._indent + _WIDTH])
        if system_of(satellite) == System.GLONASS:
            return self._glonass(satellite, toc_s, self._values(line, 4))
        return self._kepler(satellite, toc_s, self._values(line, 8))

    def _read_delays(self, name: str, message: str) -> None:
        *_, third_s, fourth_s = self._values(self._lines.take(), 8)
        if (satellite := parse_satellite(name)) is not None:
            new_s = (0.0, fourth_s, 0.0) if message == "CNV3" else (third_s, 0.0, fourth_s)
            self.delays_s[satellite] = merged_delays_s(self.delays_s.get(satellite, new_s), new_s)

    def _v2_name(self, digits: str) -> str:
        letter, prn = _v2_letter(self._header), whole_number(digits)
        return f"J{prn - _V2_QZSS.start + 1}" if letter == "G" and prn in _V2_QZSS else letter + digits

    def _values(self, line: str, line_count: int) -> list[float]:
        """The record's numbers. The first field of its first line is the time."""
        values = _numbers(line[self._indent + _WIDTH :], 3)
        for _ in range(line_count - 1):
            while not (line := self._lines.take()):
                pass
            if _begins_record(line) or begins_header(line):
                self._lines.put_back(line)
                raise ValueError(f"the record has fewer than its {line_count} lines")
            values += _numbers(line[self._indent :], 4)
        return values

    def _kepler(self, satellite: int, toc_s: float, values: list[float]) -> KeplerEphemeris:
        system = system_of(satellite)
        fields = dict(zip(_KEPLER_FIELDS, values, strict=False))
        issue, toe_s, sources, _, _, accuracy, health, delay_s, second_delay_s = map(
            fields.pop, _DERIVED_FIELDS
        )
        lag_s = BEIDOU_LAG_S if system == System.BEIDOU else 0
        is_inav = system == System.GALILEO and not int(sources) & _GALILEO_E5A_CLOCK
        unrated = system == System.GALILEO and accuracy < 0
        return KeplerEphemeris(
            satellite=satellite,
            issue=int(issue),
            healthy=is_healthy(system, int(health)) and not unrated,
            toe_gps_s=nearest(toe_s, toc_s) + lag_s,  # writers disagree about the week
            toc_gps_s=toc_s + lag_s,
            group_delay_s=second_delay_s if is_inav else delay_s,
            band_delays_s=band_delays_s(satellite, second_delay_s),
            fnav=system == System.GALILEO and not is_inav,
            **fields,
        )

    def _glonass(self, satellite: int, utc_s: float, values: list[float]) -> GlonassEphemeris:
        minus_tau_s, gamma = values[:2]
        x_km, y_km, z_km = values[3:6], values[7:10], values[11:14]
        health, channel = values[6], int(values[10])
        position, velocity, acceleration = (
            (1e3 * x, 1e3 * y, 1e3 * z) for x, y, z in zip(x_km, y_km, z_km, strict=True)
        )
        return GlonassEphemeris(
            satellite=satellite,
            channel=channel - 256 if channel > 127 else channel,  # some writers store a byte
            healthy=health == 0,
            toe_gps_s=utc_s + (self.stated_leap_s or leap_seconds(utc_s)),
            tau_s=-minus_tau_s,
            gamma=gamma,
            position_ecef_m=position,
            velocity_ecef_mps=velocity,
            acceleration_ecef_mps2=acceleration,
        )


def name_navigation_file(gps_s: float) -> str:
    """A sentence that names the merged broadcast file of that day."""
    day = to_calendar(gps_s)
    return f"For {day:%Y-%m-%d}, the IGS's archives have BRDC00IGS_R_{day:%Y%j}0000_01D_MN.rnx.gz."
