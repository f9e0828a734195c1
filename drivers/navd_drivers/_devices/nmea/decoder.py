"""NMEA's sentences, gathered into one Position for each epoch, and headings."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from _navd_kernels.tables import Triple
from navd_drivers._devices.nmea import sentences
from navd_drivers._devices.nmea.sentences import Fix, Sentence
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._records import Record
from navd_drivers._records.aiding import UNKNOWN, Heading, Position, Velocity
from navd_drivers._records.gpstime import DAY_S, UNIX_ORIGIN_S, WEEK_S, is_plausible, leap_seconds, nearest

_FIX_READERS = {"GGA": sentences.read_gga, "GNS": sentences.read_gns, "RMC": sentences.read_rmc}  # best first
_EPOCHS_REMEMBERED = 4
_OLDEST_SIGMA_S = 1.0  # GST is often sent once a second, among faster fixes
_MOST_HEADINGS_AN_EPOCH = 100  # beyond this, the times have stopped
_FEWEST_SATELLITES = 4  # that give a height
_ROLLOVER_S = 1024 * WEEK_S
_NO_SEPARATION = "its altitudes have no geoid separation, so they give no height. Turn on its geoid model."
_NO_DATE = "its fixes have a time of day, but no date. Have the receiver send RMC or ZDA too."


@dataclass(slots=True)
class _Epoch:
    time_of_day_s: float | None = None
    kinds: set[str] = field(default_factory=set)
    fixes: dict[str, Fix | None] = field(default_factory=dict)
    velocity_ned_mps: Triple | None = None
    headings: int = 0
    is_given: bool = False


class NmeaDecoder(LineDecoder):
    """Nothing marks an epoch's end, so it is given once it has the sentences that those before it had.

    A sentence with no time belongs to the latest that had one.
    """

    AMONG_BINARY = True

    def __init__(self, near_gps_s: float | None = None) -> None:
        super().__init__(near_gps_s)
        self._epoch = _Epoch()
        self._history: deque[set[str]] = deque(maxlen=_EPOCHS_REMEMBERED)
        self._usual: set[str] = set()
        self._stated_utc_s: float | None = None
        self._sigma_ned_m, self._sigma_time_of_day_s = UNKNOWN, math.nan
        self._datum, self._is_2d, self._sends_ths = "W84", False, False
        self._records: list[Record] = []

    def read(self, line: str) -> list[Record] | None:
        found = list(sentences.find_sentences(line))
        for sentence in found:
            if not sentence.is_intact:
                if not sentence.kind.startswith("P"):  # some makers leave their own sentences' at zero
                    self.refuse("a sentence fails its checksum. Check the baud and the cable.")
                continue
            try:
                self._read(sentence)
            except ValueError:
                self.refuse(f"{sentence.kind} has an impossible value. Check the device's NMEA settings.")
        if not found and line.startswith("$") and line[3:6] in (*_FIX_READERS, "HDT", "THS"):
            raise ValueError(
                "a sentence is cut short or has no checksum. Check the cable, and turn checksums on."
            )
        return self._take_records() if any(each.is_intact for each in found) else None

    def is_whole(self, line: str) -> bool:
        return True  # or its checksum will show it

    def flush(self) -> list[Record]:
        records = super().flush()
        self._give()
        return records + self._take_records()

    def _take_records(self) -> list[Record]:
        records, self._records = self._records, []
        return records

    def _read(self, sentence: Sentence) -> None:
        kind, fields = sentence.kind, sentence.fields
        if sentence.unix_s and self._stated_utc_s is None:
            self.near_gps_s = sentence.unix_s + UNIX_ORIGIN_S
        if kind in _FIX_READERS or kind == "GST":
            self._read_timed(kind, fields)
        elif kind == "ZDA":  # its time may be that of sending, so it starts no epoch
            self._read_date(kind, fields)
        elif kind == "VTG" and "RMC" not in self._usual | self._epoch.kinds:
            self._epoch.velocity_ned_mps = sentences.read_velocity(kind, fields)
            self._epoch.kinds.add(kind)
        elif kind in ("HDT", "THS"):
            self._read_heading(kind, fields)
        elif kind == "GSA":
            self._is_2d = fields[1] == "2"
        elif kind == "DTM":
            self._datum = fields[0] or "W84"
        if self._usual and self._usual <= self._epoch.kinds:
            self._give()

    def _read_timed(self, kind: str, fields: list[str]) -> None:
        time_of_day_s = sentences.time_of_day_s(fields[0])
        if kind == "GST":
            if time_of_day_s is None:
                return
            self._sigma_ned_m, self._sigma_time_of_day_s = sentences.read_gst(fields), time_of_day_s
            if time_of_day_s != self._epoch.time_of_day_s:
                return  # it came before its fix, or long after
        elif time_of_day_s != self._epoch.time_of_day_s:
            self._begin(time_of_day_s)
        if kind in _FIX_READERS:
            self._epoch.fixes[kind] = _FIX_READERS[kind](fields)
        if kind == "RMC":
            self._read_date(kind, fields)
            self._epoch.velocity_ned_mps = sentences.read_velocity(kind, fields)
        self._epoch.kinds.add(kind)

    def _begin(self, time_of_day_s: float | None) -> None:
        self._give()
        if self._epoch.time_of_day_s is not None:
            self._history.append(self._epoch.kinds)
        if len(self._history) > 1:  # the first may have been joined halfway, and any may have lost a sentence
            tally = Counter(kind for kinds in self._history for kind in kinds)
            self._usual = {kind for kind, count in tally.items() if count >= len(self._history) - 1}
        self._epoch = _Epoch(time_of_day_s)

    def _read_date(self, kind: str, fields: list[str]) -> None:
        midnight_s, time_of_day_s = sentences.midnight_utc_s(kind, fields), sentences.time_of_day_s(fields[0])
        if midnight_s is None or time_of_day_s is None:
            return
        utc_s, near_s = midnight_s + time_of_day_s, self.near_gps_s
        if near_s and abs(utc_s + _ROLLOVER_S - near_s) < WEEK_S:  # old firmware is 1024 weeks behind
            utc_s += _ROLLOVER_S
        if is_plausible(utc_s):
            self._stated_utc_s = utc_s

    def _gps_s(self) -> float | None:
        time_of_day_s, near_s = self._epoch.time_of_day_s, self._stated_utc_s or self.near_gps_s
        if time_of_day_s is None or near_s is None:
            return None
        utc_s = nearest(time_of_day_s, near_s, DAY_S)
        if self._stated_utc_s:
            self._stated_utc_s = utc_s
        else:
            self.near_gps_s = utc_s
        return utc_s + leap_seconds(utc_s - time_of_day_s + DAY_S / 2)  # noon's count holds at 23:59:60 too

    def _give(self) -> None:
        epoch = self._epoch
        if epoch.is_given or epoch.time_of_day_s is None or not epoch.fixes:
            return
        epoch.is_given = True
        fixes = [fix for kind in _FIX_READERS if (fix := epoch.fixes.get(kind))]
        if len(fixes) < len(epoch.fixes):  # any one of them may be the only one to own up to dead reckoning
            self.counts.withheld += 1
        elif self._datum != "W84":
            self.withhold(f"its positions are in the datum {self._datum}. Set the receiver to WGS 84.")
        elif (gps_s := self._gps_s()) is None:
            self.withhold(_NO_DATE)
        else:
            self.problem = None if self.problem == _NO_DATE else self.problem
            self._records.append(self._position(gps_s, fixes))

    def _position(self, gps_s: float, fixes: list[Fix]) -> Position:
        epoch, fix = self._epoch, fixes[0]
        satellites = max(each.satellites for each in fixes)  # GGA's count may stop at 12
        if math.isnan(fix.separation_m) and not math.isnan(fix.altitude_m):
            self.problem = _NO_SEPARATION  # the altitude may be 100 m from the height
        is_3d = not self._is_2d and not 0 < satellites < _FEWEST_SATELLITES
        sigma_age_s = abs(math.remainder((epoch.time_of_day_s or 0.0) - self._sigma_time_of_day_s, DAY_S))
        return Position(
            gps_s,
            (fix.lat_rad, fix.lon_rad, fix.altitude_m + fix.separation_m if is_3d else math.nan),
            self._sigma_ned_m if sigma_age_s <= _OLDEST_SIGMA_S else UNKNOWN,
            fix.solution,
            satellites,
            fix.hdop,
            Velocity(gps_s, epoch.velocity_ned_mps) if epoch.velocity_ned_mps else None,
        )

    def _read_heading(self, kind: str, fields: list[str]) -> None:
        """Only an epoch's first has a known time. THS repeats HDT, and says whether it was measured."""
        self._sends_ths |= kind == "THS"
        if kind == "HDT" and self._sends_ths:
            return
        yaw_rad, epoch = sentences.read_heading_rad(kind, fields), self._epoch
        epoch.headings += 1
        is_timed = epoch.time_of_day_s is not None and epoch.headings <= _MOST_HEADINGS_AN_EPOCH
        if yaw_rad is None or (is_timed and epoch.headings > 1):
            self.counts.withheld += 1
        else:
            self._records.append(Heading(self._gps_s() if is_timed else None, yaw_rad))
