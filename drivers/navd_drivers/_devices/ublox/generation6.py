"""RXM-RAW and RXM-SFRB, which generations 4 to 7 send in place of RXM-RAWX and RXM-SFRBX. GPS L1 only."""

import math
from struct import Struct, pack

from navd_drivers._devices.ublox import sfrbx
from navd_drivers._devices.ublox.rawx import finite
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.signals import Band, System, carrier_hz, satellite_id

HEAD = Struct("<ihBx")  # millisecond of the week, week, measurements
MEASUREMENT = Struct("<ddfBxbB")  # phase, range, Doppler, satellite, C/N0, RINEX's loss-of-lock indicator
SUBFRAME = Struct("<xB10I")  # satellite, words without their parity

_LOST_LOCK, _HALF_CYCLE = 1, 2


def read_signals(measurements: bytes) -> list[Signal]:
    return [
        Signal(
            satellite,
            Band.L1,
            carrier_hz(System.GPS, Band.L1),
            finite(range_m),
            finite(phase_cycles),
            finite(doppler_hz),
            cn0_dbhz or math.nan,
            half_cycle=bool(lock & _HALF_CYCLE),
            code=ord("C"),
            phase_sigma_cycles=0.0,
            rank=0,
            phase_state=lock & _HALF_CYCLE,
            least_lock_s=0.0,
            most_lock_s=0.0 if lock & _LOST_LOCK else math.inf,
        )
        for phase_cycles, range_m, doppler_hz, prn, cn0_dbhz, lock in MEASUREMENT.iter_unpack(measurements)
        if (satellite := satellite_id(System.GPS, prn)) is not None
    ]


def as_sfrbx(payload: bytes) -> bytes:
    prn, *words = SUBFRAME.unpack(payload)
    return sfrbx.HEAD.pack(0, prn, 0, 0, len(words)) + pack(
        "<10I", *((word & 0xFFFFFF) << 6 for word in words)
    )
