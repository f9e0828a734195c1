"""The receiver's clock: how its oscillator wanders, and the jumps that no oscillator explains."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.core.kalman import explained, project, restart
from navd._fusion.core.state import CLOCK, DRIFT, JITTER, PREVIOUS_CLOCK
from navd._fusion.gnss.order import insert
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
def advance_clock(f: Row, receiver: Row, dt_s: float) -> None:
    p = f.covariance
    f.value[CLOCK] += f.value[DRIFT] * dt_s
    for i in range(f.size):
        p[CLOCK, i] += dt_s * p[DRIFT, i]
    for i in range(f.size):
        p[i, CLOCK] += dt_s * p[i, DRIFT]
    growth = receiver.clock_walk_m2ps3 * dt_s
    p[CLOCK, CLOCK] += receiver.clock_white_m2ps * dt_s + growth * dt_s * dt_s / 3.0
    p[CLOCK, DRIFT] = p[DRIFT, CLOCK] = p[CLOCK, DRIFT] + growth * dt_s / 2.0
    p[DRIFT, DRIFT] += growth


@kernel
def part_clocks(f: Row, step_m: float, variance_m2: float) -> None:
    """Move the ranges' clock, and leave the carrier's: phase sees only CLOCK minus PREVIOUS_CLOCK."""
    for i in (CLOCK, PREVIOUS_CLOCK):
        f.value[i] += step_m
        for j in (CLOCK, PREVIOUS_CLOCK):
            f.covariance[i, j] += variance_m2


@kernel
def renew_jitter(f: Row, receiver: Row) -> None:
    restart(f, JITTER, math.sqrt(receiver.clock_white_m2ps / _DOPPLER_S))
    f.value[JITTER] = 0.0


@kernel
def _common_innovation(f: Row, batch: Row) -> tuple[float, float, int]:
    """What all of a batch's innovations share: their median, its σ, and how many lie close around it."""
    values, count = batch.column, batch.count
    least_variance = math.inf
    for row in range(count):
        value = batch.residual[row] - explained(f, batch.h[row])
        least_variance = min(least_variance, batch.variance[row])
        insert(values, row, value)
    median = values[(count - 1) // 2]
    sigma = math.sqrt(project(f, batch.h[0]) + least_variance)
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
        f.covariance[state, state] += min(abs(jump), 1e3) ** 2
    f.value[state] += jump * batch.h[0, state]
    for row in range(batch.count):
        batch.residual[row] -= jump
