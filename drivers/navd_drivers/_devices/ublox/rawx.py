"""RXM-RAWX: one epoch's measurements."""

import math
from struct import Struct

from navd_drivers._reading.tracking import Signal
from navd_drivers._records.codes import signal_table
from navd_drivers._records.signals import System, carrier_hz, satellite_id

# time of week, week, GPS minus UTC, measurements, status
HEAD = Struct("<dHbBB3x")
# range, phase, Doppler, system, satellite, signal, GLONASS channel + 7, lock time, C/N0, phase's σ, tracking
MEASUREMENT = Struct("<ddf4BHBxBxBx")

SYSTEMS = {0: System.GPS, 2: System.GALILEO, 3: System.BEIDOU, 5: System.QZSS, 6: System.GLONASS}

_SIGNALS = signal_table(
    {
        System.GPS: {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
        System.GALILEO: {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q"},
        System.BEIDOU: {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I"}
        | {5: "1P", 6: "1D", 7: "5P", 8: "5D"},
        System.QZSS: {0: "1C", 12: "1E", 4: "2S", 5: "2L", 8: "5I", 9: "5Q"},
        System.GLONASS: {0: "1C", 2: "2C"},
    }
)
_RANGE_VALID, _PHASE_VALID, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_SUBTRACTED = 0x01, 0x02, 0x04, 0x08
_SIGMA_UNIT_CYCLES = 0.004
_NO_PHASE_SIGMA = 0x0F
_LONGEST_LOCK_MS = 64500
_LOCK_STEP_MS = 20


def finite(value: float, valid: object = True) -> float:
    return value if valid and math.isfinite(value) else math.nan


def read_signals(measurements: bytes) -> list[Signal]:
    signals = []
    for fields in MEASUREMENT.iter_unpack(measurements):
        range_m, phase, doppler_hz, gnss, prn, number, channel_7, lock_ms, cn0_dbhz, sigma, tracking = fields
        if (system := SYSTEMS.get(gnss)) is None:
            continue
        satellite, named = satellite_id(system, prn), _SIGNALS.get((system, number))
        if satellite is None or named is None:
            continue
        band, code = named
        tuned = system != System.GLONASS or channel_7 <= 13
        signals.append(
            Signal(
                satellite,
                band,
                carrier_hz(system, band, channel_7 - 7) if tuned else math.nan,
                finite(range_m, tracking & _RANGE_VALID),
                finite(phase, tracking & _PHASE_VALID and sigma & 0x0F != _NO_PHASE_SIGMA),
                finite(doppler_hz),
                cn0_dbhz or math.nan,
                not tracking & _HALF_CYCLE_RESOLVED,
                code,
                (sigma & 0x0F) * _SIGMA_UNIT_CYCLES,
                number,
                tracking & _HALF_CYCLE_SUBTRACTED,
                lock_ms / 1000,
                (lock_ms + _LOCK_STEP_MS) / 1000 if lock_ms < _LONGEST_LOCK_MS else math.inf,
            )
        )
    return signals
