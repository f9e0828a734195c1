"""The receiver's clocks: one in its carrier, and one in its ranges.

An oscillator drives both. Doppler sees its DRIFT, and differenced phase its step, CLOCK minus PREVIOUS_CLOCK.
Ranges see CLOCK, which may part from the carrier's: many receivers steer it, in steps or by degrees.
`checks.code_clock` measures that parting where it can. Whatever else all signals share is found by one test.
"""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.gnss.order import consensus, insert
from navd._fusion.kalman.covariance import (
    explained,
    inflate,
    inflate_pair,
    inflate_together,
    project,
    reset,
    shear,
    shift,
)
from navd._fusion.kalman.health import DROPPED, GATE_SIGMAS, judge, readmit
from navd._fusion.kalman.states import CLOCK, DRIFT, JITTER, PREVIOUS_CLOCK
from navd_drivers._records.signals import LIGHT_SPEED_MPS

MILLISECOND_M = LIGHT_SPEED_MPS / 1000.0
_PARTING_M_RTS, _STRAINED_RATIO = 0.1, 0.2
# Anything less that all signals share could be reflections, or the filter's own error, unless it lasts.
_CLOCK_JUMP_M, _DRIFT_JUMP_MPS, _PHASE_JUMP_M, _LASTING_S = 100.0, 2.0, 0.5, 2.0
_DOPPLER_S = 0.5  # about how long a receiver averages the frequency for


@kernel
def advance_clock(k: Row, receiver: Row, dt_s: float) -> None:
    shift(k, CLOCK, k.value[DRIFT] * dt_s)
    shear(k, CLOCK, DRIFT, dt_s)
    growth = receiver.clock_walk_m2ps3 * dt_s
    inflate(k, CLOCK, receiver.clock_white_m2ps * dt_s + growth * dt_s * dt_s / 3.0)
    inflate_pair(k, CLOCK, DRIFT, growth * dt_s / 2.0)
    inflate(k, DRIFT, growth)


@kernel
def part_clocks(k: Row, step_m: float, variance_m2: float) -> None:
    """Move the ranges' clock, and leave the carrier's: phase sees only CLOCK minus PREVIOUS_CLOCK."""
    shift(k, CLOCK, step_m)
    shift(k, PREVIOUS_CLOCK, step_m)
    inflate_together(k, CLOCK, PREVIOUS_CLOCK, variance_m2)


@kernel
def allow_for_parting(k: Row, receiver: Row, dt_s: float) -> None:
    """For what has not been measured yet: a little, and more when even the best ranges strain."""
    health = receiver.range_health
    strained_m = min(abs(health.innovation), _CLOCK_JUMP_M) if health.test_ratio > _STRAINED_RATIO else 0.0
    part_clocks(k, 0.0, _PARTING_M_RTS**2 * dt_s + strained_m**2 * min(dt_s, 1.0))


@kernel
def renew_jitter(k: Row, receiver: Row) -> None:
    reset(k, JITTER, 0.0, math.sqrt(receiver.clock_white_m2ps / _DOPPLER_S))


@kernel
def _common_innovation(k: Row, batch: Row) -> tuple[float, float]:
    """What nearly all of a batch's innovations share, or else 0; and the σ to expect of that."""
    values, count, least_variance = batch.column, batch.count, math.inf
    for row in range(count):
        insert(values, row, batch.residual[row] - explained(k, batch.h[row]))
        least_variance = min(least_variance, batch.variance[row])
    fewest = 1 if abs(values[(count - 1) // 2]) > 0.9 * MILLISECOND_M else 3
    return consensus(values, count, fewest), math.sqrt(project(k, batch.h[0]) + least_variance)


@kernel
def follow_jump(f: Row, receiver: Row, batch: Row, state: int, leniency: float) -> None:
    """If the batch shows that the clock has jumped, move the `state` by which the batch sees it."""
    k = f.kalman
    if batch.count == 0:
        return
    if state == CLOCK:
        health, least = receiver.code_clock_health, _CLOCK_JUMP_M
    elif state == DRIFT:
        health, least = receiver.drift_health, _DRIFT_JUMP_MPS
    else:
        health, least = receiver.phase_clock_health, _PHASE_JUMP_M
    jump, sigma = _common_innovation(k, batch)
    judge(health, f.pose.time_s, jump, sigma, leniency * _LASTING_S, True)
    if health.test_ratio <= 1.0 or (abs(jump) < leniency * least and health.verdict != DROPPED):
        return
    readmit(health)
    whole_m = MILLISECOND_M * round(jump / MILLISECOND_M)
    if state == CLOCK and whole_m != 0.0 and abs(jump - whole_m) < max(GATE_SIGMAS * sigma, _CLOCK_JUMP_M):
        jump = whole_m  # as receivers step, to stay near GPS time: nothing is lost
    else:
        inflate(k, state, min(abs(jump), 1e3) ** 2)
    shift(k, state, jump * batch.h[0, state])
    for row in range(batch.count):
        batch.residual[row] -= jump
