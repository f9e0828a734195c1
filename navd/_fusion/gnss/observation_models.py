"""Measurements of one kind from one epoch, linearised: range, range rate or TDCP."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import cross, dot, load, scale, unrotate
from navd._fusion.ins.antenna import (
    clone_antenna,
    learns_lever_arm,
    lever_arm_ned_m,
    see_antenna,
    see_velocity,
)
from navd._fusion.kalman.covariance import clone, covariance, variance
from navd._fusion.kalman.gate import new_row
from navd._fusion.kalman.residuals import RECEIVERS_OWN, note_residual
from navd._fusion.kalman.slots import lend
from navd._fusion.kalman.states import (
    CLOCK,
    CODE_BIAS,
    CODE_BIAS_COUNT,
    DRIFT,
    JITTER,
    LEVER_ARM,
    POSITION,
    PREVIOUS_CLOCK,
    PREVIOUS_POSITION,
    clear,
    put,
)
from navd_drivers._records.signals import PRN_SPAN, Band, System

CODE_BIAS_SIGMA_M = 15.0  # in a sound receiver
_LONGEST_DIFFERENCE_S = 2.1
_GPS, _QZSS, _BANDS = int(System.GPS), int(System.QZSS), len(Band)


@kernel
def _new_row(batch: Row, signal: int, residual: float) -> int:
    row = new_row(batch, residual, 0.0)
    batch.signal[row] = signal
    return row


@kernel
def add_term(f: Row, batch: Row, row: int, state: int, coefficient: float) -> None:
    """The measurement includes this multiple of a state."""
    batch.h[row, state] += coefficient
    batch.residual[row] -= coefficient * f.kalman.value[state]


@kernel
def note_residuals(f: Row, receiver: Row, batch: Row, observable: int) -> None:
    for row in range(batch.count if f.kalman.residuals.address else 0):
        signal = receiver.signals[batch.signal[row]]
        whose = receiver.gps_s, RECEIVERS_OWN, float(observable), float(signal.satellite), float(signal.band)
        note_residual(f.kalman, batch, row, whose)


@kernel
def borrow(f: Row, receiver: Row, pool: tuple[int, int], owner: int, sigma: float) -> int:
    return lend(f.kalman, receiver.slots, pool, owner, sigma, (receiver.previous_gps_s, receiver.gps_s))


@kernel
def clock_system(system: int) -> int:
    return _GPS if system == _QZSS else system  # QZSS sends GPS's signals


@kernel
def system_of_bias(owner: int) -> int:
    return (owner - 1) // _BANDS


@kernel
def list_ranges(f: Row, receiver: Row, batch: Row) -> None:
    batch.count, batch.repeats = 0, 1.0
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if math.isnan(signal.range_m):
            continue
        group = 1 + clock_system(signal.satellite // PRN_SPAN) * _BANDS + signal.band
        bias = borrow(f, receiver, (CODE_BIAS, CODE_BIAS_COUNT), group, CODE_BIAS_SIGMA_M)
        if bias >= 0:
            row = _new_row(batch, index, signal.range_m)
            see_antenna(f, batch.h[row], scale(load(signal.unit_ned), -1.0))
            add_term(f, batch, row, CLOCK, 1.0)
            add_term(f, batch, row, bias, 1.0)


@kernel
def list_dopplers(f: Row, receiver: Row, batch: Row) -> None:
    batch.count, batch.repeats = 0, 1.0
    arm_ned_m = lever_arm_ned_m(f)
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if math.isfinite(signal.rate_mps):
            row, inward = _new_row(batch, index, signal.rate_mps), scale(load(signal.unit_ned), -1.0)
            see_velocity(f, batch.h[row], arm_ned_m, inward)
            if learns_lever_arm(f) and f.pose.aligned:
                put(
                    batch.h[row],
                    LEVER_ARM,
                    cross(unrotate(f.pose.ned_from_body, inward), load(f.pose.rate_radps)),
                )
            add_term(f, batch, row, DRIFT, 1.0)
            add_term(f, batch, row, JITTER, 1.0)


@kernel
def list_tdcp(f: Row, receiver: Row, batch: Row, beside_doppler: bool) -> None:
    """Time-differenced carrier phase (TDCP): each phase's change, in which its ambiguity cancels.

    It measures the step, and says nothing of the place. A line of sight turns so slowly that a metre of
    position is a tenth of a millimetre a second, and the atmosphere's unmodelled drift is many times that.
    """
    batch.count, batch.repeats = 0, 1.0
    if receiver.gps_s - receiver.previous_gps_s > _LONGEST_DIFFERENCE_S:
        return
    for index in range(receiver.count):
        signal = receiver.signals[index]
        track = receiver.tracks[signal.satellite, signal.rank]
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
    k, worst_m2 = f.kalman, 0.0
    for axis in range(3):
        now, before = POSITION + axis, PREVIOUS_POSITION + axis
        receiver.revised_ned_m[axis] += f.kalman.value[before] + f.kalman.error[before]
        if axis < 2:
            step_m2 = variance(k, now) + variance(k, before) - 2.0 * covariance(k, now, before)
            worst_m2 = max(worst_m2, step_m2)
    receiver.steps_sigma_m += math.sqrt(worst_m2)


@kernel
def remember_phases(f: Row, receiver: Row) -> None:
    """Keep this epoch's phases and errors for the next. Call it when the errors are found but not applied."""
    _note_step(f, receiver)
    shift_m = clone_antenna(f, PREVIOUS_POSITION)
    clear(f.h)
    f.h[CLOCK] = 1.0
    clone(f.kalman, PREVIOUS_CLOCK, f.h)
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if math.isfinite(signal.phase_m):
            track = receiver.tracks[signal.satellite, signal.rank]
            track.phase_m = (
                signal.phase_m
                + dot(load(signal.unit_ned), shift_m)
                - f.kalman.value[CLOCK]
                - f.kalman.error[CLOCK]
            )
            track.phase_gps_s, track.band, track.toe_gps_s = receiver.gps_s, signal.band, signal.toe_gps_s
