"""Telling a crawl from a stop, which feel the same to an IMU, where nothing measures the speed.

Only the changes between them can be felt. A good IMU follows those. Where they are lost in its drift, the
vehicle is taken to stand, and the position's σ grows as far as a crawl could have gone.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel
from navd._frames.vectors import add, load, norm, scale, store, unrotate
from navd._fusion.ins.noise import GYRO, resting_density
from navd._fusion.ins.pose import velocity_ned_mps
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.states import POSITION

_LEAST_MPS = 0.08  # no car keeps rolling more slowly
_CRAWL_MPS = 0.3  # as a queue creeps
_GENTLEST_MPS2, _QUEUE_S = 0.02, 30.0  # a start's acceleration, and about the time from one to the next
_STEADY_S, _DRIFTING_S, _NUDGE_MPS = 2.0, 5.0, 0.015
_UNSEEN_S, _BRIEF_S = 3.0, 20.0  # a crawl for less than this could not leave the bound
_HIDDEN_SIGMAS = 3.0
_FASTEST_MPS = 1.0
_WAIT_S, _LONGEST_S = 60.0, 900.0  # until a quiet vehicle is taken to be parked; and one that had crawled

CRAWL = np.dtype(
    [
        ("seen_s", "f8"),  # when the speed was last measured
        ("usual_ned_mps", "f8", 3),  # the slow part of the rest detector's `crept_ned_mps`
        ("last_ned_mps", "f8", 3),  # the velocity at the last tick
        ("drifted_ned_mps", "f8", 3),  # what that has gained while the IMU felt nothing
        ("rolling_mps", "f8"),  # how fast it was last felt to go, since it stood
        ("crawled_s", "f8"),  # when it was last known to crawl
        ("is_lost", "?"),  # the velocity is too vague to say that it has slowed from that
        ("hidden_mps", "f8"),  # a crawl that may have been taken for a stop
        ("hidden_m", "f8"),  # how far that would have gone
    ],
    align=True,
)


def shift_crawl(crawl: Row, step_s: float) -> None:
    crawl.seen_s, crawl.crawled_s = crawl.seen_s + step_s, crawl.crawled_s + step_s


@light_kernel
def vouch_for_speed(f: Row) -> None:
    """Something has measured it well enough to tell a crawl from a stop."""
    f.crawl.seen_s, f.crawl.hidden_mps, f.crawl.hidden_m = f.pose.time_s, 0.0, 0.0
    store(f.crawl.drifted_ned_mps, (0.0, 0.0, 0.0))


@kernel
def _is_steady(f: Row) -> bool:
    """The drift of a tilt builds up slowly, and a start or a stop within seconds."""
    usual_mps = load(f.crawl.usual_ned_mps)
    change_mps = add(load(f.rest.crept_ned_mps), usual_mps, -1.0)
    is_steady = f.rest.quiet_s > _STEADY_S and norm(change_mps) < _NUDGE_MPS
    store(
        f.crawl.usual_ned_mps,
        add(usual_mps, change_mps, f.imu.tick.time_s / (_DRIFTING_S if is_steady else _QUEUE_S)),
    )
    return is_steady


@kernel
def _felt_speed_mps(f: Row, sigma_mps: float, is_steady: bool) -> float:
    """The forward speed by the changes that the IMU felt. Between them the estimate only drifts."""
    crawl, velocity_mps = f.crawl, velocity_ned_mps(f)
    drifted_mps = add(
        load(crawl.drifted_ned_mps), add(velocity_mps, load(crawl.last_ned_mps), -1.0), 1.0 * is_steady
    )
    most_mps = 0.0 if f.rest.still else 3.0 * sigma_mps
    store(crawl.drifted_ned_mps, scale(drifted_mps, min(most_mps / max(norm(drifted_mps), 1e-9), 1.0)))
    store(crawl.last_ned_mps, velocity_mps)
    felt_mps = add(velocity_mps, load(crawl.drifted_ned_mps), -1.0)
    return math.copysign(math.hypot(felt_mps[0], felt_mps[1]), unrotate(f.pose.ned_from_body, felt_mps)[0])


@kernel
def is_rolling(f: Row, sigma_mps: float, is_moving: bool) -> bool:
    """Whether it has yet to slow: else a steady crawl would pass for a stop once its σ had grown enough."""
    is_steady = _is_steady(f)
    crawl, felt_mps = f.crawl, _felt_speed_mps(f, sigma_mps, is_steady)
    if f.rest.still or not f.pose.aligned:
        crawl.rolling_mps, crawl.is_lost = 0.0, False
        return False
    if (is_moving and is_steady) or abs(felt_mps) > abs(crawl.rolling_mps):
        crawl.rolling_mps = felt_mps
    if is_moving and is_steady and abs(felt_mps) < _FASTEST_MPS:
        crawl.crawled_s = f.pose.time_s
    rolls = felt_mps * math.copysign(1.0, crawl.rolling_mps) > max(0.5 * abs(crawl.rolling_mps), _LEAST_MPS)
    crawl.is_lost = sigma_mps > 0.5 * abs(crawl.rolling_mps) + _LEAST_MPS or (
        rolls and sigma_mps > _CRAWL_MPS
    )
    # Once the σ is larger than a crawl, a stop is the better guess.
    return bool(rolls and sigma_mps < max(_CRAWL_MPS, 0.5 * abs(felt_mps)))


@kernel
def allow_for_crawl(f: Row, still: bool) -> None:
    """At each tick. Where a crawl and a stop may have been confused, they may be until the speed is seen."""
    crawl = f.crawl
    drift_mps2 = f.pose.gravity_mps2 * resting_density(f.noise, GYRO + 1) * math.sqrt(_QUEUE_S)
    is_numb = 3.0 * drift_mps2 > _GENTLEST_MPS2 and f.rest.quiet_s > _BRIEF_S
    if still and f.pose.time_s - crawl.seen_s > _UNSEEN_S and (crawl.is_lost or is_numb):
        crawl.hidden_mps = _CRAWL_MPS
    is_queueing = f.pose.time_s - crawl.crawled_s < _LONGEST_S
    if f.rest.quiet_s > 0.0 and (is_queueing or f.rest.quiet_s < _WAIT_S):
        before_m, crawl.hidden_m = crawl.hidden_m, crawl.hidden_m + crawl.hidden_mps * f.imu.tick.time_s
        for axis in range(2):
            inflate(f.kalman, POSITION + axis, (crawl.hidden_m**2 - before_m**2) / _HIDDEN_SIGMAS**2)
