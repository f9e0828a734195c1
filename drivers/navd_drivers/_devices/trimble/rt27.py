"""RT27: one epoch's measurements, for every system. Each block starts with its own length."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd_drivers._devices.trimble import wire
from navd_drivers._records.signals import PRN_SPAN, SATELLITE_COUNT, Band, System, carrier_hz

Octets: TypeAlias = NDArray[Any]
"""A byte in each int64: numba turns a mixture of signed and unsigned integers into floats."""

# What `measure` returns in place of a length.
CUT_SHORT, MALFORMED = -1, -2

TRACK = np.dtype([("epoch", "i8"), ("lock", "i8")])
"""For each satellite and band: when it was last seen, and a number that changes if its phase is broken."""

BANDS = len(Band)
TRACK_COUNT = SATELLITE_COUNT * BANDS

_EPOCH_HEAD_BYTES, _SATELLITE_HEAD_BYTES, _FIRST_SIGNAL_BYTES, _LATER_SIGNAL_BYTES = 12, 8, 17, 15
_CLOCK_BLOCK_FOLLOWS = 0x20
_SAIF_TRACK_TYPE = 30  # QZSS's augmentation signal shares L1, but not the broadcast clock
_GLONASS, _QZSS = int(System.GLONASS), int(System.QZSS)


def _satellite_table() -> NDArray[np.int64]:
    """By system code and satellite number; -1 where navd has no use for it, as on a second antenna."""
    table = np.full((max(wire.SYSTEM_CODES.values()) + 1, 256), -1, np.int64)
    for system, code in (*wire.SYSTEM_CODES.items(), (System.BEIDOU, wire.OLD_BEIDOU_CODE)):
        table[code] = [wire.satellite_of(system, number) or -1 for number in range(256)]
    return table


_SATELLITES = _satellite_table()
_BAND_CODES = np.array([wire.BAND_CODES[band] for band in Band])
_CODES = np.array([[ord(wire.TRACK_LETTERS[each].get(n, "\0")) for n in range(256)] for each in System])
_CARRIER_HZ = np.array([[carrier_hz(system, band) for band in Band] for system in System])
_CHANNEL_STEP_HZ = np.array([carrier_hz(System.GLONASS, band, 1) for band in Band]) - _CARRIER_HZ[_GLONASS]


@kernel
def _u16(record: Octets, at: int) -> int:
    return int(record[at] << 8 | record[at + 1])


@kernel
def _signed(high_byte: int) -> int:
    return (high_byte ^ 0x80) - 0x80


@kernel
def _after_flags(record: Octets, at: int, end: int) -> int:
    """Where a chain of flag bytes ends; past `end` if it runs off its block."""
    while at < end and record[at] & wire.MORE_FLAGS:
        at += 1
    return at + 1


@kernel
def _signal_flags(record: Octets, at: int, first_at: int) -> tuple[int, int, int]:
    """A measurement block's first two flag bytes, and where its optional fields start."""
    flags_at = at + (_FIRST_SIGNAL_BYTES if at == first_at else _LATER_SIGNAL_BYTES) - 1
    optional_at = _after_flags(record, flags_at, at + record[at])
    more = record[flags_at + 1] if optional_at > flags_at + 1 else 0
    return record[flags_at], more, optional_at


@kernel
def _first_satellite(record: Octets) -> int:
    return int(record[0] + (record[record[0]] if record[11] & _CLOCK_BLOCK_FOLLOWS else 0))


@kernel
def measure(record: Octets, size: int) -> int:
    """The length of the epoch in the first `size` bytes. Once it is positive, every field can be read."""
    if size < _EPOCH_HEAD_BYTES or record[0] < _EPOCH_HEAD_BYTES:
        return MALFORMED
    at = _first_satellite(record)
    for _ in range(record[10]):
        if at + _SATELLITE_HEAD_BYTES > size:
            return CUT_SHORT
        if record[at] < _SATELLITE_HEAD_BYTES:
            return MALFORMED
        signals = record[at + 4]
        at = first_at = at + record[at]
        for _signal in range(signals):
            if at >= size or at + record[at] > size:
                return CUT_SHORT
            flags, more, needed = _signal_flags(record, at, first_at)
            needed += 3 if flags & wire.HAS_DOPPLER else 0
            needed += 1 if at != first_at and more & wire.RANGE_EXTENDED else 0
            at += record[at]
            if needed > at:
                return MALFORMED
    return at if at <= size else CUT_SHORT


@kernel
def _choose_signal(record: Octets, first_at: int, signals: int, band: int) -> int:
    """The block for this band, or -1. Of two, one with a range wins, then the plainer code."""
    chosen, best, at = -1, 1 << 30, first_at
    for _ in range(signals):
        if record[at + 1] == _BAND_CODES[band] and record[at + 2] != _SAIF_TRACK_TYPE:
            flags = _signal_flags(record, at, first_at)[0]
            rank = record[at + 2] + (0 if flags & wire.RANGE_VALID else 256)
            if rank < best:
                chosen, best = at, rank
        at += record[at]
    return chosen


@kernel
def _read_signal(record: Octets, at: int, first_at: int, system: int, track: Row, row: Row) -> None:
    first = at == first_at
    flags, more, optional_at = _signal_flags(record, at, first_at)

    row.doppler_hz = math.nan
    if flags & wire.HAS_DOPPLER:
        row.doppler_hz = (
            _signed(record[optional_at]) << 16 | _u16(record, optional_at + 1)
        ) * wire.DOPPLER_UNIT_HZ
        optional_at += 3

    unit_m = wire.QZSS_RANGE_UNIT_M if system == _QZSS else wire.RANGE_UNIT_M
    range_m = (_u16(record, first_at + 5) << 16 | _u16(record, first_at + 7)) * unit_m
    if _signal_flags(record, first_at, first_at)[1] & wire.RANGE_OVERFLOWED:
        range_m += wire.RANGE_OVERFLOW_M
    if range_m == 0.0 or not flags & wire.RANGE_VALID:
        range_m = math.nan
    if not first:
        difference = _signed(record[at + 5]) << 8 | record[at + 6]
        if more & wire.RANGE_EXTENDED:
            difference = _signed(record[optional_at]) << 16 | _u16(record, at + 5)
        range_m += difference * wire.RANGE_DIFFERENCE_UNIT_M
    row.range_m = range_m

    phase_at = at + (9 if first else 7)
    row.phase_cycles = math.nan
    if flags & wire.PHASE_VALID:
        high = _signed(record[phase_at]) << 8 | record[phase_at + 1]
        phase = high << 32 | _u16(record, phase_at + 2) << 16 | _u16(record, phase_at + 4)
        row.phase_cycles = phase * wire.PHASE_UNIT_CYCLES
    cn0 = _u16(record, at + 3)
    row.cn0_dbhz = cn0 * wire.CN0_UNIT_DBHZ if cn0 else math.nan

    row.half_cycle = flags & wire.HALF_CYCLE != 0
    row.code = _CODES[system, record[at + 2]]

    # The counter reveals a slip whose flag was in a lost epoch. Another code has another phase.
    lock = record[at + 2] << 16 | record[phase_at + 6] << 8 | flags & wire.HALF_CYCLE
    row.slipped = flags & wire.SLIPPED != 0 or (track.epoch > 0 and lock != track.lock)
    track.lock = lock


@kernel
def read_time(record: Octets) -> tuple[int, int]:
    """The week, and the millisecond of the week."""
    return record[1] << 8 | record[2], record[3] << 24 | record[4] << 16 | record[5] << 8 | record[6]


@kernel
def read_observations(record: Octets, epoch: int, tracks: Table, rows: Table) -> int:
    """Fill `rows` from a record that `measure` accepted; returns how many. Epochs count from 1."""
    count, at = 0, _first_satellite(record)
    for _ in range(record[10]):
        code, signals, first_at = record[at + 2], record[at + 4], at + record[at]
        satellite = int(_SATELLITES[code, record[at + 1]]) if code < len(_SATELLITES) else -1
        system, channel = satellite // PRN_SPAN, _signed(record[at + 3])
        repeated = False
        for band in range(BANDS if satellite >= 0 else 0):
            repeated |= tracks[satellite * BANDS + band].epoch == epoch
        for band in range(BANDS if satellite >= 0 and not repeated else 0):
            signal_at = _choose_signal(record, first_at, signals, band)
            if signal_at < 0:
                continue
            row, track = rows[count], tracks[satellite * BANDS + band]
            row.satellite, row.band, row.carrier_hz = satellite, band, _CARRIER_HZ[system, band]
            if system == _GLONASS:
                row.carrier_hz += channel * _CHANNEL_STEP_HZ[band] if -7 <= channel <= 6 else math.nan
            _read_signal(record, signal_at, first_at, system, track, row)
            track.epoch = epoch
            count += 1
        at = first_at
        for _signal in range(signals):
            at += record[at]
    return count
