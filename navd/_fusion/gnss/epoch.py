"""Everything that one epoch does to the filter."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.core.adaptive_filter import (
    RANGE_SIGMA_M,
    RANGES,
    RATE_SIGMA_MPS,
    RATES,
    update_as_published,
)
from navd._fusion.core.kalman import correct
from navd._fusion.core.state import CLOCK, DRIFT, POSITION, PREVIOUS_CLOCK, VELOCITY
from navd._fusion.gnss.noise import (
    age_range_errors,
    expect_dopplers,
    expect_ranges,
    expect_tdcp,
    follow_strength,
    measure_range_noise,
)
from navd._fusion.gnss.observation_models import list_dopplers, list_ranges, list_tdcp, remember_phases
from navd._fusion.gnss.receiver_clock import absorb_jump, advance_clock, part_clocks, renew_jitter
from navd._fusion.gnss.robust_update import update_robustly
from navd._fusion.gnss.signals import DEWEIGHTED, REJECTED, USED
from navd._fusion.ins.error_propagation import propagate
from navd._fusion.ins.mechanisation import refresh_earth
from navd._fusion.integrity.health import DOPPLER_HEALTH, PHASE_HEALTH, RANGE_HEALTH
from navd._fusion.integrity.raim import separate_solution
from navd._fusion.integrity.subfilter import note_correction
from navd._fusion.vehicle.nhc import update_road_grade

# Common jumps smaller than these could be reflections, or the filter's own error.
_CLOCK_JUMP_M, _DRIFT_JUMP_MPS, _PHASE_JUMP_M = 100.0, 2.0, 0.5
# The ranges' clock may part from the carrier's too gently for `checks.code_clock` to notice. It is always
# allowed a little of that, and more when even the best ranges strain against it.
_PARTING_M_RTS, _STRAINED_RATIO = 0.1, 0.2


@kernel
def begin_epoch(filters: Table, receivers: Table, gps_s: float) -> None:
    """Bring the covariance and the receiver's states up to the epoch."""
    f, receiver = filters[0], receivers[0]
    receiver.previous_gps_s, receiver.gps_s = receiver.gps_s, gps_s
    propagate(f)
    refresh_earth(f)
    advance_clock(f, receiver, gps_s - receiver.previous_gps_s)
    age_range_errors(f, receiver, gps_s - receiver.previous_gps_s)
    if f.use_nhc and not f.aligned:
        update_road_grade(f, gps_s - receiver.previous_gps_s)


@kernel
def _finish(f: Row, receiver: Row, signals: Table, tracks: Table) -> None:
    remember_phases(f, receiver, signals, tracks)
    correct(f)
    receiver.ranges_forgotten = False
    f.satellites, counted = 0, -1
    for index in range(receiver.count):
        if signals[index].verdict <= DEWEIGHTED and signals[index].satellite != counted:
            f.satellites, counted = f.satellites + 1, signals[index].satellite


@kernel
def _fill(batch: Row, variance: float) -> None:
    for row in range(batch.count):
        batch.variance[row] = variance


@kernel
def published_epoch(
    filters: Table, receivers: Table, signals: Table, tracks: Table, batches: Table, adapt: bool
) -> None:
    f, receiver, batch = filters[0], receivers[0], batches[0]
    list_ranges(f, receiver, signals, batch)
    _fill(batch, RANGE_SIGMA_M**2)
    absorb_jump(f, batch, CLOCK, 10.0 * _CLOCK_JUMP_M)
    update_as_published(f, batch, signals, tracks, RANGES, adapt)
    list_dopplers(f, receiver, signals, batch)
    _fill(batch, RATE_SIGMA_MPS**2)
    update_as_published(f, batch, signals, tracks, RATES, adapt)
    list_tdcp(f, receiver, signals, tracks, batch, False)
    _fill(batch, (RATE_SIGMA_MPS * (receiver.gps_s - receiver.previous_gps_s)) ** 2)
    absorb_jump(f, batch, PREVIOUS_CLOCK, 10.0 * _PHASE_JUMP_M)
    update_as_published(f, batch, signals, tracks, RATES, adapt)
    _finish(f, receiver, signals, tracks)


@kernel
def _spread(f: Row, first: int) -> float:
    return float(f.covariance[first, first] + f.covariance[first + 1, first + 1])


@kernel
def robust_epoch(
    filters: Table, receivers: Table, signals: Table, tracks: Table, batches: Table, snapshots: Table
) -> float:
    """Leaves snapshot solutions of position and velocity. Returns the share of ranges that it distrusted."""
    f, receiver, batch = filters[0], receivers[0], batches[0]
    dt_s = receiver.gps_s - receiver.previous_gps_s
    follow_strength(receiver, signals, dt_s)
    health = f.health[RANGE_HEALTH]
    strained_m = health.innovation if health.test_ratio > _STRAINED_RATIO else 0.0
    part_clocks(f, 0.0, _PARTING_M_RTS**2 * dt_s + min(strained_m**2, _CLOCK_JUMP_M**2) * min(dt_s, 1.0))
    if receiver.ranges_forgotten:  # the filter was at fault, not the receiver
        for source in (RANGE_HEALTH, DOPPLER_HEALTH, PHASE_HEALTH):
            f.health[source].failing_s = 0.0

    list_ranges(f, receiver, signals, batch)
    expect_ranges(f, receiver, signals, batch)
    absorb_jump(f, batch, CLOCK, _CLOCK_JUMP_M)
    separate_solution(f, receiver, signals, batch, POSITION, snapshots[0])

    renew_jitter(f, receiver)
    list_dopplers(f, receiver, signals, batch)
    expect_dopplers(f, receiver, signals, batch)
    absorb_jump(f, batch, DRIFT, _DRIFT_JUMP_MPS)
    separate_solution(f, receiver, signals, batch, VELOCITY, snapshots[1])
    update_robustly(f, batch, _spread(f, VELOCITY), receiver.use_mixture, f.health[DOPPLER_HEALTH])

    list_tdcp(f, receiver, signals, tracks, batch, receiver.use_phase)
    expect_tdcp(f, receiver, signals, batch)
    absorb_jump(f, batch, PREVIOUS_CLOCK, _PHASE_JUMP_M)
    update_robustly(f, batch, 0.0, receiver.use_mixture, f.health[PHASE_HEALTH])

    list_ranges(f, receiver, signals, batch)
    expect_ranges(f, receiver, signals, batch)
    update_robustly(f, batch, _spread(f, POSITION), receiver.use_mixture, f.health[RANGE_HEALTH])
    outlier_share = 0
    for row in range(batch.count):
        signal = signals[batch.signal[row]]
        outlier_share += batch.inlier_probability[row] <= 0.5
        signal.innovation_m = batch.innovation[row]
        if batch.precision[row] > 0.0:
            signal.factor = 1.0 / (batch.precision[row] * batch.variance[row])
            signal.verdict = USED if batch.inlier_probability[row] > 0.5 else DEWEIGHTED
        else:
            signal.factor, signal.verdict = math.nan, REJECTED
    measure_range_noise(f, receiver, signals, tracks, batch.column)
    note_correction(f)
    _finish(f, receiver, signals, tracks)
    # A noisy receiver's direct signals often look like outliers, so with it a minority of them means little.
    return math.pow(outlier_share / max(batch.count, 1), max(receiver.range_noise, 1.0))
