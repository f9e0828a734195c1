"""Records to ESF messages, for the simulator and the player."""

import math
import struct

from navd_drivers._devices.ublox.framing import frame
from navd_drivers._devices.ublox_imu import esf
from navd_drivers._records import ImuRecord, ImuSamples


class EsfEncoder:
    """A sample in each ESF-RAW, and wheel speed in ESF-MEAS. Nothing else that an IMU says has a message."""

    def encode(self, record: ImuRecord) -> bytes:
        frames = []
        for row in record.rows if isinstance(record, ImuSamples) else ():
            if math.isfinite(row["wheel_mps"]):
                measured_ms = _milliseconds(row["time_s"] - row["wheel_age_s"])
                head = esf.MEAS_HEAD.pack(measured_ms, esf.CALIBRATED_TAG | 1 << esf.COUNT_SHIFT, 0)
                speed = _word(esf.SPEED_TYPE, row["wheel_mps"] / esf.SPEED_UNIT_MPS)
                frames.append(frame(esf.MEAS, head + struct.pack("<II", speed, measured_ms)))
            values = (*row["force_mps2"] / esf.FORCE_UNIT_MPS2, *row["rate_radps"] / esf.RATE_UNIT_RADPS)
            tag = round(row["time_s"] / esf.SENSOR_TICK_S) % esf.SENSOR_TAG_SPAN
            items = (
                esf.RAW_ITEM.pack(word, tag) for word in map(_word, esf.FORCE_TYPES + esf.RATE_TYPES, values)
            )
            frames.append(frame(esf.RAW, esf.RAW_HEAD.pack(_milliseconds(row["time_s"])) + b"".join(items)))
        return b"".join(frames)


def _milliseconds(time_s: float) -> int:
    return round(time_s * 1e3) % 2**32


def _word(kind: int, value: float) -> int:
    return kind << 24 | round(value) & 0xFFFFFF
