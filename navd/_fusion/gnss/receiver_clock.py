"""The receiver's clock: how its oscillator wanders, and the jumps that no oscillator explains."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.gnss.order import insert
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
from navd._fusion.kalman.states import CLOCK, DRIFT, JITTER, PREVIOUS_CLOCK
from navd._model.config import Oscillator
from navd_drivers._records.signals import LIGHT_SPEED_MPS

# The white and random-walk frequency noise, h₀ and h₋₂. A vehicle shakes and warms a crystal, so the OCXO's
# are those of a poor one. The SA.45s's h₀ follows from its Allan deviation of 3e-10 at one second.
_POWER_LAW: dict[Oscillator, tuple[float, float]] = {
    "tcxo": (2e-19, 2e-20),
    "ocxo": (8e-20, 4e-23),
    "csac": (1.8e-19, 1.5e-26),
}
# One this far off its frequency is not what it is said to be. A TCXO is usually 0.3 to 2 ppm off.
GREATEST_DRIFT_MPS: dict[Oscillator, float] = {"csac": 5e-8 * LIGHT_SPEED_MPS}
NEXT_WORSE: dict[Oscillator, Oscillator] = {"csac": "ocxo", "ocxo": "tcxo"}
MILLISECOND_M = LIGHT_SPEED_MPS / 1000.0
_DOPPLER_S = 0.5  # about how long a receiver averages the frequency for


def noise_densities(oscillator: Oscillator) -> tuple[float, float]:
    """Of the clock (m²/s) and of its drift (m²/s³)."""
    white, walk = _POWER_LAW[oscillator]
    return 0.5 * white * LIGHT_SPEED_MPS**2, 2.0 * math.pi**2 * walk * LIGHT_SPEED_MPS**2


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
def renew_jitter(k: Row, receiver: Row) -> None:
    reset(k, JITTER, 0.0, math.sqrt(receiver.clock_white_m2ps / _DOPPLER_S))


@kernel
def _common_innovation(f: Row, batch: Row) -> tuple[float, float, int]:
    """What all of a batch's innovations share: their median, its σ, and how many lie close around it."""
    values, count = batch.column, batch.count
    least_variance = math.inf
    for row in range(count):
        value = batch.residual[row] - explained(f.kalman, batch.h[row])
        least_variance = min(least_variance, batch.variance[row])
        insert(values, row, value)
    median = values[(count - 1) // 2]
    sigma = math.sqrt(project(f.kalman, batch.h[0]) + least_variance)
    close = 0
    for row in range(count):
        close += abs(values[row] - median) < abs(median) / 3.0
    return median, sigma, close


@kernel
def absorb_jump(f: Row, batch: Row, state: int, least: float) -> None:
    """If nearly every measurement has jumped alike and by more than `least`, move `state` to match."""
    if batch.count == 0:
        return
    jump, sigma, close = _common_innovation(f, batch)
    if abs(jump) < max(least, 5.0 * sigma) or close < 0.75 * batch.count:
        return
    if close < 3 and abs(jump) < 0.9 * MILLISECOND_M:
        return
    whole_m = MILLISECOND_M * round(jump / MILLISECOND_M)
    stepped = state == CLOCK and whole_m != 0.0 and abs(jump - whole_m) < max(5.0 * sigma, 100.0)
    if stepped:  # by whole milliseconds, as receivers do to stay near GPS time: nothing is lost
        jump = whole_m
    else:
        inflate(f.kalman, state, min(abs(jump), 1e3) ** 2)
    shift(f.kalman, state, jump * batch.h[0, state])
    for row in range(batch.count):
        batch.residual[row] -= jump
