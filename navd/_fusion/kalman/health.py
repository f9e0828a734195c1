"""The health record that every source of information keeps, and the rules that all of them follow.

A source's innovation is tested against the σ that the filter expects of it. Beyond `DEWEIGHT_SIGMAS` it is
down-weighted, and beyond `GATE_SIGMAS` it fails. A source that keeps failing is dropped. It is still tested,
and is readmitted once it has agreed for three times as long.
"""

import numpy as np

from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel

VERDICTS = ("unused", "used", "deweighted", "dropped")
UNUSED, USED, DEWEIGHTED, DROPPED = range(len(VERDICTS))

DEWEIGHT_SIGMAS, GATE_SIGMAS = 2.5, 4.0
_READMISSION = 3.0

HEALTH = np.dtype(
    [
        ("innovation", "f8"),  # measured minus predicted, in the source's own unit
        ("test_ratio", "f8"),  # its size against the gate: above 1, it fails
        ("verdict", "i8"),
        ("failing_s", "f8"),  # rises while it fails, and falls while it agrees
        ("tested_s", "f8"),  # when
        ("dropped_s", "f8"),  # when it was last dropped
        ("fault", "f8"),  # its innovation when it last failed
    ],
    align=True,
)


@light_kernel
def judge_ratio(
    health: Row, time_s: float, innovation: float, test_ratio: float, patience_s: float, sharp: bool
) -> bool:
    """Record one test, and return whether to use the measurement.

    `patience_s` is how long the source may fail before it is dropped. Agreement counts in its favour only if
    the test is `sharp` enough to have shown a fault: a dead odometer agrees with a parked car.
    """
    dt_s = min(max(time_s - health.tested_s, 0.0), patience_s / 3.0)  # so that no one test decides
    health.innovation, health.test_ratio, health.tested_s = innovation, test_ratio, time_s
    passed, agreed = test_ratio <= 1.0, test_ratio <= DEWEIGHT_SIGMAS / GATE_SIGMAS
    if not passed:
        health.failing_s, health.fault = min(health.failing_s + dt_s, patience_s), innovation
    elif health.verdict != DROPPED or (sharp and agreed):
        health.failing_s = max(health.failing_s - dt_s / _READMISSION, 0.0)
    if health.verdict != DROPPED and health.failing_s > 0.999 * patience_s:
        health.verdict, health.dropped_s = DROPPED, time_s
    elif health.verdict != DROPPED or health.failing_s == 0.0:
        health.verdict = USED if agreed else DEWEIGHTED
    return bool(passed and health.verdict != DROPPED)


@light_kernel
def judge(
    health: Row, time_s: float, innovation: float, sigma: float, patience_s: float, sharp: bool
) -> bool:
    """`judge_ratio`, for an innovation that should be Gaussian with this σ."""
    return judge_ratio(health, time_s, innovation, abs(innovation) / (GATE_SIGMAS * sigma), patience_s, sharp)


@light_kernel
def standing_error(health: Row) -> float:
    """The disagreement, times how long it has stood. A moment of it is common between towers."""
    return float(health.fault * max(health.failing_s - 1.0, 0.0))


def strike(health: Row, failed: bool) -> bool:
    """For a test that has no scale and no clock: three failures drop its source. True while it is dropped."""
    judge_ratio(health, health.tested_s + 1.0, 0.0, 2.0 * failed, 3.0, True)
    return bool(health.verdict == DROPPED)


@light_kernel
def readmit(health: Row) -> None:
    """At once, because whatever it disagreed with has been reset."""
    health.verdict, health.failing_s = UNUSED, 0.0


@light_kernel
def erase(health: Row) -> None:
    readmit(health)
    health.innovation = health.test_ratio = health.tested_s = health.dropped_s = health.fault = 0.0


@light_kernel
def keep_worse(health: Row, other: Row) -> None:
    """Of two filters' records of one source."""
    if other.failing_s > health.failing_s:
        health.innovation, health.test_ratio, health.fault = other.innovation, other.test_ratio, other.fault
        health.verdict, health.failing_s = other.verdict, other.failing_s
        health.tested_s, health.dropped_s = other.tested_s, other.dropped_s
