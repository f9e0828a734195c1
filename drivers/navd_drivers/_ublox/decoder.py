"""A u-blox receiver's output, as records."""

import struct
from collections import deque

from navd_drivers._crc24q import crc24q
from navd_drivers._gpstime import WEEK_S, from_week, is_plausible, leap_seconds
from navd_drivers._records import LeapSeconds, Record
from navd_drivers._tracking import Tracker
from navd_drivers._ublox import rawx, sfrbx
from navd_drivers._ublox.framing import RAWX, SFRBX, UbxFrames

_LEAP_KNOWN = 0x01
_UNDATED_PAGES = 1000


class UbloxDecoder(UbxFrames):
    def __init__(self) -> None:
        super().__init__()
        self._tracker = Tracker()
        self._sfrbx = sfrbx.SfrbxReader()
        self._now_gps_s: float | None = None
        self._leap_s: int | None = None
        self._pages: deque[bytes] = deque(maxlen=_UNDATED_PAGES)
        crc24q(b"")  # load the kernel now, not in the middle of the stream

    def _read(self, frame: bytes) -> list[Record]:
        kind, payload = frame[2:4], frame[6:-2]
        if kind == SFRBX:
            self._pages.append(payload)
        epoch = self._epoch(payload) if kind == RAWX else []
        return self._broadcasts() + epoch

    def _epoch(self, payload: bytes) -> list[Record]:
        tow_s, week, leap_s, count, status = rawx.HEAD.unpack_from(payload)
        if not -1 <= tow_s <= WEEK_S + 1 or len(payload) != rawx.HEAD.size + count * rawx.MEASUREMENT.size:
            raise ValueError("an impossible epoch")
        gps_s = from_week(week, tow_s)
        if not is_plausible(gps_s):
            self.counts.withheld += 1
            return []
        self._now_gps_s = gps_s
        epoch = self._tracker.epoch(gps_s, rawx.read_signals(payload[rawx.HEAD.size :]))
        if status & _LEAP_KNOWN and leap_s != self._leap_s:
            self._leap_s = leap_s
            return [LeapSeconds(leap_s), epoch]
        return [epoch]

    def _broadcasts(self) -> list[Record]:
        """Pages do not give the whole date, so they wait for an epoch that does."""
        records: list[Record] = []
        while self._pages and self._now_gps_s is not None:
            leap_s = self._leap_s or leap_seconds(self._now_gps_s)
            try:
                records += self._sfrbx.read(self._pages.popleft(), self._now_gps_s, leap_s)
            except (ValueError, struct.error):
                self.counts.damaged += 1
        return records
