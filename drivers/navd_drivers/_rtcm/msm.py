"""Multiple signal messages: one system's measurements, or some of them, for one epoch."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from navd_drivers._broadcast import MOSCOW_AHEAD_S
from navd_drivers._codes import signal_table
from navd_drivers._gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S
from navd_drivers._signals import LIGHT_SPEED_MPS, System, carrier_hz, satellite_id
from navd_drivers._tracking import Signal

NUMBERS = range(1071, 1138)
"""All of them, with SBAS's, NavIC's and the compact kinds. Any may be the one that ends an epoch."""

_SYSTEMS = {107: System.GPS, 108: System.GLONASS, 109: System.GALILEO, 111: System.QZSS, 112: System.BEIDOU}
_L1C, _L2C, _L5 = (
    {30: "1S", 31: "1L", 32: "1X"},
    {15: "2S", 16: "2L", 17: "2X"},
    {22: "5I", 23: "5Q", 24: "5X"},
)
_E5B = {14: "7I", 15: "7Q", 16: "7X"}
_SIGNALS = signal_table(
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
_UNKNOWN_DAY = 7
# A field at the end of its range means "no value".
_NO_ROUGH_RANGE_MS, _NO_RANGE_MS, _NO_PHASE_MS = 255, -(2.0**-10), -(2.0**-8)
_NO_ROUGH_RATE_MPS, _NO_RATE_MPS = -8192, -1.63835


class Header(NamedTuple):
    system: System | None  # None for a message whose measurements navd does not use
    time: int
    last: bool  # of its epoch

    def tow_s(self, leap_s: int, near_tow_s: float | None) -> float | None:
        """The GPS time of week. None for a GLONASS message that gives no day, with nothing to go by."""
        if self.system == System.GLONASS:
            day, time_ms = divmod(self.time, 1 << 27)
            lag_s, period_s = leap_s - MOSCOW_AHEAD_S, DAY_S + 1
        else:
            day, time_ms = 0, self.time
            lag_s, period_s = BEIDOU_LAG_S if self.system == System.BEIDOU else 0, WEEK_S
        if time_ms > period_s * 1000:
            raise ValueError("an impossible time")
        if day == _UNKNOWN_DAY:
            if near_tow_s is None:
                return None
            day = round((near_tow_s - time_ms / 1000 - lag_s) / DAY_S)
        return (time_ms + (day * DAY_S + lag_s) * 1000) % (WEEK_S * 1000) / 1000


def read_header(number: int, payload: bytes) -> Header:
    if len(payload) < 7:
        raise ValueError("a message cut short")
    bits = int.from_bytes(payload[3:7])
    return Header(_SYSTEMS.get(number // 10) if 4 <= number % 10 <= 7 else None, bits >> 2, not bits & 2)


def _members(mask: int, size: int) -> list[int]:
    return [index for index in range(1, size + 1) if mask >> (size - index) & 1]


def _coarse_lock_s(indicator: int) -> float:
    return math.inf if indicator > 15 else (16 << indicator) / 1000 if indicator else 0.0


def _fine_lock_s(indicator: int) -> float:
    doublings = max(indicator // 32 - 1, 0)
    return math.inf if indicator > 704 else ((indicator - 32 * doublings) << doublings) / 1000


def read_signals(system: System, fields: Mapping[str, Any], channels: Mapping[int, int]) -> list[Signal]:
    """`channels` holds GLONASS's from the ephemerides, since MSM4 and MSM6 do not give them."""
    kind = fields["DF002"] % 10
    names = ("DF405", "DF406", "DF407", "DF408") if kind >= 6 else ("DF400", "DF401", "DF402", "DF403")
    lock_s = _fine_lock_s if kind >= 6 else _coarse_lock_s
    prns, codes = _members(fields["DF394"], 64), _members(fields["DF395"], 32)
    signals = []
    for cell, place in enumerate(_members(fields["DF396"], len(prns) * len(codes)), 1):
        row, column = divmod(place - 1, len(codes))
        satellite, named = satellite_id(system, prns[row]), _SIGNALS.get((system, codes[column]))
        of_satellite, of_cell = f"_{row + 1:02d}", f"_{cell:02d}"
        if satellite is None or named is None or fields["DF397" + of_satellite] == _NO_ROUGH_RANGE_MS:
            continue
        band, code = named
        rough_ms = fields["DF397" + of_satellite] + fields["DF398" + of_satellite]
        range_ms, phase_ms, lock, cn0_dbhz = (fields[name + of_cell] for name in names)
        rough_mps = fields.get("DF399" + of_satellite, _NO_ROUGH_RATE_MPS)
        rate_mps = fields.get("DF404" + of_cell, math.nan)

        channel = fields.get("DF419" + of_satellite, 15) - 7 if system == System.GLONASS else 0
        channel = channel if channel <= 6 else channels.get(satellite)
        frequency_hz = math.nan if channel is None else carrier_hz(system, band, channel)
        has_rate = rough_mps != _NO_ROUGH_RATE_MPS and rate_mps > _NO_RATE_MPS
        signals.append(
            Signal(
                satellite,
                band,
                frequency_hz,
                (rough_ms + range_ms) * _MILLISECOND_M if range_ms != _NO_RANGE_MS else math.nan,
                (rough_ms + phase_ms) * frequency_hz / 1000 if phase_ms != _NO_PHASE_MS else math.nan,
                -(rough_mps + rate_mps) * frequency_hz / LIGHT_SPEED_MPS if has_rate else math.nan,
                cn0_dbhz or math.nan,
                bool(fields["DF420" + of_cell]),
                code,
                0.0,
                codes[column],
                fields["DF420" + of_cell],
                lock_s(lock),
                lock_s(lock + 1),
            )
        )
    return signals
