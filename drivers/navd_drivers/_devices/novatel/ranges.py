"""RANGE and RANGECMP: one epoch's measurements, in full and packed into bits."""

from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd_drivers._reading.tracking import Signal
from navd_drivers._records.codes import signal_table
from navd_drivers._records.signals import HIGHEST_PRN, LIGHT_SPEED_MPS, PRN_SPAN, System, carrier_hz

PRN_OFFSETS = {System.GLONASS: 37, System.QZSS: 192}  # by which NovAtel's numbers exceed navd's

# fmt: off
_RANGE = np.dtype([
    ("prn", "<u2"), ("channel_7", "<u2"), ("range_m", "<f8"), ("range_sigma_m", "<f4"), ("adr_cycles", "<f8"),
    ("adr_sigma_cycles", "<f4"), ("doppler_hz", "<f4"), ("cn0_dbhz", "<f4"), ("lock_s", "<f4"),
    ("status", "<u4"),
])
# fmt: on
_RANGECMP = np.dtype(("<u4", 6))
_PHASE_LOCKED, _HALF_CYCLE_RESOLVED, _CODE_LOCKED, _HALF_CYCLE_ADDED = 1 << 10, 1 << 11, 1 << 12, 1 << 28
_WRAP_CYCLES = 2.0**23  # of RANGECMP's accumulated Doppler range (ADR), which is the phase's negative
_LOCK_STEP_S = 1 / 32
_LONGEST_PACKED_LOCK_S = (2**21 - 1) * _LOCK_STEP_S

_SYSTEMS = {System.GPS: 0, System.GLONASS: 1, System.GALILEO: 3, System.BEIDOU: 4, System.QZSS: 5}
# Of two signals on one band, the first here is taken. Every GPS satellite has L2W, which keeps them alike.
_SIGNALS = signal_table(
    {
        System.GPS: {0: "1C", 16: "1L", 9: "2W", 5: "2P", 17: "2S", 14: "5Q"},
        System.GLONASS: {0: "1C", 1: "2C", 5: "2P"},
        System.GALILEO: {2: "1C", 12: "5Q", 17: "7Q"},
        System.BEIDOU: {0: "2I", 4: "2I", 7: "1P", 1: "7I", 5: "7I", 11: "7D", 9: "5P", 2: "6I", 6: "6I"},
        System.QZSS: {0: "1C", 16: "1L", 17: "2S", 14: "5Q"},
    }
)
_KIND = np.dtype(
    [(name, "i8") for name in ("system", "prn_offset", "highest_prn", "band", "code", "rank")]
    + [("carrier_hz", "f8"), ("step_hz", "f8")]
)


def _kinds() -> Table:
    """By the status word's numbers for the system and the signal. One that navd does not use has no PRNs."""
    kinds = np.zeros((8, 32), _KIND)
    for rank, ((system, number), (band, code)) in enumerate(_SIGNALS.items()):
        base_hz = carrier_hz(system, band)
        kinds[_SYSTEMS[system], number] = (
            *(system, PRN_OFFSETS.get(system, 0), HIGHEST_PRN[system], band, code, rank),
            *(base_hz, carrier_hz(system, band, 1) - base_hz),
        )
    return kinds


_KINDS = _kinds()


class _Columns(NamedTuple):
    """What both logs have for each signal."""

    status: Table
    prn: Table
    channel_7: Table
    range_m: Floats
    adr_cycles: Floats
    adr_sigma_cycles: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats
    lock_s: Floats


def read_signals(body: bytes, is_packed: bool) -> list[Signal]:
    items = np.frombuffer(body, _RANGECMP if is_packed else _RANGE, offset=4)
    if len(items) != int.from_bytes(body[:4], "little"):
        raise ValueError("an impossible epoch")
    with np.errstate(all="ignore"):  # a checksum vouches for absurd values too
        return _signals(_unpacked(items) if is_packed else _in_full(items), is_packed)


def _in_full(items: Table) -> _Columns:
    status, prn, channel_7 = (items[name].astype(np.int64) for name in _Columns._fields[:3])
    measured = (items[name].astype(float) for name in _Columns._fields[3:])
    return _Columns(status, prn, channel_7, *(np.where(np.isfinite(each), each, np.nan) for each in measured))


def _unpacked(items: Table) -> _Columns:
    words = items.astype(np.int64).T
    return _Columns(
        status=words[0],
        prn=words[4] >> 8 & 0xFF,
        channel_7=words[5] >> 10 & 0x3F,
        range_m=(words[2] << 4 | words[1] >> 28) / 128,
        adr_cycles=_signed(words[3], 32) / 256,
        adr_sigma_cycles=((words[4] >> 4 & 0x0F) + 1) / 512,
        doppler_hz=_signed(words[1], 28) / 256,
        cn0_dbhz=(words[5] >> 5 & 0x1F) + 20.0,
        lock_s=((words[5] & 0x1F) << 16 | words[4] >> 16) * _LOCK_STEP_S,
    )


def _signed(words: Table, low_bits: int) -> Table:
    return words << (64 - low_bits) >> (64 - low_bits)


def _signals(sent: _Columns, is_packed: bool) -> list[Signal]:
    kind = _KINDS[sent.status >> 16 & 0x07, sent.status >> 21 & 0x1F]
    prn, is_glonass = sent.prn - kind["prn_offset"], kind["step_hz"] > 0
    is_used = (
        (prn >= 1) & (prn <= kind["highest_prn"]) & (sent.status & _CODE_LOCKED > 0) & (sent.range_m > 0)
    )

    # Older firmware leaves RANGECMP's channels at zero, though only one satellite in view can have that one.
    lacks_channels = len(set(prn[is_glonass & (sent.channel_7 == 0)].tolist())) > 1
    is_tuned = ~is_glonass | ((sent.channel_7 <= 13) & (not lacks_channels))
    frequency_hz = kind["carrier_hz"] + kind["step_hz"] * np.where(is_tuned, sent.channel_7 - 7, 0)

    # An old receiver's phase may be whole wraps from its range. Then RANGECMP's does not continue RANGE's.
    wraps = np.rint((sent.range_m * frequency_hz / LIGHT_SPEED_MPS + sent.adr_cycles) / _WRAP_CYCLES)
    restored = wraps if is_packed else 0
    is_locked = sent.status & _PHASE_LOCKED > 0
    phase_cycles = np.where(is_locked & (sent.lock_s >= 0), restored * _WRAP_CYCLES - sent.adr_cycles, np.nan)
    phase_state = 2 * (wraps - restored) + (sent.status & _HALF_CYCLE_ADDED > 0)

    is_saturated = is_packed & (sent.lock_s >= _LONGEST_PACKED_LOCK_S)
    columns = (
        kind["system"] * PRN_SPAN + prn,
        kind["band"],
        np.where(is_tuned, frequency_hz, np.nan),
        sent.range_m,
        phase_cycles,
        np.where(is_locked, sent.doppler_hz, np.nan),
        np.where(sent.cn0_dbhz > 0, sent.cn0_dbhz, np.nan),
        sent.status & _HALF_CYCLE_RESOLVED == 0,
        kind["code"],
        np.where(sent.adr_sigma_cycles > 0, sent.adr_sigma_cycles, 0.0),
        kind["rank"],
        phase_state,
        sent.lock_s,
        np.where(is_saturated, np.inf, sent.lock_s + _LOCK_STEP_S),
    )
    return list(map(Signal, *(column[is_used].tolist() for column in columns)))
