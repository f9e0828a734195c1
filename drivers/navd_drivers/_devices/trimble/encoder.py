"""Records as a Trimble receiver would send them, for the simulator and the player."""

import functools
import itertools
import math
import struct
from collections import Counter
from typing import NamedTuple

from navd_drivers._devices.trimble import svdata, wire
from navd_drivers._records import (
    Epoch,
    GlonassEphemeris,
    GnssRecord,
    Ionosphere,
    KeplerEphemeris,
    LeapSeconds,
)
from navd_drivers._records.gpstime import WEEK_S, leap_seconds, to_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, carrier_hz, system_of

_UNKNOWN_CHANNEL = -128
_TRACK_TYPES = {Band.B1I: 26, Band.L1: 0, Band.L2: 5, Band.E5B: 28, Band.L5: 8, Band.B3I: 29}
_OTHER_TRACK_TYPES = {
    (System.GLONASS, Band.L2): 0,
    (System.GALILEO, Band.L1): 23,
    (System.GALILEO, Band.E5B): 11,
    (System.GALILEO, Band.L5): 11,
    (System.BEIDOU, Band.L1): 20,
}


class _Signal(NamedTuple):
    """A row of OBSERVATION."""

    satellite: int
    band: Band
    carrier_hz: float
    range_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    slipped: bool
    half_cycle: bool
    code: int
    phase_sigma_cycles: float


def _field(value: float, unit: float, size: int, signed: bool = True) -> bytes | None:
    """None where the value is missing or does not fit."""
    try:
        return round(value / unit).to_bytes(size, signed=signed)
    except (ValueError, OverflowError):
        return None


class TrimbleEncoder:
    """Epochs become RT27. A value that the format cannot hold is sent as missing."""

    def __init__(self) -> None:
        self._reply = 0
        self._slips: Counter[tuple[int, Band]] = Counter()
        self._channels: dict[int, int] = {}
        # These two share a packet, so each is sent with the latest of the other.
        self._klobuchar = (0.0,) * 8
        self._leap_s = 0

    def encode(self, record: GnssRecord) -> bytes:
        if isinstance(record, Epoch):
            return self._pages(self._epoch(record))
        if isinstance(record, KeplerEphemeris):
            return _ephemeris_frame(record.satellite, _kepler(record))
        if isinstance(record, GlonassEphemeris):
            self._channels[record.satellite] = record.channel
            return _ephemeris_frame(record.satellite, _glonass(record))
        if isinstance(record, Ionosphere):
            self._klobuchar = record.alpha + record.beta
        elif isinstance(record, LeapSeconds):
            self._leap_s = record.gps_minus_utc_s
        else:
            return b""
        body = svdata.IONOSPHERE.pack(*self._klobuchar, self._leap_s)
        return wire.frame(wire.RETSVDATA, bytes((wire.IONOSPHERE_SUBTYPE, 0)) + body)

    def _pages(self, record: bytes) -> bytes:
        self._reply = (self._reply + 1) % 256
        slices = [record[at : at + wire.PAGE_BYTES] for at in range(0, len(record), wire.PAGE_BYTES)]
        runs = [slices[at : at + wire.RUN_PAGES] for at in range(0, len(slices), wire.RUN_PAGES)]
        return b"".join(
            wire.frame(wire.RAWDATA, bytes((wire.RT27, page << 4 | len(run), self._reply, 0)) + data)
            for run in runs
            for page, data in enumerate(run, 1)
        )

    def _epoch(self, epoch: Epoch) -> bytes:
        tag_ms = round(epoch.gps_s * 1000)
        shift_s = round(tag_ms / 1000 - epoch.gps_s, 6)
        signals = [_Signal(*row) for row in epoch.observations.tolist()]
        if shift_s:
            signals = [_moved(signal, shift_s) for signal in signals]
        satellites = [
            self._satellite(satellite, list(group))
            for satellite, group in itertools.groupby(signals, lambda signal: signal.satellite)
        ]
        head = struct.pack(">BHI3xBx", 12, *divmod(tag_ms, WEEK_S * 1000), len(satellites))
        return head + b"".join(satellites)

    def _satellite(self, satellite: int, signals: list[_Signal]) -> bytes:
        system = system_of(satellite)
        channel = self._channel(signals[0]) if system == System.GLONASS else 0
        number, code = wire.number_of(satellite), wire.SYSTEM_CODES[system]
        blocks = [struct.pack(">BBBbB3x", 8, number, code, channel, len(signals))]

        # The other ranges are sent as differences from the first, so that one must exist if any does.
        first, *later = sorted(signals, key=lambda signal: not signal.range_m > 0)
        unit_m = wire.QZSS_RANGE_UNIT_M if system == System.QZSS else wire.RANGE_UNIT_M
        overflowed = first.range_m >= (2**32 - 1) * unit_m
        offset_m = wire.RANGE_OVERFLOW_M if overflowed else 0.0
        whole = _field(first.range_m - offset_m, unit_m, 4, signed=False)
        flags = wire.RANGE_OVERFLOWED if overflowed else 0
        blocks.append(self._signal(system, first, whole or bytes(4), whole is not None, flags, b""))

        base_m = int.from_bytes(whole) * unit_m + offset_m if whole else math.nan
        for signal in later:
            short = _field(signal.range_m - base_m, wire.RANGE_DIFFERENCE_UNIT_M, 2)
            difference = short or _field(signal.range_m - base_m, wire.RANGE_DIFFERENCE_UNIT_M, 3) or b""
            low, extension = difference[-2:] or bytes(2), difference[:-2]
            flags = wire.RANGE_EXTENDED if extension else 0
            blocks.append(self._signal(system, signal, low, bool(difference), flags, extension))
        return b"".join(blocks)

    def _channel(self, signal: _Signal) -> int:
        base_hz, next_hz = (carrier_hz(System.GLONASS, signal.band, channel) for channel in (0, 1))
        if math.isfinite(signal.carrier_hz) and next_hz != base_hz:
            channel = round((signal.carrier_hz - base_hz) / (next_hz - base_hz))
            if -7 <= channel <= 6:
                return channel
        return self._channels.get(signal.satellite, _UNKNOWN_CHANNEL)

    def _signal(
        self, system: System, signal: _Signal, ranged: bytes, valid: bool, more_flags: int, extension: bytes
    ) -> bytes:
        self._slips[signal.satellite, signal.band] += signal.slipped
        phase = _field(signal.phase_cycles, wire.PHASE_UNIT_CYCLES, 6)
        doppler = _field(signal.doppler_hz, wire.DOPPLER_UNIT_HZ, 3)
        flags = (
            wire.PHASE_VALID * bool(phase)
            | wire.RANGE_VALID * valid
            | wire.HAS_DOPPLER * bool(doppler)
            | wire.SLIPPED * signal.slipped
            | wire.HALF_CYCLE * signal.half_cycle
        )
        parts = (
            bytes((wire.BAND_CODES[signal.band], _track_type(system, signal.band, signal.code))),
            _field(signal.cn0_dbhz, wire.CN0_UNIT_DBHZ, 2, signed=False) or bytes(2),
            ranged,
            phase or bytes(6),
            bytes((self._slips[signal.satellite, signal.band] % 256,)),
            bytes((flags | wire.MORE_FLAGS, more_flags) if more_flags else (flags,)),
            doppler or b"",
            extension,
        )
        body = b"".join(parts)
        return bytes((1 + len(body),)) + body


@functools.cache
def _track_type(system: System, band: Band, code: int) -> int:
    """Bands reuse letters, so of the types with this one, the nearest to the band's usual type is meant."""
    usual = _OTHER_TRACK_TYPES.get((system, band), _TRACK_TYPES[band])
    alike = (number for number, letter in wire.TRACK_LETTERS[system].items() if ord(letter) == code)
    return min(alike, key=lambda number: abs(number - usual), default=usual)


def _moved(signal: _Signal, shift_s: float) -> _Signal:
    """RT27's times are whole milliseconds: carry a measurement to its tag along its Doppler."""
    cycles = -signal.doppler_hz * shift_s
    distance_m = cycles * LIGHT_SPEED_MPS / signal.carrier_hz
    if not math.isfinite(distance_m):
        return signal
    return signal._replace(range_m=signal.range_m + distance_m, phase_cycles=signal.phase_cycles + cycles)


def _ephemeris_frame(satellite: int, body: bytes) -> bytes:
    subtype = wire.EPHEMERIS_SUBTYPES[system_of(satellite)]
    return wire.frame(wire.RETSVDATA, bytes((subtype, wire.number_of(satellite))) + body)


def _kepler(ephemeris: KeplerEphemeris) -> bytes:
    system, issue, delay_s = system_of(ephemeris.satellite), ephemeris.issue, ephemeris.group_delay_s
    week, toe_s = divmod(round(ephemeris.toe_gps_s), WEEK_S)
    toc_s = round(ephemeris.toc_gps_s) % WEEK_S
    orbit = [getattr(ephemeris, name) / unit for name, unit in svdata.ORBIT.items()]
    clock = (ephemeris.af0_s, ephemeris.af1, ephemeris.af2_per_s)
    health = 0 if ephemeris.healthy else 0x3F
    if system == System.GALILEO:
        return svdata.GALILEO.pack(
            svdata.GALILEO_E5A * ephemeris.fnav,
            week,
            toe_s,
            issue % 1024,
            toe_s,
            *orbit,
            0,
            health,
            toc_s,
            *clock,
            delay_s,
        )
    prefix = bytes(svdata.QZSS_PREFIX_BYTES if system == System.QZSS else 0)
    head = (week, issue % 1024, issue % 256, toe_s, toc_s, toe_s, delay_s)
    return prefix + svdata.GPS.pack(*head, *reversed(clock), *orbit, health << svdata.HEALTH_SHIFT)


def _glonass(ephemeris: GlonassEphemeris) -> bytes:
    week, toe_s = to_week(round(ephemeris.toe_gps_s))
    head = (week, int(toe_s), leap_seconds(ephemeris.toe_gps_s), ephemeris.channel, not ephemeris.healthy)
    state = (ephemeris.position_ecef_m, ephemeris.velocity_ecef_mps, ephemeris.acceleration_ecef_mps2)
    by_axis = (vector[axis] for axis in range(3) for vector in state)
    return svdata.GLONASS.pack(*head, *by_axis, ephemeris.tau_s, ephemeris.gamma)
