"""RXM-RAWX: one epoch's measurements."""

import math
from struct import Struct

from navd_drivers._signals import Band, System, carrier_hz, satellite_id
from navd_drivers._tracking import Signal, SignalCodes, bands_by_code

# time of week, week, GPS minus UTC, measurements, status
HEAD = Struct("<dHbBB3x")
# range, phase, Doppler, system, satellite, signal, GLONASS channel + 7, lock time, C/N0, phase's σ, tracking
MEASUREMENT = Struct("<ddf4BHBxBxBx")

SYSTEMS = {0: System.GPS, 2: System.GALILEO, 3: System.BEIDOU, 5: System.QZSS, 6: System.GLONASS}

_SIGNAL_IDS: SignalCodes = {
    System.GPS: {Band.L1: (0,), Band.L2: (3, 4), Band.L5: (6, 7)},
    System.GALILEO: {Band.L1: (0, 1), Band.L5: (3, 4), Band.E5B: (5, 6)},
    System.BEIDOU: {Band.B1I: (0, 1), Band.E5B: (2, 3), Band.B3I: (4, 10), Band.L1: (5, 6), Band.L5: (7, 8)},
    System.QZSS: {Band.L1: (0, 12), Band.L2: (4, 5), Band.L5: (8, 9)},
    System.GLONASS: {Band.L1: (0,), Band.L2: (2,)},
}
_BANDS = bands_by_code(_SIGNAL_IDS)
_RANGE_VALID, _PHASE_VALID, _HALF_CYCLE_SUBTRACTED = 0x01, 0x02, 0x08
_NO_PHASE_SIGMA = 0x0F
_LONGEST_LOCK_MS = 64500
_LOCK_STEP_MS = 20


def _finite(value: float, valid: object = True) -> float:
    return value if valid and math.isfinite(value) else math.nan


def read_signals(measurements: bytes) -> list[Signal]:
    signals = []
    for fields in MEASUREMENT.iter_unpack(measurements):
        range_m, phase, doppler_hz, gnss, prn, code, channel_7, lock_ms, cn0_dbhz, sigma, tracking = fields
        if (system := SYSTEMS.get(gnss)) is None:
            continue
        satellite, band = satellite_id(system, prn), _BANDS.get((system, code))
        if satellite is None or band is None:
            continue
        tuned = system != System.GLONASS or channel_7 <= 13
        signals.append(
            Signal(
                satellite,
                band,
                carrier_hz(system, band, channel_7 - 7) if tuned else math.nan,
                _finite(range_m, tracking & _RANGE_VALID),
                _finite(phase, tracking & _PHASE_VALID and sigma & 0x0F != _NO_PHASE_SIGMA),
                _finite(doppler_hz),
                cn0_dbhz or math.nan,
                code,
                tracking & _HALF_CYCLE_SUBTRACTED,
                lock_ms / 1000,
                (lock_ms + _LOCK_STEP_MS) / 1000 if lock_ms < _LONGEST_LOCK_MS else math.inf,
            )
        )
    return signals
