"""A u-blox receiver's output, as records."""

import struct
from collections import deque

from navd_drivers._devices.ublox import generation6, rawx, sfrbx
from navd_drivers._devices.ublox.framing import RAW, RAWX, SFRB, SFRBX, UbxFrames
from navd_drivers._devices.ublox.solution import NAV_PVT, NAV_TIMEGPS, read_fix, solution_gps_s
from navd_drivers._devices.ublox.time_mark import TIM_TM2, read_edges
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._reading.leaps import LeapKeeper
from navd_drivers._reading.tracking import Signal, Tracker
from navd_drivers._records import Acknowledgement, Record
from navd_drivers._records.gpstime import (
    WEEK_S,
    from_week,
    is_plausible,
    leap_seconds,
)

_NAK, _ACK = b"\x05\x00", b"\x05\x01"
_LEAP_KNOWN = 0x01
_UNDATED_PAGES = 1000


class UbloxDecoder(UbxFrames):
    def __init__(self) -> None:
        super().__init__()
        self._tracker = Tracker()
        self._sfrbx = sfrbx.SfrbxReader()
        self.stated_gps_s: float | None = None  # the latest time that the receiver gave
        self.now_gps_s: float | None = None  # dates the pages; the caller may set it from another source
        self.leaps = LeapKeeper()
        self._pages: deque[bytes] = deque(maxlen=_UNDATED_PAGES)
        crc24q(b"")  # load the kernel now, not in the middle of the stream

    def read(self, frame: bytes) -> list[Record]:
        kind, payload = frame[2:4], frame[6:-2]
        records: list[Record] = []
        if kind in (SFRBX, SFRB):
            self._pages.append(payload if kind == SFRBX else generation6.as_sfrbx(payload))
        elif kind == RAWX:
            records = self._rawx(payload)
        elif kind == RAW:
            tow_ms, week, _ = generation6.HEAD.unpack_from(payload)
            records = self._epoch(
                week, tow_ms / 1000, generation6.read_signals(payload[generation6.HEAD.size :])
            )
        elif kind == TIM_TM2:
            records = [*read_edges(payload, self.leaps.count_s)]
        elif kind in (_ACK, _NAK):
            records = [Acknowledgement(kind == _ACK, int.from_bytes(payload[:2]))]
        elif kind in (NAV_PVT, NAV_TIMEGPS):
            is_dated = self._state_time(gps_s := solution_gps_s(kind, payload))
            if is_dated and kind == NAV_PVT and (fix := read_fix(payload, gps_s)):
                records = [fix]
        return self._broadcasts() + records

    def _state_time(self, gps_s: float) -> bool:
        if plausible := is_plausible(gps_s):
            self.stated_gps_s = self.now_gps_s = gps_s
        return plausible

    def _rawx(self, payload: bytes) -> list[Record]:
        tow_s, week, leap_s, count, status = rawx.HEAD.unpack_from(payload)
        if len(payload) != rawx.HEAD.size + count * rawx.MEASUREMENT.size:
            raise ValueError("an impossible epoch")
        epoch = self._epoch(week, tow_s, rawx.read_signals(payload[rawx.HEAD.size :]))
        is_stated = epoch and status & _LEAP_KNOWN
        return self.leaps.hear(leap_s, from_week(week, tow_s)) + epoch if is_stated else epoch

    def _epoch(self, week: int, tow_s: float, signals: list[Signal]) -> list[Record]:
        if not -1 <= tow_s <= WEEK_S + 1:
            raise ValueError("an impossible epoch")
        if self._state_time(gps_s := from_week(week, tow_s)):
            return [self._tracker.epoch(gps_s, signals)]
        self.counts.withheld += 1
        return []

    def _broadcasts(self) -> list[Record]:
        """Pages do not give the whole date, so they wait for an epoch that does."""
        records: list[Record] = []
        while self._pages and self.now_gps_s is not None:
            leap_s = self.leaps.count_s or leap_seconds(self.now_gps_s)
            try:
                records += self._sfrbx.read(self._pages.popleft(), self.now_gps_s, leap_s)
            except (ValueError, struct.error):
                self.counts.damaged += 1
        return records
