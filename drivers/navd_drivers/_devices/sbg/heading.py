"""The heading of the receiver in an SBG unit, or wired to it, from GPS1_HDT or GPS2_HDT."""

import math
import struct

from navd_drivers._devices.sbg import wire
from navd_drivers._devices.sbg.decoder import stated_gps_s
from navd_drivers._reading.baseline import BaselineDecoder
from navd_drivers._records import Record

_GPS1_HDT, _GPS2_HDT = 15, 18
_HEADING = struct.Struct("<4xHI2f")  # status, ms of the week, heading and its σ in degrees
_BASELINE = struct.Struct("<26xf")
_UNSOLVED, _HAS_BASELINE = 0x3F, 0x40


class SbgHeadingDecoder(BaselineDecoder):
    """Two receivers' antennas may point different ways, so only the first that gives a heading is read."""

    SYNCS = (bytes((wire.SYNC_FIRST, wire.SYNC_SECOND)),)
    HEAD_BYTES = wire.HEADER_BYTES

    def __init__(self, near_gps_s: float | None = None, baseline_m: float | None = None) -> None:
        super().__init__(near_gps_s, baseline_m)
        self._logs: tuple[int, ...] = (_GPS1_HDT, _GPS2_HDT)
        wire.crc(b"", 0, 0)  # load the kernel now, not in the middle of the stream

    def frame_bytes(self, head: bytes) -> int | None:
        size = int.from_bytes(head[4:], "little")
        is_frame = head.startswith(self.SYNCS) and size <= wire.LONGEST_PAYLOAD_BYTES
        return size + wire.OVERHEAD_BYTES if is_frame else None

    def is_intact(self, frame: bytes) -> bool:
        return frame[-1] == wire.END and wire.crc(frame, 2, len(frame) - 3) == int.from_bytes(
            frame[-3:-1], "little"
        )

    def read(self, frame: bytes) -> list[Record]:
        log, payload = frame[2] if frame[3] == wire.LOG_CLASS else None, frame[wire.HEADER_BYTES : -3]
        if log == wire.UTC_TIME:
            _, status, *calendar, nanoseconds, tow_ms = wire.UTC_TIME_LAYOUT.unpack_from(payload)
            if status & wire.DATE_MASK == wire.DATE_VALID:
                self.set_time(stated_gps_s(calendar, nanoseconds, tow_ms) or 0.0)
        if log is None or log not in self._logs:
            return []
        status, tow_ms, yaw_deg, sigma_deg = _HEADING.unpack_from(payload)
        if status & _UNSOLVED:
            return self.withhold()
        length_m = _BASELINE.unpack_from(payload)[0] if status & _HAS_BASELINE else math.nan
        if headings := self.heading(
            tow_ms / 1000, math.radians(yaw_deg), math.radians(sigma_deg), length_m, True
        ):
            self._logs = (log,)
        return headings
