"""CAN frames as candump's lines, which is how navd decodes and records them."""

import math
import re
from abc import abstractmethod
from typing import NamedTuple

from navd_drivers._reading.lines import LineDecoder
from navd_drivers._records.aiding import Speed
from navd_drivers._records.gpstime import dated_gps_s

EXTRA_CURE = "Install it with `pip install 'navd[can]'`."

# As `candump -L` writes it, with CAN FD's flags or as a remote frame; or as plain `candump` does.
LINE = re.compile(
    r"^ *(?:\((?P<stamp>\d+\.?\d*)\) +)?(?P<bus>\S+) +(?P<id>[0-9A-F]{3}|[0-9A-F]{8})"
    r"(?:#(?:#[0-9A-F])?(?P<packed>(?:[0-9A-F]{2})*)(?:R\d?)?(?:_[0-9A-F])?(?: [RT])?"
    r"| +\[\d+\](?: +remote request|(?P<spaced>(?: +[0-9A-F]{2})*)(?: +'.*')?)) *$",
    re.IGNORECASE | re.MULTILINE,
)
OWN_CLOCK = (
    "its frames are timed on the logger's own clock, not by the calendar. Record with `candump -L`, or, if "
    "the log's header has the true date, convert it with can-utils' `asc2log`."
)
_NOT_A_FRAME = (
    "a line is not a CAN frame. Give them as `candump -L` writes them: (1700000000.123456) can0 0AA#25B5."
)


class Frame(NamedTuple):
    identifier: int
    data: bytes
    is_extended: bool = False
    bus: str = "can0"

    def line(self, unix_s: float = 0.0) -> bytes:
        """With a time of zero, it is dated on arrival."""
        identifier = f"{self.identifier:0{8 if self.is_extended else 3}X}"
        return f"({unix_s:.6f}) {self.bus} {identifier}#{self.data.hex().upper()}\n".encode()


class FrameDecoder(LineDecoder):
    @abstractmethod
    def read_frame(self, frame: Frame, gps_s: float | None) -> list[Speed]: ...

    def read(self, line: str) -> list[Speed] | None:
        if line.startswith("#"):
            return None
        if not (found := LINE.match(line)):
            raise ValueError(_NOT_A_FRAME)
        data = bytes.fromhex(found["packed"] or found["spaced"] or "")
        unix_s = float(found["stamp"] or 0)
        if unix_s and math.isnan(gps_s := dated_gps_s(unix_s, "unix")):
            self.withhold(OWN_CLOCK)
            return []
        frame = Frame(int(found["id"], 16), data, len(found["id"]) > 3, found["bus"])
        return self.read_frame(frame, gps_s if unix_s else None) if data else []

    def is_whole(self, line: str) -> bool:
        return bool(LINE.match(line))  # a signal that was cut off is not read
