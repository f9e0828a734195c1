"""The decoder's hot path: find frames, unwrap their timestamps, and turn IMU logs into rows.

Whatever else navd needs comes about once a second, and is only marked here for `decoder` to read.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd_drivers._devices.sbg import wire
from navd_drivers._devices.sbg.wire import Octets, crc, read_f32, read_u16, read_u32, signed
from navd_drivers._reading.limits import FASTEST_MPS

_STATE = np.dtype(
    [
        ("frames", "i8"),  # this and the next three are a Counts, in its order
        ("damaged", "i8"),
        ("skipped_bytes", "i8"),
        ("withheld", "i8"),
        ("clock_us", "i8"),  # the newest timestamp, unwrapped
        ("leap_us", "i8"),  # the previous log's, if it was far from that
        ("sample_us", "i8"),  # that of the newest row
        ("sensor_flags", "i8"),
        ("old_logs_in_a_row", "i8"),  # IMU_DATA frames since the last IMU_SHORT
        ("wheel_us", "i8"),
        ("wheel_mps", "f8"),  # NaN once a row has taken it
        ("wheel_timed_out", "i8"),  # since the previous row
        ("rows", "i8"),  # this and the next say how far the output is filled
        ("marks", "i8"),
    ]
)

MARK = np.dtype(
    [
        ("kind", "i8"),  # a log's id, or one of the three below
        ("rows", "i8"),  # how many rows came before it
        ("device_us", "i8"),
        ("at", "i8"),  # where the payload starts
        ("value", "i8"),  # the payload's length, or the sensors' new flags
    ]
)
RESTART, GAP, SENSORS_CHANGED = -1, -2, -3
_MOST_MARKS_A_FRAME = 2

_NEVER_US = -(2**62)
_LATEST_LOG_US = 1_000_000  # logs of different types overtake each other, but by less than this
_GAP_US, _SPARSEST_LOGS_US = 1_000_000, 10_000_000
_LONGEST_GAP_OVER_WRAP_US = 10_000_000
_OLDEST_WHEEL_US = 1_000_000
_OLD_LOGS_TO_TAKE_OVER = 10
_LONGEST_FIXED_LOG_BYTES = 255

_SHORTEST_BYTES = np.zeros(256, dtype=np.int64)  # by id, for the fixed-size logs that navd reads
_SHORTEST_BYTES[wire.STATUS] = wire.STATUS_LAYOUT.size
_SHORTEST_BYTES[wire.UTC_TIME] = wire.UTC_TIME_LAYOUT.size
_SHORTEST_BYTES[wire.EVENT_A : wire.EVENT_E + 1] = wire.EVENT_LAYOUT.size
_SHORTEST_BYTES[wire.IMU_SHORT] = wire.IMU_SHORT_BYTES
_SHORTEST_BYTES[wire.IMU_DATA] = wire.IMU_DATA_BYTES
_SHORTEST_BYTES[wire.ODO_VEL] = wire.ODO_VEL_BYTES

_INCOMPLETE, _FALSE = -1, -2


def new_state() -> Table:
    state = np.zeros(1, _STATE)
    state["clock_us"] = state["leap_us"] = state["sample_us"] = _NEVER_US
    state["sensor_flags"] = wire.SENSORS_HEALTHY
    state["old_logs_in_a_row"] = _OLD_LOGS_TO_TAKE_OVER
    state["wheel_mps"] = math.nan
    return state


@kernel
def scan(
    data: Octets, at: int, ended: bool, states: Table, rows: Table, filled: int, marks: Table
) -> tuple[int, int, int]:
    """Read from `at` until a frame is incomplete or `marks` is full, appending to `rows[:filled]`.

    Returns where it stopped, and how many rows and marks there are. `rows` must have room for them all.
    """
    state = states[0]
    state.rows, state.marks = filled, 0
    while at < len(data) and state.marks + _MOST_MARKS_A_FRAME <= len(marks):
        if data[at] == wire.SYNC_FIRST and (at + 1 == len(data) or data[at + 1] == wire.SYNC_SECOND):
            length = _payload_length(data, at)
            if length >= 0:
                state.frames += 1
                if data[at + 3] == wire.LOG_CLASS:
                    _read_log(
                        data, at + wire.HEADER_BYTES, np.int64(data[at + 2]), length, state, rows, marks
                    )
                at += length + wire.OVERHEAD_BYTES
                continue
            if length == _INCOMPLETE and not ended:
                break
            if at + 1 < len(data):
                state.damaged += 1
        # A claimed length is never skipped: good frames may lie within it.
        state.skipped_bytes += 1
        at += 1
    return at, state.rows, state.marks


@kernel
def _payload_length(data: Octets, at: int) -> int:
    """The length of the intact frame's payload at `at`, or _INCOMPLETE or _FALSE."""
    if at + wire.HEADER_BYTES > len(data):
        return _INCOMPLETE
    length = read_u16(data, at + 4)
    # Refusing what no unit sends keeps a false header from holding up half a second of samples.
    family = data[at + 3] & ~wire.EXTENDED_BIT
    if family > wire.LAST_OUTPUT_CLASS and family != wire.COMMAND_CLASS:
        return _FALSE
    fixed = family == wire.LOG_CLASS and _SHORTEST_BYTES[data[at + 2]] > 0
    if length > (_LONGEST_FIXED_LOG_BYTES if fixed else wire.LONGEST_PAYLOAD_BYTES):
        return _FALSE
    if at + length + wire.OVERHEAD_BYTES > len(data):
        return _INCOMPLETE
    tail = at + wire.HEADER_BYTES + length
    if data[tail + 2] != wire.END or crc(data, at + 2, tail) != read_u16(data, tail):
        return _FALSE
    return length


@kernel
def _read_log(data: Octets, at: int, log: Row, length: int, state: Row, rows: Table, marks: Table) -> None:
    if log == wire.GPS1_RAW or log == wire.GPS2_RAW:
        _mark(state, marks, log, state.clock_us, at, length)
        return
    if _SHORTEST_BYTES[log] == 0:
        return
    if length < _SHORTEST_BYTES[log]:
        state.damaged += 1
        return

    stamp_us = read_u32(data, at)
    if state.clock_us == _NEVER_US:
        state.clock_us = stamp_us
    device_us = state.clock_us + signed(stamp_us - state.clock_us)

    # These two are stamped when measured and sent later, so they say nothing about the clock.
    if log == wire.ODO_VEL:
        _read_wheel(data, at, device_us, state)
    elif wire.EVENT_A <= log <= wire.EVENT_E:
        _mark(state, marks, log, device_us, at, length)
    elif _is_stray(device_us, state):
        state.withheld += 1
    else:
        device_us = _follow_clock(device_us, state, marks)
        if log != wire.IMU_SHORT and log != wire.IMU_DATA:
            _mark(state, marks, log, device_us, at, length)
        else:
            _read_sample(data, at, log == wire.IMU_SHORT, device_us, state, rows, marks)


@kernel
def _is_stray(device_us: int, state: Row) -> bool:
    """A leap in the timestamps is believed only when the next log follows on from it."""
    earlier_leap_us, state.leap_us = state.leap_us, _NEVER_US
    if -_LATEST_LOG_US <= device_us - state.clock_us <= _GAP_US:
        return False
    state.leap_us = device_us
    return not -_LATEST_LOG_US <= device_us - earlier_leap_us <= _SPARSEST_LOGS_US


@kernel
def _follow_clock(device_us: int, state: Row, marks: Table) -> int:
    """Tell a wrap from a gap or a restart, and return the timestamp on the clock as it now is."""
    step_us = device_us - state.clock_us
    # A restart in the second half of a turn looks like a long silence that spans the wrap.
    wrapped = device_us // wire.WRAP_US > state.clock_us // wire.WRAP_US
    if step_us < -_LATEST_LOG_US or (wrapped and step_us > _LONGEST_GAP_OVER_WRAP_US):
        device_us %= wire.WRAP_US
        state.clock_us, state.sample_us, state.wheel_mps = device_us, _NEVER_US, math.nan
        _mark(state, marks, RESTART, device_us, 0, 0)
    elif step_us > 0:
        state.clock_us = device_us
        if step_us > _GAP_US:
            _mark(state, marks, GAP, device_us, 0, 0)
    return device_us


@kernel
def _read_wheel(data: Octets, at: int, device_us: int, state: Row) -> None:
    speed_mps = read_f32(data, at + wire.SPEED_AT)
    if not read_u16(data, at + wire.FLAGS_AT) & wire.REAL_PULSE:
        state.wheel_timed_out = 1  # the vehicle may have stopped, or the wire may be cut
    elif abs(speed_mps) <= FASTEST_MPS:
        state.wheel_us, state.wheel_mps = device_us, speed_mps
    else:
        state.damaged += 1


@kernel
def _read_sample(
    data: Octets, at: int, short: bool, device_us: int, state: Row, rows: Table, marks: Table
) -> None:
    # Where both logs arrive IMU_SHORT is used, as the vendor advises.
    state.old_logs_in_a_row = 0 if short else state.old_logs_in_a_row + 1
    if not short and state.old_logs_in_a_row <= _OLD_LOGS_TO_TAKE_OVER:
        return

    flags = read_u16(data, at + wire.FLAGS_AT)
    if flags & wire.SENSORS_HEALTHY != state.sensor_flags:
        state.sensor_flags = flags & wire.SENSORS_HEALTHY
        _mark(state, marks, SENSORS_CHANGED, device_us, at, state.sensor_flags)
    if state.sensor_flags != wire.SENSORS_HEALTHY or device_us <= state.sample_us:
        state.withheld += 1
        return

    row = rows[state.rows]
    rate_scale = wire.HIGH_RATE_SCALE if flags & wire.HIGH_RATE_BIT else wire.RATE_SCALE
    for axis in range(3):
        force_at, rate_at = at + wire.FORCE_AT + 4 * axis, at + wire.RATE_AT + 4 * axis
        if short:
            force_mps2 = signed(read_u32(data, force_at)) / wire.FORCE_SCALE
            rate_radps = signed(read_u32(data, rate_at)) / rate_scale
        else:
            force_mps2 = read_f32(data, force_at + wire.IMU_DATA_MEANS_AFTER)
            rate_radps = read_f32(data, rate_at + wire.IMU_DATA_MEANS_AFTER)
        if not (abs(force_mps2) <= wire.LARGEST_FORCE_MPS2 and abs(rate_radps) <= wire.LARGEST_RATE_RADPS):
            state.damaged += 1
            return
        row.force_mps2[axis], row.rate_radps[axis] = force_mps2, rate_radps

    wheel_age_us = device_us - state.wheel_us
    has_wheel = abs(wheel_age_us) <= _OLDEST_WHEEL_US and not math.isnan(state.wheel_mps)
    row.time_s = device_us / 1e6
    row.wheel_mps = state.wheel_mps if has_wheel else math.nan
    row.wheel_age_s = wheel_age_us / 1e6 if has_wheel else math.inf if state.wheel_timed_out else 0.0
    state.sample_us, state.wheel_mps, state.wheel_timed_out = device_us, math.nan, 0
    state.rows += 1


@kernel
def _mark(state: Row, marks: Table, kind: int, device_us: int, at: int, value: int) -> None:
    mark = marks[state.marks]
    mark.kind, mark.rows, mark.device_us, mark.at, mark.value = kind, state.rows, device_us, at, value
    state.marks += 1
