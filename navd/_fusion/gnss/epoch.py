"""Fusing an epoch's signals: Doppler first, then the change in phase, then the ranges."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._fusion.gnss.code_biases import follow_biases, start_biases
from navd._fusion.gnss.noise import (
    age_range_errors,
    expect_dopplers,
    expect_ranges,
    expect_tdcp,
    follow_strength,
    inflation_of,
    measure_doppler_noise,
    measure_phase_noise,
    measure_range_noise,
)
from navd._fusion.gnss.observation_models import (
    list_dopplers,
    list_ranges,
    list_tdcp,
    note_residuals,
    remember_phases,
)
from navd._fusion.gnss.published import RANGE_SIGMA_M, RANGES, RATE_SIGMA_MPS, RATES, update_as_published
from navd._fusion.gnss.raim import FEWEST_AGREEING, sees_other_velocity, separate_solution
from navd._fusion.gnss.receiver_clock import (
    advance_clock,
    allow_for_parting,
    follow_jump,
    renew_jitter,
)
from navd._fusion.gnss.robust_update import update_robustly
from navd._fusion.gnss.state import DEWEIGHTED, REJECTED, USED
from navd._fusion.ins.pose import correct
from navd._fusion.kalman.covariance import inflate, level_variance
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS
from navd._fusion.kalman.residuals import PHASE, RANGE, RATE
from navd._fusion.kalman.states import CLOCK, DRIFT, POSITION, PREVIOUS_CLOCK, VELOCITY


@kernel
def advance_receiver(f: Row, receiver: Row, gps_s: float, lag_error_mps: float) -> None:
    """Bring the receiver's states up to the epoch."""
    receiver.previous_gps_s, receiver.gps_s, receiver.lag_error_mps = receiver.gps_s, gps_s, lag_error_mps
    advance_clock(f.kalman, receiver, gps_s - receiver.previous_gps_s)
    age_range_errors(f, receiver, gps_s - receiver.previous_gps_s)


@light_kernel
def _note_aid(receiver: Row, gps_s: float, aided_until_s: float) -> None:
    receiver.fused_gps_s, receiver.unaided_s = gps_s, gps_s - receiver.fused_gps_s
    receiver.aided_until_s = aided_until_s


def note_own_fix(
    receiver: Row, satellites: int, solution: int, gps_s: float, aided_until_s: float, step_sigma_m: float
) -> None:
    """In place of `finish_epoch`. Whatever its count, a fix vouches for as much as a checked snapshot."""
    own = receiver.own_fix
    own.is_used, own.satellites, own.solution = True, satellites, solution
    receiver.count, receiver.satellites = 0, FEWEST_AGREEING
    receiver.steps_sigma_m += step_sigma_m
    _note_aid(receiver, gps_s, aided_until_s)


@kernel
def finish_epoch(f: Row, receiver: Row, aided_until_s: float) -> None:
    """Apply the errors that the epoch has found."""
    remember_phases(f, receiver)
    correct(f)
    receiver.ranges_forgotten = receiver.own_fix.is_used = False
    _note_aid(receiver, receiver.gps_s, aided_until_s)
    receiver.satellites, receiver.worst_innovation_m, counted = 0, 0.0, -1
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if abs(signal.innovation_m) > receiver.worst_innovation_m:
            receiver.worst_innovation_m = abs(signal.innovation_m)
        if signal.verdict <= DEWEIGHTED and signal.satellite != counted:
            receiver.satellites, counted = receiver.satellites + 1, signal.satellite


@kernel
def withhold_epoch(receiver: Row) -> None:
    """In place of `finish_epoch`, for one that was not fused."""
    receiver.satellites = 0


@kernel
def _fill(batch: Row, variance: float) -> None:
    for row in range(batch.count):
        batch.variance[row] = variance


@kernel
def fuse_as_published(f: Row, receiver: Row, adapt: bool) -> None:
    ranges, rates = receiver.ranges, receiver.rates
    list_ranges(f, receiver, ranges)
    _fill(ranges, RANGE_SIGMA_M**2)
    follow_jump(f, receiver, ranges, CLOCK, 10.0)
    update_as_published(f, receiver, ranges, RANGES, adapt)
    note_residuals(f, receiver, ranges, RANGE)
    list_dopplers(f, receiver, rates)
    _fill(rates, RATE_SIGMA_MPS**2)
    update_as_published(f, receiver, rates, RATES, adapt)
    note_residuals(f, receiver, rates, RATE)
    list_tdcp(f, receiver, rates, False)
    _fill(rates, (RATE_SIGMA_MPS * (receiver.gps_s - receiver.previous_gps_s)) ** 2)
    follow_jump(f, receiver, rates, PREVIOUS_CLOCK, 10.0)
    update_as_published(f, receiver, rates, RATES, adapt)
    note_residuals(f, receiver, rates, PHASE)


@kernel
def model_ranges(f: Row, receiver: Row) -> None:
    list_ranges(f, receiver, receiver.ranges)
    expect_ranges(f, receiver, receiver.ranges)


@kernel
def take_snapshots(f: Row, receiver: Row) -> None:
    """List the ranges and the Dopplers, and find what each kind says by itself."""
    follow_strength(receiver, receiver.gps_s - receiver.previous_gps_s)
    model_ranges(f, receiver)
    start_biases(f.kalman, receiver)
    separate_solution(f, receiver, receiver.ranges, POSITION, receiver.on_position)
    renew_jitter(f.kalman, receiver)
    list_dopplers(f, receiver, receiver.rates)
    expect_dopplers(f, receiver, receiver.rates)
    separate_solution(f, receiver, receiver.rates, VELOCITY, receiver.on_velocity)


@kernel
def _heed_doppler(f: Row, on_velocity: Row) -> None:
    """Without a heading, only earlier Dopplers vouch for the velocity, and they may have been reflections."""
    if not f.pose.aligned and sees_other_velocity(on_velocity):
        for axis in range(3):  # the position has been carried along by that error for about a second
            inflate(f.kalman, VELOCITY + axis, on_velocity.fit[axis] ** 2)
            inflate(f.kalman, POSITION + axis, on_velocity.fit[axis] ** 2)
        inflate(f.kalman, DRIFT, on_velocity.fit[3] ** 2)


@kernel
def fuse_robustly(f: Row, receiver: Row) -> None:
    """After `take_snapshots`."""
    ranges, rates = receiver.ranges, receiver.rates
    allow_for_parting(f.kalman, receiver, receiver.gps_s - receiver.previous_gps_s)
    follow_jump(f, receiver, ranges, CLOCK, 1.0)
    follow_biases(f, receiver)

    follow_jump(f, receiver, rates, DRIFT, 1.0)
    _heed_doppler(f, receiver.on_velocity)
    update_robustly(f, rates, level_variance(f.kalman, VELOCITY), receiver.doppler_health)
    note_residuals(f, receiver, rates, RATE)
    measure_doppler_noise(receiver)

    list_tdcp(f, receiver, rates, f.settings.tdcp)
    expect_tdcp(f, receiver, rates)
    follow_jump(f, receiver, rates, PREVIOUS_CLOCK, 1.0)
    update_robustly(f, rates, 0.0, receiver.phase_health)
    note_residuals(f, receiver, rates, PHASE)
    measure_phase_noise(receiver, rates)

    update_robustly(f, ranges, level_variance(f.kalman, POSITION), receiver.range_health)
    note_residuals(f, receiver, ranges, RANGE)
    _note_verdicts(receiver, ranges)
    measure_range_noise(f, receiver)


@kernel
def _note_verdicts(receiver: Row, batch: Row) -> None:
    outliers = refused = 0
    for row in range(batch.count):
        signal = receiver.signals[batch.signal[row]]
        outliers += batch.inlier_probability[row] <= 0.5
        refused += abs(batch.misfit[row]) > DEWEIGHT_SIGMAS * batch.sigma[row]
        signal.innovation_m = batch.innovation[row]
        if batch.extra_variance[row] < math.inf:
            signal.factor = 1.0 / (batch.precision[row] * batch.variance[row])
            signal.verdict = USED if batch.inlier_probability[row] > 0.5 else DEWEIGHTED
        else:
            signal.factor, signal.verdict = math.nan, REJECTED
    # A noisy receiver's direct signals often look like outliers, so with it a minority of them means little.
    receiver.outlier_share = math.pow(outliers / max(batch.count, 1), inflation_of(receiver.range_noise))
    receiver.refused_share = refused / max(batch.count, 1)
