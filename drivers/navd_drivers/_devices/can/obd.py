"""The speed that every car with OBD-II gives when it is asked: mode 01, PID 0D."""

from navd_drivers._devices.can.frames import Frame, FrameDecoder
from navd_drivers._records.aiding import Speed

_REQUEST = b"\x02\x01\x0d".ljust(8, b"\x55")  # ISO 15765-4 wants eight bytes
SPEED_REQUEST = Frame(0x7DF, _REQUEST)
EXTENDED_SPEED_REQUEST = Frame(0x18DB33F1, _REQUEST, is_extended=True)  # for a car with 29-bit identifiers

_REPLY, _UNKNOWN_KMPH = b"\x41\x0d", 255


class ObdDecoder(FrameDecoder):
    """The gearbox may answer as well as the engine, so only the unit with the lowest identifier is read."""

    def __init__(self) -> None:
        super().__init__()
        self._unit = 1 << 29

    def read_frame(self, frame: Frame, gps_s: float | None) -> list[Speed]:
        is_reply = (
            frame.identifier >> 8 == 0x18DAF1 if frame.is_extended else 0x7E8 <= frame.identifier <= 0x7EF
        )
        data = frame.data
        if (
            not is_reply
            or data[1:3] != _REPLY
            or not 3 <= data[0] < len(data)
            or frame.identifier > self._unit
        ):
            return []
        if data[3] == _UNKNOWN_KMPH:
            self.counts.withheld += 1
            return []
        self._unit = frame.identifier
        return [Speed(gps_s, data[3] / 3.6)]
