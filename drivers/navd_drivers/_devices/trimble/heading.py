"""The heading of a Trimble with two antennas, from GSOF's record 27."""

import math
import struct

from navd_drivers._devices.trimble import gsof, wire
from navd_drivers._reading.baseline import BaselineDecoder
from navd_drivers._records import Record

_ATTITUDE = 27
_VECTOR = struct.Struct(">IBxBx8xd8xd")  # ms of the week, flags, mode, yaw, length
_YAW_VARIANCE = struct.Struct(">46xf")  # which early firmware leaves out
_YAW_AND_LENGTH_VALID, _FIXED = 0x14, 3


class TrimbleHeadingDecoder(BaselineDecoder):
    SYNCS = (bytes((wire.STX,)),)
    HEAD_BYTES = wire.HEAD_BYTES

    def __init__(self, near_gps_s: float | None = None, baseline_m: float | None = None) -> None:
        super().__init__(near_gps_s, baseline_m)
        self._pages = gsof.GsofReader()

    def frame_bytes(self, head: bytes) -> int | None:
        is_known = head[2] in (wire.GSOF, wire.RETSVDATA, wire.RAWDATA)
        return head[3] + wire.FRAME_OVERHEAD_BYTES if is_known else None

    def is_intact(self, frame: bytes) -> bool:
        return frame[-1] == wire.ETX and sum(frame[1:-2]) & 0xFF == frame[-2]

    def read(self, frame: bytes) -> list[Record]:
        bodies = self._pages.read(frame[wire.HEAD_BYTES : -2]) if frame[2] == wire.GSOF else {}
        if (gps_s := gsof.stated_gps_s(bodies)) is not None:
            self.set_time(gps_s)
        if (body := bodies.get(_ATTITUDE)) is None:
            return []
        tow_ms, flags, mode, yaw_rad, length_m = _VECTOR.unpack_from(body)
        if flags & _YAW_AND_LENGTH_VALID != _YAW_AND_LENGTH_VALID or math.isnan(length_m):
            return self.withhold()
        variance_rad2 = _YAW_VARIANCE.unpack_from(body)[0] if len(body) >= _YAW_VARIANCE.size else 0.0
        return self.heading(tow_ms / 1000, yaw_rad, math.sqrt(variance_rad2), length_m, mode == _FIXED)
