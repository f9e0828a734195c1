"""Measurements of one kind from one epoch, linearised: range, range rate or TDCP."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._frames.vectors import cross, dot, load, rotate, scale, unrotate
from navd._fusion.core.kalman import clear, copy_error, explained, put, restart
from navd._fusion.core.solution import lever_arm_ned_m, see_antenna, see_antenna_axis
from navd._fusion.core.state import (
    ATTITUDE,
    CLOCK,
    CODE_BIAS,
    CODE_BIAS_COUNT,
    DRIFT,
    JITTER,
    LEVER_ARM,
    POSITION,
    PREVIOUS_CLOCK,
    PREVIOUS_POSITION,
    STATE_COUNT,
    TIME_OFFSET,
    VELOCITY,
)
from navd._fusion.gnss.signals import MOST_SIGNALS
from navd_drivers._records.signals import PRN_SPAN, Band, System

BATCH = np.dtype(
    [
        ("count", "i8"),
        ("signal", "i8", MOST_SIGNALS),
        ("h", "f8", (MOST_SIGNALS, STATE_COUNT)),
        ("residual", "f8", MOST_SIGNALS),
        ("variance", "f8", MOST_SIGNALS),  # of an inlier
        ("long_outlier_prior", "f8", MOST_SIGNALS),  # of being an outlier on the long side, and on the short
        ("short_outlier_prior", "f8", MOST_SIGNALS),
        ("outlier_size", "f8", MOST_SIGNALS),
        ("repeats", "f8"),  # for how many epochs an outlier stays much the same
        # Found by weighing
        ("innovation", "f8", MOST_SIGNALS),
        ("inlier_probability", "f8", MOST_SIGNALS),
        ("sigmas", "f8", MOST_SIGNALS),  # its misfit to what the prior and the others predict
        ("precision", "f8", MOST_SIGNALS),
        ("mean", "f8", MOST_SIGNALS),
        ("spread", "f8", (MOST_SIGNALS, MOST_SIGNALS)),
        ("column", "f8", MOST_SIGNALS),
    ],
    align=True,
)

_CODE_BIAS_SIGMA_M = 15.0
_LONGEST_DIFFERENCE_S = 2.1
_IDLE_S = 300.0  # a state idle for so long is lent again before a new one, to keep the filter small
_GPS, _QZSS, _BANDS = int(System.GPS), int(System.QZSS), len(Band)


@kernel
def _new_row(batch: Row, signal: int, residual: float) -> int:
    row: int = batch.count
    batch.count += 1
    batch.signal[row], batch.residual[row] = signal, residual
    clear(batch.h[row])
    return row


@kernel
def add_term(f: Row, batch: Row, row: int, state: int, coefficient: float) -> None:
    """The measurement includes this multiple of a state."""
    batch.h[row, state] += coefficient
    batch.residual[row] -= coefficient * f.value[state]


@kernel
def allocate_state(f: Row, receiver: Row, first: int, count: int, owner: int, sigma: float) -> int:
    """The state in a pool that is lent to `owner` (never 0), or the longest idle; -1 if all are busy."""
    idlest, long_ago_gps_s = first, receiver.gps_s - _IDLE_S
    for state in range(first, first + count):
        if receiver.owner[state] == owner:
            receiver.used_gps_s[state] = receiver.gps_s
            return state
        if max(receiver.used_gps_s[state], long_ago_gps_s) < receiver.used_gps_s[idlest]:
            idlest = state
    if receiver.used_gps_s[idlest] >= receiver.previous_gps_s:  # its owner may yet come in this epoch
        return -1
    receiver.owner[idlest], receiver.used_gps_s[idlest] = owner, receiver.gps_s
    restart(f, idlest, sigma)
    f.value[idlest] = f.error[idlest] = 0.0
    f.size = max(f.size, idlest + 1)
    return idlest


@kernel
def clock_system(system: int) -> int:
    return _GPS if system == _QZSS else system  # QZSS sends GPS's signals


@kernel
def system_of_bias(owner: int) -> int:
    return (owner - 1) // _BANDS


@kernel
def list_ranges(f: Row, receiver: Row, signals: Table, batch: Row) -> None:
    batch.count, batch.repeats = 0, 1.0
    for index in range(receiver.count):
        signal = signals[index]
        if math.isnan(signal.range_m):
            continue
        group = 1 + clock_system(signal.satellite // PRN_SPAN) * _BANDS + signal.band
        bias = allocate_state(f, receiver, CODE_BIAS, CODE_BIAS_COUNT, group, _CODE_BIAS_SIGMA_M)
        if bias >= 0:
            row = _new_row(batch, index, signal.range_m)
            see_antenna(f, batch.h[row], scale(load(signal.unit_ned), -1.0))
            add_term(f, batch, row, CLOCK, 1.0)
            add_term(f, batch, row, bias, 1.0)


@kernel
def list_dopplers(f: Row, receiver: Row, signals: Table, batch: Row) -> None:
    batch.count, batch.repeats = 0, 1.0
    swing_mps = cross(rotate(f.ned_from_body, load(f.rate_radps)), lever_arm_ned_m(f))
    for index in range(receiver.count):
        signal = signals[index]
        if math.isfinite(signal.rate_mps):
            row, inward = _new_row(batch, index, signal.rate_mps), scale(load(signal.unit_ned), -1.0)
            put(batch.h[row], VELOCITY, inward)
            put(batch.h[row], ATTITUDE, cross(swing_mps, inward))
            batch.h[row, TIME_OFFSET] = -dot(inward, load(f.acceleration_ned_mps2))
            if f.learns_lever_arm and f.aligned:
                put(batch.h[row], LEVER_ARM, cross(unrotate(f.ned_from_body, inward), load(f.rate_radps)))
            add_term(f, batch, row, DRIFT, 1.0)
            add_term(f, batch, row, JITTER, 1.0)


@kernel
def list_tdcp(f: Row, receiver: Row, signals: Table, tracks: Table, batch: Row, beside_doppler: bool) -> None:
    """Time-differenced carrier phase (TDCP): each phase's change, in which its ambiguity cancels.

    It measures the step, and says nothing of the place. A line of sight turns so slowly that a metre of
    position is a tenth of a millimetre a second, and the atmosphere's unmodelled drift is many times that.
    """
    batch.count, batch.repeats = 0, 1.0
    if receiver.gps_s - receiver.previous_gps_s > _LONGEST_DIFFERENCE_S:
        return
    for index in range(receiver.count):
        signal = signals[index]
        track = tracks[signal.satellite, signal.rank]
        unbroken = track.phase_gps_s == receiver.previous_gps_s and not signal.slipped
        alike = track.band == signal.band and track.toe_gps_s == signal.toe_gps_s
        wanted = beside_doppler or math.isnan(signal.rate_mps)
        if unbroken and alike and wanted and math.isfinite(signal.phase_m):
            row = _new_row(batch, index, signal.phase_m - track.phase_m)
            see_antenna(f, batch.h[row], scale(load(signal.unit_ned), -1.0))
            add_term(f, batch, row, CLOCK, 1.0)
            add_term(f, batch, row, PREVIOUS_CLOCK, -1.0)
            for axis in range(3):
                add_term(f, batch, row, PREVIOUS_POSITION + axis, signal.unit_ned[axis])


@kernel
def _note_step(f: Row, receiver: Row) -> None:
    """The step since the last epoch can be known far better than either of its ends. Alignment uses that."""
    p, variance = f.covariance, 0.0
    for axis in range(3):
        now, before = POSITION + axis, PREVIOUS_POSITION + axis
        receiver.revised_ned_m[axis] += f.value[before] + f.error[before]
        if axis < 2:
            variance = max(variance, p[now, now] + p[before, before] - 2.0 * p[now, before])
    receiver.steps_sigma_m += math.sqrt(variance)


@kernel
def _remember_position(f: Row, axis: int) -> float:
    """Returns how far the errors found will move the antenna along this axis."""
    see_antenna_axis(f, f.h, axis)
    shift_m = explained(f, f.h)
    copy_error(f, PREVIOUS_POSITION + axis, f.h)
    return shift_m


@kernel
def remember_phases(f: Row, receiver: Row, signals: Table, tracks: Table) -> None:
    """Keep this epoch's phases and errors for the next. Call it when the errors are found but not applied."""
    _note_step(f, receiver)
    shift_m = _remember_position(f, 0), _remember_position(f, 1), _remember_position(f, 2)
    clear(f.h)
    f.h[CLOCK] = 1.0
    copy_error(f, PREVIOUS_CLOCK, f.h)
    for index in range(receiver.count):
        signal = signals[index]
        if math.isfinite(signal.phase_m):
            track = tracks[signal.satellite, signal.rank]
            track.phase_m = (
                signal.phase_m + dot(load(signal.unit_ned), shift_m) - f.value[CLOCK] - f.error[CLOCK]
            )
            track.phase_gps_s, track.band, track.toe_gps_s = receiver.gps_s, signal.band, signal.toe_gps_s
