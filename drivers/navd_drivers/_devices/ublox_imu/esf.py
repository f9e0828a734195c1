"""UBX-ESF-RAW and UBX-ESF-MEAS (ESF: external sensor fusion), after u-blox's interface description."""

import math
import struct
from collections.abc import Iterator

from navd_drivers._reading.sequencer import LONGEST_PERIOD_S, Sample

RAW, MEAS = b"\x10\x03", b"\x10\x02"
RAW_HEAD, RAW_ITEM = struct.Struct("<I"), struct.Struct("<II")  # an item is a data word and a time tag
MEAS_HEAD = struct.Struct("<IHH")  # time tag, flags, provider
CALIBRATED_TAG = 0x08  # in the flags: the last word is the time on the receiver's clock
COUNT_SHIFT = 11

# Data types, each with the size of its unit in SI.
FORCE_TYPES, FORCE_UNIT_MPS2 = (16, 17, 18), 2.0**-10
RATE_TYPES, RATE_UNIT_RADPS = (14, 13, 5), math.radians(2.0**-12)
SPEED_TYPE, SPEED_UNIT_MPS = 11, 1e-3

MILLISECONDS_WRAPS_S = (2**32 / 1e3,)
SENSOR_TICK_S, SENSOR_TAG_SPAN = 1 / 25600, 1 << 24  # of an M8's IMU chip
_TICKS_S = (SENSOR_TICK_S, 1e-3, 1e-6)
_USUAL_PERIOD_S = 0.01
_AXES = frozenset((*FORCE_TYPES, *RATE_TYPES))


def _data(word: int) -> tuple[int, int]:
    """The type, and the signed 24-bit value."""
    return word >> 24 & 0x3F, (word & 0x7FFFFF) - (word & 0x800000)


def _vector(values: dict[int, int], types: tuple[int, ...], unit: float) -> list[float]:
    return [values[kind] * unit for kind in types]


class RawReader:
    """ESF-RAW: each sample as the IMU gave it. An M8 sends ten in a message, and an F9R one.

    The description gives the time tag no unit, and calls the first word reserved. In an M8's stream that word
    is the time of the first sample in the receiver's milliseconds, while the tags are the IMU chip's own and
    run 1.3% fast. So two messages settle the tag's unit, and the first word is used if it keeps pace.
    """

    def __init__(self) -> None:
        self.wraps_s: tuple[float, ...] = ()  # empty until the clock is understood
        self._tick_s, self._headed = 0.0, False
        self._first: tuple[int, list[tuple[int, Sample]]] | None = None

    def read(self, payload: bytes) -> list[Sample]:
        (head_ms,) = RAW_HEAD.unpack_from(payload)
        if not (tagged := list(self._tagged(payload))):
            return []
        if self._tick_s:
            return self._timed(head_ms, tagged)
        first, self._first = self._first, (head_ms, tagged)
        if first is None:
            return []
        ticks = (tagged[0][0] - first[1][0][0]) % SENSOR_TAG_SPAN
        per_sample = max(ticks, 1) / len(first[1])
        tick_s = min(_TICKS_S, key=lambda tick_s: abs(math.log(tick_s * per_sample / _USUAL_PERIOD_S)))
        if not ticks or tick_s * per_sample > LONGEST_PERIOD_S:
            return []
        self._tick_s = tick_s
        self._headed = math.isclose((head_ms - first[0]) / 1e3, ticks * tick_s, rel_tol=0.1, abs_tol=0.003)
        self.wraps_s = MILLISECONDS_WRAPS_S if self._headed else (SENSOR_TAG_SPAN * tick_s, 2**32 * tick_s)
        return self._timed(*first) + self._timed(head_ms, tagged)

    @staticmethod
    def _tagged(payload: bytes) -> Iterator[tuple[int, Sample]]:
        values: dict[int, int] = {}
        for word, tag in RAW_ITEM.iter_unpack(payload[RAW_HEAD.size :]):
            kind, value = _data(word)
            values[kind] = value
            if values.keys() >= _AXES:
                force = _vector(values, FORCE_TYPES, FORCE_UNIT_MPS2)
                yield tag, Sample(math.nan, force, _vector(values, RATE_TYPES, RATE_UNIT_RADPS))
                values.clear()

    def _timed(self, head_ms: int, tagged: list[tuple[int, Sample]]) -> list[Sample]:
        first_tag = tagged[0][0]
        first_s = head_ms / 1e3 if self._headed else first_tag * self._tick_s
        return [
            sample._replace(time_s=first_s + (tag - first_tag) % SENSOR_TAG_SPAN * self._tick_s)
            for tag, sample in tagged
        ]


class MeasReader:
    """ESF-MEAS: what the receiver's own filter takes. Gyros, accelerometers and wheel may each come alone."""

    def __init__(self) -> None:
        self.speed: tuple[float, float] | None = None  # the newest time and wheel speed, until it is taken
        self._newest_s = {FORCE_TYPES: -math.inf, RATE_TYPES: -math.inf}
        self._values: dict[int, int] = {}  # not yet part of a sample

    def read(self, payload: bytes) -> list[Sample]:
        time_ms, flags, _ = MEAS_HEAD.unpack_from(payload)
        words = [word for (word,) in struct.iter_unpack("<I", payload[MEAS_HEAD.size :])]
        if flags & CALIBRATED_TAG and words:
            time_ms = words.pop()
        time_s, values = time_ms / 1e3, dict(map(_data, words))
        if SPEED_TYPE in values:
            self.speed = time_s, values[SPEED_TYPE] * SPEED_UNIT_MPS
        period_s = 2 * _USUAL_PERIOD_S
        for types, earlier_s in self._newest_s.items():
            if types[0] in values:
                self._newest_s[types] = time_s
                period_s = time_s - earlier_s if 0 < time_s - earlier_s <= LONGEST_PERIOD_S else period_s
        self._values |= values
        force_s, rate_s = self._newest_s.values()
        if not (self._values.keys() >= _AXES and abs(force_s - rate_s) <= period_s / 2 + 1e-3):
            return []
        values, self._values = self._values, {}
        force = _vector(values, FORCE_TYPES, FORCE_UNIT_MPS2)
        return [Sample(rate_s, force, _vector(values, RATE_TYPES, RATE_UNIT_RADPS))]
