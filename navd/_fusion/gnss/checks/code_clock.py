"""The ranges' clock against the carrier's.

Most receivers keep one clock for both, and the filter gains by that. Some let the ranges' drift or step
apart, which shows as a change in code minus carrier that all signals share. While it does, the filter is
given that change, and told to trust the tie between the two clocks no further.

A range that is smoothed by such a carrier lags, each by its own amount, so their scatter is measured too.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from navd._fusion.gnss.checks.carrier import sign_of
from navd._fusion.gnss.checks.changes import BRIEF_S, DOPPLER, MEMORY_S, PHASE, without_milliseconds
from navd._fusion.gnss.observation_models import clock_system, system_of_bias
from navd._fusion.gnss.order import deviation, insert, median
from navd._fusion.gnss.receiver_clock import part_clocks
from navd._fusion.kalman.covariance import inflate_pair, shift
from navd._fusion.kalman.health import DROPPED, HEALTH, judge
from navd._fusion.kalman.states import CODE_BIAS, CODE_BIAS_COUNT
from navd_drivers._records.signals import System

EVERY_SYSTEM = len(System)  # the clock that they share comes after each one's own departure from it
_PATIENCE_S = 10.0
_FEWEST = 4
_FLOOR_M = 0.2  # the ionosphere parts code from carrier too
_MEDIAN_SIGMA = 1.86  # of a median, in median deviations over √n
_LOOSE_M_RTS, _WIDEST_M = 0.5, 1000.0

CODE_CLOCK = np.dtype(
    [
        ("health", HEALTH),  # of the tie; the innovation is the divergence of about the last MEMORY_S
        ("loose", "?"),
        ("parted_m", "f8"),  # since it came loose
        ("unfollowed_s", "f8"),
        ("step_m", "f8"),  # for the filter, at this epoch
        ("variance_m2", "f8"),
        ("scatter_m", "f8"),
    ],
    align=True,
)
NO_CLOCKS = np.zeros(0, CODE_CLOCK)


@kernel
def _carrier_m(change: Row, carriers: Table) -> float:
    """Doppler comes first, since phase has jumps of its own."""
    doppler_m = sign_of(carriers, DOPPLER, change) * change.mean_doppler_m
    phase_m = sign_of(carriers, PHASE, change) * change.carrier_m[PHASE]
    return float(doppler_m if math.isfinite(doppler_m) else phase_m)


@kernel
def _follow_signals(changes: Row, carriers: Table) -> float:
    """Update each signal's divergence. Returns the longest time that any spans."""
    kept, longest_s = math.exp(-changes.dt_s / MEMORY_S), 0.0
    for index in range(changes.count):
        change = changes.rows[index]
        signal = changes.signals[change.satellite, change.band]
        change.parting_m = without_milliseconds(change.code_m - _carrier_m(change, carriers))
        if change.exact and change.dt_s == changes.dt_s < BRIEF_S and math.isfinite(change.parting_m):
            signal.divergence_m = kept * signal.divergence_m + change.parting_m
            gained_mps = change.rate_mps if math.isfinite(change.rate_mps) else 0.0
            signal.gained_mps = kept * signal.gained_mps + gained_mps
            signal.followed_s = kept * signal.followed_s + change.dt_s
            longest_s = max(longest_s, signal.followed_s)
        else:
            signal.divergence_m = signal.gained_mps = signal.followed_s = 0.0
    return longest_s


@kernel
def _gather(changes: Row, system: int, least_s: float, lately: bool) -> int:
    """Sort a system's divergences: those of late, or those of this epoch alone."""
    count = 0
    for index in range(changes.count):
        change = changes.rows[index]
        signal = changes.signals[change.satellite, change.band]
        if signal.followed_s > least_s and system in (EVERY_SYSTEM, clock_system(change.system)):
            count = insert(changes.sorted, count, signal.divergence_m if lately else change.parting_m)
    return count


@kernel
def _scatter_m(changes: Row, system: int, least_s: float) -> float:
    """The standard deviation of the divergence, among a system's clear signals."""
    count, total_m, total_m2 = 0, 0.0, 0.0
    for index in range(changes.count):
        change = changes.rows[index]
        signal = changes.signals[change.satellite, change.band]
        if change.clear and signal.followed_s > least_s and clock_system(change.system) == system:
            count, total_m, total_m2 = (
                count + 1,
                total_m + signal.divergence_m,
                total_m2 + signal.divergence_m**2,
            )
    return math.sqrt(abs(total_m2 - total_m**2 / count) / (count - 1)) if count >= _FEWEST else 0.0


@kernel
def check_code_clocks(changes: Row, carriers: Table, clocks: Table) -> bool:
    """True if any is loose."""
    least_s = 0.6 * _follow_signals(changes, carriers)
    shared_m = shared_step_m = 0.0
    any_loose = False
    for system in range(EVERY_SYSTEM, -1, -1):
        clock, divergence_m, step_m = clocks[system], 0.0, 0.0
        was_loose = clock.loose
        count = _gather(changes, system, least_s, True)
        if count < _FEWEST and system == EVERY_SYSTEM:  # signals come and go, but a step shows in one epoch
            count = _gather(changes, system, 0.0, False)
        if count >= _FEWEST:
            middle_m = median(changes.sorted, count)
            spread_m = deviation(changes.sorted, count, middle_m, (count + 1) // 2)
            sigma_m = math.hypot(_FLOOR_M, _MEDIAN_SIGMA * spread_m / math.sqrt(count - 3))
            divergence_m = middle_m - shared_m
            tied = judge(clock.health, changes.gps_s, divergence_m, sigma_m, _PATIENCE_S, True)
            clock.loose = not tied or clock.health.failing_s > 0.0
        elif clock.health.verdict != DROPPED:
            clock.loose = False
        if clock.loose:
            count = _gather(changes, system, 0.0, False)
            if count > 0:
                step_m = median(changes.sorted, count) - shared_step_m
            # With no signal to follow, the drift adds up from one epoch to the next.
            dt_s, drift_mps = abs(changes.dt_s), 2.0 * clock.health.innovation / MEMORY_S
            drifted_m2 = drift_mps**2 * dt_s * (dt_s + 2.0 * clock.unfollowed_s)
            clock.unfollowed_s = 0.0 if count > 0 else clock.unfollowed_s + dt_s
            unseen_m = 0.0 if was_loose else divergence_m  # the filter has believed this much
            variance_m2 = step_m**2 + drifted_m2 + unseen_m**2 + _LOOSE_M_RTS**2 * dt_s
            clock.variance_m2 = min(variance_m2, _WIDEST_M**2)
            clock.step_m, clock.parted_m, any_loose = step_m, clock.parted_m + step_m, True
        else:
            clock.step_m = clock.variance_m2 = clock.parted_m = clock.unfollowed_s = 0.0
        if system == EVERY_SYSTEM:
            shared_m, shared_step_m = divergence_m, step_m
    if any_loose:
        for system in range(EVERY_SYSTEM):
            clocks[system].scatter_m = _scatter_m(changes, clock_system(system), least_s)
    return any_loose


@kernel
def follow_code_clocks(k: Row, receiver: Row, clocks: Table) -> None:
    part_clocks(k, clocks[EVERY_SYSTEM].step_m, clocks[EVERY_SYSTEM].variance_m2)
    largest_m = 0.0  # a lag is of the order of the divergence; anything more is a reflection
    for system in range(len(clocks)):
        largest_m = max(largest_m, 2.0 * abs(clocks[system].health.innovation))
    for system in range(EVERY_SYSTEM):
        receiver.scatter_m[system] = max(receiver.scatter_m[system], min(clocks[system].scatter_m, largest_m))
    for i in range(CODE_BIAS, CODE_BIAS + CODE_BIAS_COUNT):
        if receiver.slots.owner[i] != 0:
            system = system_of_bias(receiver.slots.owner[i])
            shift(k, i, clocks[system].step_m)
            for j in range(CODE_BIAS, i + 1):
                if receiver.slots.owner[j] != 0 and system_of_bias(receiver.slots.owner[j]) == system:
                    inflate_pair(k, i, j, clocks[system].variance_m2)
