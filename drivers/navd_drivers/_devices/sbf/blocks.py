"""The SBF block, and what the fields of all blocks have in common. Offsets count from the block's `$`."""

import binascii
import math
import struct
from typing import Any

from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._records.gpstime import WEEK_S, from_week, is_plausible
from navd_drivers._records.signals import System, satellite_id

_SYNC = b"$@"
_HEAD = struct.Struct("<2s4xH")  # sync, length
_TIME = struct.Struct("<8xIH")  # millisecond of the week, week; all ones while they are unknown
_NUMBER_BITS = 0x1FFF  # the rest are the revision, which only appends fields
_SHORTEST_BYTES = 16
_LONGEST_BYTES = 16384  # a damaged length holds up the stream until so many bytes have come
_DO_NOT_USE = -2e10

# A system's satellites, as the range of their SVIDs and the first one's PRN. 62 is GLONASS of unknown slot.
_SVIDS = (
    (System.GPS, range(1, 38), 1),
    (System.GLONASS, range(38, 62), 1),
    (System.GLONASS, range(63, 69), 25),
    (System.GALILEO, range(71, 107), 1),
    (System.BEIDOU, range(141, 181), 1),
    (System.QZSS, range(181, 191), 1),
    (System.BEIDOU, range(223, 246), 41),
)
SATELLITES = {
    svid: satellite
    for system, svids, first_prn in _SVIDS
    for prn, svid in enumerate(svids, first_prn)
    if (satellite := satellite_id(system, prn))
}


class SbfBlocks(FramedDecoder):
    SYNCS = (_SYNC,)
    HEAD_BYTES = _HEAD.size

    def frame_bytes(self, head: bytes) -> int | None:
        sync, size = _HEAD.unpack(head)
        return size if sync == _SYNC and _SHORTEST_BYTES <= size <= _LONGEST_BYTES and not size % 4 else None

    def is_intact(self, frame: bytes) -> bool:
        return binascii.crc_hqx(frame[4:], 0) == int.from_bytes(frame[2:4], "little")


def block_number(block: bytes) -> int:
    return int.from_bytes(block[4:6], "little") & _NUMBER_BITS


def block_gps_s(block: bytes) -> float | None:
    """By the receiver's clock, or None while it does not know the time."""
    tow_ms, week = _TIME.unpack_from(block)
    gps_s = from_week(week, tow_ms / 1000)
    return gps_s if tow_ms < 1000 * WEEK_S and is_plausible(gps_s) else None


def unpack(layout: struct.Struct, block: bytes, at: int = 0) -> list[Any]:
    """The fields, with NaN for each float that the receiver marks as not to be used."""
    return [math.nan if value == _DO_NOT_USE else value for value in layout.unpack_from(block, at)]
