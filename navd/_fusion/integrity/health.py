"""The health record that every source of information keeps, and the rules that all of them follow.

A source's innovation is tested against the σ that the filter expects of it. Beyond `DEWEIGHT_SIGMAS` it is
down-weighted, and beyond `GATE_SIGMAS` it fails. A source that keeps failing is dropped. It is still tested,
and is readmitted once it has agreed for three times as long.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row

SOURCES = ("imu", "ranges", "doppler", "phase", "corrections")  # the aiding sources follow these
IMU_HEALTH, RANGE_HEALTH, DOPPLER_HEALTH, PHASE_HEALTH, CORRECTIONS_HEALTH = range(len(SOURCES))
MOST_SOURCES = 12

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


@kernel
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


@kernel
def judge(
    health: Row, time_s: float, innovation: float, sigma: float, patience_s: float, sharp: bool
) -> bool:
    """`judge_ratio`, for an innovation that should be Gaussian with this σ."""
    return judge_ratio(health, time_s, innovation, abs(innovation) / (GATE_SIGMAS * sigma), patience_s, sharp)


@kernel
def readmit(health: Row) -> None:
    """At once, because whatever it disagreed with has been reset."""
    health.verdict, health.failing_s = UNUSED, 0.0
