"""Solution separation in an outage, when no satellite can say whether an aiding source is right.

A slipping wheel or a false stop can lead the filter astray gently enough to pass every test. So a subfilter
runs beside it without speeds, odometry or unsure stops. The bound covers both answers, and if the aiding is
found to be at fault the subfilter takes over, which undoes it. The next epoch ends the separation.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import add
from navd._fusion.aiding.state import SPEED_AID
from navd._fusion.aiding.tick import is_wheel_aided
from navd._fusion.ins.pose import geodetic, offset_to_m, velocity_ned_mps
from navd._fusion.kalman.covariance import covariance, inflate, release, splice, variance
from navd._fusion.kalman.health import DROPPED, keep_worse
from navd._fusion.kalman.journal import mute
from navd._fusion.kalman.ledger import APART, PROTECTION_SIGMAS, UNVERIFIED, major_sigma, restate
from navd._fusion.kalman.states import CLOCK, POSITION, VELOCITY

_FAULTED_SIGMAS = 3.0  # fewer than for the main filter, since a fault is unlikely to begin with
_BLUNT_MPS = 0.7  # with its velocity less sure than this, the subfilter can no longer test an odometer

SEPARATION = np.dtype(
    [
        ("running", "?"),  # the subfilter
        ("is_passive", "?"),  # it only widens the bound, since hindsight has dealt with the faults
        ("disputed", "?"),  # it took over, and no satellite has yet said that it was right
    ],
    align=True,
)


@kernel
def _has_dropped_wheel(m: Row) -> bool:
    """In this tick, in either filter."""
    for number in range(m.inbox.count):
        dropped_s = m.main.aids[number].health.dropped_s, m.sub.aids[number].health.dropped_s
        if m.inbox.setups[number].kind >= SPEED_AID and m.main.pose.time_s in dropped_s:
            return True
    return False


@kernel
def fork_subfilter(m: Row) -> None:
    """If it is needed, and is not running."""
    if not m.separation.running and (
        is_wheel_aided(m.main, m.inbox) or (m.main.pose.aligned and m.main.rest.unsure)
    ):
        m.sub, m.separation.running = m.main, True
        mute(m.sub.kalman.journal)
        mute(m.sub.kalman.residuals)
        release(m.sub.kalman, CLOCK)  # no epoch reaches it, so it needs none of the receiver's states


@kernel
def _sigma(k: Row, north: int) -> float:
    return major_sigma(variance(k, north), variance(k, north + 1), covariance(k, north, north + 1))


@kernel
def _is_in_outage(m: Row) -> bool:
    return bool(m.receiver.satellites == 0 or m.main.pose.time_s > m.receiver.aided_until_s)


@kernel
def _take_over(m: Row) -> None:
    """The receiver's states stay the main filter's, but their ties to the others are lost."""
    splice(m.sub.kalman, m.main.kalman, CLOCK)
    keep_worse(m.sub.zupt.health, m.main.zupt.health)
    keep_worse(m.sub.nhc.health, m.main.nhc.health)
    for number in range(m.inbox.count):
        keep_worse(m.sub.aids[number].health, m.main.aids[number].health)
    m.main, m.separation.disputed = m.sub, True


@kernel
def drop_subfilter(m: Row) -> None:
    restate(m.ledger, UNVERIFIED, m.ledger.metres[UNVERIFIED] + m.ledger.metres[APART])
    restate(m.ledger, APART, 0.0)
    m.separation.running = False


@kernel
def _follow_dispute(m: Row) -> None:
    """The IMU outvoted the odometer, but may be the one that is wrong."""
    for number in range(m.inbox.count if m.separation.disputed else 0):
        aid, time_s = m.main.aids[number], m.main.pose.time_s
        is_outvoted = aid.health.verdict == DROPPED and aid.health.dropped_s < aid.health.tested_s == time_s
        if is_outvoted and m.inbox.setups[number].kind >= SPEED_AID:
            apart_m = abs(aid.health.innovation) * min(aid.interval_s, 1.0)
            restate(m.ledger, UNVERIFIED, m.ledger.metres[UNVERIFIED] + apart_m)


@kernel
def compare_subfilter(m: Row) -> None:
    """After each tick."""
    main, sub = m.main, m.sub
    _follow_dispute(m)
    if not m.separation.running:
        return
    if _has_dropped_wheel(m):
        if not m.separation.is_passive:
            if _is_in_outage(m):
                _take_over(m)
            restate(m.ledger, APART, 0.0)
        drop_subfilter(m)
        return
    north_m, east_m, _ = offset_to_m(main.pose, geodetic(sub.pose))
    faulted_m = math.hypot(north_m, east_m) + _FAULTED_SIGMAS * _sigma(sub.kalman, POSITION)
    restate(m.ledger, APART, max(faulted_m - PROTECTION_SIGMAS * _sigma(main.kalman, POSITION), 0.0))
    if is_wheel_aided(m.main, m.inbox) and _sigma(sub.kalman, VELOCITY) > _BLUNT_MPS:
        drop_subfilter(m)


@kernel
def rejoin_subfilter(m: Row) -> None:
    """Before an epoch: widen the covariance to both answers, so that the satellites can choose."""
    if m.separation.running and _is_in_outage(m) and not m.separation.is_passive:
        apart_m = offset_to_m(m.main.pose, geodetic(m.sub.pose))
        apart_mps = add(velocity_ned_mps(m.sub), velocity_ned_mps(m.main), -1.0)
        for axis in range(3):
            inflate(m.main.kalman, POSITION + axis, apart_m[axis] ** 2)
            inflate(m.main.kalman, VELOCITY + axis, apart_mps[axis] ** 2)
    drop_subfilter(m)


def make_passive(m: Row) -> None:
    m.separation.is_passive = True


@kernel
def settle_dispute(m: Row) -> None:
    m.separation.disputed = False
