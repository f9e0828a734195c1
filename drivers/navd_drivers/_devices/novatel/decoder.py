"""A NovAtel receiver's output, as records."""

import math
from typing import Any

from navd_drivers._devices.novatel import ephemerides, ranges
from navd_drivers._devices.novatel.framing import Log, NovatelFrames, open_log
from navd_drivers._devices.novatel.solution import read_fix
from navd_drivers._reading.leaps import LeapKeeper
from navd_drivers._reading.tracking import Tracker
from navd_drivers._records import Ionosphere, Record

_UNREAD = "it sends only the compressed {} logs. Turn on RANGECMPB or RANGEB."


class NovatelDecoder(NovatelFrames):
    def __init__(self) -> None:
        super().__init__()
        self.problem: str | None = None  # why it gives no epochs
        self._has_ranges = False
        self._epoch_gps_s: float | None = None
        self._tracker, self._leaps = Tracker(), LeapKeeper()
        self._ephemerides = ephemerides.EphemerisReader()

    def read(self, frame: bytes) -> list[Record]:
        if (log := open_log(frame)) is None:
            return []
        if log.name in ("RANGE", "RANGECMP"):
            return self._epoch(log)
        if log.name.startswith("RANGECMP") and not self._has_ranges:
            self.problem = _UNREAD.format(log.name)
        if log.gps_s is None:
            return []
        if log.name in ephemerides.SYSTEMS:
            return [*self._ephemerides.read(log.name, log.fields(), log.gps_s)]
        if log.name == "IONUTC":
            return self._ionosphere_and_leaps(log.fields(), log.gps_s)
        return [*read_fix(log.fields(), log.gps_s)] if log.name == "BESTPOS" else []

    def _epoch(self, log: Log) -> list[Record]:
        """If both logs are on, the first of each epoch is taken."""
        self._has_ranges, self.problem = True, None
        if log.gps_s is None or log.gps_s == self._epoch_gps_s:
            self.counts.withheld += log.gps_s is None
            return []
        signals = ranges.read_signals(log.body, is_packed=log.name == "RANGECMP")
        self._epoch_gps_s = log.gps_s
        return [self._tracker.epoch(log.gps_s, signals)]

    def _ionosphere_and_leaps(self, fields: dict[str, Any], gps_s: float) -> list[Record]:
        a0, a1, a2, a3, b0, b1, b2, b3 = terms = [*fields.values()][:8]
        if not math.isfinite(sum(terms)):
            raise ValueError("an impossible ionosphere")
        records: list[Record] = [Ionosphere((a0, a1, a2, a3), (b0, b1, b2, b3))] if any(terms) else []
        is_sure = 0 < fields["leap_s"] == fields["next_leap_s"]  # around a leap second there are two counts
        return records + self._leaps.hear(fields["leap_s"], gps_s) if is_sure else records
