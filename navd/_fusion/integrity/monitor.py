"""Noticing that the filter is wrong.

Its own tests cannot: once it is sure of a wrong state, good measurements look like outliers. So each epoch
also gives a snapshot solution, and the filter's prediction is judged against that as any source is. A
prediction that keeps failing first widens the bound, and is then dropped: the navigator resets that state.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.aiding.knocks import doubt_velocity
from navd._fusion.gnss.raim import is_checked, sees_other_velocity
from navd._fusion.ins.crawl import vouch_for_speed
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.kalman.health import DROPPED, HEALTH, erase, judge_ratio, readmit, standing_error
from navd._fusion.kalman.ledger import SNAPSHOTS, UNVERIFIED, post
from navd._fusion.kalman.states import POSITION

NO_FAULT, VELOCITY_FAULT, POSITION_FAULT = range(3)

MONITOR = np.dtype(
    [
        ("velocity", HEALTH),  # the predicted velocity is the IMU's doing, so this is the IMU's record
        ("position", HEALTH),
        ("separation", HEALTH),  # a readier test of the position, which only widens the bound
        ("rejection", HEALTH),  # dropped when no range is believed: too far out, perhaps, even for a snapshot
        ("sees_motion", "?"),  # Doppler contradicts the velocity, so a standstill cannot be one
        ("apart_ned_m", "f8", 2),  # the snapshots' recent mean, against the filter
        ("travelled_m", "f8"),  # since the position was last found afresh
    ],
    align=True,
)

_VELOCITY_ODDS, _POSITION_ODDS = 8.0, 6.0  # these and the other odds are natural logarithms
_SEPARATION_ODDS = 3.0
_POSITION_ODDS_AT_REST = 18.0  # where the same reflections repeat at every epoch
_LEAST_M, _LEAST_MPS, _REFUSED_SHARE = 5.0, 0.5, 0.7
_VELOCITY_S, _POSITION_S, _SEPARATION_S, _REJECTION_S = 4.0, 8.0, 4.0, 12.0  # may each fail for

_MEAN_S, _GATED_M = 3.0, 12.0  # a position that is farther from the ranges' would have been refused

# Reflections can agree with each other on a wrong place, until the vehicle moves away from the walls.
_REFLECTION_M, _PROVING_M = 80.0, 40.0


@kernel
def _judge_snapshot(
    health: Row, time_s: float, snapshot: Row, odds: float, least: float, patience_s: float
) -> None:
    """It fails at these odds against the filter, if the offset is large enough to matter."""
    test_ratio = min(math.sqrt(max(snapshot.log_odds, 0.0) / odds), snapshot.offset / least)
    judge_ratio(health, time_s, snapshot.offset, test_ratio, patience_s, True)


@kernel
def check_snapshots(f: Row, receiver: Row, monitor: Row, ledger: Row, dt_s: float) -> int:
    """Weigh one epoch's snapshots, and the share of its ranges that were distrusted. Returns a fault."""
    on_position, on_velocity = receiver.on_position, receiver.on_velocity
    outlier_share, refused_share = receiver.outlier_share, receiver.refused_share
    velocity, time_s = monitor.velocity, f.pose.time_s
    speed_mps = level_speed_mps(f)
    monitor.travelled_m += speed_mps * dt_s
    judge_ratio(monitor.rejection, time_s, refused_share, refused_share / _REFUSED_SHARE, _REJECTION_S, True)
    if is_checked(on_position):
        odds = _POSITION_ODDS if speed_mps > 1.0 else _POSITION_ODDS_AT_REST
        _judge_snapshot(monitor.position, time_s, on_position, odds, _LEAST_M, _POSITION_S)
    if is_checked(on_position) or not f.pose.aligned:  # a young position must answer even to a few satellites
        _judge_snapshot(monitor.separation, time_s, on_position, _SEPARATION_ODDS, _LEAST_M, _SEPARATION_S)
    if is_checked(on_velocity):
        _judge_snapshot(velocity, time_s, on_velocity, _VELOCITY_ODDS, _LEAST_MPS, _VELOCITY_S)
        vouch_for_speed(f)
    monitor.sees_motion = sees_other_velocity(on_velocity)
    if monitor.sees_motion:
        object_to_rest(f, 2.0)
        doubt_velocity(f, 2.0)

    doubt_m = max(
        standing_error(velocity) / 3.0,
        standing_error(monitor.separation) / _SEPARATION_S / 3.0,
        _REFLECTION_M * outlier_share**2 * math.exp(-monitor.travelled_m / _PROVING_M),
    )
    post(ledger, SNAPSHOTS, doubt_m)

    if velocity.verdict == DROPPED:
        fault = VELOCITY_FAULT
    elif monitor.position.verdict == DROPPED:
        fault, monitor.travelled_m = POSITION_FAULT, 0.0
    else:
        return NO_FAULT
    readmit(velocity)
    readmit(monitor.position)
    return fault


@kernel
def cover_snapshots(receiver: Row, monitor: Row, ledger: Row, dt_s: float) -> None:
    """While a position from elsewhere is in use. The ranges' slow errors would take the blame for its own.

    The code biases still do, so the snapshots see only part of it.
    """
    if is_checked(receiver.on_position):
        for axis in range(2):
            monitor.apart_ned_m[axis] += (
                (receiver.on_position.fit[axis] - monitor.apart_ned_m[axis]) * dt_s / _MEAN_S
            )
        post(
            ledger, SNAPSHOTS, min(math.hypot(monitor.apart_ned_m[0], monitor.apart_ned_m[1]), _GATED_M) / 2.0
        )


@kernel
def note_correction(k: Row, ledger: Row) -> None:
    """Before an epoch's errors are applied. One epoch that moves the position far may be the one in error."""
    jump_m = math.hypot(k.error[POSITION], k.error[POSITION + 1])
    if jump_m > _LEAST_M:
        post(ledger, UNVERIFIED, 0.5 * jump_m)


def restart_monitor(monitor: Row) -> None:
    for health in (monitor.velocity, monitor.position, monitor.separation, monitor.rejection):
        erase(health)
    monitor.sees_motion, monitor.travelled_m = False, 0.0
