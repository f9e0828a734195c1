"""A second opinion: what one epoch says by itself, owing nothing to the filter's position or velocity."""

import math

import numpy as np

from navd._frames.vectors import dot
from navd._fusion.kalman import clear, triple
from navd._fusion.mixture import densities
from navd._fusion.signals import MOST_SIGNALS
from navd._fusion.state import DRIFT, JITTER, RANGE_ERROR
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Floats, Table

OPINION = np.dtype(
    [
        ("offset", "f8"),  # how far the best fit lies from the filter's estimate
        ("log_odds", "f8"),  # on the best fit against the filter's estimate
        ("clock_offset", "f8"),
        ("clock_sigmas", "f8"),
        ("agreeing", "i8"),  # satellites that the best fit explains
        ("fit", "f8", 4),  # north, east, down and clock
        ("covariance", "f8", (4, 4)),
        ("scratch", "f8", (4, 4)),
        # What was asked: each satellite's first signal, with nothing learned of its multipath
        ("count", "i8"),
        ("row", "i8", MOST_SIGNALS),
        ("h", "f8", (MOST_SIGNALS, 4)),
        ("residual", "f8", MOST_SIGNALS),
        ("variance", "f8", MOST_SIGNALS),
    ],
    align=True,
)
OPINION_SUMMARY = ["offset", "log_odds", "clock_offset", "clock_sigmas", "agreeing"]
_PASSES = 8
_AGREEMENT_SIGMAS = 2.5


@kernel
def _invert(m: Floats, size: int) -> None:
    """The leading block of a positive definite matrix, in place."""
    for pivot in range(size):
        inverse = 1.0 / m[pivot, pivot]
        m[pivot, pivot] = 1.0
        for j in range(size):
            m[pivot, j] *= inverse
        for i in range(size):
            if i != pivot:
                weight, m[i, pivot] = m[i, pivot], 0.0
                for j in range(size):
                    m[i, j] -= weight * m[pivot, j]


@kernel
def _gather(f: Row, receiver: Row, signals: Table, batch: Row, first_state: int, opinion: Row) -> None:
    count = 0
    for row in range(batch.count):
        if signals[batch.signal[row]].rank == 0:
            residual, variance = batch.residual[row], batch.variance[row]
            for state in range(RANGE_ERROR, f.size):
                times = batch.h[row, state]
                if times != 0.0:
                    residual += times * f.value[state]
                    variance += (times * receiver.steady_sigma_m[state]) ** 2
            opinion.row[count], opinion.residual[count], opinion.variance[count] = row, residual, variance
            for axis in range(4):
                opinion.h[count, axis] = batch.h[row, first_state + axis] if axis < 3 else 1.0
            count += 1
    opinion.count = count


@kernel
def _misfit(opinion: Row, i: int) -> float:
    return float(opinion.residual[i] - dot(triple(opinion.h[i], 0), triple(opinion.fit, 0)) - opinion.fit[3])


@kernel
def _fit(batch: Row, opinion: Row) -> None:
    """Least squares with Cauchy weights, which begin wide and tighten."""
    normal, pull, worst = opinion.covariance, opinion.scratch[0], 1.0
    clear(opinion.fit)
    for i in range(opinion.count):
        worst = max(worst, opinion.residual[i] ** 2 / opinion.variance[i])
    for done in range(_PASSES):
        reach = 2.0 + worst * 0.1**done if done < _PASSES - 2 else 2.0
        clear(pull)
        for j in range(4):
            clear(normal[j])
            normal[j, j] = 1e-8
        for i in range(opinion.count):
            misfit, row = _misfit(opinion, i), opinion.row[i]
            sound_chance = 1.0 - batch.long_chance[row] - batch.short_chance[row]
            weight = sound_chance / (opinion.variance[i] + misfit**2 / reach)
            for j in range(4):
                pull[j] += weight * misfit * opinion.h[i, j]
                for k in range(4):
                    normal[j, k] += weight * opinion.h[i, j] * opinion.h[i, k]
        _invert(normal, 4)
        for j in range(4):
            for k in range(4):
                opinion.fit[j] += normal[j, k] * pull[k]


@kernel
def _log_density(batch: Row, opinion: Row, i: int, misfit: float) -> float:
    sound, outlier = densities(batch, opinion.row[i], misfit, opinion.variance[i])
    return math.log(sound + outlier)


@kernel
def consult(f: Row, receiver: Row, signals: Table, batch: Row, first_state: int, opinion: Row) -> None:
    """Fit the three states from `first_state`, and a clock term, to the batch alone."""
    _gather(f, receiver, signals, batch, first_state, opinion)
    _fit(batch, opinion)
    offset, both = triple(opinion.fit, 0), opinion.scratch
    for i in range(3):
        for j in range(3):
            both[i, j] = opinion.covariance[i, j] + f.covariance[first_state + i, first_state + j]
    _invert(both, 3)
    opinion.offset = math.sqrt(dot(offset, offset))
    sigmas = math.sqrt(dot(offset, (dot(both[0], offset), dot(both[1], offset), dot(both[2], offset))))

    clock_variance = opinion.covariance[3, 3] + f.covariance[DRIFT, DRIFT] + f.covariance[JITTER, JITTER]
    opinion.clock_offset, opinion.clock_sigmas = (
        opinion.fit[3],
        abs(opinion.fit[3]) / math.sqrt(clock_variance),
    )
    opinion.agreeing, opinion.log_odds = 0, 0.0
    for i in range(opinion.count):
        opinion.agreeing += _misfit(opinion, i) ** 2 < _AGREEMENT_SIGMAS**2 * opinion.variance[i]
    if sigmas < 3.0:  # the two agree, so the costly comparison is moot
        return
    best = -math.inf
    for i in range(opinion.count):  # the filter's estimate may have whichever clock suits it best
        opinion.log_odds += _log_density(batch, opinion, i, _misfit(opinion, i))
        total = 0.0
        for j in range(opinion.count):
            total += _log_density(batch, opinion, j, opinion.residual[j] - opinion.residual[i])
        best = max(best, total)
    opinion.log_odds -= best
