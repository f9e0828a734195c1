"""NovAtel's frames. One port may carry binary logs, ASCII logs, and replies to commands between them."""

import re
import struct
import zlib
from typing import Any, NamedTuple

from navd_drivers._devices.novatel.logs import LOGS
from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._records.gpstime import WEEK_S, is_plausible

_LONG, _SHORT = b"\xaa\x44\x12", b"\xaa\x44\x13"  # no log that navd reads has the short header
# The header's length, the log's number, its type, the body's length, time status, week, ms of the week
_HEADER = struct.Struct("<3xBHBxH3xBHI")
_HEADER_BYTES, _SHORT_HEADER_BYTES, _CRC_BYTES = 28, 12, 4
_LONGEST_BODY_BYTES = 16384  # a damaged length holds up the stream until so many bytes have come
_REPLY_OR_SECOND_ANTENNA = 0x81
_NAMES = {number: name for name, (number, _) in LOGS.items()}

_LINE = re.compile(rb"[#%][A-Z][A-Z0-9_]{2,40},[ -~]{0,32768}\r?\n?")
_START_OF_NAME = re.compile(rb"[#%][A-Z0-9_]{0,41}\Z")
_ASCII_CRC = re.compile(rb"\*[0-9a-fA-F]{8}")

# Until its time is coarse, the receiver has not had it from a satellite.
_COARSE = 100
_BEFORE_COARSE = ("UNKNOWN", "APPROXIMATEADJUSTING", "APPROXIMATE", "COARSEADJUSTING")


class Log(NamedTuple):
    name: str
    gps_s: float | None  # an ephemeris bears the time at which it was heard
    body: bytes  # in binary, however it came

    def fields(self) -> dict[str, Any]:
        layout = LOGS[self.name][1]
        return layout.read(self.body) if layout else {}


class NovatelFrames(FramedDecoder):
    SYNCS = (_LONG, _SHORT, b"#", b"%")
    HEAD_BYTES = 10

    def frame_bytes(self, head: bytes) -> int | None:
        if head.startswith(_SHORT):
            return _SHORT_HEADER_BYTES + head[3] + _CRC_BYTES
        body_bytes = int.from_bytes(head[8:], "little")
        is_head = head.startswith(_LONG) and head[3] >= _HEADER_BYTES and body_bytes <= _LONGEST_BODY_BYTES
        return head[3] + body_bytes + _CRC_BYTES if is_head else None

    def frame_bytes_at(self, stream: bytes, at: int, final: bool) -> int | None:
        if stream[at] == _LONG[0]:
            return super().frame_bytes_at(stream, at, final)
        if line := _LINE.match(stream, at):
            may_go_on = line.end() == len(stream) and not stream.endswith(b"\n") and not final
            return line.end() - at + may_go_on
        return len(stream) - at + 1 if _START_OF_NAME.match(stream, at) and not final else None

    def is_intact(self, frame: bytes) -> bool:
        if frame[0] == _LONG[0]:
            return _crc(frame) == 0
        line = frame.rstrip()
        return bool(_ASCII_CRC.fullmatch(line[-9:])) and _crc(line[1:-9]) == int(line[-8:], 16)


def open_log(frame: bytes) -> Log | None:
    """None unless it is one of LOGS, from the main antenna."""
    if frame.startswith(_LONG):
        header_bytes, number, kind, _, time_status, week, tow_ms = _HEADER.unpack_from(frame)
        if number not in _NAMES or kind & _REPLY_OR_SECOND_ANTENNA:
            return None
        gps_s = _dated(week, tow_ms / 1000) if time_status >= _COARSE else None
        return Log(_NAMES[number], gps_s, frame[header_bytes:-_CRC_BYTES])
    return _open_ascii(frame.rstrip()[1:-9].decode()) if frame.startswith(b"#") else None


def _open_ascii(line: str) -> Log | None:
    header, _, body = line.partition(";")
    title, *others = header.split(",")
    if not title.endswith("A") or (name := title[:-1]) not in LOGS:  # the second antenna's end in A_1
        return None
    time_status, week, tow_s = others[3:6]
    gps_s = None if time_status in _BEFORE_COARSE else _dated(float(week), float(tow_s))
    layout = LOGS[name][1]
    return Log(name, gps_s, layout.from_ascii(body.split(",")) if layout else b"")


def _dated(week: float, tow_s: float) -> float | None:
    gps_s = week * WEEK_S + tow_s
    return gps_s if 0 <= tow_s <= WEEK_S and is_plausible(gps_s) else None


def _crc(data: bytes) -> int:
    """zlib's CRC-32, less its inversions at the start and the end."""
    return zlib.crc32(data, 0xFFFFFFFF) ^ 0xFFFFFFFF
