"""An RTCM 3 stream, as records."""

from typing import Any

from pyrtcm import RTCMMessage, RTCMTypeError

from navd_drivers._devices.rtcm import ephemerides, header, msm
from navd_drivers._devices.rtcm.bits import BitReader
from navd_drivers._devices.rtcm.epochs import EpochGatherer, UndatedEpoch
from navd_drivers._devices.rtcm.legacy import LegacyReader
from navd_drivers._devices.rtcm.unread import name_unread
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._reading.leaps import LeapKeeper
from navd_drivers._reading.tracking import Tracker
from navd_drivers._reading.week import WeekKeeper
from navd_drivers._records import BaseStation, Record
from navd_drivers._records.broadcast import is_well_formed
from navd_drivers._records.gpstime import DAY_S, EARLIEST_GPS_S, LATEST_GPS_S, WEEK_S, leap_seconds, nearest
from navd_drivers._records.signals import System
from navd_drivers._records.station import is_on_earth

_STATION = (1005, 1006)
_SYSTEM_PARAMETERS = 1013
_GPS_ORIGIN_MJD, _UNKNOWN_LEAP = 44244, 255
_KNOWN_LEAPS_S = range(leap_seconds(EARLIEST_GPS_S), leap_seconds(LATEST_GPS_S) + 1)
_MOST_UNDATED_EPHEMERIDES = 256


def _fields(payload: bytes) -> dict[str, Any]:
    try:
        return dict(vars(RTCMMessage(payload)))
    except RTCMTypeError as error:
        raise ValueError(error) from error


def _station(payload: bytes) -> list[Record]:
    """1006 adds the antenna's height above the marker, which the position already includes."""
    bits = BitReader(payload, 12)
    number, axes_m = bits.unsigned(12), []
    for flag_bits in (10, 2, 2):
        bits.unsigned(flag_bits)
        axes_m.append(bits.signed(38) / 1e4)
    x_m, y_m, z_m = axes_m
    return [BaseStation(number, (x_m, y_m, z_m))] if is_on_earth((x_m, y_m, z_m)) else []


class RtcmDecoder(FramedDecoder):
    SYNCS = (b"\xd3",)
    HEAD_BYTES = 3

    def __init__(self, near_gps_s: float | None = None) -> None:
        super().__init__()
        self.glonass_channels: dict[int, int] = {}
        """By satellite. MSM4 and MSM6 give none, so the caller may add those that it knows."""
        self.numbers: set[int] = set()  # of the messages that have come, read or not
        self.problem: str | None = None
        self.leap_s: int | None = None
        """GPS minus UTC, if the caller knows it. GLONASS's times need it, and few streams state it."""
        self._week = WeekKeeper(near_gps_s)
        self._legacy = LegacyReader(self.glonass_channels)
        self._gatherer = EpochGatherer(self.counts)
        self._tracker = Tracker()
        self._leaps = LeapKeeper()  # as 1013 states them
        self._implied_leap_s: int | None = None  # by GLONASS's time beside another system's
        self._undated: list[ephemerides.UndatedEphemeris] = []  # until the next epoch says when it is
        self._tow_s: float | None = None  # of the latest epoch
        self._dates_itself = True
        crc24q(b"")  # load the kernel now, not in the middle of the stream

    def set_time(self, gps_s: float) -> None:
        """Date what follows by another source, as a base station's stream is by the rover."""
        self._week.state(gps_s)
        self._dates_itself = False

    def flush(self) -> list[Record]:
        records = super().flush() + self._dated(self._gatherer.end()) + self._release_ephemerides()
        if sent := name_unread(self.numbers):  # only now, since observations may follow other messages
            self.problem = f"it sends {sent}. Set it to send MSM4 to MSM7, or messages 1004 and 1012."
        return records

    def frame_bytes(self, head: bytes) -> int | None:
        size = int.from_bytes(head[1:3])
        return size + 6 if size < 1024 else None

    def is_intact(self, frame: bytes) -> bool:
        return crc24q(frame) == 0

    def read(self, frame: bytes) -> list[Record]:
        payload = frame[3:-3]
        number = int.from_bytes(payload[:2]) >> 4
        self.numbers.add(number)
        if number in header.NUMBERS:
            return self._measurements(BitReader(payload))
        if number in _STATION:
            return _station(payload)
        if number == _SYSTEM_PARAMETERS:
            return self._date(_fields(payload))
        if number in ephemerides.NUMBERS and (found := ephemerides.read_ephemeris(number, _fields(payload))):
            self._undated.append(found)
            if "channel" in found.terms:
                self.glonass_channels[found.satellite] = int(found.terms["channel"])
        return self._release_ephemerides() if len(self._undated) >= _MOST_UNDATED_EPHEMERIDES else []

    def _current_leap_s(self) -> int:
        if stated_s := max(self.leap_s or 0, self._leaps.count_s or 0):  # either may be out of date
            return stated_s
        if self._week.now_gps_s is None:
            return self._implied_leap_s or _KNOWN_LEAPS_S[-1]
        return leap_seconds(self._week.now_gps_s)

    def _date(self, fields: dict[str, Any]) -> list[Record]:
        utc_s, leap_s = (fields["DF051"] - _GPS_ORIGIN_MJD) * DAY_S + fields["DF052"], fields["DF054"]
        if self._dates_itself:
            self._week.state(float(utc_s + leap_seconds(utc_s)))
        is_stated = leap_seconds(utc_s) <= leap_s != _UNKNOWN_LEAP
        return self._leaps.hear(leap_s, utc_s) if is_stated else []

    def _measurements(self, bits: BitReader) -> list[Record]:
        head, ended = header.read_header(bits), []
        if (system := head.system) is not None:
            if head.is_legacy:
                signals = self._legacy.read_signals(system, head, bits)
            else:
                signals = msm.read_signals(system, head, bits, self.glonass_channels)
            ended = self._gatherer.add(system, head, self._time_of_week_s(head), signals)
        return self._dated(ended + self._gatherer.mark_last(head.number) if head.last else ended)

    def _time_of_week_s(self, head: header.Header) -> float:
        epoch, now_gps_s, leap_s = self._gatherer.open, self._week.now_gps_s, self._current_leap_s()
        if epoch or now_gps_s is None:
            near_s = epoch.tow_s if epoch else self._tow_s
            tow_s = head.tow_s(leap_s, DAY_S / 2 if near_s is None else near_s, near_s is not None)
        else:  # until an epoch or a rover bears it out, the caller's date may be a day out
            tow_s = head.tow_s(leap_s, now_gps_s % WEEK_S, self._tow_s is not None or not self._dates_itself)
        if epoch is None or head.system in epoch.systems:
            return tow_s
        if head.system == System.BEIDOU and head.time / 1000 == epoch.tow_s:
            return epoch.tow_s  # senders used GPS time until BeiDou's messages were standardised
        if (is_glonass := head.system == System.GLONASS) or epoch.systems == {System.GLONASS}:
            # GLONASS's messages keep UTC, so beside another system's they give an undated log's leap seconds.
            glonass_s, other_s = (tow_s, epoch.tow_s) if is_glonass else (epoch.tow_s, tow_s)
            implied_s = round(leap_s + other_s - nearest(glonass_s, other_s, DAY_S), 3)
            if now_gps_s is None and implied_s in _KNOWN_LEAPS_S:
                self._implied_leap_s = leap_s = int(implied_s)
            if implied_s == leap_s:
                tow_s = epoch.tow_s = other_s
        return tow_s

    def _dated(self, epochs: list[UndatedEpoch]) -> list[Record]:
        records: list[Record] = []
        for epoch in epochs:
            self._tow_s = epoch.tow_s
            for ephemeris in self._undated:
                ephemeris.vote_on_week(self._week, epoch.tow_s, self._implied_leap_s)
            if (gps_s := self._week.date(epoch.tow_s)) is None:
                self.counts.withheld += 1
                continue
            records += self._release_ephemerides()
            records.append(self._tracker.epoch(gps_s, epoch.signals, epoch.station))
        return records

    def _release_ephemerides(self) -> list[Record]:
        dated = [ephemeris.dated(self._week.now_gps_s, self._current_leap_s()) for ephemeris in self._undated]
        self._undated.clear()
        return [ephemeris for ephemeris in dated if ephemeris is not None and is_well_formed(ephemeris)]
