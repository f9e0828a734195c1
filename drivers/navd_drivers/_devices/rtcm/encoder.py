"""A base station's records as RTCM 3: MSM7 and 1005. The simulator and the player use it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from navd_drivers._devices.rtcm.channels import CHANNELS_BY_HZ
from navd_drivers._devices.rtcm.header import MSM_SYSTEMS
from navd_drivers._devices.rtcm.msm import SIGNALS
from navd_drivers._reading.crc24q import crc24q
from navd_drivers._records import BaseStation, Epoch
from navd_drivers._records.broadcast import MOSCOW_AHEAD_S
from navd_drivers._records.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S, leap_seconds
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, prn_of, system_of

_Field: TypeAlias = tuple[int, int]  # a value, and its size in bits

_MILLISECOND_M = LIGHT_SPEED_MPS / 1000
_MOST_CELLS = 64
_LONGEST_LOCK = 704
_UNKNOWN_CHANNEL = 8
_FARTHEST_PHASE_M = 900.0  # from its range; a message has room for 1171 m about the rough range
_MSM7 = {system: 10 * tens + 7 for tens, system in MSM_SYSTEMS.items()}
# Code 0, which is unknown, becomes the first signal of its band.
_SIGNAL_IDS = {
    (system, band, letter): number
    for (system, number), (band, code) in sorted(SIGNALS.items(), reverse=True)
    for letter in (code, 0)
}


class _Cell(NamedTuple):
    range_m: float
    phase_m: float
    rate_mps: float
    cn0_dbhz: float
    lock: int
    half_cycle: bool
    channel: int  # as DF419 has it


class RtcmEncoder:
    def __init__(self) -> None:
        self._station = 0
        self._locks: dict[tuple[int, int], tuple[float, int]] = {}  # since when, and the cycles taken off

    def encode(self, record: Epoch | BaseStation) -> bytes:
        if isinstance(record, Epoch):
            return self._epoch(record)
        self._station = record.number or 0
        x, y, z = ((round(metres * 1e4), 38) for metres in record.antenna_ecef_m)
        return _frame([(1005, 12), (self._station, 12), (0, 6), (0b1110, 4), x, (0, 2), y, (0, 2), z])

    def _epoch(self, epoch: Epoch) -> bytes:
        systems: dict[System, dict[int, dict[int, _Cell]]] = defaultdict(lambda: defaultdict(dict))
        for row in epoch.observations:
            satellite, band = int(row["satellite"]), Band(row["band"])
            system = system_of(satellite)
            number = _SIGNAL_IDS.get((system, band, int(row["code"]))) or _SIGNAL_IDS.get((system, band, 0))
            if number and 0 < row["range_m"] < 254 * _MILLISECOND_M:
                systems[system][prn_of(satellite)][number] = self._cell(epoch.gps_s, row)
        messages = [(system, part) for system in sorted(systems) for part in _parts(systems[system])]
        station = self._station if epoch.station is None else epoch.station
        return b"".join(
            _frame(_msm7(system, station, epoch.gps_s, part, more=count < len(messages)))
            for count, (system, part) in enumerate(messages, 1)
        )

    def _cell(self, gps_s: float, row: np.void) -> _Cell:
        key = int(row["satellite"]), int(row["band"])
        range_m, wavelength_m = float(row["range_m"]), LIGHT_SPEED_MPS / float(row["carrier_hz"])
        since_gps_s, cycles = self._locks.get(key, (gps_s, 0))
        excess_m = (float(row["phase_cycles"]) - cycles) * wavelength_m - range_m
        if abs(excess_m) > _FARTHEST_PHASE_M:
            since_gps_s, cycles = gps_s, cycles + round(excess_m / wavelength_m)
        elif row["slipped"]:
            since_gps_s = gps_s
        self._locks[key] = since_gps_s, cycles
        is_glonass = system_of(key[0]) == System.GLONASS
        return _Cell(
            range_m,
            (float(row["phase_cycles"]) - cycles) * wavelength_m,
            -float(row["doppler_hz"]) * wavelength_m,
            float(row["cn0_dbhz"]),
            _lock_indicator(gps_s - since_gps_s),
            bool(row["half_cycle"]),
            CHANNELS_BY_HZ.get(float(row["carrier_hz"]), _UNKNOWN_CHANNEL) + 7 if is_glonass else 0,
        )


def _parts(satellites: dict[int, dict[int, _Cell]]) -> Iterator[dict[int, dict[int, _Cell]]]:
    prns = sorted(satellites)
    size = _MOST_CELLS // len(set().union(*satellites.values()))
    for first in range(0, len(prns), size):
        yield {prn: satellites[prn] for prn in prns[first : first + size]}


def _msm7(
    system: System, station: int, gps_s: float, satellites: dict[int, dict[int, _Cell]], more: bool
) -> Iterator[_Field]:
    numbers = sorted(set().union(*satellites.values()))
    yield from ((_MSM7[system], 12), (station, 12), (_time(system, gps_s), 30), (more, 1), (0, 18))
    yield sum(1 << 64 - prn for prn in satellites), 64
    yield sum(1 << 32 - number for number in numbers), 32
    yield from ((number in signals, 1) for signals in satellites.values() for number in numbers)
    of_satellites, of_cells = [], []
    for signals in satellites.values():
        cells = [signals[number] for number in sorted(signals)]
        rough = round(cells[0].range_m / _MILLISECOND_M * 1024)
        rough_m, rough_rate = rough / 1024 * _MILLISECOND_M, _signed(cells[0].rate_mps, 1.0, 14)
        of_satellites.append(((rough >> 10, 8), (cells[0].channel, 4), (rough & 1023, 10), rough_rate))
        of_cells += [
            (
                _signed(cell.range_m - rough_m, 2.0**-29 * _MILLISECOND_M, 20),
                _signed(cell.phase_m - rough_m, 2.0**-31 * _MILLISECOND_M, 24),
                (cell.lock, 10),
                (cell.half_cycle, 1),
                (round(16 * min(cell.cn0_dbhz, 63.0)) if cell.cn0_dbhz > 0 else 0, 10),
                _signed(cell.rate_mps - rough_rate[0], 1e-4, 15),
            )
            for cell in cells
        ]
    for column in (*zip(*of_satellites, strict=True), *zip(*of_cells, strict=True)):
        yield from column


def _time(system: System, gps_s: float) -> int:
    lags_s = {System.BEIDOU: BEIDOU_LAG_S, System.GLONASS: leap_seconds(gps_s) - MOSCOW_AHEAD_S}
    tow_ms = round(1000 * (gps_s - lags_s.get(system, 0))) % (1000 * WEEK_S)
    day, time_ms = divmod(tow_ms, 1000 * DAY_S)
    return day << 27 | time_ms if system == System.GLONASS else tow_ms


def _lock_indicator(lock_s: float) -> int:
    """DF407: milliseconds at first, in steps that double after every 32 values."""
    lock_ms = max(round(1000 * lock_s), 0)
    doublings = max(lock_ms.bit_length() - 6, 0)
    return min(32 * doublings + (lock_ms >> doublings), _LONGEST_LOCK)


def _signed(value: float, unit: float, bits: int) -> _Field:
    """The lowest value means that there is none."""
    limit = 1 << bits - 1
    fits = math.isfinite(value) and abs(value / unit) < limit - 1
    return round(value / unit) if fits else -limit, bits


def _frame(fields: Iterable[_Field]) -> bytes:
    packed = size = 0
    for value, bits in fields:
        packed, size = packed << bits | value & (1 << bits) - 1, size + bits
    length = (size + 7) // 8
    frame = b"\xd3" + length.to_bytes(2) + (packed << -size % 8).to_bytes(length)
    return frame + crc24q(frame).to_bytes(3)
