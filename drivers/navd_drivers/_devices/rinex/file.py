"""What both kinds of RINEX file share: lines, numbers, dates and the header."""

import functools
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
_SHORTEST_FIRST_LINE = _LABEL_COLUMN + len(VERSION_LABEL)
# Fortran may leave out a leading zero, an exponent's plus sign, or its letter. Some locales write commas.
_NUMBER = re.compile(
    r"([-+]?(?:\d+[.,]?\d*|[.,]\d+))(?:(?:[EDQ] ?|(?=[-+]\d\d))([-+]?\d{1,3})(?![\d.,]))?", re.IGNORECASE
)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")

_Record = TypeVar("_Record")


def tidied(lines: list[str]) -> list[str]:
    """Without what a web page, a terminal or a fixed-width export adds, which would shift the columns."""
    text = "\n".join(lines)
    if not any(mark in text for mark in "\xa0\x1b\0"):
        return lines
    return [line.rstrip("\0") for line in _COLOUR_CODE.sub("", text).replace("\xa0", " ").split("\n")]


def _plain_blocks(path: Path, log: ReadLog) -> Iterator[list[str]]:
    blocks = (tidied(block.lines) for block in read_blocks(path, log))
    for block in blocks:
        if hatanaka.LABEL in "\n".join(block):
            yield from _expanded(chain(block, chain.from_iterable(blocks)), path, log)
        else:
            yield block


def _expanded(lines: Iterator[str], path: Path, log: ReadLog) -> Iterator[list[str]]:
    """Each of several joined files may be compressed by Hatanaka's method, or not."""
    following: list[str] = []

    def one_file(first: str) -> Iterator[str]:
        yield first
        has_header = False
        for line in lines:
            if hatanaka.LABEL in line or (has_header and VERSION_LABEL in line):
                following.append(line)
                return
            has_header = has_header or VERSION_LABEL in line
            yield line

    for line in lines:
        if hatanaka.LABEL not in line:
            yield [line]
            continue
        following.append(line)
        while following:
            if hatanaka.LABEL not in (first := following.pop()):
                yield [first]
                continue
            for block in split_lines(hatanaka.expand(one_file(first), path, log), path):
                yield block.lines


def begins_header(line: str) -> bool:
    """It may follow, on the same line, what is left of a file that was cut short."""
    return line[-1:] in "Ee" and line[-len(VERSION_LABEL) :].upper() == VERSION_LABEL


class Lines:
    """A file's lines, one at a time, with the number of the latest."""

    def __init__(self, path: Path, log: ReadLog) -> None:
        self.path, self.log, self.number = path, log, 0
        self._blocks = _plain_blocks(path, log)
        self._held: list[str] = []  # the next is last

    def __iter__(self) -> Iterator[str]:
        while self._held or self._refill():
            self.number += 1
            yield self._held.pop()

    def _refill(self) -> bool:
        while not self._held and (block := next(self._blocks, None)) is not None:
            self._held = list(map(str.rstrip, reversed(block)))
        return bool(self._held)

    def take(self) -> str:
        """The next line, which has to be there."""
        if not (self._held or self._refill()):
            raise ValueError("lines are missing")
        self.number += 1
        return self._held.pop()

    def put_back(self, line: str) -> None:
        self._held.append(line)
        self.number -= 1

    def at_end(self) -> bool:
        return not self._refill()

    def warn(self, line_number: int, cause: str) -> None:
        self.log.counts.damaged += 1
        self.log.warn(at_line(self.path, line_number, cause))

    def leave_out(self, what: str, error: ValueError) -> None:
        if self.at_end():
            self.warn(self.number, f"the file is cut short ({error}). Its last {what} was left out.")
        else:
            self.warn(self.number, f"{error}. This {what} was left out.")

    def headers(self, of_observations: bool) -> Iterator["Header"]:
        """That of each file that was joined to make this one. The caller reads its records in between."""
        yield _read_header(self)
        for line in self:
            if not begins_header(line):
                continue
            self.put_back(line[-_SHORTEST_FIRST_LINE:])
            line_number = self.number + 1
            try:
                header = _read_header(self)
            except UserError as error:
                self.log.warn(f"{error} The file that begins at line {line_number} was left out.")
                continue
            if (header.file_type == "O") == of_observations:
                yield header
            else:
                cause = (
                    "another kind of RINEX file begins here, and was left out. Give it as a file of its own."
                )
                self.warn(line_number, cause)
        if self.log.counts.damaged > 1 and not self.log.counts.frames:
            raise UserError(f"{self.log.warnings[0]} So was every other. Convert the recording again.")

    def records(
        self, what: str, read: Callable[[str], _Record | None], begins: Callable[[str], object]
    ) -> Iterator[_Record]:
        """What `read` makes of each line that no record has taken, as far as the next header.

        A ValueError costs one record: reading goes on at the next line that `begins` one.
        """
        searching = False
        for line in self:
            if begins_header(line):
                self.put_back(line)
                return
            if not line or (searching and not begins(line)):
                continue
            try:
                record, searching = read(line), False
            except ValueError as error:
                record, searching = None, True
                self.leave_out(what, error)
            if record is not None:
                self.log.counts.frames += 1
                yield record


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


def _read_header(lines: Lines) -> Header:
    entries: list[tuple[str, str]] = []
    last_number = lines.number + _MOST_HEADER_LINES
    for line in lines:
        if "END OF HEADER" in line.upper() and entries:
            break
        if entries or VERSION_LABEL in line.upper():
            entries.append(header_entry(line))
        if lines.number > last_number:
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
        value = _value(found) if (found := _NUMBER.fullmatch(text.strip())) else math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def numbers(text: str) -> list[float]:
    """All that it holds, in whatever columns."""
    return [_value(found) for found in _NUMBER.finditer(text)]


def _value(found: re.Match[str]) -> float:
    return float(f"{found[1].replace(',', '.')}E{found[2] or 0}")


def whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"{text.strip()!r} is not a whole number") from None


@functools.lru_cache(maxsize=128)  # many ephemerides have one time, and so have a rover and its base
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


@functools.lru_cache(maxsize=1024)
def parse_satellite(name: str) -> int | None:
    """None for a system that navd does not use. Version 2 may leave GPS's letter blank."""
    letter = name[:1].upper().strip() or "G"
    if not (letter.isalpha() and name[1:].strip().isdecimal()):
        raise ValueError(f"{name!r} is not a satellite")
    if letter not in SYSTEM_LETTERS:
        return None
    return satellite_id(System(SYSTEM_LETTERS.index(letter)), int(name[1:]))
