"""Fusing an epoch's signals: Doppler first, then the change in phase, then the ranges."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.gnss.noise import (
    age_range_errors,
    expect_dopplers,
    expect_ranges,
    expect_tdcp,
    follow_strength,
    measure_range_noise,
)
from navd._fusion.gnss.observation_models import list_dopplers, list_ranges, list_tdcp, remember_phases
from navd._fusion.gnss.published import RANGE_SIGMA_M, RANGES, RATE_SIGMA_MPS, RATES, update_as_published
from navd._fusion.gnss.raim import separate_solution
from navd._fusion.gnss.receiver_clock import (
    advance_clock,
    allow_for_parting,
    follow_jump,
    renew_jitter,
)
from navd._fusion.gnss.robust_update import update_robustly
from navd._fusion.gnss.state import DEWEIGHTED, REJECTED, USED
from navd._fusion.ins.pose import correct
from navd._fusion.kalman.covariance import level_variance
from navd._fusion.kalman.states import CLOCK, DRIFT, POSITION, PREVIOUS_CLOCK, VELOCITY


@kernel
def advance_receiver(f: Row, receiver: Row, gps_s: float, lag_error_mps: float) -> None:
    """Bring the receiver's states up to the epoch."""
    receiver.previous_gps_s, receiver.gps_s, receiver.lag_error_mps = receiver.gps_s, gps_s, lag_error_mps
    advance_clock(f.kalman, receiver, gps_s - receiver.previous_gps_s)
    age_range_errors(f, receiver, gps_s - receiver.previous_gps_s)


@kernel
def finish_epoch(f: Row, receiver: Row, aided_until_s: float) -> None:
    """Apply the errors that the epoch has found."""
    remember_phases(f, receiver)
    correct(f)
    receiver.ranges_forgotten, receiver.aided_until_s = False, aided_until_s
    receiver.satellites, counted = 0, -1
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if signal.verdict <= DEWEIGHTED and signal.satellite != counted:
            receiver.satellites, counted = receiver.satellites + 1, signal.satellite


@kernel
def _fill(batch: Row, variance: float) -> None:
    for row in range(batch.count):
        batch.variance[row] = variance


@kernel
def fuse_as_published(f: Row, receiver: Row, adapt: bool) -> None:
    batch = receiver.batch
    list_ranges(f, receiver, batch)
    _fill(batch, RANGE_SIGMA_M**2)
    follow_jump(f, receiver, CLOCK, 10.0)
    update_as_published(f, receiver, batch, RANGES, adapt)
    list_dopplers(f, receiver, batch)
    _fill(batch, RATE_SIGMA_MPS**2)
    update_as_published(f, receiver, batch, RATES, adapt)
    list_tdcp(f, receiver, batch, False)
    _fill(batch, (RATE_SIGMA_MPS * (receiver.gps_s - receiver.previous_gps_s)) ** 2)
    follow_jump(f, receiver, PREVIOUS_CLOCK, 10.0)
    update_as_published(f, receiver, batch, RATES, adapt)


@kernel
def fuse_robustly(f: Row, receiver: Row) -> None:
    """Leaves snapshot solutions of position and velocity."""
    batch = receiver.batch
    dt_s = receiver.gps_s - receiver.previous_gps_s
    follow_strength(receiver, dt_s)
    allow_for_parting(f.kalman, receiver, dt_s)

    list_ranges(f, receiver, batch)
    expect_ranges(f, receiver, batch)
    follow_jump(f, receiver, CLOCK, 1.0)
    separate_solution(f, receiver, batch, POSITION, receiver.on_position)

    renew_jitter(f.kalman, receiver)
    list_dopplers(f, receiver, batch)
    expect_dopplers(f, receiver, batch)
    follow_jump(f, receiver, DRIFT, 1.0)
    separate_solution(f, receiver, batch, VELOCITY, receiver.on_velocity)
    update_robustly(f, batch, level_variance(f.kalman, VELOCITY), receiver.doppler_health)

    list_tdcp(f, receiver, batch, f.settings.tdcp)
    expect_tdcp(f, receiver, batch)
    follow_jump(f, receiver, PREVIOUS_CLOCK, 1.0)
    update_robustly(f, batch, 0.0, receiver.phase_health)

    list_ranges(f, receiver, batch)
    expect_ranges(f, receiver, batch)
    update_robustly(f, batch, level_variance(f.kalman, POSITION), receiver.range_health)
    outliers = 0
    for row in range(batch.count):
        signal = receiver.signals[batch.signal[row]]
        outliers += batch.inlier_probability[row] <= 0.5
        signal.innovation_m = batch.innovation[row]
        if batch.extra_variance[row] < math.inf:
            signal.factor = 1.0 / (batch.precision[row] * batch.variance[row])
            signal.verdict = USED if batch.inlier_probability[row] > 0.5 else DEWEIGHTED
        else:
            signal.factor, signal.verdict = math.nan, REJECTED
    measure_range_noise(f, receiver)
    # A noisy receiver's direct signals often look like outliers, so with it a minority of them means little.
    receiver.outlier_share = math.pow(outliers / max(batch.count, 1), max(receiver.range_noise, 1.0))
