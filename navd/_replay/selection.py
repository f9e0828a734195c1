"""The part of a drive that is wanted: a stretch of its time, and not all of its satellites."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd_drivers._errors import UsageError
from navd_drivers._records.gpstime import WEEK_S, from_utc, is_plausible, nearest, to_calendar
from navd_drivers._records.signals import HIGHEST_PRN, SYSTEM_LETTERS, System, satellite_id

_SATELLITES = re.compile(rf"([{SYSTEM_LETTERS}])([0-9]{{0,2}})")


@dataclass(frozen=True, slots=True)
class Stretch:
    """Each end is a GPS time, or a second of week while the week is not known."""

    start_s: float = -math.inf
    end_s: float = math.inf

    @classmethod
    def between(cls, start: object, end: object) -> "Stretch | None":
        if start is None and end is None:
            return None
        start_s = -math.inf if start is None else _to_seconds("--start", start)
        end_s = math.inf if end is None else _to_seconds("--end", end)
        dated = next(filter(is_plausible, (start_s, end_s)), 0.0)
        trial = cls(start_s, end_s).near(dated)
        is_over_week_end = not dated and start_s - end_s > WEEK_S / 2
        if trial.end_s < trial.start_s if dated else end_s < start_s and not is_over_week_end:
            raise UsageError(f"--end {end} is before --start {start}. Swap them.")
        return cls(start_s, end_s)

    def near(self, gps_s: float) -> "Stretch":
        """With its seconds of week put in the week that brings them nearest to this time."""
        ends_s = (self.start_s, self.end_s)
        return Stretch(*(nearest(each, gps_s) if 0 <= each <= WEEK_S else each for each in ends_s))

    def holds(self, rows: Table) -> Table:
        """Of any table that has `gps_week` and `gps_tow_s`."""
        gps_s = rows["gps_week"] * float(WEEK_S) + rows["gps_tow_s"]
        return self.near(gps_s[0] if len(rows) else 0.0).includes(gps_s)

    def includes(self, gps_s: Floats) -> Table:
        return np.logical_and(self.start_s <= gps_s, gps_s <= self.end_s)


def _to_seconds(option: str, value: object) -> float:
    """A date is on the GPS scale, as RINEX's and the summary's are, unless it names its zone."""
    text = str(value).strip()
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
            if float(text) <= WEEK_S:
                return float(text)
        else:
            date = datetime.fromisoformat(text.upper().replace("/", "-"))
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - to_calendar(0.0)).total_seconds()
            if is_plausible(seconds):
                return from_utc(seconds) if date.tzinfo else seconds
    except ValueError:
        pass
    raise UsageError(
        f"{option} takes a GPS second of week, or a date and time such as 2024-01-31T23:59:00, not {text!r}."
    )


def to_satellites(lists: Iterable[str]) -> frozenset[int]:
    """Each is of RINEX's names, such as G05, and of letters that stand for a whole system."""
    satellites: set[int | None] = set()
    for name in " ".join(lists).replace(",", " ").split():
        if found := _SATELLITES.fullmatch(name.upper()):
            system = System(SYSTEM_LETTERS.index(found[1]))
            prns = [int(found[2])] if found[2] else range(1, HIGHEST_PRN[system] + 1)
            satellites.update(satellite_id(system, prn) for prn in prns)
        if not found or None in satellites:
            raise UsageError(
                f"--exclude takes satellites such as G05, or a system's letter "
                f"({', '.join(SYSTEM_LETTERS)}), not {name!r}."
            )
    return frozenset(each for each in satellites if each is not None)
