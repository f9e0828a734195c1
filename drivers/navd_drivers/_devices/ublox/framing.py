"""The UBX frame, which carries the receiver's messages and its IMU's."""

from itertools import accumulate

from navd_drivers._devices.ublox import generation6, rawx, sfrbx
from navd_drivers._reading.framing import FramedDecoder

RAWX, SFRBX, RAW, SFRB = b"\x02\x15", b"\x02\x13", b"\x02\x10", b"\x02\x11"

_SYNC = b"\xb5\x62"
_SHAPES = {
    RAWX: (rawx.HEAD.size, rawx.MEASUREMENT.size, 255),
    SFRBX: (sfrbx.HEAD.size, 4, 32),
    RAW: (generation6.HEAD.size, generation6.MEASUREMENT.size, 64),
}
"""Bytes in the head and in each item, and the most items."""
_LONGEST_OTHER_PAYLOAD_BYTES = 4096  # a damaged length holds up the stream until so many bytes have come


def frame(kind: bytes, payload: bytes) -> bytes:
    body = kind + len(payload).to_bytes(2, "little") + payload
    return _SYNC + body + _checksum(body)


def _checksum(body: bytes) -> bytes:
    sums = list(accumulate(body))
    return bytes((sums[-1] & 0xFF, sum(sums) & 0xFF))


class UbxFrames(FramedDecoder):
    SYNCS = (_SYNC,)
    HEAD_BYTES = 6

    def frame_bytes(self, head: bytes) -> int | None:
        size = int.from_bytes(head[4:], "little")
        head_bytes, item_bytes, most = _SHAPES.get(head[2:4], (0, 1, _LONGEST_OTHER_PAYLOAD_BYTES))
        items, over = divmod(size - head_bytes, item_bytes)
        return size + 8 if head.startswith(_SYNC) and 0 <= items <= most and not over else None

    def is_intact(self, frame: bytes) -> bool:
        return frame[-2:] == _checksum(frame[2:-2])
