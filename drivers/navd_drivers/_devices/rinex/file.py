"""What both kinds of RINEX file share: lines, numbers, dates and the header."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TypeVar

from navd_drivers._devices.rinex import hatanaka
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, at_line, read_blocks, split_lines
from navd_drivers._records.gpstime import from_calendar, is_plausible
from navd_drivers._records.signals import SYSTEM_LETTERS, System, satellite_id

VERSION_LABEL = "RINEX VERSION / TYPE"
_LABEL_COLUMN = 60
_MOST_HEADER_LINES = 10_000
_FORTRAN = str.maketrans("Dd,", "EE.")  # converters run under some locales write decimal commas
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}$)")  # Fortran drops the letter to fit a third digit
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")

_Record = TypeVar("_Record")


def tidied(lines: list[str]) -> list[str]:
    """Without what a web page, a terminal or a fixed-width export adds, which would shift the columns."""
    text = "\n".join(lines)
    if not any(mark in text for mark in "\xa0\x1b\0"):
        return lines
    return [line.rstrip("\0") for line in _COLOUR_CODE.sub("", text).replace("\xa0", " ").split("\n")]


def _plain_lines(path: Path, log: ReadLog) -> Iterator[str]:
    lines = (line for block in read_blocks(path, log) for line in tidied(block.lines))
    for line in lines:
        if hatanaka.LABEL in line:
            for block in split_lines(hatanaka.expand(chain([line], lines), path, log), path):
                yield from block.lines
            return
        yield line
        if VERSION_LABEL in line.upper():
            yield from lines


class Lines:
    """A file's lines, one at a time, with the number of the latest."""

    def __init__(self, path: Path, log: ReadLog) -> None:
        self.path, self.log, self.number = path, log, 0
        self._lines = _plain_lines(path, log)
        self._held: list[str] = []

    def __iter__(self) -> Iterator[str]:
        while (line := self._held.pop() if self._held else next(self._lines, None)) is not None:
            self.number += 1
            yield line.rstrip()

    def take(self) -> str:
        """The next line, which has to be there."""
        for line in self:
            return line
        raise ValueError("lines are missing")

    def put_back(self, line: str) -> None:
        self._held.append(line)
        self.number -= 1

    def at_end(self) -> bool:
        for line in self:
            self.put_back(line)
            return False
        return True

    def leave_out(self, what: str, error: ValueError) -> None:
        self.log.counts.damaged += 1
        if self.at_end():
            cause = f"the file is cut short ({error}). Its last {what} was left out."
        else:
            cause = f"{error}. This {what} was left out."
        self.log.warn(at_line(self.path, self.number, cause))

    def records(
        self, what: str, read: Callable[[str], _Record | None], begins: Callable[[str], object]
    ) -> Iterator[_Record]:
        """What `read` makes of each line that no record has taken.

        A ValueError costs one record: reading goes on at the next line that `begins` one.
        """
        searching, counts = False, self.log.counts
        for line in self:
            if not line or (searching and not begins(line)):
                continue
            try:
                record, searching = read(line), False
            except ValueError as error:
                record, searching = None, True
                self.leave_out(what, error)
            if record is not None:
                counts.frames += 1
                yield record
        if counts.damaged > 1 and not counts.frames:
            raise UserError(f"{self.log.warnings[0]} So was every other. Convert the recording again.")


@dataclass(frozen=True, slots=True)
class Header:
    version: float
    file_type: str  # O for observations; N, or in version 2 a letter for the system, for navigation
    system_letter: str
    entries: list[tuple[str, str]]  # label and content, in order

    def find(self, label: str) -> Iterator[str]:
        return (content for each, content in self.entries if each == label)


def header_entry(line: str) -> tuple[str, str]:
    return line[_LABEL_COLUMN:].strip().upper(), line[:_LABEL_COLUMN].upper()


def read_header(lines: Lines) -> Header:
    entries: list[tuple[str, str]] = []
    for line in lines:
        if "END OF HEADER" in line.upper() and entries:
            break
        if entries or VERSION_LABEL in line.upper():
            entries.append(header_entry(line))
        if lines.number > _MOST_HEADER_LINES:
            raise UserError(at_line(lines.path, lines.number, "END OF HEADER has not come. Add that line."))
    else:
        raise UserError(at_line(lines.path, lines.number, "the file is cut short before END OF HEADER."))
    first = entries[0][1].ljust(_LABEL_COLUMN)
    version = first[:9].strip().replace(",", ".")
    if not (version[:1] in ("2", "3", "4") and version.replace(".", "", 1).isdecimal()):
        raise UserError(f"{lines.path} is RINEX {version!r}. Convert it to version 2, 3 or 4.")
    return Header(float(version), first[20], first[40], entries)


def number(line: str, start: int, width: int) -> float:
    """A right-aligned field; NaN if it is blank."""
    text = line[start : start + width]
    if not text or text.isspace():
        return math.nan
    if len(text) < width:
        raise ValueError(f"the line ends inside the number {text.strip()!r}")
    try:
        value = float(text)
    except ValueError:
        value = _fortran_number(text)
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def _fortran_number(text: str) -> float:
    try:
        return float(_BARE_EXPONENT.sub("E", text.translate(_FORTRAN)))
    except ValueError:
        return math.nan


def whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text.strip()!r} is not a whole number") from None


def calendar_s(text: str) -> float:
    """Seconds since 1980-01-06 on the date's own time scale."""
    try:
        *whole, second = text.replace(",", ".").split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 2000 if year < 80 else 1900
        seconds = from_calendar(year, month, day, hour, minute, float(second))
    except (ValueError, OverflowError):
        seconds = math.nan
    if not is_plausible(seconds):
        raise ValueError(f"{text.strip()!r} is not a date and time after 1999")
    return seconds


def parse_satellite(name: str) -> int | None:
    """None for a system that navd does not use. Version 2 may leave GPS's letter blank."""
    letter = name[:1].upper().strip() or "G"
    if not (letter.isalpha() and name[1:].strip().isdecimal()):
        raise ValueError(f"{name!r} is not a satellite")
    if letter not in SYSTEM_LETTERS:
        return None
    return satellite_id(System(SYSTEM_LETTERS.index(letter)), int(name[1:]))
