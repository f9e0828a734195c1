"""Made-up Xsens bytes."""

import struct

import numpy as np

from navd._bench.simulator import chunks
from navd._model.sources import Port
from navd_drivers._devices.table import IMUS
from navd_drivers._records import IMU_SAMPLE, ImuSamples
from tests.service.rig import TOWN

# The unit's count of ticks wraps 8 s in.
DRIVE = TOWN.vary(duration_s=30, timing={"device_start_s": 0.0})
FIRST_TICKS = 2**32 - 80_000


def frame(ticks, force=(0.1, 0.2, -9.8), rate=(0.01, 0.02, 0.03), clock=(0x1060, "I"), padding=b""):
    stamp = struct.pack(f">{clock[1]}", ticks)
    items = {clock[0]: stamp, 0x4020: struct.pack(">3f", *force), 0x8020: struct.pack(">3f", *rate)}
    data = b"".join(struct.pack(">HB", key, len(value)) + value for key, value in items.items())
    data += struct.pack(">HB", 0x7770, len(padding)) + padding
    body = b"\xff\x36" + (bytes([len(data)]) if len(data) < 255 else b"\xff" + len(data).to_bytes(2)) + data
    return b"\xfa" + body + bytes([-sum(body) % 256])


def stream(count):
    return b"".join(frame(1000 + 100 * n) for n in range(count))


def rows_of(records):
    runs = [each.rows for each in records if isinstance(each, ImuSamples)]
    return np.concatenate([np.zeros(0, IMU_SAMPLE), *runs])


def xsens_chunks(scenario):
    """The simulated drive, with an Xsens in the SBG's place."""
    sbg = IMUS["sbg"].open()
    for arrival_s, port, data in chunks(scenario, 0.1):
        if port is Port.IMU:
            data = b"".join(
                frame(
                    (FIRST_TICKS + round(row["time_s"] * 1e4)) % 2**32, row["force_mps2"], row["rate_radps"]
                )
                for row in rows_of(sbg.feed(data))
            )
        if data:
            yield arrival_s, port, data
