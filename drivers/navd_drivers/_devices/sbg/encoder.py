"""Records to sbgECom bytes, for the simulator and the player."""

import math
from datetime import datetime, timedelta

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd_drivers._devices.sbg import wire
from navd_drivers._devices.sbg.wire import Octets, crc
from navd_drivers._records import ImuHealth, ImuRecord, ImuSamples, ImuTime, Pulse, TunnelledBytes
from navd_drivers._records.gpstime import to_utc, to_week

_LONGEST_ROW_BYTES = wire.IMU_DATA_BYTES + wire.ODO_VEL_BYTES + 2 * wire.OVERHEAD_BYTES
_ALL_LINES_WELL = 0x7FFF
_REAL_AND_SYNCHRONISED = 0x3
_SECOND_EDGE, _SECOND_EDGE_US = 0x2, 1000
_DATE_WHEN_UNKNOWN = datetime(2015, 5, 1)  # what a real unit counts from


def frame(log: int, payload: bytes) -> bytes:
    """Any payload as a log of class 0."""
    out = np.frombuffer(bytearray(wire.HEADER_BYTES) + payload + bytes(3), np.uint8)
    _seal(out, 0, log, len(payload))
    return out.tobytes()


class SbgEncoder:
    """Samples go out as IMU_SHORT, or as IMU_DATA with `imu_data`. ImuHealth's sensor faults mark the samples
    that follow. ImuRestart has no bytes: it shows in the times that come after it.
    """

    def __init__(self, imu_data: bool = False) -> None:
        self._imu_data = imu_data
        self._sensor_flags = wire.SENSORS_HEALTHY
        self._device_s = 0.0  # the newest time met, since ImuHealth has none of its own

    def encode(self, record: ImuRecord) -> bytes:
        match record:
            case ImuSamples(rows) if len(rows):
                self._device_s = float(rows["time_s"][-1])
                out = np.zeros(len(rows) * _LONGEST_ROW_BYTES, np.uint8)
                length = _write_rows(np.ascontiguousarray(rows), self._imu_data, self._sensor_flags, out)
                return out[:length].tobytes()
            case ImuTime(device_s):
                self._device_s = device_s
                return frame(wire.UTC_TIME, _time_payload(record))
            case Pulse(device_s, channel, clean):
                edges = (0, 0) if clean else (_SECOND_EDGE, _SECOND_EDGE_US)
                return frame(wire.EVENT_A + channel, wire.EVENT_LAYOUT.pack(_stamp_us(device_s), *edges))
            case ImuHealth(faults, saturated, saturated_ports=ports):
                self._sensor_flags = wire.SENSORS_HEALTHY - _bits(wire.SENSOR_FAULTS, faults)
                unit_flags = wire.UNIT_HEALTHY - _bits(wire.UNIT_FAULTS, faults)
                lines = _ALL_LINES_WELL - sum(wire.PORT_BITS[name][1] for name in ports or "A" * saturated)
                return frame(
                    wire.STATUS, wire.STATUS_LAYOUT.pack(_stamp_us(self._device_s), unit_flags, lines)
                )
            case TunnelledBytes(data):
                most = wire.LONGEST_PAYLOAD_BYTES
                return b"".join(
                    frame(wire.GPS1_RAW, data[at : at + most]) for at in range(0, len(data), most)
                )
        return b""


def _bits(table: dict[int, str], faults: tuple[str, ...]) -> int:
    return sum(bit for bit, fault in table.items() if fault in faults)


def _stamp_us(device_s: float) -> int:
    return round(device_s * 1e6) % wire.WRAP_US


def _time_payload(time: ImuTime) -> bytes:
    status = wire.PULSE_PRESENT | wire.CLOCK_VALID if time.pulse_locked else wire.CLOCK_FREE
    if time.gps_s is None:
        tow_us = _stamp_us(time.device_s)
        date = _DATE_WHEN_UNKNOWN + timedelta(microseconds=tow_us)
    else:
        status = status & wire.PULSE_PRESENT | wire.CLOCK_VALID | wire.DATE_VALID
        tow_us = round(to_week(time.gps_s)[1] * 1e6)
        date = to_utc(time.gps_s)
    return wire.UTC_TIME_LAYOUT.pack(
        _stamp_us(time.device_s), status, *date.timetuple()[:6], tow_us % 1_000_000 * 1000, tow_us // 1000
    )


@kernel
def _write_rows(rows: Table, imu_data: bool, sensor_flags: int, out: Octets) -> int:
    at = 0
    for row in rows:
        if not math.isnan(row.wheel_mps):
            payload_at = at + wire.HEADER_BYTES
            _put(out, payload_at, round((row.time_s - row.wheel_age_s) * 1e6), 4)
            _put(out, payload_at + wire.FLAGS_AT, _REAL_AND_SYNCHRONISED, 2)
            _put_f32(out, payload_at + wire.SPEED_AT, row.wheel_mps)
            at = _seal(out, at, wire.ODO_VEL, wire.ODO_VEL_BYTES)
        payload_at = at + wire.HEADER_BYTES
        _put(out, payload_at, round(row.time_s * 1e6), 4)
        if imu_data:
            _write_imu_data(row, sensor_flags, out, payload_at)
            at = _seal(out, at, wire.IMU_DATA, wire.IMU_DATA_BYTES)
        else:
            _write_imu_short(row, sensor_flags, out, payload_at)
            at = _seal(out, at, wire.IMU_SHORT, wire.IMU_SHORT_BYTES)
    return at


@kernel
def _write_imu_short(row: Row, flags: int, out: Octets, at: int) -> None:
    rate_scale = wire.RATE_SCALE
    for axis in range(3):
        if abs(row.rate_radps[axis]) * wire.RATE_SCALE >= 2**31:
            flags, rate_scale = flags | wire.HIGH_RATE_BIT, wire.HIGH_RATE_SCALE
    _put(out, at + wire.FLAGS_AT, flags, 2)
    for axis in range(3):
        _put(out, at + wire.FORCE_AT + 4 * axis, _clipped(row.force_mps2[axis] * wire.FORCE_SCALE), 4)
        _put(out, at + wire.RATE_AT + 4 * axis, _clipped(row.rate_radps[axis] * rate_scale), 4)


@kernel
def _write_imu_data(row: Row, flags: int, out: Octets, at: int) -> None:
    _put(out, at + wire.FLAGS_AT, flags, 2)
    for set_at in (at, at + wire.IMU_DATA_MEANS_AFTER):
        for axis in range(3):
            _put_f32(out, set_at + wire.FORCE_AT + 4 * axis, row.force_mps2[axis])
            _put_f32(out, set_at + wire.RATE_AT + 4 * axis, row.rate_radps[axis])


@kernel
def _clipped(counts: float) -> int:
    return round(min(max(counts, -(2.0**31)), 2.0**31 - 1))


@kernel
def _put(out: Octets, at: int, value: int, size: int) -> None:
    for byte in range(size):
        out[at + byte] = value >> 8 * byte & 0xFF


@kernel
def _put_f32(out: Octets, at: int, value: float) -> None:
    _put(out, at, int(np.float32(value).view(np.int32)), 4)


@kernel
def _seal(out: Octets, at: int, log: int, length: int) -> int:
    """Put a frame around the payload that is already in place, and return where the frame ends."""
    tail = at + wire.HEADER_BYTES + length
    out[at], out[at + 1], out[at + 2], out[at + 3] = wire.SYNC_FIRST, wire.SYNC_SECOND, log, wire.LOG_CLASS
    _put(out, at + 4, length, 2)
    _put(out, tail, crc(out, at + 2, tail), 2)
    out[tail + 2] = wire.END
    return tail + 3
