"""sbgECom's frame and the layouts of its logs. Everything is little-endian.

A frame is FF 5A, id, class, u16 length, payload, u16 CRC (of id to payload), 33. Nothing is escaped.
"""

import struct
from typing import Any, TypeAlias

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table

Octets: TypeAlias = Any
"""`bytes` or an array of uint8: kernels index either."""

SYNC_FIRST, SYNC_SECOND, END = 0xFF, 0x5A, 0x33
HEADER_BYTES = 6
OVERHEAD_BYTES = 9
LONGEST_PAYLOAD_BYTES = 4086

LOG_CLASS = 0x00
LAST_OUTPUT_CLASS = 0x05
COMMAND_CLASS = 0x10
EXTENDED_BIT = 0x80

STATUS, UTC_TIME, IMU_DATA, ODO_VEL, EVENT_A, EVENT_E = 1, 2, 3, 19, 24, 28
GPS1_RAW, GPS2_RAW, IMU_SHORT = 31, 38, 44

# Firmware only ever appends fields, so these are the oldest layouts and any excess is ignored.
STATUS_LAYOUT = struct.Struct("<IH2xI10x")  # timestamp, general flags, communication flags
UTC_TIME_LAYOUT = struct.Struct("<IHH5BiI")  # timestamp, status, year to second, nanoseconds, GPS ms of week
EVENT_LAYOUT = struct.Struct("<IHH6x")  # timestamp, status, microseconds to a second edge
IMU_SHORT_BYTES, IMU_DATA_BYTES, ODO_VEL_BYTES = 32, 58, 10

WRAP_US = 2**32

# Offsets in both IMU logs and ODO_VEL, and IMU_SHORT's counts for each SI unit.
FLAGS_AT, FORCE_AT, RATE_AT, SPEED_AT = 4, 6, 18, 6
IMU_DATA_MEANS_AFTER = 28  # IMU_DATA has both triads twice: filtered, then as means over the interval
FORCE_SCALE, RATE_SCALE, HIGH_RATE_SCALE = 2.0**20, 2.0**26, 12304174.0
HIGH_RATE_BIT = 0x400
LARGEST_FORCE_MPS2 = 2**31 / FORCE_SCALE
LARGEST_RATE_RADPS = 2**31 / HIGH_RATE_SCALE

# In both tables a bit is set while all is well.
SENSORS_HEALTHY = 0x3FF
SENSOR_FAULTS = {
    0x001: "no link to the sensors",
    0x002: "self-test failed",
    0x004: "accelerometer x failed its self-test",
    0x008: "accelerometer y failed its self-test",
    0x010: "accelerometer z failed its self-test",
    0x020: "gyro x failed its self-test",
    0x040: "gyro y failed its self-test",
    0x080: "gyro z failed its self-test",
    0x100: "accelerometers out of range",
    0x200: "gyros out of range",
}
UNIT_HEALTHY = 0x7F
UNIT_FAULTS = {
    0x01: "main supply out of range",
    0x02: "sensor supply out of range",
    0x08: "settings not loaded",
    0x10: "temperature out of range",
}
# For each port, the bit that says it is in use and the bit that says its output keeps up. A port that a unit
# lacks has neither. Port A is always there.
PORT_BITS = {name: (1 << index if index else 0, 0x40 << 2 * index) for index, name in enumerate("ABCDE")}

REAL_PULSE = 0x1  # in ODO_VEL's status. Without it, the unit has timed out and made up a speed of zero

# UTC_TIME's status.
PULSE_PRESENT = 0x001
CLOCK_MASK, CLOCK_FREE, CLOCK_VALID = 0x01E, 0x002, 0x006
DATE_MASK, DATE_VALID = 0x3E0, 0x0A0  # aligned to the pulse, and with leap seconds known


def _crc_tables(count: int) -> Table:
    """The CRC of each byte, in the nth table with n zeros after it."""
    values, tables = np.arange(256, dtype=np.uint16), np.empty((count, 256), np.uint16)
    for zeros in range(count):
        for _ in range(8):
            values = (values >> 1) ^ (values & 1) * np.uint16(0x8408)
        tables[zeros] = values
    return tables


_CRC_STEP = 8
_CRC_TABLES = _crc_tables(_CRC_STEP)


@kernel
def crc(data: Octets, start: int, stop: int) -> int:
    """CRC-16/KERMIT. It is taken a word at a time, so that each look-up need not wait for the one before."""
    value, rest = 0, stop - (stop - start) % _CRC_STEP
    for at in range(start, rest, _CRC_STEP):
        word, value = value ^ read_u32(data, at) ^ read_u32(data, at + 4) << 32, 0
        for byte in range(_CRC_STEP):
            value ^= _CRC_TABLES[_CRC_STEP - 1 - byte, word >> 8 * byte & 0xFF]
    for at in range(rest, stop):
        value = (value >> 8) ^ _CRC_TABLES[0, (value ^ data[at]) & 0xFF]
    return value


@kernel
def _byte(data: Octets, at: int, place: int) -> int:
    """An unsigned index cannot count from the end, so LLVM can read a word's bytes as one."""
    return np.int64(data[np.uintp(at) + np.uintp(place)]) << 8 * place  # type: ignore[return-value]


@kernel
def read_u16(data: Octets, at: int) -> int:
    return _byte(data, at, 0) | _byte(data, at, 1)


@kernel
def read_u32(data: Octets, at: int) -> int:
    return read_u16(data, at) | _byte(data, at, 2) | _byte(data, at, 3)


@kernel
def read_f32(data: Octets, at: int) -> float:
    return np.float64(np.uint32(read_u32(data, at)).view(np.float32))


@kernel
def signed(value: int) -> int:
    """The low 32 bits as two's complement."""
    return ((value + 2**31) & (2**32 - 1)) - 2**31
