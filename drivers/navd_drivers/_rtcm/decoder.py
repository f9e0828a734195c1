"""An RTCM 3 stream, as records."""

from typing import Any

from pyrtcm import RTCMMessage, RTCMTypeError

from navd_drivers._broadcast import is_well_formed
from navd_drivers._crc24q import crc24q
from navd_drivers._framing import FramedDecoder
from navd_drivers._gpstime import DAY_S, LATEST_GPS_S, leap_seconds
from navd_drivers._records import LeapSeconds, Record
from navd_drivers._rtcm import ephemerides, msm
from navd_drivers._tracking import Signal, Tracker
from navd_drivers._week import WeekKeeper

_SYSTEM_PARAMETERS = 1013
_GPS_ORIGIN_MJD, _UNKNOWN_LEAP = 44244, 255
_MOST_UNDATED_EPHEMERIDES = 256
_MOST_SIGNALS = 2048


def _fields(payload: bytes) -> dict[str, Any]:
    try:
        return dict(vars(RTCMMessage(payload)))
    except RTCMTypeError as error:
        raise ValueError(error) from error


class RtcmDecoder(FramedDecoder):
    SYNC = b"\xd3"
    HEAD_BYTES = 3

    def __init__(self, near_gps_s: float | None = None) -> None:
        super().__init__()
        self._week = WeekKeeper(near_gps_s)
        self._tracker = Tracker()
        self._leap_s: int | None = None
        self._channels: dict[int, int] = {}
        self._undated: list[ephemerides.UndatedEphemeris] = []  # until the next epoch says when it is
        self._tow_s: float | None = None
        self._signals: list[Signal] | None = None  # None between epochs
        self._ends_are_marked = True
        crc24q(b"")  # load the kernel now, not in the middle of the stream

    def flush(self) -> list[Record]:
        return super().flush() + self._end_epoch() + self._release_ephemerides()

    def _frame_bytes(self, head: bytes) -> int | None:
        size = int.from_bytes(head[1:])
        return size + 6 if size < 1024 else None

    def _is_intact(self, frame: bytes) -> bool:
        return crc24q(frame) == 0

    def _read(self, frame: bytes) -> list[Record]:
        payload = frame[3:-3]
        number = int.from_bytes(payload[:2]) >> 4
        if number in msm.NUMBERS:
            return self._measurements(msm.read_header(number, payload), payload)
        if number == _SYSTEM_PARAMETERS:
            return self._date(_fields(payload))
        if number in ephemerides.NUMBERS and (found := ephemerides.read_ephemeris(number, _fields(payload))):
            self._undated.append(found)
            if "channel" in found.terms:
                self._channels[found.satellite] = int(found.terms["channel"])
        return self._release_ephemerides() if len(self._undated) >= _MOST_UNDATED_EPHEMERIDES else []

    def _current_leap_s(self) -> int:
        return self._leap_s or leap_seconds(self._week.now_gps_s or LATEST_GPS_S)

    def _date(self, fields: dict[str, Any]) -> list[Record]:
        utc_s, leap_s = (fields["DF051"] - _GPS_ORIGIN_MJD) * DAY_S + fields["DF052"], fields["DF054"]
        self._week.state(float(utc_s + leap_seconds(utc_s)))
        if leap_s in (_UNKNOWN_LEAP, self._leap_s) or leap_s < leap_seconds(utc_s):
            return []
        self._leap_s = leap_s
        return [LeapSeconds(leap_s)]

    def _measurements(self, header: msm.Header, payload: bytes) -> list[Record]:
        records: list[Record] = []
        if header.system is not None:
            tow_s = header.tow_s(self._current_leap_s(), self._tow_s)
            signals = msm.read_signals(header.system, _fields(payload), self._channels)
            if tow_s is not None and tow_s != self._tow_s:
                records = self._end_epoch()
                self._tow_s, self._signals = tow_s, signals
            elif self._signals is not None:
                self._signals = (self._signals + signals)[:_MOST_SIGNALS]
            elif tow_s is not None:
                # Some senders mark every system's message as the last. Then only the next epoch ends one.
                self._ends_are_marked = False
        return records + self._end_epoch() if header.last and self._ends_are_marked else records

    def _end_epoch(self) -> list[Record]:
        signals, self._signals = self._signals, None
        if signals is None or self._tow_s is None:
            return []
        for ephemeris in self._undated:
            ephemeris.vote_on_week(self._week, self._tow_s)
        gps_s = self._week.date(self._tow_s)
        if gps_s is None:
            self.counts.withheld += 1
            return []
        return [*self._release_ephemerides(), self._tracker.epoch(gps_s, signals)]

    def _release_ephemerides(self) -> list[Record]:
        dated = [ephemeris.dated(self._week.now_gps_s, self._current_leap_s()) for ephemeris in self._undated]
        self._undated.clear()
        return [ephemeris for ephemeris in dated if ephemeris is not None and is_well_formed(ephemeris)]
