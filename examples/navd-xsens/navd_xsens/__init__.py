"""An Xsens MTi as navd's IMU. It sends MTData2 messages in Xbus frames, which are big-endian."""

import struct
from typing import Annotated

from msgspec import Meta

from navd.driver import Context, Driver, FramedDecoder, Imu, Options, Record, Sample, Sequencer

_START, _MTDATA2 = b"\xfa\xff", 0x36
_EXTENDED, _MOST_DATA_BYTES = 255, 2048
_COUNTER, _SAMPLE_TIME, _FORCE, _RATE = 0x1020, 0x1060, 0x4020, 0x8020  # the last two as 32-bit floats
_TICK_S = 1e-4
_LEAST_FORCE_MPS2 = 1e-3  # under the sensor's noise, even in free fall: a unit's first sample may be blank
_LARGEST_VALUE = 1e3  # m/s² or rad/s, beyond any MTi's range. An 8-bit sum lets some damage through
_NO_TIME = "its samples have no time. Turn on SampleTimeFine, or PacketCounter with `imu.sample_rate_hz`."


class XsensOptions(Options, frozen=True):
    sample_rate_hz: Annotated[float, Meta(ge=10, le=2000)] | None = None  # to go by the packet counter


class XsensDecoder(FramedDecoder):
    SYNCS = (_START,)
    HEAD_BYTES = 6

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.problem: str | None = None
        rate_hz = context.options.sample_rate_hz
        self._clock = _COUNTER if rate_hz else _SAMPLE_TIME
        self._tick_s: float = 1 / rate_hz if rate_hz else _TICK_S
        self._clock_layout = struct.Struct(">H" if rate_hz else ">I")
        self._samples = Sequencer(self.counts, wraps_s=[256**self._clock_layout.size * self._tick_s])

    def frame_bytes(self, head: bytes) -> int | None:
        size = int.from_bytes(head[4:6]) if head[3] == _EXTENDED else head[3]
        return _data_start(head) + size + 1 if head.startswith(_START) and size <= _MOST_DATA_BYTES else None

    def is_intact(self, frame: bytes) -> bool:
        return sum(frame[1:]) % 256 == 0 and (frame[2] != _MTDATA2 or _items(frame) is not None)

    def read(self, frame: bytes) -> list[Record]:
        items = _items(frame) if frame[2] == _MTDATA2 else None
        if not (items and _FORCE in items and _RATE in items):
            return []
        force_mps2, rate_radps = struct.unpack(">3f", items[_FORCE]), struct.unpack(">3f", items[_RATE])
        if not all(abs(value) < _LARGEST_VALUE for value in (*force_mps2, *rate_radps)):
            raise ValueError("an impossible sample")
        self.problem = None if self._clock in items else _NO_TIME
        if self.problem or max(map(abs, force_mps2)) < _LEAST_FORCE_MPS2:
            self.counts.withheld += 1
        else:
            [ticks] = self._clock_layout.unpack(items[self._clock])
            self._samples.add(Sample(ticks * self._tick_s, force_mps2, rate_radps))
        return []

    def feed(self, data: bytes) -> list[Record]:
        return super().feed(data) + self._samples.take()

    def flush(self) -> list[Record]:
        return super().flush() + self._samples.take()


def _data_start(frame: bytes) -> int:
    return 6 if frame[3] == _EXTENDED else 4


def _items(frame: bytes) -> dict[int, bytes] | None:
    """By their identifiers. None unless they fill the frame exactly."""
    items, at, end = {}, _data_start(frame), len(frame) - 1
    while at + 3 <= end:
        identifier, size = struct.unpack_from(">HB", frame, at)
        items[identifier] = frame[at + 3 : at + 3 + size]
        at += 3 + size
    return items if at == end else None


XSENS = Driver(
    name="xsens",
    protocol="Xsens",
    device="an Xsens IMU",
    frame_start=rb"\xfa\xff\x36",
    imu=Imu(
        decoder=XsensDecoder,
        options=XsensOptions,
        no_samples_cure="Turn on Acceleration and RateOfTurn, as 32-bit floats.",
    ),
)
