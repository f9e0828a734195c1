"""Times that are written as a date and a time of day, year first."""

import functools
import re

from navd_drivers._records.gpstime import from_calendar

_CLOCK = re.compile(r"\d:\d\d:\d\d")
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_CALENDAR = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T_]| +)(\d\d?):(\d\d):((?:[0-5]\d|60)(?:[.,]\d+)?)"
    r" ?(Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_QUOTES = " \t\"'"


def has_clock(cell: str) -> bool:
    return ":" in cell and bool(_CLOCK.search(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell.strip(_QUOTES)))


def has_zone(text: str) -> bool:
    return bool((found := _CALENDAR.fullmatch(text.strip(_QUOTES))) and found[7])


def calendar_s(cell: str) -> float:
    """Seconds since 1980-01-06, in UTC if it gives a zone, or else on its own scale. Raises ValueError."""
    if not (found := _CALENDAR.fullmatch(cell.strip(_QUOTES))):
        raise ValueError(cell)
    zone_s = 3600 * int(found[9] or 0) + 60 * int(found[10] or 0)
    minute_s = _minute_s(found.group(1, 2, 3, 4, 5)) + (zone_s if found[8] == "-" else -zone_s)
    return minute_s + float(found[6].replace(",", "."))


@functools.lru_cache(maxsize=4)
def _minute_s(fields: tuple[str, ...]) -> float:
    return from_calendar(*map(int, fields))
