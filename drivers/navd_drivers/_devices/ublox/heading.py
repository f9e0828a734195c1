"""The heading of a u-blox that is the rover of a moving base, from NAV-RELPOSNED."""

import math
import struct

from navd_drivers._devices.ublox import rawx
from navd_drivers._devices.ublox.framing import RAWX, UbxFrames
from navd_drivers._devices.ublox.solution import NAV_PVT, NAV_TIMEGPS, solution_gps_s
from navd_drivers._reading.baseline import BaselineDecoder
from navd_drivers._records import Record
from navd_drivers._records.gpstime import from_week

_NAV_RELPOSNED, _VERSION = b"\x01\x3c", b"\x01"
_RELPOSNED = struct.Struct("<4xI12x2i24xI4xI")  # ms of the week, length in cm, heading, its σ, flags
_VALID = 0x105  # the fix, the vector and the heading
_FIXED, _MOVING_BASE, _EXTRAPOLATED, _NORMALISED = 0x10, 0x20, 0xC0, 0x200
_ANGLE_UNIT_RAD = math.radians(1e-5)
_FIXED_BASE = (
    "its vector points to a base station that stands still. Send it RTCM 4072.0 from a second receiver on "
    "the vehicle, as a moving base."
)


class UbloxHeadingDecoder(BaselineDecoder, UbxFrames):
    def read(self, frame: bytes) -> list[Record]:
        kind, payload = frame[2:4], frame[6:-2]
        if kind in (NAV_PVT, NAV_TIMEGPS):
            self.set_time(solution_gps_s(kind, payload))
        elif kind == RAWX:
            tow_s, week, *_ = rawx.HEAD.unpack_from(payload)
            self.set_time(from_week(week, tow_s))
        return self._read_vector(payload) if kind == _NAV_RELPOSNED else []

    def _read_vector(self, payload: bytes) -> list[Record]:
        if not payload.startswith(_VERSION):
            return self.withhold(
                "its NAV-RELPOSNED is not version 1, which has the heading. Use a ZED-F9P or later."
            )
        tow_ms, length_cm, yaw, sigma, flags = _RELPOSNED.unpack_from(payload)
        if flags & (_VALID | _EXTRAPOLATED) != _VALID:
            return self.withhold()
        if not flags & _MOVING_BASE:
            return self.withhold(_FIXED_BASE)
        length_m = math.nan if flags & _NORMALISED else length_cm / 100
        return self.heading(
            tow_ms / 1000, yaw * _ANGLE_UNIT_RAD, sigma * _ANGLE_UNIT_RAD, length_m, bool(flags & _FIXED)
        )
