"""Multiple signal messages: one system's measurements, or some of them, for one epoch."""

import math

from navd_drivers._devices.rtcm.bits import BitReader
from navd_drivers._devices.rtcm.header import Header
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.codes import signal_table
from navd_drivers._records.signals import LIGHT_SPEED_MPS, System, carrier_hz, satellite_id

_L1C, _L2C, _L5 = (
    {30: "1S", 31: "1L", 32: "1X"},
    {15: "2S", 16: "2L", 17: "2X"},
    {22: "5I", 23: "5Q", 24: "5X"},
)
_E5B = {14: "7I", 15: "7Q", 16: "7X"}
SIGNALS = signal_table(
    {
        System.GPS: {2: "1C", 3: "1P", 4: "1W", 8: "2C", 9: "2P", 10: "2W", **_L1C, **_L2C, **_L5},
        System.GLONASS: {2: "1C", 3: "1P", 8: "2C", 9: "2P"},
        System.GALILEO: {2: "1C", 4: "1B", 5: "1X", **_E5B, **_L5},
        System.QZSS: {2: "1C", 3: "1E", **_L1C, **_L2C, **_L5},
        System.BEIDOU: {2: "2I", 3: "2Q", 4: "2X", 8: "6I", 9: "6Q", 10: "6X", **_E5B, 25: "7D"}
        | {22: "5D", 23: "5P", 24: "5X", 30: "1D", 31: "1P", 32: "1X"},
    }
)
_MILLISECOND_M = LIGHT_SPEED_MPS / 1000
_NO_ROUGH_RANGE_MS = 255
_MOST_CELLS = 64


def _coarse_lock_s(indicator: int) -> float:
    return math.inf if indicator > 15 else (16 << indicator) / 1000 if indicator else 0.0


def _fine_lock_s(indicator: int) -> float:
    doublings = max(indicator // 32 - 1, 0)
    return math.inf if indicator > 704 else ((indicator - 32 * doublings) << doublings) / 1000


def read_signals(system: System, header: Header, bits: BitReader, channels: dict[int, int]) -> list[Signal]:
    """`channels` holds GLONASS's, by satellite. MSM5 and MSM7 add to it; MSM4 and MSM6 depend on it."""
    fine, has_rates = header.number % 10 >= 6, header.number % 2 == 1
    bits.unsigned(18)  # the issue of the station's data, its clock and its smoothing
    prns, numbers = bits.members(64), bits.members(32)
    if len(prns) * len(numbers) > _MOST_CELLS:
        raise ValueError("too many cells")
    cells = [divmod(place - 1, len(numbers)) for place in bits.members(len(prns) * len(numbers))]

    # Each field comes for every satellite, or for every cell, before the next field.
    whole_ms = [bits.unsigned(8) for _ in prns]
    stated_channels = [bits.unsigned(4) - 7 if has_rates else None for _ in prns]
    rough_ms = [whole + bits.unsigned(10) / 1024 for whole in whole_ms]
    rough_mps = [bits.measured(14, 1) if has_rates else math.nan for _ in prns]
    range_ms = [bits.measured(20, 2.0**-29) if fine else bits.measured(15, 2.0**-24) for _ in cells]
    phase_ms = [bits.measured(24, 2.0**-31) if fine else bits.measured(22, 2.0**-29) for _ in cells]
    locks = [bits.unsigned(10 if fine else 4) for _ in cells]
    half_cycles = [bits.unsigned(1) for _ in cells]
    cn0_dbhz = [bits.unsigned(10) / 16 if fine else bits.unsigned(6) for _ in cells]
    rate_mps = [bits.measured(15, 0.0001) if has_rates else math.nan for _ in cells]

    signals, lock_s = [], _fine_lock_s if fine else _coarse_lock_s
    for cell, (row, column) in enumerate(cells):
        satellite, named = satellite_id(system, prns[row]), SIGNALS.get((system, numbers[column]))
        if satellite is None or named is None or whole_ms[row] == _NO_ROUGH_RANGE_MS:
            continue
        if system == System.GLONASS and (stated := stated_channels[row]) is not None and stated <= 6:
            channels[satellite] = stated
        band, code = named
        channel = channels.get(satellite) if system == System.GLONASS else 0
        frequency_hz = math.nan if channel is None else carrier_hz(system, band, channel)
        signals.append(
            Signal(
                satellite,
                band,
                frequency_hz,
                (rough_ms[row] + range_ms[cell]) * _MILLISECOND_M,
                (rough_ms[row] + phase_ms[cell]) * frequency_hz / 1000,
                -(rough_mps[row] + rate_mps[cell]) * frequency_hz / LIGHT_SPEED_MPS,
                cn0_dbhz[cell] or math.nan,
                bool(half_cycles[cell]),
                code,
                phase_sigma_cycles=0.0,
                rank=numbers[column],
                phase_state=(header.station, half_cycles[cell]),
                least_lock_s=lock_s(locks[cell]),
                most_lock_s=lock_s(locks[cell] + 1),
                lock_unit_in_doubt=True,
            )
        )
    return signals
