"""The backward pass: from the journal to smoothed fixes, the latest first.

Each node is restored in a copy of the estimator's memory and corrected there, so the filter's own code
writes the fix. A sample is corrected by a curve between the nodes on either side, which leaves no step.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.rows import inner
from _navd_kernels.tables import Floats, Row, Table, Triple
from navd._frames.vectors import add, load, scale, store, turn_between
from navd._fusion.ins.pose import correct, correct_rates, geodetic, offset_to_m, velocity_ned_mps
from navd._fusion.kalman.covariance import assign, assign_covariance, set_error, variance
from navd._fusion.kalman.journal import NODE, SAMPLE
from navd._fusion.kalman.states import (
    ACCEL_BIAS,
    ANCHOR,
    ATTITUDE,
    GYRO_BIAS,
    MOVING_STATES,
    POSITION,
    VELOCITY,
    put,
    triple,
)
from navd._fusion.output.detail import write_detail
from navd._fusion.output.fixes import write_fix
from navd._fusion.output.nodes import is_in_fix
from navd._fusion.smoothing.adjoint import ADJOINT, multiply, undo
from navd._fusion.smoothing.doubts import DOUBTS, revise_ledger
from navd._fusion.smoothing.seams import SEAM, follow_seam, seam_at, seam_size_m
from navd._fusion.smoothing.sensor_errors import write_sensor_errors
from navd._fusion.smoothing.spans import restore_spans
from navd._model.fixes import GNSS_ONLY

MOST_SAMPLES, _SAMPLE_WORDS = 4352, 40  # between two nodes, at 16 kHz

_SEAM_SPAN, _COUNT, _HAS_SENSORS, _FIX_TIME = range(-4, 0)  # the last words of a node
_ROUNDING = 1e-9  # the least share of a variance that a subtraction can be trusted to leave

# The last node that was met, smoothed
_LATER = np.dtype(
    [
        ("time_s", "f8"),
        ("aligned", "?"),
        ("geodetic", "f8", 3),
        ("velocity_ned_mps", "f8", 3),
        ("ned_from_body", "f8", (3, 3)),
        ("errors", "f8", MOVING_STATES),
    ],
    align=True,
)

BACKWARD = np.dtype(
    [
        ("adjoint", ADJOINT),
        ("samples", "f8", (MOST_SAMPLES, _SAMPLE_WORDS)),  # met since the last node, so the latest first
        ("sample_count", "i8"),
        ("values", "f8", ANCHOR),  # the node's, as the filter had them
        ("errors", "f8", ANCHOR),  # what the whole drive adds to those
        ("end_errors", "f8", MOVING_STATES),  # and to the last sample before the next node
        ("later", _LATER),
        ("seam", SEAM),
        ("doubts", DOUBTS),
        # What has been written
        ("period_s", "f8"),
        ("due_gps_s", "f8"),
        ("published_gps_s", "f8"),
        ("fix_count", "i8"),
        ("sensor_count", "i8"),
    ],
    align=True,
)


@kernel
def _smooth_node(m: Row, b: Row, entry: Floats) -> float:
    """Restore it, with the smoothed covariance and errors. Returns the share of its level σ that is left."""
    k, start, count = m.main.kalman, restore_spans(m.nodes.of_node, entry), int(entry[_COUNT])
    stride, before_m2, after_m2 = (len(entry) + _SEAM_SPAN - start) // max(count, 1), 0.0, 0.0
    for state in range(ANCHOR):
        b.values[state] = k.value[state]
        if is_in_fix(state) or entry[_HAS_SENSORS]:  # the others keep those of the latest node that had them
            b.errors[state] = 0.0
            for other in range(ANCHOR):
                assign_covariance(k, state, other, 0.0)
    for at in range(start, start + count * stride, stride):
        state, row = int(entry[at]), entry[at + 1 : at + stride]
        b.errors[state] = inner(row, b.adjoint.vector, len(row))
        multiply(b.adjoint, row)
        for other in range(start, at + 1, stride):
            removed = inner(entry[other + 1 :], b.adjoint.product, stride - 1)
            assign_covariance(k, state, int(entry[other]), row[int(entry[other])] - removed)
        assign_covariance(k, state, state, max(variance(k, state), _ROUNDING * row[state]))
        if state < POSITION + 2:
            before_m2, after_m2 = before_m2 + row[state], after_m2 + variance(k, state)
    return math.sqrt(after_m2 / before_m2)


@kernel
def _apply(f: Row, b: Row, position_m: Triple, velocity_mps: Triple, attitude_rad: Triple) -> None:
    """Correct the restored pose by these, and the other states by the node's errors."""
    for state in range(GYRO_BIAS, ANCHOR):
        assign(f.kalman, state, b.values[state] + b.errors[state])
    set_error(f.kalman, POSITION, position_m)
    set_error(f.kalman, VELOCITY, velocity_mps)
    set_error(f.kalman, ATTITUDE, attitude_rad)
    correct(f)
    correct_rates(f, triple(b.errors, GYRO_BIAS), triple(b.errors, ACCEL_BIAS), attitude_rad)


@kernel
def _apply_at_node(m: Row, b: Row, entry: Floats, seam_m: Triple) -> None:
    restore_spans(m.nodes.of_node, entry)
    position_m = add(triple(b.errors, POSITION), seam_m)
    _apply(m.main, b, position_m, triple(b.errors, VELOCITY), triple(b.errors, ATTITUDE))


@kernel
def _is_due(b: Row, gps_s: float, interval_s: float) -> bool:
    """As the engine thins its fixes: the one that is nearest to each multiple of the period."""
    reach_gps_s = gps_s - 0.5 * interval_s
    if b.due_gps_s == math.inf:
        b.due_gps_s = math.floor((gps_s + 0.5 * interval_s) / b.period_s) * b.period_s
    if gps_s > b.published_gps_s - 1e-4 or (b.period_s > 1.1 * interval_s and reach_gps_s >= b.due_gps_s):
        return False
    b.due_gps_s, b.published_gps_s = math.floor(reach_gps_s / b.period_s) * b.period_s, gps_s
    return True


@kernel
def _write(m: Row, b: Row, gps_s: float, fix: Row) -> None:
    if write_fix(m, gps_s, fix):
        write_detail(m, fix)
        b.fix_count += 1


@kernel
def _find_end_errors(m: Row, b: Row) -> None:
    """The later node's update came after its sample, so that sample's error includes the update."""
    f, later = m.main, b.later
    restore_spans(m.nodes.of_sample, b.samples[0])
    if later.aligned != f.pose.aligned or later.time_s != f.pose.time_s:
        for state in range(MOVING_STATES):
            b.end_errors[state] = later.errors[state] if later.aligned == f.pose.aligned else b.errors[state]
        return
    put(b.end_errors, POSITION, offset_to_m(f.pose, load(later.geodetic)))
    put(b.end_errors, VELOCITY, add(later.velocity_ned_mps, velocity_ned_mps(f), -1.0))
    put(b.end_errors, ATTITUDE, turn_between(f.pose.ned_from_body, later.ned_from_body))


@kernel
def _write_samples(m: Row, b: Row, fixes: Table) -> None:
    """Those that follow the node which has just been restored."""
    f, start_s, start, end = m.main, m.main.pose.time_s, b.errors, b.end_errors
    _find_end_errors(m, b)
    span_s = max(b.later.time_s, f.pose.time_s) - start_s
    for number in range(b.sample_count):
        restore_spans(m.nodes.of_sample, b.samples[number])
        time_s, gps_s = f.pose.time_s, f.pose.time_s + f.pose.stamp_offset_s
        if _is_due(b, gps_s, f.imu.interval_s):
            share = min(max((time_s - start_s) / span_s, 0.0), 1.0)
            bend_mps = add(triple(start, VELOCITY), triple(end, VELOCITY), -1.0)
            position_m = add(
                _between(start, end, POSITION, share), bend_mps, 0.5 * span_s * share * (1.0 - share)
            )
            position_m = add(position_m, seam_at(b.seam, time_s))
            _apply(
                f, b, position_m, _between(start, end, VELOCITY, share), _between(start, end, ATTITUDE, share)
            )
            _write(m, b, gps_s, fixes[b.fix_count])
    b.sample_count = 0


@kernel
def _between(start: Floats, end: Floats, first: int, share: float) -> Triple:
    return add(scale(triple(start, first), 1.0 - share), triple(end, first), share)


@kernel
def _remember_node(m: Row, b: Row) -> None:
    f, later = m.main, b.later
    later.time_s, later.aligned = f.pose.time_s, f.pose.aligned
    store(later.geodetic, geodetic(f.pose))
    store(later.velocity_ned_mps, velocity_ned_mps(f))
    for axis in range(3):
        store(later.ned_from_body[axis], f.pose.ned_from_body[axis])
    for state in range(MOVING_STATES):
        later.errors[state] = b.errors[state]


@kernel
def _take_node(m: Row, b: Row, entry: Floats, fixes: Table, sensors: Floats) -> None:
    f, fix_gps_s = m.main, entry[_FIX_TIME]
    share = _smooth_node(m, b, entry)
    revise_ledger(m, b.doubts, share, seam_size_m(b.seam, f.pose.time_s))
    if b.sample_count:
        _write_samples(m, b, fixes)
    if fix_gps_s and _is_due(b, fix_gps_s, min(m.receiver.unaided_s, 1.0)):
        _apply_at_node(m, b, entry, seam_at(b.seam, f.pose.time_s))
        revise_ledger(m, b.doubts, share, seam_size_m(b.seam, f.pose.time_s))
        fix = fixes[b.fix_count]
        _write(m, b, fix_gps_s, fix)
        fix.status = GNSS_ONLY
    _apply_at_node(m, b, entry, (0.0, 0.0, 0.0))
    follow_seam(m, b.seam, entry[_SEAM_SPAN])
    _remember_node(m, b)
    if entry[_HAS_SENSORS] and f.pose.aligned:
        write_sensor_errors(f, sensors[b.sensor_count])
        b.sensor_count += 1


@kernel
def go_back(m: Row, b: Row, words: Floats, fixes: Table, sensors: Floats) -> int:
    """Take whole entries from the end of `words`, while there is room to write. Returns how many are left."""
    end, b.fix_count, b.sensor_count = len(words), 0, 0
    while end and words[end - 1] <= end:
        if b.fix_count + b.sample_count + 1 >= len(fixes) or b.sensor_count == len(sensors):
            break
        kind, start = words[end - 2], end - int(words[end - 1])
        entry, end = words[start : end - 2], start
        if kind == NODE:
            _take_node(m, b, entry, fixes, sensors)
        elif kind != SAMPLE:
            undo(b.adjoint, kind, entry)
        elif b.sample_count < MOST_SAMPLES:
            for word in range(len(entry)):
                b.samples[b.sample_count, word] = entry[word]
            b.sample_count += 1
    return end
